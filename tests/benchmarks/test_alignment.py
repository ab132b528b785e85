"""The benchmark of alignment, on families small enough to score by eye."""

import gzip
import shlex
import subprocess
import sys

import pytest

from tests.examples import COMMAND, ENVIRONMENT, GLOBIN, ROOT, fasta

REFERENCE = ["ACDkE", "ACD.E", "A-DrE"]  # 3 + 1 + 3 + 3 pairs in four columns; the one in lower case is not judged


@pytest.mark.parametrize(
    ("rows", "q", "tc"),
    [
        (["ACDKE", "ACD-E", "A-DRE"], 1, 1),
        (["-ACDK-E", "-ACD--E", "-A-D-RE"], 1, 1),
        (["ACDKE", "ACD-E", "AD-RE"], 8 / 10, 3 / 4),
        (["acDKE", "acD-E", "A-DRE"], 6 / 10, 2 / 4),
        (["ACDKE----", "-----ACDE", "A-DRE----"], 3 / 10, 0),
    ],
)
def test_pairs_and_whole_columns_are_counted(script, rows, q, tc):
    members = map(script("uneven_families").Member.from_row, REFERENCE)
    assert script("alignment").q_and_tc(zip(members, rows, strict=True)) == (q, tc)


def test_an_aligner_that_drops_a_residue_is_not_scored(script):
    with pytest.raises(SystemExit, match="3 residues came back with 2"):
        script("alignment").q_and_tc([(script("uneven_families").Member.from_row("ACD"), "A-D")])


def test_a_pair_has_the_lower_of_its_two_marks(script):
    members = map(script("uneven_families").Member.from_row, REFERENCE)
    rows, marks = ["ACDKE", "ACD-E", "AD-Re"], ["****9", "8**9", "*9**"]
    pairs = script("pair_confidence").count_pairs(zip(members, rows, marks, strict=True))
    # Three pairs of A, three in the second column of which two are wrong, one of D and one of E. Nobody judges K and R.
    assert (pairs.aligned[8:], pairs.right[8:]) == ([8, 6, 3], [6, 4, 3])
    assert script("pair_confidence").summary([pairs]) == "sure_right=0.667 sure_share=0.750"
    assert script("pair_confidence").by_mark([pairs]) == "8=1.000 9=0.333 *=1.000"


@pytest.fixture
def family(script, tmp_path):
    (tmp_path / "f.ref").write_text(fasta([("a", GLOBIN[:100]), ("b", "-" * 10 + GLOBIN[10:100])]))
    (tmp_path / "f.fasta.gz").write_bytes(gzip.compress(fasta([("c", GLOBIN[:100]), ("a", GLOBIN[:100])]).encode()))
    alignment = script("alignment")
    [paths] = alignment.family_files(tmp_path)
    return alignment.read_family(*paths)


@pytest.mark.parametrize(
    ("shape", "reference", "other"),
    [
        ("fragments", (100, 100), (19, 51)),
        ("halves", (100, 100), (50, 50)),
        ("trimmed", (20, 99), (20, 99)),
        ("repeats", (200, 200), (100, 100)),
    ],
)
def test_shapes_have_their_lengths(script, family, shape, reference, other):
    members = script("alignment").SHAPES[shape](family)
    for name, (least, most) in ("a", reference), ("c", other):
        assert least <= len(members[name].letters) == len(members[name].columns) <= most


def test_flanks_are_not_judged_and_move_no_residue_from_its_column(script, family):
    for name, member in script("uneven_families").flanks(family, ["W" * 400]).items():
        judged = [pair for pair in zip(member.letters, member.columns, strict=True) if pair[0].isupper()]
        assert judged == [(GLOBIN[column], column) for column in range({"a": 0, "b": 10, "c": 100}[name], 100)]
        assert member.letters[0] == member.letters[-1] == "w"


def test_the_script_runs_phmm_on_balifams_layout(tmp_path):
    rows = [("a", GLOBIN), ("b", "-" * 10 + GLOBIN[10:])]
    for part, records in ("ref", rows), ("in", [("c", GLOBIN[:90])]):
        (tmp_path / part).mkdir()
        (tmp_path / part / "f.1000").write_text(fasta(records))
    line = [sys.executable, ROOT / "scripts/benchmarks/alignment.py", tmp_path, "--tools", "phmm", "phmm-align"]
    line += ["--confidence", "--keep", tmp_path / "kept"]
    printed = subprocess.check_output(line, env=ENVIRONMENT | {"PHMM": shlex.join(COMMAND)}, text=True)
    totals = [line.split()[2:] for line in printed.splitlines() if line.startswith("all 1 ")]
    assert [words[:3] + words[4:5] for words in totals] == [
        [tool, "Q=1.000", "TC=1.000", "sure_right=1.000"] for tool in ("phmm", "phmm-align")
    ]
    assert (tmp_path / "kept/f/phmm.sto").exists()
