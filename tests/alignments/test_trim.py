"""`phmm trim`, and the identity of rows."""

from pathlib import Path

import numpy as np
import pytest

import phmm
from phmm.aligning.identity import distinct_rows, mean_identity
from phmm.support.parallel import Workers
from tests.examples import fasta, records_of, table

ROWS = {
    "query/1-10": "MKV-LAHEWC-",
    "twin_HUMAN": "MKV-LAHEWC-",
    "near_MOUSE": "MKV-LAHEWD-",
    "far[1]": "MRIPIGHD-C-",
    "piece": "-------EWCK",
}
MARKED = "# STOCKHOLM 1.0\n#=GF ID {}\na MK.VL\n#=GR a PP 9*.95\nb MKpV-\n#=GR b PP 9**7.\n#=GC RF xx.xx\n//\n"


@pytest.fixture
def trim(run):
    def trim(options, rows=ROWS):
        return dict(records_of(run(f"trim - --format afa {options}", typed=fasta(rows.items())).out))

    return trim


@pytest.mark.parametrize(
    ("options", "kept"),
    [
        ("--max-identity 1", "query near far piece"),
        ("--max-identity 0.88", "query far piece"),
        ("--max-identity 0.89", "query near far piece"),
        ("--max-identity 0.75", "query far"),  # three of the piece's four residues
        ("--max-identity 1 --column-range 1-8", "query far"),
        ("--min-identity 0.75", "query twin near piece"),
        ("--min-coverage 0.5", "query twin near far"),
        ("--min-coverage 1 --column-range 8-10", "query twin near piece"),
        ("--keep query --keep far[1]", "query far"),
        ("--keep *_* --drop ????_MOUSE", "twin"),
        ("--drop far[*", "query twin near piece"),
    ],
)
def test_rows(trim, options, kept):
    assert [name[:3] for name in trim(options)] == [name[:3] for name in kept.split()]


@pytest.mark.parametrize(
    ("options", "row"),
    [
        ("", "MKVLAHEWC"),
        ("--min-occupancy 0.8", "MKVLAHEWC"),
        ("--min-occupancy 1", "EC"),
        ("--min-occupancy 0", "MKV-LAHEWC-"),
        ("--column-range 8-9,3-4", "V-EW"),
        ("--drop piece", "MKV-LAHEWC"),
        ("--max-identity 0.88 --min-occupancy 0.8", "EC"),  # near copies have no say
        ("--match-only", "MKVLAHEWC"),
    ],
)
def test_columns(trim, options, row):
    assert trim(options)["query/1-10"] == row


def test_a_fragment_never_displaces_a_whole_row(trim):
    assert list(trim("--max-identity 0.9", {"piece": "---LAHE-", "whole": "MKVLAHEW", "other": "MRILGHDW"})) == [
        "whole",
        "other",
    ]


def test_the_query_of_an_a3m_outlives_a_longer_twin():
    kept = phmm.trim(">query\nMKVLAHEW\n>twin\nMKVppLAHEW\n>other\nMRI-GHDW\n", max_identity=0.9)
    assert [(row.name, row.sequence) for row in kept] == [("query", "MKVLAHEW"), ("other", "MRI-GHDW")]


def test_a_marked_column_stays_when_it_is_emptied():
    assert phmm.trim(MARKED.format("x"), keep="b").row(0) == "MKpV-"


def test_an_emptied_row_is_dropped_aloud(run, trim):
    said = run("trim - --column-range 1-3", typed=fasta(ROWS.items())).err
    assert "dropped 1 row; the first: piece" in said
    assert trim("--column-range 1-3 --min-coverage 0")["piece"] == "---"


@pytest.mark.parametrize(("least", "columns"), [(0.9, [0, 1]), (0.8, [0, 1, 3]), (0.1, [0, 1, 3, 4])])
def test_confidence_is_a_mean_in_which_insertions_count_for_nothing(least, columns):
    assert phmm.trim(MARKED.format("x"), min_confidence=least).kept_columns.tolist() == columns


def test_the_mean_line_serves_where_rows_have_no_confidence():
    given = "# STOCKHOLM 1.0\na MKVL\n#=GC PP_cons 9.8*\n//\n"
    assert phmm.trim(given, min_confidence=0.9).row(0) == "ML"


def test_names_from_a_file(run, trim):
    Path("names").write_text("# wanted\r\n>piece a fragment\r\n\r\nquery\t12\r\nstranger\r\n")
    assert list(trim("--keep-file names --keep far*")) == ["query/1-10", "far[1]", "piece"]
    said = run("trim - --drop-file names", typed=fasta(ROWS.items())).err
    assert "--drop found no row for 1 name; the first: 'stranger'" in said


