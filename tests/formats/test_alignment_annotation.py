"""What a file says beside its rows is kept, or its loss is reported."""

import dataclasses
import io

import numpy as np
import pyhmmer
import pytest
from Bio import Align, AlignIO

import phmm
from phmm.cli.main import run
from phmm.errors import PhmmWarning
from tests.examples import FAMILY
from tests.formats.samples import ALIGNMENTS, alignment, alignment_text, model_text, random_model

SEED = """\
# STOCKHOLM 1.0
# checked by eye
#=GF AC PF99999.1
#=GF ID sample
#=GF DE A family on
#=GF DE two lines
#=GF GA 25.00 20.50;
#=GF RN [1]
#=GF RT A title
#=GF RN [2]
#=GF RT Another
#=GF SQ 3
#=GS b/1-5 DE the second row
#=GS a AC P00001.2
#=GS a DR PDB; 1abc A;
#=GS a DR PDB; 2abc B;
#=GS c WT 0.5

a MKVDLA
#=GR a SS HHH-EE
b/1-5 MK-eLA
#=GR b/1-5 PP 89.5**
c ~~V.LA
#=GC SS_cons HHH.EC
#=GC RF mkv.la
#=GC MM ....m.
#=GC seq_cons MKV.LA
//
"""


def lines_of(content):
    return [line.split() for line in content.splitlines()]


def interleaved(content):
    head, body = content.removesuffix("//\n").split("\n\n")
    lines = [line.rpartition(" ") for line in body.splitlines()]
    blocks = ("\n".join(f"{label} {cells[start : start + 3]}" for label, _, cells in lines) for start in (0, 3))
    return "\n\n".join([head, *blocks]) + "\n//\n"


@pytest.fixture
def convert(tmp_path, capsys):
    """Gives the status, the output and the messages."""

    def converted(content, output, *options):
        (tmp_path / "in").write_text(content)
        status = run(["convert", str(tmp_path / "in"), "-o", str(path := tmp_path / output), *options])
        return status, path.read_text() if path.exists() else None, capsys.readouterr().err

    return converted


@pytest.mark.parametrize("content", [SEED, interleaved(SEED)], ids=["one block", "interleaved"])
def test_stockholm_keeps_every_line(convert, content):
    status, written, said = convert(content * 2, "out.sto")
    assert (status, lines_of(written), said) == (0, lines_of(SEED * 2), "")


def test_changed_fields_replace_the_lines_that_they_came_from():
    changes = {"name": "other", "description": "", "cutoffs": {"TC": (1, 2)}, "match_columns": np.ones(6, bool)}
    written = alignment_text(dataclasses.replace(alignment(SEED), masked=None, **changes), "sto")
    found = alignment(written)
    assert (found.name, found.description, found.cutoffs, found.masked) == ("other", "", {"TC": (1, 2)}, None)
    assert found.match_columns.all()
    assert "#=GF RT Another" in written


def test_annotation_follows_its_row_past_bad_rows_and_namesakes():
    content = (
        "# STOCKHOLM 1.0\n#=GF SQ 3\n#=GS x AC X1\nx M%\n#=GR x SS CC\na MK\n#=GR a SS HH\na MR\n#=GR a SS EE\n//\n"
    )
    with pytest.warns(PhmmWarning, match="skipped 1 bad record"):
        written = alignment_text(alignment(content, skip_bad=True), "sto")
    assert lines_of(written)[2:] == lines_of("#=GF SQ 2\n\na MK\n#=GR a SS HH\na_2 MR\n#=GR a_2 SS EE\n//")


def test_marks_of_another_width_are_left_out_with_a_word():
    with pytest.warns(PhmmWarning, match="2 annotation lines; the first: #=GR SS, line 20"):
        written = alignment_text(alignment(SEED.replace("HHH", "HH")), "sto")
    assert "SS" not in written


@pytest.mark.parametrize(
    ("extension", "ending"),
    [
        ("afa", "#=GC SS_cons, RF, MM, seq_cons; comments\n"),
        ("a3m", "#=GC SS_cons, MM, seq_cons; comments\n"),
        ("aln", "comments; the rows' descriptions; the lower case of unaligned residues\n"),
    ],
)
def test_other_formats_name_what_they_cannot_hold(convert, extension, ending):
    *_, said = convert(SEED, f"out.{extension}")
    assert ": #=GF AC, ID, DE, GA, RN, RT, SQ; #=GS AC, DR, WT; #=GR SS, PP; " in said
    assert said.endswith(ending)
    with pytest.warns(PhmmWarning, match="#=GC SS_cons"):
        phmm.write_alignment(alignment(SEED), io.BytesIO(), format=extension)


@pytest.mark.parametrize(
    ("content", "named"),
    [
        (">ss_pred\nCHHHC\n>a\nMKVLA\n>b\nMK-dLA\n", "the record ss_pred"),
        ("#5\t1\n>a\nMKVLA\n>b\nMK-dLA\n", "comments"),
        ("#=RF xxx\n#=CS HHH\na    MKV\nb    MRV\n", "'#=CS'"),
        (ALIGNMENTS["msf"].replace("1.00", "0.30", 1), "the rows' weights"),
        ("CLUSTAL W\n\na MKV\nb MRV\nConsensus_ss: hhh\n", "the Consensus_ss lines"),
        (">a\nMKV\n>a\nM-V\n", "renamed 1 row; the first: 'a' to 'a_2'"),
    ],
)
def test_what_is_not_read_or_is_renamed_is_named(convert, content, named):
    status, _, said = convert(content, "out.sto")
    assert (status, named in said) == (0, True)


