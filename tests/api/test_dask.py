"""A real scheduler and workers, on loopback, give what a local run gives."""

import codecs
import contextlib
import gzip
import logging
import os
import platform
import socket
import subprocess
import sys
from pathlib import Path

import pytest
from distributed import Client

import phmm
from phmm.support import remote as remote_module
from tests.examples import COMMAND, DNA, ENVIRONMENT, FAMILY, GLOBINS, STRANGERS, fasta
from tests.searching.genomes import dna

pytestmark = pytest.mark.xdist_group("dask")  # one cluster for all
RECORDS = [record for pair in zip(STRANGERS[:500], GLOBINS, strict=False) for record in pair][::3] + STRANGERS[500:700]
OLD_DASK = "import distributed.versions as v; v.get_package_info = lambda names: dict.fromkeys(names, '2020.1')"


class Cluster:
    """Its processes run in a folder of their own, as on other machines."""

    def __init__(self, folder):
        self._folder, self._processes, self.workers = folder, [], {}
        self.scheduler = self._start("scheduler", "--port=0")
        self.client = Client(scheduler_file=folder / "scheduler.json", set_as_default=False)
        self.address = self.client.scheduler.address

    def _start(self, role, *options):
        command = [sys.executable, "-m", f"distributed.cli.dask_{role}", "--scheduler-file=scheduler.json", *options]
        command += ["--host=127.0.0.1", "--no-dashboard", "--dashboard-address=127.0.0.1:0"]
        self._processes.append(subprocess.Popen(command, cwd=self._folder, env=ENVIRONMENT, stderr=subprocess.DEVNULL))
        return self._processes[-1]

    def add_worker(self, name, threads, *options):
        self.workers[name] = self._start("worker", "--no-nanny", f"--name={name}", f"--nthreads={threads}", *options)
        self.client.submit(int, workers=[name], pure=False).result(timeout=120)

    def close(self):
        self.client.close()
        for process in self._processes:
            process.kill()
            process.wait()


@pytest.fixture(scope="module")
def cluster(tmp_path_factory):
    with contextlib.closing(Cluster(tmp_path_factory.mktemp("cluster"))) as cluster:
        cluster.add_worker("steady", 2)
        yield cluster


@pytest.fixture
def models(folder):
    Path("big.fa").write_text(fasta(RECORDS))
    models = [*phmm.read_models("model.phmm"), phmm.build("family.afa"), phmm.build(STRANGERS[600:601], name="lone")]
    phmm.write_models(models, "three.phmm")
    return models


def everything_in(result):
    return result.targets, result.residues, result.hits, result.domains


@pytest.mark.parametrize(
    "options",
    [{}, {"everything": True}, {"mode": "glocal", "seed": 3}, {"annotate": True}, {"search_space": 1e6, "bits": 8}],
    ids=str,
)
def test_results_equal_a_local_runs(cluster, models, options):
    totals = set()
    remote = phmm.search(models, "big.fa", client=cluster.client, progress=lambda *r: totals.add(r[2]), **options)
    assert min(totals) > 4
    assert {hit.model for hit in remote.hits} >= {"lone"}
    assert everything_in(remote) == everything_in(phmm.search(models, "big.fa", **options))


def test_a_cluster_names_each_hits_file(cluster, models):
    files = ["db.fa", "big.fa", "family.fa"]
    remote, local = (phmm.search(["three.phmm", "model.phmm"], files, client=each) for each in (cluster.client, None))
    assert everything_in(remote) == everything_in(local)
    assert [(hit.source, hit.model_source) for hit in remote] == [(hit.source, hit.model_source) for hit in local]
    assert {hit.source for hit in remote} == set(files)


def test_a_report_can_search_on_a_cluster(cluster, models):
    assert phmm.write_report(models[0], "big.fa", "page.html", client=cluster.client).hits[0].included
    assert "significant hits" in Path("page.html").read_text()


