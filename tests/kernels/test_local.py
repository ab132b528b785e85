"""The kernels that serve many models at a call, against those that the plain recursions prove."""

import dataclasses

import numpy as np
import pytest

from phmm.kernels import workspace
from phmm.kernels.ensembles import split_regions
from phmm.kernels.envelopes import Placed, score_envelopes
from phmm.kernels.regions import find_regions
from phmm.kernels.scorer import Scorer
from phmm.kernels.stripes import Spans
from phmm.kernels.tables import LANES
from phmm.model import DELETE, INSERT, MATCH, Calibration
from phmm.profile import Mode, Profile
from phmm.searching.shelf import Shelf
from tests.reference.random_models import consensus, noise, packed, random_model

WHOLE = 0.4
LENGTHS = [8, LANES - 1, LANES, 30, 2 * LANES + 1]  # too short to be masked


def prepared(models, whole=WHOLE):
    shelf = Shelf.of(models, [Calibration(0.7, 0, 0, 0, whole, 0.5 if whole else 0)] * len(models))
    return shelf.local_tables(np.arange(len(models)))[0]


def between_matches(model, whole=WHOLE, several_hits=False):
    """The local profile, with each run of deletions at an end of a hit counted as a way into or out of a match."""
    plain = Profile.of(model, Mode.LOCAL, several_hits=several_hits, whole=whole)
    t, last, entry, leaving = plain.moves, len(model), plain.entry.copy(), np.full(len(model), plain.exit)
    entry[0], leaving[-1] = entry[0] + t[0, MATCH, MATCH], leaving[-1] + whole
    for k in range(1, last):
        entry[k] += t[0, MATCH, DELETE] * t[1:k, DELETE, DELETE].prod() * t[k, DELETE, MATCH]
        reached = t[k, MATCH, DELETE] * np.cumprod([1, *t[k + 1 : last, DELETE, DELETE]])
        leaving[k - 1] += whole * reached[-1] if whole else plain.exit * reached.sum()
    moves = t.copy()
    moves[1:, MATCH] /= leaving[:, None]
    moves[0] = moves[-1] = 0
    return dataclasses.replace(plain, match_odds=plain.match_odds * leaving, moves=moves, entry=entry, exit=1.0)


def uncrossed(model):
    moves = model.transitions.copy()
    moves[:, INSERT, DELETE] = moves[:, DELETE, INSERT] = 0
    return dataclasses.replace(model, transitions=moves / moves.sum(axis=2, keepdims=True))


@pytest.fixture(scope="module")
def case():
    """Models, and for each of them the same targets, of which one holds it twice."""
    rng = np.random.default_rng(0)
    models = [random_model(rng, min(nodes, 30), gap_weight=0.2) for nodes in LENGTHS]
    rows = [np.concatenate([noise(rng, 9), consensus(model), consensus(model), noise(rng, 5)]) for model in models]
    return models, Spans.of(packed([*rows, noise(rng, 1), noise(rng, 80), consensus(models[3])]))


def pairs_of(models, spans):
    slots, records = np.divmod(np.arange(len(models) * len(spans.starts)), len(spans.starts))
    return slots, spans.take(records)


def test_forward_and_the_expected_hits_are_the_general_kernels(case):
    models, spans = case
    slots, paired = pairs_of(models, spans)
    nats, hits, regions = find_regions(prepared(models), slots, paired, np.full(len(slots), -np.inf))
    wanted = [Scorer(between_matches(each, several_hits=True)).posteriors(spans) for each in models]
    assert nats == pytest.approx(np.concatenate([score for score, _ in wanted]), abs=1e-3)
    assert hits == pytest.approx(np.concatenate([posteriors.hits for _, posteriors in wanted]), abs=1e-3)
    assert set(regions.pairs) == set(range(len(slots)))
    assert (paired.starts[regions.pairs] <= regions.starts).all()
    assert (regions.stops <= paired.stops[regions.pairs]).all()


def test_where_no_insertion_meets_a_deletion_the_score_is_that_of_the_local_profile(case):
    models, spans = [uncrossed(model) for model in case[0]], case[1]
    slots, paired = pairs_of(models, spans)
    nats, *_ = find_regions(prepared(models), slots, paired, np.full(len(slots), np.inf))
    wanted = [Scorer(Profile.of(each, Mode.LOCAL, several_hits=True, whole=WHOLE)).forward(spans) for each in models]
    assert nats == pytest.approx(np.concatenate(wanted), abs=1e-3)


