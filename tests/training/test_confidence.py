"""The confidence that training gives a residue tells right places from wrong ones."""

from itertools import combinations

import numpy as np
import pytest

import phmm
from phmm.aligning.column_support import Layout
from phmm.aligning.pairs import PairPosteriors
from phmm.aligning.reliability import column_agreement
from phmm.aligning.unplaced import close_end_gaps
from phmm.core.paths import Paths
from phmm.core.sequences import Sequences
from tests.training.families import family, random_letters, texts

pytestmark = pytest.mark.filterwarnings("ignore::phmm.PhmmWarning")  # remote members may be named as strangers


def pairs_of(alignment, rows):
    """For each two residues in one column: the lower confidence, and whether they descend from one residue."""
    origins = [at for row in rows for _, at in row]
    for column in range(alignment.width):
        for i, j in combinations(np.flatnonzero((alignment.columns == column) & ~alignment.unaligned), 2):
            yield alignment.confidence[[i, j]].min(), origins[i] is not None and origins[i] == origins[j]


def test_sure_pairs_are_right_and_unsure_ones_often_wrong():
    rng = np.random.default_rng(0)
    pairs = []
    for _ in range(8):
        rows = family(rng, 8, 100, changed=0.45, indels=5)
        pairs += pairs_of(phmm.train(texts(rows), threads=1, align_insertions=True).alignment, rows)
    confidence, is_right = np.array(pairs).T
    assert np.mean(confidence >= 0.85) > 0.2
    assert is_right[confidence >= 0.85].mean() > 0.95
    assert is_right[confidence < 0.65].mean() < 0.65


def test_near_copies_are_sure():
    letters = texts(family(np.random.default_rng(1), 6, changed=0.1, indels=0))
    assert phmm.train(letters).alignment.confidence.min() > 0.85


def test_agreement_is_the_weighted_mean_posterior_within_a_column():
    layout = Layout(np.array([0, 2, 3, 4]), np.int32([0, 1, 0, 0]), 2)
    cells = PairPosteriors(np.array([0, 2, 3]), np.int32([[0, 0], [1, 0], [0, 0]]), np.float32([0.8, 0.2, 0.4]))
    agreement = column_agreement(layout, cells, np.array([[0, 1], [0, 2]]), np.array([1.0, 1.0, 3.0]))
    assert agreement == pytest.approx([(0.8 + 3 * 0.4) / 4, 1, 0.8 / 4, 0.4 / 2])


def test_aligning_an_insertion_adds_its_own_doubt():
    rng = np.random.default_rng(2)
    whole = random_letters(rng, 80)
    letters = [whole[:40] + random_letters(rng, length) + whole[40:] for length in (10, 13, 16, 20)]
    apart, together = (phmm.align(phmm.build([whole]), letters, align_insertions=wanted) for wanted in (False, True))
    is_placed = apart.unaligned & ~together.unaligned
    is_placed[apart.span(3)] = False  # the others are aligned to the longest
    assert together.confidence[is_placed].mean() < apart.confidence[is_placed].mean() - 0.1


def test_a_moved_residue_does_not_keep_the_confidence_of_its_old_place():
    paths = Paths.from_matches(Sequences.from_text([("a", "AAAA")]), 6, np.int32([1, 2, 3, 6]), np.float32([0.9] * 4))
    closed = close_end_gaps(paths, np.arange(1, 7), np.ones((32, 6)))
    assert closed.matches.tolist() == [1, 2, 3, 4]
    assert closed.confidence == pytest.approx([0.9, 0.9, 0.9, 0.1])
