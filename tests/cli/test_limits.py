"""Options are checked for range, and input beyond the limits is refused within 2 GB."""

import gzip
import resource
import sys
from pathlib import Path

import pytest

from phmm.support import limits
from tests.examples import FAMILY, GLOBIN, STRANGERS, fasta, finish, start, table

OUT_OF_RANGE = {
    "train family.fa": "--threads=-1 --threads=99999 --seed=-1 --length=0 --length=100001 --noise=-1 --noise=nan "
    "--restarts=0 --effective-count=0 --effective-count=inf --alphabet=klingon --format=sto --preset=x --mode=x",
    "build family.afa": "--threads=-1 --effective-count=-1 --effective-count=nan --alphabet=x --format=x",
    "align model.phmm family.fa": "--threads=-1 --mode=x --format=hmm --alphabet=x",
    "search model.phmm db.fa": "-E0 -E-1 -Enan -Tnan --domE=0 --domT=nan --incE=-1 --incdomE=0 -Z0 -Zinf --domZ=-1 "
    "--seed=-1 --threads=-1 --mode=x --cut_ga --alphabet=x",
    "iterate family.fa db.fa": "-N0 -N101 -E0 -Enan --incE=0 -Z0 --seed=-1 --threads=-1 --alphabet=x",
    "cluster family.fa": "-k0 -k99999 --seed=-1 --threads=-1 --alphabet=x --format=x",
    "report model.phmm db.fa": "-E0 --incE=nan --seed=-1 --threads=-1",
    "emit model.phmm": "-n0 -n-5 --seed=-1",
    "logo model.phmm": "--wrap=0 --wrap=9999 --columns=0-5 --columns=9-3 --columns=1-9999 --columns=x --format=gif",
    "convert family.afa": "--format=x --prior=blocks9",
}


@pytest.mark.parametrize("line", [f"{line} {option}" for line, bad in OUT_OF_RANGE.items() for option in bad.split()])
def test_an_option_out_of_range_is_wrong_usage(run, line):
    run(f"{line} -o out", 2)
    assert not Path("out").exists()


@pytest.mark.parametrize("line", ["train family.fa", "search model.phmm db.fa", "emit model.phmm"])
def test_a_seed_may_be_of_any_size(run, line):
    assert run(f"{line} --seed {10**30}").out


def capped():
    resource.setrlimit(resource.RLIMIT_DATA, (2 << 30, 2 << 30))


@pytest.mark.parametrize(
    ("line", "start_of_file", "repeated", "limit"),
    [
        ("search model.phmm bomb.gz", b">line\n", b"MKVLW", limits.MAX_LINE_BYTES),
        ("search model.phmm bomb.gz", b">record\n", GLOBIN.encode() + b"\n", limits.MAX_SEQUENCE_LENGTH),
        ("build bomb.gz", b"# STOCKHOLM 1.0\n", b"row " + GLOBIN.encode() * 50 + b"\n\n", limits.MAX_SEQUENCE_LENGTH),
        ("info bomb.gz", b"HMMER3/f\n", b"COM  " + b"x" * 999 + b"\n", limits.MAX_ENTRY_BYTES),
    ],
    ids=["line", "sequence", "row", "model"],
)
def test_endless_input_is_refused_within_2_gb(folder, line, start_of_file, repeated, limit):
    ten_megabytes = gzip.compress(repeated * (10**7 // len(repeated)), 6)
    Path("bomb.gz").write_bytes(gzip.compress(start_of_file) + ten_megabytes * 300)
    status, _, said = finish(start(line, preexec_fn=capped))
    assert status == 1
    assert f"limit of {limit:,}" in said


@pytest.mark.parametrize("command", ["train", "build", "cluster"])
def test_a_model_beyond_the_limit_is_refused(run, command):
    Path("long.fa").write_text(fasta([("a", GLOBIN * 800), ("b", GLOBIN * 800)]))
    assert f"over the limit of {limits.MAX_MODEL_LENGTH:,}" in run(f"{command} long.fa", 1).err


def test_a_domain_is_found_in_a_sequence_far_longer_than_titin(run):
    flank = "".join(residues for _, residues in STRANGERS)[:60_000]
    Path("contig.fa").write_text(fasta([("contig", f"{flank}*{GLOBIN}*{flank}")]))
    [hit] = table(run("search model.phmm contig.fa").out)
    assert 60_000 < int(hit["start"]) < int(hit["end"]) <= 60_001 + len(GLOBIN)


@pytest.mark.parametrize(
    "line", ["search model.phmm in --all --tblout t -A a", "align model.phmm in", "convert in --format sto", "build in"]
)
def test_ten_times_the_records_take_at_most_ten_times_the_calls(run, line):
    """Counted, since times vary; scripts/benchmarks/scaling.py has the times. Equal names are the hard case."""

    def calls(records):
        Path("in").write_text(fasta([("twin", FAMILY[3][1][:60])] * records))
        events = []
        sys.setprofile(lambda *_: events.append(None))
        try:
            run(line if line.startswith("convert") else f"{line} --threads 1")
        finally:
            sys.setprofile(None)
        return len(events)

    calls(1)
    assert calls(1000) <= 10 * calls(100)
