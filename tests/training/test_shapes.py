"""Adding relatives, or pieces of relatives, never spoils the alignment of the others."""

import warnings

import numpy as np
import pytest

import phmm
from phmm.aligning import representatives
from phmm.core.alphabet import DNA, PROTEIN
from tests.training.families import (
    accuracy,
    check_well_formed,
    columns_of,
    descendant,
    family,
    random_letters,
    texts,
    unrelated,
)

pytestmark = pytest.mark.filterwarnings("error")
both_alphabets = pytest.mark.parametrize("alphabet", [PROTEIN, DNA], ids=["protein", "dna"])


@pytest.fixture(params=range(2))
def rng(request):
    return np.random.default_rng(request.param)


@pytest.fixture(autouse=True)
def _few_representatives(monkeypatch):
    """So that small families take the paths of large ones."""
    monkeypatch.setattr(representatives, "_MOST", 12)
    monkeypatch.setattr(representatives, "_ROUND", 6)


def trained_on(letters, **options):
    trained = phmm.train(letters, threads=1, align_insertions=True, **options)
    check_well_formed(trained.alignment, letters)
    assert len(np.unique(trained.alignment.columns)) == trained.alignment.width
    return trained


def check_in_place(alignment, starts, letters):
    for index, (start, piece) in enumerate(zip(starts, letters, strict=True)):
        assert columns_of(alignment, index) == list(range(start - min(starts), start - min(starts) + len(piece)))


def turned(letters):
    return letters[::-1].translate(str.maketrans("ACGT", "TGCA"))


@both_alphabets
def test_pieces_go_back_where_they_came_from(rng, alphabet):
    whole = random_letters(rng, 400, alphabet)
    starts = [0, *rng.integers(320, size=50)]
    letters = [whole] + [whole[start : start + rng.integers(50, 80)] for start in starts[1:]]
    trained = trained_on(letters)
    check_in_place(trained.alignment, starts, letters)
    assert len(phmm.search(trained.model, letters, evalue=0.01).hits) == len(letters)
    check_in_place(phmm.align(phmm.build([whole]), letters, align_insertions=True), starts, letters)


@both_alphabets
def test_pieces_that_tile_need_no_whole(rng, alphabet):
    whole, starts = random_letters(rng, 1700, alphabet), rng.permutation(np.arange(0, 1600, 40))
    letters = [whole[start : start + 100] for start in starts]
    check_in_place(trained_on(letters).alignment, starts, letters)


@both_alphabets
@pytest.mark.parametrize("shortfall", [1, 2, 4])
def test_an_end_residue_is_not_pulled_to_the_last_column(rng, alphabet, shortfall):
    whole = random_letters(rng, 90, alphabet)
    whole = whole[shortfall] + whole[1:-1] + whole[-1 - shortfall]
    letters, starts = [whole] * 5 + [whole[shortfall:-shortfall]], [0] * 5 + [shortfall]
    trained = trained_on(letters)
    check_in_place(trained.alignment, starts, letters)
    check_in_place(phmm.align(trained.model, letters), starts, letters)


def test_two_reads_that_overlap(rng):
    whole = random_letters(rng, 940, DNA)
    check_in_place(trained_on(letters := [whole[:500], whole[440:]]).alignment, [0, 440], letters)


@pytest.mark.parametrize("shape", ["pieces", "first part", "both ends", "first copy"])
def test_a_crowd_of_parts_leaves_the_whole_ones_aligned(rng, shape):
    ancestor = random_letters(rng, 200)
    if shape == "first copy":
        ancestor = ancestor[:100] + texts([descendant(rng, ancestor[:100], indels=0)])[0]
    rows = [descendant(rng, ancestor, 0.4) for _ in range(84)]
    for index in range(4, len(rows)):
        row, start = rows[index], rng.integers(140)
        parts = {"pieces": row[start : start + 55], "first part": row[:140], "both ends": row[:65] + row[135:]}
        rows[index] = parts.get(shape, row[:100])
    alone = accuracy(trained_on(texts(rows[:4])).alignment, rows[:4])
    assert accuracy(trained_on(texts(rows)).alignment, rows[:4]) > alone - 0.03


