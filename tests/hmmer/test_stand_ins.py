"""What the stand-ins do beyond the recorded command lines."""

import gzip
import io
import os
import re
import subprocess
from pathlib import Path

import numpy as np
import pyhmmer
import pytest
from Bio import AlignIO, SearchIO

import phmm
from phmm.hmmer.programs import PROGRAMS
from tests.examples import ROOT, fasta, records_of


def rows(text):
    return [line.split() for line in text.splitlines() if not line.startswith("#")]


def test_the_executables_work_from_another_pythons_environment(run, monkeypatch):
    monkeypatch.setenv("PYTHONPATH", str(ROOT))
    for _ in range(2):
        run("stand-in 'my tools/bin'")
    assert sorted(os.listdir("my tools/bin")) == sorted(PROGRAMS)
    Path("numpy.py").write_text("raise SystemExit(3)")
    environment = os.environ | {"PYTHONPATH": ".", "PYTHONHOME": "/nowhere"}
    stat = subprocess.run(["my tools/bin/hmmstat", "model.phmm"], env=environment, capture_output=True, text=True)
    assert (stat.returncode, rows(stat.stdout)[0][1]) == (0, "globin")


def test_a_real_hmmer_is_never_replaced(run):
    Path("bin").mkdir(), Path("bin/phmmer").write_text("real")
    assert "bin/phmmer exists and is no stand-in" in run("stand-in bin", status=1).err
    assert (os.listdir("bin"), Path("bin/phmmer").read_text()) == (["phmmer"], "real")


def test_hmmers_words_work_or_point_the_way(run):
    assert "Query:       " in run("scan model.phmm db.fa").out
    assert "`phmm emit` does its work" in run("hmmemit model.phmm", status=2).err
    assert "`phmm hmmbuild` takes those" in run("build family.afa --hand", status=2).err
    assert "== domain" not in run("iterate family.fa db.fa -N 1 --noali --hmmer-report -").out


@pytest.mark.parametrize("name", PROGRAMS)
def test_help_gives_a_version_and_says_whose_it_is(call, name):
    lines = call(f"{name} -h").out.splitlines()
    assert (lines[0].split()[1], float(lines[1].split()[2])) == (name, 3.4)
    assert lines[1].startswith("# HMMER")
    assert "This is phmm" in lines[2]


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("hmmbuild --wgsc out family.sto", "--wgsc would change the result"),
        ("jackhmmer --fragthresh=0 query.fa db.fa", "--fragthresh would change the result"),
        ("hmmsearch --frobnicate lib.hmm db.fa", "--frobnicate not recognized"),
        ("hmmsearch -E 0 lib.hmm db.fa", "-E takes a positive number, not '0'"),
        ("hmmsearch -T nan lib.hmm db.fa", "-T takes a number"),
        ("hmmsearch -E 1 --cut_ga lib.hmm db.fa", "-E cannot be combined with --cut_ga"),
        ("hmmsearch lib.hmm", "Usage: hmmsearch"),
        ("hmmsearch --cut_ga gene.hmm reads.fa", "gene has no GA cutoffs"),
        ("hmmsearch lib.hmm /dev/null", "is empty"),
        ("hmmscan lib.hmm /dev/null", "is empty"),
        ("hmmsearch --tblout db.fa lib.hmm db.fa", "db.fa is also an input"),
        ("hmmsearch -o nowhere/out lib.hmm db.fa", "nowhere/out: No such file"),
        ("hmmfetch lib.hmm nothing", "HMM nothing not found"),
        ("hmmalign lib.hmm db.fa", "more than one model"),
        ("hmmalign --outformat selex globin.hmm db.fa", "selex is not supported"),
        ("hmmalign --mapali gene.afa globin.hmm db.fa", "was not built from gene.afa"),
        ("hmmbuild --hand out gene.afa", "marks no match columns"),
    ],
)
def test_what_cannot_be_done_is_refused_by_name(call, line, message):
    assert message in call(line, status=1).err


def test_a_failed_search_does_not_look_finished(call):
    said = call("hmmsearch --tblout out lib.hmm -", status=1, typed=">a\nMK?L\n")
    assert "'?' is not a residue" in said.err
    assert "--skip-bad" not in said.err
    assert "[ok]" not in said.out + Path("out").read_text()


def test_an_output_that_the_caller_has_open_is_filled(call):
    with open("out", "w+") as file:
        call("hmmscan -o out lib.hmm db.fa")
        assert len(list(SearchIO.parse(file, "hmmer3-text"))) == 8


def test_a_scan_counts_models_in_its_evalues(call):
    search, scan = (
        rows(call(f"{name} -o /dev/null --tblout - lib.hmm db.fa").out) for name in ("hmmsearch", "hmmscan")
    )
    by_pair = {(row[0], row[2]): float(row[4]) for row in search}
    assert by_pair
    assert [float(row[4]) / by_pair[row[2], row[0]] for row in scan] == pytest.approx([2 / 8] * len(search), rel=0.1)


def test_jackhmmer_takes_each_query_and_limits_its_hits(call):
    call("jackhmmer -N 2 -A out --seq_limit 2 --tblout table members.fa db.fa")
    queries = records_of(Path("members.fa").read_text())
    for (name, letters), alignment in zip(queries, AlignIO.parse("out", "stockholm"), strict=True):
        assert (alignment[0].id, str(alignment[0].seq).replace("-", "")) == (name, letters)
    assert [row[2] for row in rows(Path("table").read_text())] == [name for name, _ in queries for _ in range(2)]


