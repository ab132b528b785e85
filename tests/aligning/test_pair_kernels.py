"""The kernels of the default training, against plain recursions."""

import itertools

import numpy as np
import pytest

from phmm.aligning.consistency import Part, consistency_scores, merged_posteriors, posterior_matrix
from phmm.aligning.pairs import ENTRY, EXIT, OPENING, Gaps, PairProfiles, pair_posteriors
from phmm.aligning.similarity import Panel
from phmm.aligning.sparse import Sparse, Sums, best_chains
from phmm.aligning.windows import no_anchors, windows_of
from phmm.core.sequences import Sequences, offsets_of
from phmm.kernels.stripes import Spans

GAPS = Gaps(0.05, 0.5, 0.01, 0.9, 0.002, 0.99, unrelated=2.0, unrelated_if_truncated=0.5, local_end=0.1, least_peak=0.0)


def random_profiles(rng, lengths, kinds=None):
    size = sum(lengths)
    letters = rng.gamma(0.3, 1.6, (kinds or size, 4)) + 0.01
    own = rng.integers(kinds, size=size) if kinds else np.arange(size)
    weights = rng.uniform(0.05, 1.5, (3, size))
    return profiles_of(lengths, own, letters, weights)


def profiles_of(lengths, kinds, letters, weights):
    """Every end is truncated, so `local_end` is added whole."""
    values = kinds.astype(np.uint8), kinds.astype(np.int32), letters.astype(np.float32), weights.astype(np.float32)
    return PairProfiles(offsets_of(lengths), *values, np.ones((len(lengths), 2)))


def posteriors(left, right, pairs):
    pairs = np.array(pairs)
    anchors = no_anchors(np.diff(left.offsets)[pairs[:, 0]], np.diff(right.offsets)[pairs[:, 1]])
    return pair_posteriors(left, right, pairs, anchors, GAPS)


def tables(left, right, pair):
    """For each cell: its odds, and its weights as a first match, as a last match and before a gap."""
    rows, columns = (slice(*side.offsets[at : at + 2]) for side, at in zip((left, right), pair, strict=True))
    odds = left.vectors[left.kinds[rows]].astype(float) @ right.vectors[right.kinds[columns]].T
    added = {ENTRY: GAPS.local_end, EXIT: GAPS.local_end, OPENING: 0}
    return odds, *(
        np.outer(left.weights[f, rows] + more, right.weights[f, columns] + more) for f, more in added.items()
    )


def gap_odds(lengths):
    kinds = (GAPS.short_open, GAPS.short_extend), (GAPS.long_open, GAPS.long_extend), (GAPS.huge_open, GAPS.huge_extend)
    return sum(opening * extension ** (lengths - 1) for opening, extension in kinds)


def plain_posteriors(odds, entry, leaving, opening):
    """Sums over the previous match, or the next, with no gap states."""
    height, width = odds.shape
    forward, backward = np.zeros((2, height + 1, width + 1))
    for i, j in itertools.product(range(height), range(width)):
        into = entry[i, j]
        if i and j:
            into += forward[i - 1, j - 1]
            into += (forward[: i - 1, j - 1] * opening[: i - 1, j - 1]) @ gap_odds(np.arange(i - 1, 0, -1))
            into += (forward[i - 1, : j - 1] * opening[i - 1, : j - 1]) @ gap_odds(np.arange(j - 1, 0, -1))
        forward[i, j] = into * odds[i, j]
    for i, j in itertools.product(range(height)[::-1], range(width)[::-1]):
        down, across = backward[i + 2 :, j + 1], backward[i + 1, j + 2 :]
        gapped = down @ gap_odds(np.arange(len(down)) + 1) + across @ gap_odds(np.arange(len(across)) + 1)
        backward[i, j] = odds[i, j] * (leaving[i, j] + backward[i + 1, j + 1] + opening[i, j] * gapped)
    empty = GAPS.unrelated + GAPS.unrelated_if_truncated * GAPS.local_end**2 * odds.size
    return forward[:-1, :-1] * (backward[:-1, :-1] / odds) / ((forward[:-1, :-1] * leaving).sum() + empty)


def dense(cells, pair, shape):
    table, own = np.zeros(shape), slice(*cells.offsets[pair : pair + 2])
    table[tuple(cells.positions[own].T)] = cells.probabilities[own]
    return table


def check_posteriors(left, right, pairs):
    cells = posteriors(left, right, pairs)
    for number, pair in enumerate(pairs):
        wanted = plain_posteriors(*tables(left, right, pair))
        found = dense(cells, number, wanted.shape)
        assert found[found > 0] == pytest.approx(wanted[found > 0], rel=2e-3)
        assert wanted[found == 0].max(initial=0) < 0.0101


@pytest.mark.parametrize("kinds", [None, 5])
def test_posteriors_at_lengths_around_the_vector_width(kinds):
    rng = np.random.default_rng(1)
    left, right = random_profiles(rng, [1, 2, 9, 23], kinds), random_profiles(rng, [1, 3, 15, 16, 17, 33, 70])
    check_posteriors(left, right, [(x, z) for z in range(7) for x in range(4)])