@pytest.mark.parametrize("format", ["afa", "clustal", "msf"])
def test_nothing_is_said_when_nothing_is_lost(convert, format):
    assert [convert(ALIGNMENTS[format], f"out.{extension}")[2] for extension in ("sto", "afa", "aln")] == [""] * 3


def test_every_name_is_taken_or_missed(convert):
    content = "".join(f"# STOCKHOLM 1.0\n#=GF ID {name}\nz MK\n//\n" for name in "abc")
    _, written, _ = convert(content, "two.sto", "--name", "c", "--name", "a")
    assert [each.name for each in phmm.read_alignments(written)] == ["a", "c"]
    status, written, said = convert(content, "none.sto", "--name", "a", "--name", "d")
    assert (status, written, "accession 'd'" in said) == (1, None, True)
    assert "takes one" in convert(content, "one.afa", "--name", "a", "--name", "b")[2]
    assert "without the alignment's gaps" in convert(content, "one.fa", "--name", "a")[2]
    assert "not among the records" in convert(">a\nMK\n>b\nMKV\n", "record.fa", "--name", "a")[2]


def test_an_a3m_with_a_structure_becomes_fasta_with_a_word(convert):
    _, written, said = convert(">ss_pred\nCHHHC\n>a\nMKVLA\n>b\nMK-dLA\n", "out.fa")
    assert (written, "without annotation" in said) == (">a\nMKVLA\n>b\nMKDLA\n", True)


def test_aligned_insertions_that_a3m_loses_are_warned_of(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    phmm.write_models(phmm.build(SEED), "m.phmm")
    (tmp_path / "new.fa").write_text(">new\nMKVWWLA\n")
    for output, is_lost in ("new.a3m", True), ("new.a2m", False):
        assert run(["align", "m.phmm", "new.fa", "--align-insertions", "-o", output]) == 0
        assert ("--align-insertions is lost" in capsys.readouterr().err) == is_lost


def test_an_overruled_option_is_named(convert):
    _, written, said = convert(ALIGNMENTS["afa"], "out", "--format=phy", "--format", "afa", "--format", "afa")
    assert written.startswith(">")
    assert said == "phmm: warning: --format=phy is overruled by the later --format afa\n"


def test_cutoffs_that_change_their_scale_are_warned_of(convert):
    model = phmm.build(SEED)
    _, hmm, said = convert(model_text([model]), "out.hmm")
    assert "the cutoffs of sample are copied as they are" in said
    assert convert(hmm, "again.hmm")[::2] == (0, "")
    assert "cutoffs" not in convert(model_text([model.with_cutoffs(GA=None)]), "plain.hmm")[2]


def test_a_hmm_file_keeps_its_history_and_both_cutoffs_of_dna(convert):
    _, hmm, _ = convert(model_text([phmm.build(["ACGTTGCAAC"]).with_cutoffs(GA=(9, 7), TC=11)]), "out.hmm")
    assert "GA    9.00 7.00\nTC    11.00\n" in hmm
    with pyhmmer.plan7.HMMFile(io.BytesIO(hmm.encode())) as file:
        assert file.read().cutoffs.gathering1 == 9
    dated = hmm.replace("NSEQ", "DATE  Mon Jan  1 00:00:00 2024\nCOM   [1] one; more\nCOM   [2] two\nNSEQ")
    assert "\nDATE  Mon Jan  1 00:00:00 2024\nCOM   [1] one; more\nCOM   [2] two\n" in convert(dated, "again.hmm")[1]


def test_a_background_that_is_replaced_is_warned_of(convert):
    model = dataclasses.replace(random_model(1), background=np.full(20, 0.05))
    assert "no background" in convert(model_text([model]), "out.hmm")[2]


def test_biopython_gets_what_it_would_read_from_the_file():
    aligned = phmm.align(phmm.build([FAMILY[0][1]]), FAMILY[:4], threads=1)
    for found in aligned, alignment(SEED):
        ours, its = found.to_biopython(), AlignIO.read(io.StringIO(alignment_text(found, "sto")), "stockholm")
        assert ours.column_annotations == its.column_annotations
        assert [(row.letter_annotations, row.dbxrefs) for row in ours] == [
            (row.letter_annotations, row.dbxrefs) for row in its
        ]
    assert "posterior_probability" in aligned.to_biopython()[0].letter_annotations
    assert "posterior_probability" in aligned.to_biopython().column_annotations


def test_annotation_comes_back_from_biopython():
    (back,) = phmm.read_alignments(alignment(SEED).to_biopython())
    marked = [line for line in lines_of(SEED) if line[:1] in (["#=GC"], ["#=GR"], ["#=GS"])]
    assert [line for line in marked if line not in lines_of(alignment_text(back, "sto"))] == []
    newer = Align.read(io.StringIO("# STOCKHOLM 1.0\na MKV\nb MRV\n#=GC RF x.x\n//\n"), "stockholm")
    assert phmm.build(newer).source_columns == (1, 3)


def test_the_mean_confidence_is_of_the_residues_in_match_columns():
    found = alignment(">a\nMKdV-\n>b\nM-.V-\n")
    found = dataclasses.replace(found, confidence=np.float32([1, 0.3, 0.9, 0.8, 0.96, 0.2]))
    assert ["#=GC", "PP_cons", "*3.5."] in lines_of(alignment_text(found, "sto"))
