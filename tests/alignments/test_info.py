"""`phmm info` on alignments and sequences."""

import gzip
from pathlib import Path

import pytest
from Bio import AlignIO

import phmm
from phmm.api.files import info
from phmm.support import limits
from tests.examples import DATABASE, fasta, table

TWO = (
    "# STOCKHOLM 1.0\n#=GF ID one\n#=GF AC PF1.2\n#=GF GA 20 10\na MK.VL\nb MRpV-\n#=GC RF xx.xx\n//\n"
    "# STOCKHOLM 1.0\n#=GF ID two\nalone ACGU\n//\n"
)


def test_alignments_get_a_line_each(run):
    one, two = table(run("info -", typed=TWO).out)
    assert list(one.values()) == ["one", "PF1.2", "protein", "5", "4", "2", "8", "4", "4.0", "4", "0.800", "0.500", ""]
    assert (two["alphabet"], two["identity"]) == ("rna", "")


def test_details_of_one_alignment(run):
    details = dict(line.split(None, 1) for line in run("info - --name PF1 --details", typed=TWO).out.splitlines())
    assert (details["name:"], details["GA:"], details["#=GC:"]) == ("one", "20.0 10.0", "RF")


def test_aligned_fasta_is_an_alignment_with_the_columns_of_its_model(folder):
    [summary] = info("family.afa")
    assert summary["match_columns"] == len(phmm.build("family.afa")) < summary["columns"]
    assert info(AlignIO.read("family.afa", "fasta"))[0]["identity"] == summary["identity"]
    assert info(phmm.read_alignments("family.afa") * 2) == [summary] * 2


@pytest.mark.filterwarnings("ignore:.*not an alignment")
@pytest.mark.parametrize(("extra", "columns"), [("", 80_000), ("MK", None)])
def test_long_rows_with_gaps_are_an_alignment_if_they_are_of_one_width(folder, extra, columns):
    Path("wide.fa").write_text(fasta([("a", "MKVLW---" * 10_000), ("b", "MKVLWHED" * 10_000 + extra)]))
    assert info("wide.fa")[0].get("columns") == columns


@pytest.mark.parametrize("given", ["db.fa", DATABASE], ids=["file", "records"])
def test_sequences_are_summed_up(folder, given):
    lengths = [len(residues) for _, residues in DATABASE]
    [summary] = info(given)
    assert list(summary.values())[2:] == ["protein", 23, sum(lengths), min(lengths), sum(lengths) / 23, max(lengths)]


def test_a_chromosome_may_be_of_any_length(run):
    lines = limits.MAX_SEQUENCE_LENGTH // 100 + 1
    genome = fasta([("plasmid", "ACGT" * 5), ("chromosome", ("ACGTT" * 20 + "\n") * lines), ("void", "")])
    Path("genome.fa.gz").write_bytes(gzip.compress(genome.encode(), 1))
    [row] = table(run("info genome.fa.gz").out)
    assert (row["name"], row["alphabet"], row["sequences"], row["shortest"]) == ("genome", "dna", "3", "0")
    assert (int(row["longest"]), int(row["residues"])) == (100 * lines, 100 * lines + 20)


@pytest.mark.parametrize(
    ("line", "status", "said"),
    [("info -", 1, "is empty"), ("info db.fa --name x", 2, "holds sequences"), ("info family.afa --name x", 1, "'x'")],
)
def test_refusals(run, line, status, said):
    assert said in run(line, status).err


def test_an_option_that_made_a_model_does_not_hide_its_figure(folder):
    model = phmm.build("family.afa", columns="first")
    [summary] = info(model, details=True)
    assert (summary["columns"], summary["columns_option"]) == (len(model), "first")
