"""The chain of oracles for the pair HMM of two models: every path, then the plain recursion, then the kernel."""

import numpy as np
import pytest

from phmm.core.sequences import offsets_of
from phmm.kernels.comparison.columns import EXTEND, Columns
from phmm.kernels.comparison.pairs import MOST_PLAIN_NATS, aligned_pairs, forward_nats, posteriors_of
from tests.reference.pair_hmm import best_accuracy, every_path, forward_backward, random_columns

SHAPES = [(1, 1), (1, 9), (9, 1), (16, 8), (17, 7), (33, 50), (70, 23)]


def packed(models):
    offsets = offsets_of([len(model) for model in models])
    return Columns(np.concatenate(models), offsets[:-1], offsets[1:])


def relatives(rng, length):
    """Each lacks a stretch of the other, which is longer than a lane."""
    ancestor = random_columns(rng, length)
    ancestor[:, EXTEND] = rng.uniform(0.8, 0.95, length)
    fifth = length // 5
    return np.delete(ancestor, np.s_[fifth : fifth + 12], 0), np.delete(ancestor, np.s_[3 * fifth : 4 * fifth], 0)


@pytest.mark.parametrize("shape", [(1, 1), (2, 5), (5, 4), (6, 6)])
def test_the_recursion_sums_every_path(shape):
    rng = np.random.default_rng(shape)
    query, target = (random_columns(rng, length) for length in shape)
    weights, whole = np.zeros(shape), 0.0
    for cells, weight in every_path(query, target):
        whole += weight
        weights[tuple(zip(*cells, strict=True))] += weight
    nats, posteriors = forward_backward(query, target)
    assert nats == pytest.approx(np.log(whole), abs=1e-10)
    np.testing.assert_allclose(posteriors, weights / whole, atol=1e-10)


@pytest.mark.parametrize("dimensions", [0, 5])
@pytest.mark.parametrize("shape", SHAPES)
def test_the_kernel_is_the_recursion(shape, dimensions):
    rng = np.random.default_rng(shape)
    query, target = (random_columns(rng, length, dimensions) for length in shape)
    nats, posteriors = posteriors_of(query, target)
    expected = forward_backward(query, target)
    assert nats == pytest.approx(expected[0], abs=1e-3)
    np.testing.assert_allclose(posteriors.T, expected[1], atol=1e-4)


@pytest.mark.parametrize(("length", "needs_logarithms"), [(65, False), (200, True)])
def test_long_gaps_and_high_scores(length, needs_logarithms):
    query, target = relatives(np.random.default_rng(length), length)
    expected = forward_backward(query, target)
    assert (expected[0] > MOST_PLAIN_NATS) == needs_logarithms
    for pair, posteriors in (((query, target), expected[1].T), ((target, query), expected[1])):
        found = posteriors_of(*pair)
        assert found[0] == pytest.approx(expected[0], abs=2e-3)
        np.testing.assert_allclose(found[1], posteriors, atol=1e-3)
    rough = forward_nats(packed([query]), packed([target]), is_exact=False)
    assert rough[0] == pytest.approx(min(expected[0], MOST_PLAIN_NATS), abs=2e-3)


def test_a_pair_owes_nothing_to_its_batch():
    rng = np.random.default_rng(0)
    pairs = [relatives(rng, 200), *([random_columns(rng, length) for length in shape] for shape in SHAPES)]
    queries, targets = map(packed, zip(*pairs, strict=True))
    alone = [posteriors_of(*pair)[0] for pair in pairs]
    assert forward_nats(queries, targets).tolist() == alone
    assert aligned_pairs(queries, targets, 0.3).nats.tolist() == alone


@pytest.mark.parametrize("strictness", [0.1, 0.35])
@pytest.mark.parametrize("seed", range(4))
def test_the_alignment_has_the_greatest_expected_accuracy(seed, strictness):
    rng = np.random.default_rng(seed)
    query, target = relatives(rng, 60 + 50 * seed) if seed < 2 else (random_columns(rng, 40), random_columns(rng, 30))
    posteriors = forward_backward(query, target)[1]
    found = aligned_pairs(packed([query]), packed([target]), strictness)
    rows = np.flatnonzero(found.matches)
    columns = found.matches[rows] - 1
    assert (np.diff(columns) > 0).all()
    np.testing.assert_allclose(found.confidence[rows], posteriors[columns, rows], atol=1e-3)
    threshold = strictness * posteriors.max()
    gain = posteriors[columns, rows].sum() - threshold * (np.ptp(rows) + np.ptp(columns) + 2) / 2
    assert gain == pytest.approx(best_accuracy(posteriors, threshold), abs=0.02)