def test_mapali_puts_the_family_first(call):
    call("hmmbuild built.hmm family.sto")
    names = [
        [row.id for row in AlignIO.read(source, "stockholm")]
        for source in ("family.sto", io.StringIO(call("hmmalign --mapali family.sto built.hmm query.fa").out))
    ]
    assert names[1] == [*names[0], "query"]


@pytest.mark.parametrize(("library", "sequences"), [("lib.hmm", "db.fa"), ("gene.hmm", "reads.fa")])
def test_hmmer_can_use_what_was_pressed(call, library, sequences):
    pyhmmer.hmmpress(pyhmmer.plan7.HMMFile(library), "theirs")
    call(f"hmmpress {library}")
    assert "-f overwrites" in call(f"hmmpress {library}", status=1).err
    found = []
    for name in library, "theirs":
        queries = pyhmmer.easel.SequenceFile(sequences, digital=True).read_block()
        results = pyhmmer.hmmscan(queries, pyhmmer.plan7.HMMPressedFile(name), cpus=1)
        found.append([(hit.name, hit.accession, round(hit.score, 1)) for hits in results for hit in hits])
    assert found[0] == found[1] != []


@pytest.mark.parametrize("library", ["lib.hmm", "gene.hmm"])
def test_a_binary_library_is_the_text_one(call, library):
    pyhmmer.hmmpress(pyhmmer.plan7.HMMFile(library), "pressed")
    content = Path("pressed.h3m").read_bytes()
    for binary, text in zip(phmm.read_models(gzip.compress(content)), phmm.read_models(library), strict=True):
        for fact in (
            "name",
            "accession",
            "description",
            "cutoffs",
            "marks",
            "source_columns",
            "max_length",
            "checksum",
        ):
            assert getattr(binary, fact) == getattr(text, fact)
        assert binary.calibration == pytest.approx(text.calibration)
        for table in ("match", "insert", "transitions"):
            assert np.allclose(getattr(binary, table), getattr(text, table), atol=1e-6)
    for size in (10, 200, len(content) - 1):
        with pytest.raises(phmm.FormatError, match="truncated"):
            phmm.read_models(content[:size])


@pytest.mark.parametrize("pressed", [False, True])
def test_a_large_library_is_scanned_as_a_small_one(call, pressed):
    small = rows(call("hmmscan -Z 12 -o /dev/null --domtblout - other.hmm db.fa").out)
    models = Path("globin.hmm").read_text()
    copies = "".join(models.replace("globin", f"g{copy}").replace("XF00001", f"X{copy}") for copy in range(11))
    Path("large.hmm").write_text(copies + Path("other.hmm").read_text())
    if pressed:
        call("hmmpress large.hmm")
    assert re.search(r"Target model\(s\): +12 .*== domain", call("hmmscan large.hmm db.fa").out, re.DOTALL)
    large = rows(call("hmmscan -o /dev/null --domtblout - large.hmm db.fa").out)
    assert [row[:11] + row[12:] for row in large if row[0] == "other"] == [row[:11] + row[12:] for row in small] != []


def test_a_pressed_library_is_used_if_there_is_no_text(call):
    call("hmmpress lib.hmm")
    Path("lib.hmm").unlink()
    assert [row[1] for row in rows(call("hmmstat lib.hmm").out)] == ["globin", "other"]
    assert re.match(r"HMMER3/f.*\nNAME  other\n", call("hmmfetch lib.hmm other").out)
    Path("lib.hmm").write_text(Path("other.hmm").read_text())
    assert [row[1] for row in rows(call("hmmstat lib.hmm").out)] == ["other"]


def test_repeated_names_are_kept_as_they_are(call):
    typed = fasta(records_of(Path("query.fa").read_text()) * 2)
    assert [row[0] for row in rows(call("hmmsearch -o /dev/null --tblout - globin.hmm -", typed=typed).out)] == [
        "query"
    ] * 2


def test_nhmmer_takes_models_alignments_and_sequences_and_either_strand(call):
    def places(options):
        table = rows(call(f"nhmmer -E 1e-9 -o /dev/null --tblout - {options} genome.fa").out)
        return sorted((row[0], round(int(row[6]), -2), row[11]) for row in table)

    expected = [("contig1", 900, "+"), ("contig1", 1900, "-"), ("contig3", 100, "+")]
    assert places("gene.hmm") == places("gene.fa") == places("--qformat afa gene.afa") == expected
    assert places("--qformat fasta gene.afa") == places("--qsingle_seqs gene.afa") == sorted(expected * 6)
    assert places("--domE 1e-99 --domT 999 --incdomT 999 --domZ 1 --B1 50 --seed_req_pos 4 gene.hmm") == expected
    assert places("--mx DNA1 gene.fa") == expected
    assert (places("--watson gene.hmm"), places("--crick gene.hmm")) == (expected[::2], expected[1:2])
    assert "is not DNA or RNA" in call("nhmmer globin.hmm genome.fa", status=1).err


def test_nhmmscan_counts_each_querys_own_bases(call):
    search, scan = (
        rows(call(f"{name} -E 1e-9 -o /dev/null --tblout - gene.hmm genome.fa").out) for name in ("nhmmer", "nhmmscan")
    )
    lengths = {header.split()[0]: len(bases) for header, bases in records_of(Path("genome.fa").read_text())}
    expected = {(row[0], row[6]): float(row[12]) * lengths[row[0]] / sum(lengths.values()) for row in search}
    assert {(row[2], row[6]): float(row[12]) for row in scan} == pytest.approx(expected, rel=0.1, abs=0)
