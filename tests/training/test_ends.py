"""The ends of a sequence: beyond a long insertion, and a few residues short of the others'."""

import numpy as np
import pytest

import phmm
from phmm.core.alphabet import DNA, PROTEIN
from tests.training.families import accuracy, family, random_letters, texts, unrelated

both_alphabets = pytest.mark.parametrize("alphabet", [PROTEIN, DNA], ids=["protein", "dna"])


def aligned(letters):
    return phmm.train(letters, threads=1, align_insertions=True).alignment


def has_inner_gap(alignment):
    return any("-" in alignment.row(index).strip("-") for index in range(len(alignment)))


@both_alphabets
@pytest.mark.parametrize("way", [1, -1], ids=["end", "start"])
@pytest.mark.parametrize(("length", "inserted"), [(90, 58), (90, 200), (150, 500), (1500, 400)])
def test_an_end_beyond_a_long_insertion_is_aligned(alphabet, way, length, inserted):
    rng = np.random.default_rng(inserted)
    tail, changed = (20, 0.3) if alphabet is PROTEIN else (36, 0.1)
    rows = family(rng, 8, length, alphabet, changed=changed, indels=0)
    rows[0][-tail:-tail] = unrelated(random_letters(rng, inserted, alphabet))
    alignment = aligned(texts(row[::way] for row in rows))
    first, second = (alignment.columns[alignment.span(index)][::way][-tail + 5 :] for index in range(2))
    assert np.mean(first == second) > 0.85


def test_a_last_residue_is_not_pulled_to_a_longer_peptides_end():
    peptides = ["TRKGLISGLMVLGGN", "VLISRLMVKGG", "TRKGLISGLMVLD", "RKGLISGLRVLD", "GLIGGMWVLGG", "TRKGLISGLMVLGD"]
    assert not has_inner_gap(aligned(peptides))


@both_alphabets
def test_ragged_ends_seldom_open_a_gap(alphabet):
    rng = np.random.default_rng(0)
    gapped = 0
    for _ in range(20):
        letters = texts(family(rng, 6, 40, alphabet, changed=0.08, indels=0))
        gapped += has_inner_gap(aligned([text[rng.integers(4) : 40 - rng.integers(4)] for text in letters]))
    assert gapped <= 1


@both_alphabets
def test_a_true_gap_near_an_end_is_kept(alphabet):
    rows = family(np.random.default_rng(1), 6, 50, alphabet, changed=0, indels=0)
    del rows[0][-10:-8]
    alignment = aligned(texts(rows))
    assert alignment.width == 50
    assert accuracy(alignment, rows, slice(1)) > 0.95