def test_unrelated_flanks_are_not_forced_together(rng):
    rows = [unrelated(random_letters(rng, rng.integers(60, 140))) + row for row in family(rng, 20)]
    alignment = trained_on(texts(rows)).alignment
    is_flank = np.array([at is None for row in rows for _, at in row])
    depths = np.bincount(alignment.columns[is_flank & ~alignment.unaligned])
    assert accuracy(alignment, rows) > 0.93
    assert depths @ (depths - 1) / is_flank.sum() < 0.2 * (len(rows) - 1)  # the partners of a flank's residue


@both_alphabets
@pytest.mark.parametrize(("start", "hidden", "unknown"), [(100, 90, 90), (100, 90, 80), (0, 60, 60), (240, 60, 50)])
def test_unknown_residues_lie_over_what_they_hide(rng, alphabet, start, hidden, unknown):
    letters = texts(family(rng, 3, 300, alphabet, changed=0.03, indels=0))
    letters[1] = letters[1][:start] + "XN"[alphabet is DNA] * unknown + letters[1][start + hidden :]
    assert trained_on(letters).alignment.width == 300


@both_alphabets
def test_long_sequences_with_a_large_gap_and_a_piece(rng, alphabet):
    rows = family(rng, 6, 5000, alphabet, changed=0.2, indels=40)
    rows[0] = rows[0][:1500] + rows[0][3800:]
    rows[1] = rows[1][:700] + unrelated(random_letters(rng, 1500, alphabet)) + rows[1][700:]
    rows[2] = rows[2][2000:2300]
    alignment = trained_on(texts(rows)).alignment
    assert min(accuracy(alignment, rows, slice(index, index + 1)) for index in range(6)) > 0.95


def test_members_on_the_other_strand_are_turned(rng):
    letters = [text[at % 3 * 60 :][:150] for at, text in enumerate(texts(family(rng, 20, 270, DNA, changed=0.1)))]
    given = [(f"s{at}", turned(text) if at in (0, 4, 17) else text) for at, text in enumerate(letters)]
    with pytest.warns(phmm.PhmmWarning, match="3 sequences on the other strand .*: s0, s4, s17$"):
        trained = phmm.train(given)
    assert (trained.turned, trained.strangers) == (("s0", "s4", "s17"), ())
    check_well_formed(trained.alignment, letters)
    with pytest.warns(phmm.PhmmWarning, match="3 sequences on the other strand"):
        check_well_formed(phmm.align(trained.model, given), letters)
    with warnings.catch_warnings(action="ignore"):  # they may be named as strangers
        check_well_formed(phmm.train(given, turn_strands=False).alignment, [text for _, text in given])


def test_hairpins_are_not_turned(rng):
    arm = random_letters(rng, 50, DNA)
    rows = [descendant(rng, arm + "GAAA" + turned(arm), 0.15, alphabet=DNA) for _ in range(20)]
    assert trained_on(texts(rows)).turned == ()


@pytest.mark.parametrize("form", ["file", "stream", "object"])
def test_iterate_starts_from_an_alignment_as_it_is(rng, form, tmp_path):
    whole = random_letters(rng, 120)
    rows = [whole] + ["-" * 30 + whole[30:60] + "gg" + whole[60:90] + "-" * 30] * 12
    (path := tmp_path / "in.a3m").write_text("".join(f">s{at}\n{row}\n" for at, row in enumerate(rows)))
    with path.open("rb") as stream:
        start = {"file": path, "stream": stream, "object": next(iter(phmm.read_alignments(path)))}[form]
        assert len(phmm.iterate(start, [whole], rounds=1).model) == 120
