"""Each caller's command line gives what HMMER gave: the same lines and words, and for searches the same numbers."""

import io
import math
import re
from pathlib import Path

import pyhmmer
import pytest
from Bio import AlignIO, SeqIO

from tests.hmmer.recording import CALLS, taken_outputs

NUMBER = re.compile(r"(?<![A-Za-z])-?\d+(?:\.\d+)?(?:e[-+]\d+)?")
# Lines about the program or the run, of which only the start must agree.
OWN = re.compile(
    r"(# (?:HMMER|CPU time|Mc/sec|Version|Option settings|Current dir|Date)|#=GF AU|(?:Passed|Residues passing) \w+).*"
)
# Their models or their hits' ends are phmm's own, so numbers and alignments differ from HMMER's.
ESTIMATED = re.compile(r"hmmbuild|nhmm|jackhmmer -N 2")


def plain_lines(text):
    """Without what may differ: the notices, the wording of settings, and the digits of confidence."""
    text = re.sub(r"(?s)# (?:Copyright|This is phmm).*?- - -\n(?:(# [^\n]*\n)+?# - - [- ]*\n)?", "", text, count=1)
    text = re.sub(
        r"(?m)[\d*]+(?=[\d.*]* PP$)|(?<=PP )[ \d.*]+$|(?<=PP_cons )[ \d.*]+$", lambda m: "p" * len(m[0]), text
    )
    return [OWN.sub(r"\1", line) for line in text.splitlines()]


def are_close(ours, theirs):
    """Scores within a few tenths, E-values within the calibration's spread, and whole numbers equal."""
    is_evalue = "e" in ours + theirs or 0 < float(theirs) < 0.1
    return math.isclose(
        float(ours),
        float(theirs),
        rel_tol=0.7 if is_evalue else 0.1 * ("." in theirs),
        abs_tol=0.11 * ("." in theirs and not is_evalue),
    )


def outline(lines):
    """The words, without numbers, residues or padding, and with a run of like lines as one."""
    shapes = [" ".join(NUMBER.sub("0", line).split()) for line in lines]
    shapes = [re.sub(r"[A-Za-z.~-]{25,}|[\[.][\].](?= |$)", "x", shape) for shape in shapes]
    shapes = [shape for shape in shapes if not re.fullmatch(r"[acgtACGTx +]+|[p.]+ PP|\S+ 0 \S+ 0", shape)]
    return [shape for shape, before in zip(shapes, [None, *shapes], strict=False) if shape != before]


def matched_columns(text):
    rows = (
        AlignIO.read(io.StringIO(text), "stockholm")
        if text.startswith("#")
        else SeqIO.parse(io.StringIO(text), "fasta")
    )
    lines = re.findall(r"(?m)^[^#/\n]\S* +(\S+)$", text) if text.startswith("#") else [str(row.seq) for row in rows]
    return [row.id for row in rows], re.sub("[a-z.]", "", "".join(lines))


@pytest.mark.parametrize("caller", CALLS)
def test_the_output_is_hmmers(call, recorded, caller):
    line = CALLS[caller]
    if "lib.hmm" in line:
        pyhmmer.hmmpress(pyhmmer.plan7.HMMFile("lib.hmm"), "lib.hmm")
    _, out, err = call(line)
    written = {"-": out} | taken_outputs()
    assert (err, list(written)) == ("", list(recorded["outputs"][caller]))
    for name, theirs in recorded["outputs"][caller].items():
        if theirs.startswith("# Sequence scores"):  # HMMER misnames the mode of a scan in Pfam's table
            theirs = theirs.replace("SEARCH", "SCAN")
        if theirs.startswith("HMMER3"):
            check_models(written[name], theirs, line)
        elif line.startswith("hmmalign") and theirs:
            (our_names, our_cells), (names, cells) = matched_columns(written[name]), matched_columns(theirs)
            assert our_names == names
            assert sum(a == b for a, b in zip(our_cells, cells, strict=True)) > 0.97 * len(cells)
            assert outline(plain_lines(written[name])) == outline(plain_lines(theirs))
        elif line.startswith("hmmbuild") and theirs.startswith("# STOCKHOLM"):
            assert matched_columns(written[name]) == matched_columns(theirs)
        elif ESTIMATED.match(line):
            assert outline(plain_lines(written[name])) == outline(plain_lines(theirs))
        else:
            check_lines(plain_lines(written[name]), plain_lines(theirs))


def check_lines(ours, theirs):
    assert len(ours) == len(theirs)
    for our_line, line in zip(ours, theirs, strict=True):
        assert NUMBER.sub("0", our_line).split() == NUMBER.sub("0", line).split()
        assert len(our_line) == len(line) or "conditional E-value" in line, (our_line, line)
        assert all(map(are_close, NUMBER.findall(our_line), NUMBER.findall(line))), (our_line, line)


def check_models(ours, theirs, line):
    if line.startswith("hmmfetch"):
        assert ours == theirs
        return
    Path("ours.hmm").write_text(ours), Path("theirs.hmm").write_text(theirs)
    our_model, model = (pyhmmer.plan7.HMMFile(name).read() for name in ("ours.hmm", "theirs.hmm"))
    for fact in ("name", "accession", "M", "alphabet", "nseq"):
        assert getattr(our_model, fact) == getattr(model, fact)
    assert our_model.cutoffs.gathering == model.cutoffs.gathering
    assert (
        sum(a == b for a, b in zip(our_model.consensus.upper(), model.consensus.upper(), strict=True)) > 0.7 * model.M
    )