@pytest.mark.parametrize("zeros", [0, 0.3, 1])
@pytest.mark.parametrize("nodes", [1, 2, 5 * LANES, 301])
@pytest.mark.parametrize("shape", [uncrossed, lambda model: model])
def test_hmmers_way_of_scoring_with_long_gaps_and_impossible_ones(nodes, zeros, shape):
    rng = np.random.default_rng(nodes)
    model = shape(random_model(rng, nodes, zeros=zeros, gap_weight=0.5))
    best, third = consensus(model), nodes // 3
    gapped = [best[:third], best[-third:]], [best[:third], noise(rng, 30), best[third:]], [best, noise(rng, 400), best]
    spans = Spans.of(packed([noise(rng, 1), noise(rng, 90), *map(np.concatenate, gapped)]))
    nats, hits, _ = find_regions(prepared([model], 0), np.zeros(5, np.int64), spans, np.full(5, -np.inf))
    wanted, posteriors = Scorer(between_matches(model, 0, several_hits=True)).posteriors(spans)
    assert nats == pytest.approx(wanted, abs=2e-3)
    assert hits == pytest.approx(posteriors.hits, abs=2e-3)


@pytest.mark.parametrize("matrix_bytes", [workspace.MATRIX_BYTES, 1])
def test_an_envelope_scores_as_one_hit_whether_or_not_its_matrix_fits(case, monkeypatch, matrix_bytes):
    monkeypatch.setattr(workspace, "MATRIX_BYTES", matrix_bytes)
    model, spans = case[0][3], case[1]
    count, size = len(spans.starts), len(spans.residues)
    placed = Placed(spans.starts, np.zeros(size, np.int32), np.zeros(size, np.float32))
    only, apart = np.zeros(count, np.int64), np.zeros(count, np.bool_)
    scored = score_envelopes(prepared([model]), only, spans, apart, apart, placed)
    nats, posteriors = Scorer(between_matches(model)).posteriors(spans)
    assert scored.nats == pytest.approx(nats, abs=1e-2)
    for residue in np.flatnonzero(placed.confidence * placed.matches > 0.1 * placed.matches):
        cells = slice(posteriors.cell_starts[residue], posteriors.cell_stops[residue])
        chances = dict(zip(posteriors.cell_nodes[cells], posteriors.cell_chances[cells], strict=True))
        assert placed.confidence[residue] == pytest.approx(chances[placed.matches[residue]], abs=1e-2)
    assert (scored.first_nodes[-1], scored.last_nodes[-1]) == pytest.approx((1, 30), abs=2)


@pytest.mark.parametrize("matrix_bytes", [workspace.MATRIX_BYTES, 1])
def test_sampled_paths_part_tandem_copies(case, monkeypatch, matrix_bytes):
    monkeypatch.setattr(workspace, "MATRIX_BYTES", matrix_bytes)
    model = case[0][3]
    region = Spans.of(packed([np.tile(consensus(model), 5)]))
    split = split_regions(prepared([model]), np.zeros(1, np.int64), region, 5)
    assert split.starts == pytest.approx(np.arange(0, 150, 30), abs=3)
    assert split.stops == pytest.approx(np.arange(30, 151, 30), abs=3)


def test_two_strong_copies_in_one_envelope_do_not_overflow():
    rng = np.random.default_rng(1)
    model = random_model(rng, 300, gap_weight=0.05)
    model = dataclasses.replace(model, background=np.full(20, 0.05))
    spans = Spans.of(packed([np.concatenate([consensus(model)[100:], consensus(model)])]))
    nowhere, only = Placed(spans.starts, np.empty(0, np.int32), np.empty(0, np.float32)), np.zeros(1, np.int64)
    scored = score_envelopes(prepared([model]), only, spans, *np.zeros((2, 1), np.bool_), nowhere)
    [alone] = Scorer(Profile.of(model, Mode.LOCAL, whole=WHOLE)).forward(spans)
    assert 0.9 * alone < scored.nats[0] < np.inf
    assert 0 < scored.accuracy[0] <= 1
