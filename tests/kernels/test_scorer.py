"""The plain recursions prove the vector kernels."""

import numpy as np
import pytest

from phmm.kernels import workspace
from phmm.kernels.general import scorer as scorer_module
from phmm.kernels.general.accuracy import best_chains
from phmm.kernels.general.scorer import Scorer
from phmm.kernels.stripes import Spans
from phmm.kernels.tables import DOUBLE, LANES, LOGARITHMS, SINGLE
from tests.reference import recursions
from tests.reference.random_models import SETUPS, consensus, noise, packed, profile_of, random_model


def dense(posteriors, start, stop, nodes):
    matrix = np.zeros((stop - start, nodes))
    for row, residue in zip(matrix, range(start, stop), strict=True):
        cells = slice(posteriors.cell_starts[residue], posteriors.cell_stops[residue])
        row[posteriors.cell_nodes[cells] - 1] = posteriors.cell_probabilities[cells]
    return matrix


def check_against_recursions(profile, rows, tolerance=2e-4):
    spans, scorer, nodes = Spans.of(packed(rows)), Scorer(profile), len(profile)
    weights = np.linspace(0.5, 2, len(rows))
    forward, (viterbi, places), (decoded, posteriors) = (
        scorer.forward(spans),
        scorer.viterbi(spans),
        scorer.posteriors(spans, 0.0),
    )
    matches, _ = best_chains(posteriors, spans, caution=1)
    match, insert, moves = np.zeros((nodes, 27)), np.zeros((nodes + 1, 27)), np.zeros((nodes + 1, 3, 3))
    for index, (codes, start, stop) in enumerate(zip(rows, spans.starts, spans.stops, strict=True)):
        best = recursions.forward(profile, codes, np.maximum)[0]
        assert viterbi[index] == pytest.approx(best, abs=tolerance, rel=3e-5)
        if best == -np.inf:
            assert forward[index] == decoded[index] == -np.inf
            continue
        assert recursions.score_of_places(profile, codes, places[start:stop]) == pytest.approx(best, abs=10 * tolerance)
        wanted = recursions.forward_backward(profile, codes)
        assert [forward[index], decoded[index]] == pytest.approx([wanted.score] * 2, abs=tolerance)
        np.testing.assert_allclose(dense(posteriors, start, stop, nodes), wanted.match, atol=tolerance)
        np.testing.assert_allclose(posteriors.matched[start:stop], wanted.match.sum(axis=1), atol=tolerance)
        np.testing.assert_allclose(posteriors.inside[start:stop], wanted.inside, atol=tolerance)
        assert posteriors.hits[index] == pytest.approx(wanted.hits, rel=tolerance)

        gains = wanted.match - (1 - wanted.match.sum(axis=1, keepdims=True))
        chosen = np.flatnonzero(matches[start:stop])
        assert (np.diff(matches[start:stop][chosen]) > 0).all()
        gained = gains[chosen, matches[start:stop][chosen] - 1].sum()
        assert gained == pytest.approx(recursions.best_chain(gains), abs=0.01)

        match += weights[index] * wanted.match.T @ np.eye(27)[codes]
        insert += weights[index] * wanted.insert.T @ np.eye(27)[codes]
        moves += weights[index] * wanted.transitions
    if not profile.several_hits:
        _, counts = scorer.counts(spans, weights)
        np.testing.assert_allclose(counts.match, match, atol=10 * tolerance, rtol=tolerance)
        np.testing.assert_allclose(counts.transitions, moves, atol=10 * tolerance, rtol=tolerance)
        if profile.insert_odds is not None:
            np.testing.assert_allclose(counts.insert, insert, atol=10 * tolerance, rtol=tolerance)


@pytest.fixture
def numbers_used(monkeypatch):
    used = set()
    lay_out = scorer_module.lay_out
    monkeypatch.setattr(scorer_module, "lay_out", lambda profile, kind: used.add(kind) or lay_out(profile, kind))
    return used


@pytest.mark.parametrize("setup", SETUPS)
@pytest.mark.parametrize("zeros", [0, 0.3])
@pytest.mark.parametrize("nodes", [1, 2, LANES - 1, LANES, LANES + 1, 3 * LANES + 2])
def test_random_models(setup, zeros, nodes):
    rng = np.random.default_rng([nodes, int(10 * zeros)])
    model = random_model(rng, nodes, zeros=zeros)
    ambiguous = rng.integers(27, size=7).astype(np.uint8)
    twice = np.concatenate([consensus(model)[:9], noise(rng, 3), consensus(model)[-9:]])
    rows = [noise(rng, 0), noise(rng, 1), noise(rng, LANES + 1), ambiguous, consensus(model), twice]
    check_against_recursions(profile_of(model, setup), rows)


@pytest.mark.parametrize("setup", SETUPS)
def test_long_sequence_stays_in_range(setup):
    rng = np.random.default_rng(1)
    model = random_model(rng, 12, sharpness=0.1)
    rows = [np.concatenate([noise(rng, 500), np.tile(consensus(model), 30), noise(rng, 300)])]
    check_against_recursions(profile_of(model, setup), rows, tolerance=2e-3)


@pytest.mark.parametrize("setup", ["global", "glocal", "local"])
@pytest.mark.parametrize(("nodes", "widest"), [(70, DOUBLE), (300, LOGARITHMS)])
def test_a_weaker_copy_first_needs_wider_numbers(setup, nodes, widest, numbers_used):
    rng = np.random.default_rng(2)
    model = random_model(rng, nodes, sharpness=0.002, gap_weight=0.05)
    rows = [np.concatenate([noise(rng, 3), consensus(model)[3:], consensus(model)])]
    check_against_recursions(profile_of(model, setup), rows, tolerance=2e-3)
    assert widest in numbers_used


def test_an_ordinary_family_member_needs_single_precision_alone(numbers_used):
    model = random_model(np.random.default_rng(3), 300, sharpness=0.1, gap_weight=0.1)
    Scorer(profile_of(model, "global")).posteriors(Spans.of(packed([consensus(model)])))
    assert numbers_used == {SINGLE}


@pytest.mark.parametrize("setup", SETUPS)
def test_checkpoints_change_nothing(setup, monkeypatch):
    monkeypatch.setattr(workspace, "MATRIX_BYTES", 1)
    rng = np.random.default_rng(4)
    model = random_model(rng, 20)
    rows = [np.concatenate([noise(rng, 9), consensus(model), noise(rng, extra)]) for extra in (0, 1, 6, 7)]
    check_against_recursions(profile_of(model, setup), rows)


def test_kernels_restore_the_floating_point_flags():
    rng = np.random.default_rng(5)
    Scorer(profile_of(random_model(rng, 5), "local-several")).forward(Spans.of(packed([noise(rng, 9)])))
    assert np.float64(1e-308) / 100 > 0
