"""The stand-ins find names and positions where HMMER does. The expected values are those of HMMER 3.3.2."""

import os
from pathlib import Path

import pytest

from phmm.errors import OutputError

GENE = "WKVLAAGIWHDECMKPLLRTYEEQAGHNNSTVFPWCDEKRLIMAGYTSPQ"
ENTRY = f"LOCUS       pOne\nDEFINITION  made up\n            two.\nVERSION     AB1.2\nORIGIN\n     1 {GENE}\n//\n"


@pytest.fixture
def rows(call):
    """The rows of a table, with the model of one gene at hand in gene.hmm."""
    Path("gene.fa").write_text(f">gene\n{GENE}\n")
    call("hmmbuild --amino gene.hmm gene.fa")

    def rows(line, typed=""):
        call(line.format("table"), typed=typed)
        return [row.split() for row in Path("table").read_text().splitlines() if not row.startswith("#")]

    return rows


def test_a_genbank_entry_is_named_by_its_locus(rows):
    (row,) = rows("hmmsearch --tblout {} gene.hmm -", ENTRY)
    assert (row[:2], row[18:]) == (["pOne", "AB1.2"], ["made", "up"])
    assert rows("hmmscan --tblout {} gene.hmm -", ENTRY)[0][2:4] == ["pOne", "AB1.2"]


@pytest.mark.parametrize("program", ["hmmsearch", "hmmscan"])
@pytest.mark.parametrize("mark", "._~")
def test_a_gap_character_counts_as_a_position(rows, program, mark):
    (row,) = rows(f"{program} --domtblout {{}} gene.hmm -", f">p\nAAAA{mark}AAAA{mark}{mark}{GENE}\n")
    assert row[17:19] == ["12", "61"]


def test_headers_may_follow_residues(rows):
    found = rows("hmmscan --tblout {} gene.hmm -", f">0+\n{GENE}>0-\nMKV>1+\n{GENE}")
    assert [row[2] for row in found] == ["0+", "1+"]


def test_a_model_is_named_by_its_first_word(rows):
    model = Path("gene.hmm").read_text().replace("NAME  gene", "NAME  kinase subunit A\nACC   PF1.2 old")
    assert rows("hmmsearch --tblout {} - gene.fa", model)[0][2:4] == ["kinase", "PF1.2"]


@pytest.mark.usefixtures("rows")
def test_hmmpress_leaves_none_of_its_files_if_the_last_fails(call, monkeypatch):
    def fail(*_):
        raise OutputError("the disk is full")

    monkeypatch.setattr("phmm.api.pressing.write_pressed", fail)
    before = set(os.listdir())
    assert "the disk is full" in call("hmmpress gene.hmm", 1).err
    assert set(os.listdir()) == before
