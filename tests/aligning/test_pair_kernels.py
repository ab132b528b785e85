"""The kernels of the default training, against plain recursions."""

import itertools

import numpy as np
import pytest

from phmm.aligning.pairs import ENTRY, EXIT, OPENING, Gaps, Tracks, pair_posteriors
from phmm.aligning.similarity import Panel
from phmm.aligning.votes import Layout, best_chain, chains_for, relay_votes, sheet_of
from phmm.kernels.stripes import Spans
from phmm.sequences import Sequences, offsets_of

GAPS = Gaps(0.05, 0.5, 0.01, 0.9)


def random_tracks(rng, lengths, kinds=None):
    size = sum(lengths)
    letters = rng.gamma(0.3, 1.6, (kinds or size, 4)) + 0.01
    own = rng.integers(kinds, size=size) if kinds else np.arange(size)
    weights = rng.uniform(0.05, 1.5, (3, size))
    return Tracks(offsets_of(lengths), own.astype(np.int32), letters.astype(np.float32), weights.astype(np.float32))


def tables(left, right, pair):
    """For each cell: its odds, and its weights as a first match, as a last match and before a gap."""
    rows, columns = (slice(*side.offsets[at : at + 2]) for side, at in zip((left, right), pair, strict=True))
    odds = left.letters[left.kinds[rows]].astype(float) @ right.letters[right.kinds[columns]].T
    return odds, *(np.outer(left.weights[f, rows], right.weights[f, columns]) for f in (ENTRY, EXIT, OPENING))


def gap_odds(lengths):
    return GAPS.short_open * GAPS.short_extend ** (lengths - 1) + GAPS.long_open * GAPS.long_extend ** (lengths - 1)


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
    return forward[:-1, :-1] * (backward[:-1, :-1] / odds) / (forward[:-1, :-1] * leaving).sum()


def dense(cells, pair, shape):
    table, own = np.zeros(shape), slice(*cells.offsets[pair : pair + 2])
    table[tuple(cells.places[own].T)] = cells.chances[own]
    return table


def check_posteriors(left, right, pairs):
    cells = pair_posteriors(left, right, np.array(pairs), GAPS)
    for number, pair in enumerate(pairs):
        wanted = plain_posteriors(*tables(left, right, pair))
        found = dense(cells, number, wanted.shape)
        assert found[found > 0] == pytest.approx(wanted[found > 0], rel=2e-3)
        assert wanted[found == 0].max(initial=0) < 0.0101


@pytest.mark.parametrize("kinds", [None, 5])
def test_posteriors_at_lengths_around_the_vector_width(kinds):
    rng = np.random.default_rng(1)
    left, right = random_tracks(rng, [1, 2, 9, 23], kinds), random_tracks(rng, [1, 3, 15, 16, 17, 33, 70])
    check_posteriors(left, right, [(x, z) for z in range(7) for x in range(4)])


def test_more_cells_than_were_expected():
    rng = np.random.default_rng(2)
    check_posteriors(random_tracks(rng, [1, 1], 2), random_tracks(rng, [40]), [(0, 0), (1, 0)])


def test_a_better_second_copy_is_found_beyond_single_precision():
    unit = np.random.default_rng(3).integers(20, size=60)
    letters, kinds = (np.eye(20) * 4 + 0.01).astype(np.float32), np.append(unit[:45], unit).astype(np.int32)
    left = Tracks(np.array([0, 105]), kinds, letters, np.ones((3, 105), np.float32))
    right = Tracks(np.array([0, 60]), kinds[45:], letters, np.ones((3, 60), np.float32))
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
    sheet, matches, votes = sheet_of(30, 40), np.empty(30, np.int32), np.empty(30, np.float32)
    sheet.votes.reshape(30, -1)[:, :40], sheet.starts[:], sheet.stops[:] = table, 0, 40
    best_chain(sheet, 30, 0.1, chains_for(30, 40, 0.1), matches, votes)
    best = np.zeros((31, 41))
    for i, j in np.ndindex(table.shape):
        best[i + 1, j + 1] = max(best[i, j] + table[i, j] - 0.1, best[i, j + 1], best[i + 1, j])
    rows = np.flatnonzero(matches >= 0)
    assert (np.diff(matches[rows]) > 0).all()
    assert (table[rows, matches[rows]] - 0.1).sum() == pytest.approx(best[-1, -1], rel=1e-5)
    assert votes == pytest.approx(np.where(matches >= 0, table[range(30), matches], 1 - table.sum(axis=1)), abs=1e-5)
    assert not sheet.votes.any()


def test_relayed_votes_are_products_of_posteriors():
    lengths = [19, 24, 21]
    tracks = random_tracks(np.random.default_rng(5), lengths)
    cells = pair_posteriors(tracks, tracks, np.array([(0, 1), (0, 2), (1, 2)]), GAPS)
    first_second, first_third, second_third = map(dense, [cells] * 3, range(3), [(19, 24), (19, 21), (24, 21)])
    layout = Layout(tracks.offsets, np.concatenate([np.arange(length, dtype=np.int32) for length in lengths]))
    sheet, halves, trust = sheet_of(24, 24), (sheet_of(24, 24), sheet_of(24, 24)), np.array([0.2, 0.5, 0.3])
    relay_votes(cells, layout, np.ones(2), np.array([(0, 0), (2, 1)]), np.arange(3), trust, halves, sheet)
    wanted = 0.5 * first_third + 0.5 * first_second @ second_third
    assert sheet.votes.reshape(24, -1)[:19, :21] == pytest.approx(wanted, abs=1e-5)