def test_more_cells_than_were_expected():
    rng = np.random.default_rng(2)
    check_posteriors(random_profiles(rng, [1, 1], 2), random_profiles(rng, [40]), [(0, 0), (1, 0)])


def test_a_better_second_copy_is_found_beyond_single_precision():
    unit = np.random.default_rng(3).integers(20, size=60)
    letters, kinds = (np.eye(20) * 4 + 0.01).astype(np.float32), np.append(unit[:45], unit).astype(np.int32)
    left = profiles_of([105], kinds, letters, np.ones((3, 105)))
    right = profiles_of([60], kinds[45:], letters, np.ones((3, 60)))
    left.weights[OPENING] = 0
    check_posteriors(left, right, [(0, 0)])


def test_local_scores():
    rng = np.random.default_rng(4)
    bits = rng.integers(-6, 5, (6, 6)) / 3
    lengths = rng.integers(1, 25, 40), [2, 10, 30]
    members, others = (Sequences.from_codes(rng.integers(6, size=sum(n), dtype=np.uint8), n) for n in lengths)
    found = Panel(members, bits, 1).bits(Spans.of(others))
    for other, member in np.ndindex(found.shape):
        scores = bits[np.ix_(others.codes(other), members.codes(member))]
        best = np.zeros(np.add(scores.shape, 1))
        for i, j in np.ndindex(scores.shape):
            best[i + 1, j + 1] = max(0, best[i, j] + scores[i, j], best[i, j + 1] - 1, best[i + 1, j] - 1)
        assert found[other, member] == pytest.approx(best.max(), abs=1e-3)


@pytest.mark.parametrize("seed", range(5))
def test_the_chain_has_the_greatest_gain(seed):
    rng = np.random.default_rng(seed)
    table = rng.dirichlet(np.full(41, 0.05), 30)[:, :40].astype(np.float32)
    shuffled = rng.permuted(np.tile(np.arange(40, dtype=np.int32), (30, 1)), axis=1)
    cells = Sparse(40 * np.arange(31), shuffled.ravel(), np.take_along_axis(table, shuffled, 1).ravel())
    matches, support = best_chains(cells, np.array([0, 30]), 0.1)
    best = np.zeros((31, 41))
    for i, j in np.ndindex(table.shape):
        best[i + 1, j + 1] = max(best[i, j] + table[i, j] - 0.1, best[i, j + 1], best[i + 1, j])
    rows = np.flatnonzero(matches >= 0)
    assert (np.diff(matches[rows]) > 0).all()
    assert (table[rows, matches[rows]] - 0.1).sum() == pytest.approx(best[-1, -1], rel=1e-5)
    assert support == pytest.approx(np.where(matches >= 0, table[range(30), matches], 1 - table.sum(axis=1)), abs=1e-5)


def filled(table, width):
    values = np.zeros((table.height, width))
    cells = slice(table.offsets[0], table.offsets[-1])
    values[np.repeat(np.arange(table.height), np.diff(table.offsets)), table.columns[cells]] = table.values[cells]
    return values


def test_consistency_scores_are_products_of_posteriors():
    profiles, pairs = random_profiles(np.random.default_rng(5), [19, 24, 21]), np.array([(0, 1), (0, 2), (1, 2)])
    cells = posteriors(profiles, profiles, pairs)
    first_second, first_third, second_third = map(dense, [cells] * 3, range(3), [(19, 24), (19, 21), (24, 21)])
    matrix = posterior_matrix(cells, profiles.offsets[pairs], 64)
    first, third = matrix.rows(0, 19), matrix.rows(43, 64)
    weights = np.repeat(np.float32([0.2, 0.5, 0.3]), [19, 24, 21])
    wanted = 0.5 * first_third + 0.5 * first_second @ second_third
    assert filled(consistency_scores(first, third, weights, 0.0), 21) == pytest.approx(wanted, abs=1e-5)

    merged = merged_posteriors(
        Part(first, np.array([0, 1, -1]), 0.5), Part(third, np.array([-1, 0, 1]), 0.5), Sums.of(64)
    )
    upper, lower = filled(first, 64), filled(third, 64)
    assert filled(merged, 64) == pytest.approx(np.array([upper[0], upper[1] + lower[0], lower[1]]) / 2, abs=0.01)


def test_windows_along_anchors_give_the_posteriors_of_the_whole_pair():
    rng = np.random.default_rng(6)
    rows = rng.integers(20, size=900)
    columns = np.delete(np.where(rng.random(900) < 0.4, rng.integers(20, size=900), rows), [300, 301, 302, 650])
    letters = np.eye(20) * 3 + 0.1
    left, right = (profiles_of([len(kinds)], kinds, letters, np.ones((3, len(kinds)))) for kinds in (rows, columns))
    whole = dense(posteriors(left, right, [(0, 0)]), 0, (900, 896))
    places = np.argwhere(whole > 0.95)[::7].astype(np.int32, order="C")
    anchors = no_anchors([900], [896])._replace(offsets=np.array([0, len(places)]), positions=places)
    assert len(windows_of(anchors)) > 4
    assert (
        np.abs(dense(pair_posteriors(left, right, np.array([(0, 0)]), anchors, GAPS), 0, whole.shape) - whole).max()
        < 0.02
    )