@pytest.mark.parametrize("options", [{}, {"translate": True}, {"everything": True}], ids=str)
def test_a_cluster_shares_one_chromosome(cluster, folder, monkeypatch, options):
    monkeypatch.setattr("phmm.searching.targets.tiles.CORE_BASES", 20_000)
    monkeypatch.setattr("phmm.searching.targets.tiles._LEAST_CORE_IN_MARGINS", 0)
    model, gene = (
        (dna.globin_model(), dna.coding(GLOBINS[0][1])) if "translate" in options else (dna.gene_model(), dna.GENE)
    )
    Path("chr.fa").write_text(fasta([("chr", dna.planted(dna.random_dna(70_000, 2), gene, [-19_950, -39_900])[0])]))
    remote = phmm.search(model, "chr.fa", client=cluster.client, alignments=True, **options)
    local = phmm.search(model, "chr.fa", alignments=True, **options)
    assert len(dna.spans_of(remote)) == 2
    assert everything_in(remote) == everything_in(local)
    assert [each.alignment for each in remote.domains] == [each.alignment for each in local.domains]


def test_a_worker_with_other_vectors_finds_the_same_loci(cluster, run):
    genes = [dna.random_dna(75, seed) for seed in range(12)]
    phmm.write_models([phmm.build([gene], name=f"rna{n}") for n, gene in enumerate(genes)], "short.phmm")
    Path("chr.fa").write_text(fasta([("chr", "".join(dna.random_dna(300, n + 20) + g for n, g in enumerate(genes)))]))
    line = "search short.phmm chr.fa -E 1e-5 --bed -"
    # The command only cuts the work, so it needs no kernel of that width but those that read files.
    wider = ENVIRONMENT | {"PHMM_INSTRUCTIONS": "avx512"} if platform.machine() == "x86_64" else ENVIRONMENT
    remote = subprocess.check_output([*COMMAND, *line.split(), "--scheduler", cluster.address], env=wider, text=True)
    assert remote == run(line).out
    assert len(remote.splitlines()) == 12


def test_killing_a_worker_mid_run_changes_nothing(cluster, models):
    cluster.add_worker("doomed", 1)

    def die_at_the_first_task(dask_worker):
        if dask_worker.name == "doomed":
            dask_worker.execute = lambda *_, **__: os._exit(9)

    cluster.client.run(die_at_the_first_task)
    remote = phmm.search(models * 3, "big.fa", client=cluster.client, everything=True)
    assert cluster.workers["doomed"].wait(timeout=60) == 9
    assert everything_in(remote) == everything_in(phmm.search(models * 3, "big.fa", everything=True))


@pytest.mark.parametrize(
    "encode",
    [
        lambda text: gzip.compress(text.encode()),
        lambda text: text.encode("utf-16"),
        lambda text: codecs.BOM_UTF8 + b"A title\r\n" + text.replace("\n", "\r\n").encode(),
        lambda text: text.replace("\n", "\r").encode(),
        lambda _: b"",
    ],
    ids=["gzip", "UTF-16", "CRLF", "CR", "empty"],
)
@pytest.mark.usefixtures("models")
def test_the_command_writes_the_same_bytes_from_any_file(cluster, run, encode):
    Path("odd").write_bytes(encode(fasta(RECORDS)))
    line = "search three.phmm odd -A -"
    assert run(f"{line} --scheduler {cluster.address} -o remote") == run(f"{line} -o local")
    assert Path("remote").read_text() == Path("local").read_text()


@pytest.mark.parametrize(("options", "status"), [("", 1), ("--skip-bad", 0)])
@pytest.mark.usefixtures("models")
def test_warnings_and_errors_are_those_of_a_local_run(cluster, run, options, status):
    odd = [("gaps", "MK--V"), ("void", ""), ("bad", "MK?V")]
    Path("odd").write_text(fasta(RECORDS[:300] + odd + RECORDS[300:] + odd).replace("\n", "\r\n"))
    local = run(f"search three.phmm odd {options}", status)
    assert "odd, line 606" in local.err
    assert run(f"search three.phmm odd {options} --scheduler {cluster.address}", status) == local