def test_several_alignments_and_their_kept_columns(run):
    Path("two.sto").write_text(MARKED.format("one") + MARKED.format("two"))
    run("trim two.sto --match-only -o out.sto --kept-columns kept.tsv")
    assert [(each.name, each.row(1)) for each in phmm.read_alignments("out.sto")] == [("one", "MKV-"), ("two", "MKV-")]
    assert [tuple(row.values()) for row in table(Path("kept.tsv").read_text())][2:5] == [
        ("one", "3", "4"),
        ("one", "4", "5"),
        ("two", "1", "1"),
    ]
    assert "cannot hold 2" in run("trim two.sto -o out.afa", 2).err
    assert not Path("out.afa").exists()
    with pytest.raises(phmm.InputError, match="several"):
        phmm.trim("two.sto")


def test_the_kept_indices_give_the_same_alignment(folder):
    [whole] = phmm.read_alignments("family.afa")
    rest = phmm.trim(whole, column_range=[(5, 60), (90, 120)], max_identity=0.5, min_occupancy=0.9)
    assert len(rest) < len(whole)
    assert list(rest) == list(whole[rest.kept_rows, rest.kept_columns])


@pytest.mark.parametrize(
    ("options", "status", "said"),
    [
        ("--max-identity 90", 2, "give 0.9"),
        ("--max-identity 0", 2, "above 0"),
        ("--min-coverage nan", 2, "from 0 to 1"),
        ("--min-occupancy -1", 2, "from 0 to 1"),
        ("--column-range 5", 2, "20-80"),
        ("--column-range 0-5", 2, "no range within"),
        ("--column-range 5-9999", 2, "no range within"),
        ("--min-confidence 0.5", 1, "records no confidence"),
        ("--keep nobody", 1, "--keep leaves no row"),
        ("--kept-columns family.afa", 1, "also an input"),
    ],
)
def test_refusals(run, options, status, said):
    assert said in run(f"trim family.afa -o out {options}", status).err
    assert not Path("out").exists()


def test_identity_to_an_empty_first_row_is_refused():
    with pytest.raises(phmm.InputError, match="needs the first row"):
        phmm.trim(ROWS, column_range=(4, 4), min_identity=0.5)


def random_family(count, width, rng):
    """Rows that descend from each other, a third of them fragments."""
    cells = [rng.choice(list("ACDEFGHIKL-"), width)]
    for _ in range(count - 1):
        is_changed = rng.random(width) < rng.random() * 0.5
        cells.append(np.where(is_changed, rng.choice(list("ACDEFGHIKL-"), width), cells[rng.integers(len(cells))]))
    for row in cells[::3]:
        start, stop = np.sort(rng.integers(width, size=2))
        row[:start] = row[stop:] = "-"
    return np.array(cells)


def identities(cells, row, others):
    same = ((cells[others] == cells[row]) & (cells[row] != "-")).sum(axis=1)
    return same / np.maximum(np.minimum((cells[others] != "-").sum(axis=1), (cells[row] != "-").sum()), 1)


@pytest.mark.parametrize(("count", "width"), [(1500, 50), (200, 700), (100, 10_000)])
@pytest.mark.parametrize("threshold", [0.6, 0.9, 1])
def test_distinct_rows_are_those_of_a_plain_comparison(monkeypatch, count, width, threshold):
    monkeypatch.setattr("phmm.aligning.identity._ROWS_PER_TASK", 100)
    rng = np.random.default_rng(0)
    cells, order = random_family(count, width, rng), rng.permutation(count)
    kept = []
    for row in order:
        if (identities(cells, row, kept) < threshold).all():
            kept.append(row)
    [alignment] = phmm.read_alignments(["".join(row) for row in cells])
    with Workers(2) as workers:
        assert np.flatnonzero(distinct_rows(alignment, order, threshold, workers)).tolist() == sorted(kept)


@pytest.mark.parametrize(("count", "tolerance"), [(40, 1e-9), (900, 0.02)])
def test_mean_identity(count, tolerance):
    cells = random_family(count, 60, np.random.default_rng(1))
    rows = np.flatnonzero((cells != "-").any(axis=1))
    expected = np.concatenate([identities(cells, row, rows[rows > row]) for row in rows]).mean()
    [alignment] = phmm.read_alignments(["".join(row) for row in cells])
    assert mean_identity(alignment) == pytest.approx(expected, abs=tolerance)


def test_a_fragment_of_all_the_match_columns_does_not_displace_its_whole():
    rows = {"piece": "----ACDEFGHIK", "whole": "MKLVACDEFGHIK", "one": "----WWYYPPNNQ", "two": "----RRSSTTVVM"}
    assert [row.name for row in phmm.trim(rows, max_identity=1)] == ["whole", "one", "two"]
    assert [row.name for row in phmm.trim(">query\nACDEFGHIK\n>longer\nACwwDEFGHIK\n", max_identity=1)] == ["query"]


def test_t_and_u_are_identical():
    rows = {"rna": "ACGUUGCAUU", "dna": "ACGTTGCATT"}
    assert [row.sequence for row in phmm.trim(rows, max_identity=0.9)] == [rows["rna"]]
    assert len(phmm.trim(rows, min_identity=1)) == 2
