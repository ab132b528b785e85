"""Each caller's command line gives what HMMER gave: the same lines and words, and for searches the same numbers."""

import io
import math
import re
from decimal import Decimal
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
# How far the score of a locus may be from nhmmer's, which charges for composition in another way.
LOCUS_BITS = 2


def plain_lines(text):
    """Without what may differ: the notices, the wording of settings, and the digits of confidence."""
    text = re.sub(r"(?s)# (?:Copyright|This is phmm).*?- - -\n(?:(# [^\n]*\n)+?# - - [- ]*\n)?", "", text, count=1)
    text = re.sub(
        r"(?m)[\d*]+(?=[\d.*]* PP$)|(?<=PP )[ \d.*]+$|(?<=PP_cons )[ \d.*]+$", lambda m: "p" * len(m[0]), text
    )
    return [OWN.sub(r"\1", line) for line in text.splitlines()]


def are_close(ours, theirs):
    """Whole numbers must be equal, and others at most one apart in the last digit that HMMER prints."""
    if not re.search("[.e]", ours + theirs):
        return ours == theirs
    our_value, value = Decimal(ours), Decimal(theirs)
    last_digit = value.as_tuple().exponent
    if "e" not in theirs:
        return abs(our_value - value) <= Decimal(10) ** min(last_digit, -1)
    step = Decimal(10) ** (value.adjusted() - 1)  # two digits are printed, unless the second is 0
    return abs(our_value - value) <= step


@pytest.mark.parametrize(
    ("theirs", "near", "far"),
    [
        ("200.0", "199.9", "199.8"),
        ("-0.3", "-0.2", "0.3"),
        ("0.95", "0.94", "0.93"),
        ("0.0012", "0.0013", "0.0014"),
        ("2e-30", "2.1e-30", "2.2e-30"),
        ("1.5e-300", "1.4e-300", "0"),
        ("146", "146", "147"),
    ],
)
def test_only_rounding_is_forgiven(theirs, near, far):
    assert are_close(near, theirs)
    assert not are_close(far, theirs)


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
            assert matched_columns(written[name]) == matched_columns(theirs)
            assert outline(plain_lines(written[name])) == outline(plain_lines(theirs))
        elif line.startswith("hmmbuild") and theirs.startswith("# STOCKHOLM"):
            assert matched_columns(written[name]) == matched_columns(theirs)
        elif ESTIMATED.match(line):
            assert outline(plain_lines(written[name])) == outline(plain_lines(theirs))
        else:
            check_lines(plain_lines(written[name]), plain_lines(theirs))


@pytest.mark.parametrize(
    ("caller", "table", "evalue_at", "bits_at", "bias_at"),
    [
        ("CheckM: nhmmer", "out2", 12, 13, 14),
        ("ITSx: nhmmer", "out", 4, 3, 5),
        ("anvi'o: nhmmscan", "out2", 12, 13, 14),
        ("barrnap", "-", 12, 13, 14),
    ],
)
def test_loci_have_nhmmers_ends_and_nearly_its_numbers(call, recorded, caller, table, evalue_at, bits_at, bias_at):
    written = {"-": call(CALLS[caller]).out} | taken_outputs()
    our_rows, rows = (
        [line.split() for line in outputs[table].splitlines() if not line.startswith("#")]
        for outputs in (written, recorded["outputs"][caller])
    )
    assert len(our_rows) == len(rows) == 3
    for ours, theirs in zip(our_rows, rows, strict=True):
        assert all(ours[at] == field for at, field in enumerate(theirs) if at not in (evalue_at, bits_at, bias_at))
        gained_bits = float(ours[bits_at]) - float(theirs[bits_at])
        assert abs(gained_bits) <= LOCUS_BITS
        # A bit halves an E-value. With that taken out, what is left is the calibration and the size of the search.
        assert math.log2(float(theirs[evalue_at]) / float(ours[evalue_at])) == pytest.approx(gained_bits, abs=0.3)


def check_lines(ours, theirs):
    assert len(ours) == len(theirs)
    for our_line, line in zip(ours, theirs, strict=True):
        assert NUMBER.sub("0", our_line).split() == NUMBER.sub("0", line).split()
        assert len(our_line) == len(line) or "conditional E-value" in line, (our_line, line)
        numbers = zip(NUMBER.findall(our_line), NUMBER.findall(line), strict=True)
        assert all(are_close(*pair) for pair in numbers), (our_line, line)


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
