from itertools import product

import numpy as np
import pytest

import priors
from priors import columns
from priors.evaluation import Samples, gain

COLUMNS = np.array([[5, 1, 0, 0], [0.5, 2, 2, 1], [0, 0, 0, 3], [0, 0, 0, 0]])
MIXTURE = priors.DirichletMixture([0.3, 0.7], [[1, 2, 3, 4], [0.2, 0.1, 0.1, 0.3]])


@pytest.mark.parametrize("size", range(6))
def test_encoding_cost_and_bound_match_drawing_every_sample(size):
    draws = np.array(list(product(range(4), repeat=size)), dtype=int)
    samples = np.eye(4)[draws].sum(axis=1)
    targets = sum(np.outer((column / column.sum())[draws].prod(axis=1), column) for column in COLUMNS[:3])
    targets /= COLUMNS.sum()
    summary = Samples.of(COLUMNS, size)
    assert summary.cost(MIXTURE) == pytest.approx(-(targets * np.log2(MIXTURE.estimate(samples))).sum())
    assert summary.bound() == pytest.approx(-(targets * np.log2(targets / targets.sum(axis=1, keepdims=True))).sum())


def test_gain_is_the_saving_from_predicting_each_residue_in_turn():
    bits = 0
    for residues in ([0, 0, 1, 0], [3, 3, 2, 1]):
        seen = np.zeros((1, 4))
        for residue in residues:
            bits += np.log2(MIXTURE.estimate(seen)[0, residue] / [3 / 8, 2 / 8, 1 / 8, 2 / 8][residue])
            seen[0, residue] += 1
    assert gain(MIXTURE, [[3, 1, 0, 0], [0, 1, 1, 2]]) == pytest.approx(bits / 8, abs=1e-6)


def test_counts_come_from_half_occupied_columns():
    codes = columns.encode(["AC-u", "An.T", "G-cT", "A--T"], "ACGT")
    counts = columns.residue_counts(codes[:, columns.occupied(codes)], 4)
    assert counts.tolist() == [[3, 0, 1, 0], [0, 1, 0, 0], [0, 0, 0, 4]]


def test_duplicates_share_their_weight_and_are_thinned_out():
    codes = columns.encode(["ACDE", "ACDE", "KLMN"])
    np.testing.assert_allclose(columns.position_weights(codes), [0.75, 0.75, 1.5])
    assert np.array_equal(columns.thinned(codes, 0.9), codes[[0, 2]])


def test_transitions_cover_all_nine_and_ignore_ragged_ends():
    codes = columns.encode(["A--C-DE", "AKK--DE", "A---K-E", "---C-D-"])
    counts = columns.transition_counts(codes, np.array([1, 0, 0, 1, 0, 1, 1], dtype=bool))
    assert counts[0].tolist() == [[1, 1, 1], [0, 1, 1], [0, 0, 0]]
    assert counts[1].tolist() == [[2, 0, 0], [0, 0, 1], [1, 1, 0]]
    assert counts[2].tolist() == [[2, 0, 0], [0, 0, 0], [1, 0, 0]]