def test_families_are_trained_as_at_home(cluster, run):
    Path("second.fa").write_text(fasta([*GLOBINS[:6], ("void", "")]))
    run("prior show blocks9 -o mine.mix")
    line = "train family.fa second.fa --prior mine.mix --alignment"
    remote = run(f"{line} remote.sto --scheduler {cluster.address}")
    assert remote.out == run(f"{line} local.sto").out
    assert "second.fa: skipped 1 empty record" in remote.err
    assert Path("remote.sto").read_text() == Path("local.sto").read_text()


def test_families_in_memory_are_sent_along(cluster):
    remote = list(phmm.train_many([iter(FAMILY), fasta(DNA)], client=cluster.client))
    assert [each.model.consensus for each in remote] == [phmm.train(each).model.consensus for each in (FAMILY, DNA)]


def test_what_a_cluster_cannot_do_is_said_plainly(cluster, run, monkeypatch):
    assert "not a pipe" in run(f"search model.phmm - --scheduler {cluster.address}", 2).err
    assert "cannot read lost" in run(f"search model.phmm lost --scheduler {cluster.address}", 1).err
    monkeypatch.setattr("phmm.support.remote.__version__", "0.0")
    assert "install the same on all" in run(f"search model.phmm db.fa --scheduler {cluster.address}", 1).err


def test_workers_that_come_and_go_and_differ(tmp_path_factory, monkeypatch, caplog):
    monkeypatch.setattr(remote_module, "_PATIENCE_SECONDS", 0.05)
    with contextlib.closing(Cluster(tmp_path_factory.mktemp("mixed"))) as mixed:
        mixed.add_worker("first", 1)
        remote = remote_module.Remote(mixed.client)
        mixed.workers["first"].kill()

        def replace_it(record):
            other_phmm = "import phmm, phmm.version; phmm.__version__ = phmm.version.__version__ = '0.0'"
            if "the last worker has gone" in record.getMessage():
                mixed.add_worker("late", 1, f"--preload={other_phmm}")
            return True

        monkeypatch.setattr(logging.getLogger("phmm"), "filters", [replace_it])
        future = remote.submit(int)
        with pytest.raises(phmm.ClusterError, match=r"the worker tcp:.* has phmm 0.0 and this machine"):
            remote.result(future)
        assert caplog.text.count("the last worker has gone") == 1
        assert "has phmm 0.0" in str(future.exception())  # the task itself refused to run there
        mixed.client.run(exec, OLD_DASK)
        with pytest.raises(phmm.ClusterError, match=r"version mismatch: the worker .* has dask 2020.1"):
            remote_module.Remote(mixed.client)
        mixed.client.run_on_scheduler(lambda dask_scheduler: dask_scheduler.handlers.update(identity=lambda needed: 0))
        with pytest.raises(phmm.ClusterError, match="dask version mismatch"):  # as when a call's arguments change
            next(phmm.train_many([FAMILY], client=mixed.address))


def test_a_scheduler_that_dies_mid_run(models, tmp_path_factory):
    with contextlib.closing(Cluster(tmp_path_factory.mktemp("doomed"))) as doomed:
        doomed.add_worker("orphan", 1)
        with pytest.raises(phmm.ClusterError, match="went away"):
            phmm.search(models, "big.fa", client=doomed.address, progress=lambda *_: doomed.scheduler.kill())


def test_a_scheduler_that_does_not_answer(run, monkeypatch):
    monkeypatch.setattr("phmm.support.remote._CONNECT_SECONDS", 0.2)
    with socket.socket() as deaf:
        deaf.bind(("127.0.0.1", 0))
        assert (
            "no dask scheduler" in run(f"search model.phmm db.fa --scheduler 127.0.0.1:{deaf.getsockname()[1]}", 1).err
        )
    assert "no scheduler's address" in run("search model.phmm db.fa --scheduler nonsense://127.0.0.1", 2).err
