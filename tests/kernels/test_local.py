"""The kernels that serve many models at a call, against those that the plain recursions prove."""

import dataclasses
from functools import partial

import numpy as np
import pytest

from phmm.core.model import DELETE, INSERT, MATCH, Calibration
from phmm.core.profile import Mode, Profile, null_nats
from phmm.core.sequences import Sequences
from phmm.kernels import workspace
from phmm.kernels.general.scorer import Scorer
from phmm.kernels.local.regions import IS_MULTIDOMAIN, START, STOP, find_regions
from phmm.kernels.stripes import Spans
from phmm.kernels.tables import LANES
from phmm.searching.library.block import ProfileBlock
from phmm.searching.scoring import changed
from phmm.searching.stages.local import LocalMode
from phmm.searching.stages.pairs import Pairs, nothing_needed
from tests.reference.random_models import consensus, noise, packed, random_model

WHOLE = 0.4
LENGTHS = [8, LANES - 1, LANES, 30, 2 * LANES + 1]  # too short to be masked


def as_block(models, whole=WHOLE):
    return ProfileBlock.of(
        models, [Calibration(0.7, 0, 0, 0, "phmm" if whole else "hmmer", whole, 0.5 if whole else 0)] * len(models)
    )


def prepared(models, whole=WHOLE):
    return as_block(models, whole).local_tables(np.arange(len(models)))


def as_one_region(model, sequences, is_multidomain=False, whole=WHOLE):
    """The hits, with no second null, if each sequence is a region from end to end."""
    profiles, each = as_block([model], whole), np.arange(len(sequences))
    mode = LocalMode(profiles, changed(profiles.scoring, {"second_null": False, "domains_may_overlap": False}))
    scored = mode.regions(Pairs(0 * each, each, Spans.of(sequences), needed=nothing_needed(len(each))))
    table = np.zeros((len(each), IS_MULTIDOMAIN + 1), np.int64)
    table[:, STOP], table[:, IS_MULTIDOMAIN] = sequences.lengths, is_multidomain
    regions = scored.regions._replace(firsts=each, stops=each + 1, table=table)
    return mode.hits_in(dataclasses.replace(scored, regions=regions), sequences, True)


def assert_posteriors_are_the_general_kernels(model, sequences, hits, tolerance):
    nats, posteriors = Scorer(between_matches(model)).posteriors(Spans.of(sequences))
    assert hits.domains["bits"] * np.log(2) == pytest.approx(nats - null_nats(sequences.lengths), abs=1e-2)
    for residue in np.flatnonzero(hits.confidence * hits.matches > 0.1 * hits.matches):
        cells = slice(posteriors.cell_starts[residue], posteriors.cell_stops[residue])
        probabilities = dict(zip(posteriors.cell_nodes[cells], posteriors.cell_probabilities[cells], strict=True))
        assert hits.confidence[residue] == pytest.approx(probabilities[hits.matches[residue]], abs=tolerance)


def between_matches(model, whole=WHOLE, several_hits=False):
    """The local profile, with each run of deletions at an end of a hit counted as a way into or out of a match."""
    plain = Profile.of(model, Mode.LOCAL, several_hits=several_hits, whole=whole)
    t, last, entry, leaving = plain.transitions, len(model), plain.entry.copy(), np.full(len(model), plain.exit)
    entry[0], leaving[-1] = entry[0] + t[0, MATCH, MATCH], leaving[-1] + whole
    for k in range(1, last):
        entry[k] += t[0, MATCH, DELETE] * t[1:k, DELETE, DELETE].prod() * t[k, DELETE, MATCH]
        reached = t[k, MATCH, DELETE] * np.cumprod([1, *t[k + 1 : last, DELETE, DELETE]])
        leaving[k - 1] += whole * reached[-1] if whole else plain.exit * reached.sum()
    moves = t.copy()
    moves[1:, MATCH] /= leaving[:, None]
    moves[0] = moves[-1] = 0
    return dataclasses.replace(plain, match_odds=plain.match_odds * leaving, transitions=moves, entry=entry, exit=1.0)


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
    nats, hits, firsts, stops, table = find_regions(prepared(models), slots, paired, np.full(len(slots), -np.inf))
    wanted = [Scorer(between_matches(each, several_hits=True)).posteriors(spans) for each in models]
    assert nats == pytest.approx(np.concatenate([score for score, _ in wanted]), abs=1e-3)
    assert hits == pytest.approx(np.concatenate([posteriors.hits for _, posteriors in wanted]), abs=1e-3)
    for first, stop, length in zip(firsts, stops, paired.lengths, strict=True):
        assert 0 <= table[first, START] < table[stop - 1, STOP] <= length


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
    nats, hits, *_ = find_regions(prepared([model], 0), np.zeros(5, np.int64), spans, np.full(5, -np.inf))
    wanted, posteriors = Scorer(between_matches(model, 0, several_hits=True)).posteriors(spans)
    assert nats == pytest.approx(wanted, abs=2e-3)
    assert hits == pytest.approx(posteriors.hits, abs=2e-3)


@pytest.mark.parametrize("matrix_bytes", [workspace.MATRIX_BYTES, 1])
def test_an_envelope_scores_as_one_hit_whether_or_not_its_matrix_fits(case, monkeypatch, matrix_bytes):
    monkeypatch.setattr(workspace, "MATRIX_BYTES", matrix_bytes)
    model, spans = case[0][3], case[1]
    sequences = Sequences.from_codes(spans.residues, spans.lengths)
    hits = as_one_region(model, sequences)
    assert_posteriors_are_the_general_kernels(model, sequences, hits, 1e-2)
    assert hits.domains[["model_from", "model_to"]][-1].tolist() == pytest.approx((1, 30), abs=2)


@pytest.mark.parametrize("matrix_bytes", [workspace.MATRIX_BYTES, 1])
@pytest.mark.parametrize("shape", [uncrossed, lambda model: model])
@pytest.mark.parametrize("nodes", [99, 400])
def test_the_cloud_follows_a_hit_over_long_gaps_and_holds_a_vague_one(monkeypatch, nodes, shape, matrix_bytes):
    monkeypatch.setattr(workspace, "MATRIX_BYTES", matrix_bytes)
    rng = np.random.default_rng(nodes)
    model = random_model(rng, nodes, gap_weight=0.05)
    moves = model.transitions.copy()
    moves[:, INSERT, INSERT] = moves[:-1, DELETE, DELETE] = 6  # so that a long gap is worth crossing
    model = shape(dataclasses.replace(model, transitions=moves / moves.sum(axis=2, keepdims=True)))
    best, third = consensus(model), nodes // 3
    blurred = np.where(rng.random(nodes) < 0.6, noise(rng, nodes), best)
    gapped = [best[:third], best[-third:]], [best[:third], noise(rng, 60), best[third:]], [noise(rng, 40), blurred]
    sequences = packed([*map(np.concatenate, gapped), noise(rng, 200)])
    hits = as_one_region(model, sequences)
    assert_posteriors_are_the_general_kernels(model, sequences, hits, 5e-3)
    assert (hits.domains["model_to"] - hits.domains["model_from"])[:2].min() > 2.5 * third


def test_backward_passes_over_no_weak_hit_far_from_a_strong_one():
    rng = np.random.default_rng(2)
    model = dataclasses.replace(random_model(rng, 60, gap_weight=0.05), background=np.full(20, 0.05))
    best, flank = consensus(model), partial(noise, rng, 800)
    rows = [
        np.concatenate([flank(), best[:size], flank(), best, flank(), best[-size:], flank()]) for size in range(1, 40)
    ]
    spans, only = Spans.of(packed(rows)), np.zeros(len(rows), np.int64)
    regions = find_regions(prepared([model]), only, spans, np.full(len(rows), -np.inf))
    _, posteriors = Scorer(between_matches(model, several_hits=True)).posteriors(spans)
    assert regions.hits == pytest.approx(posteriors.hits, abs=0.02)
    assert {1, 3} <= set((regions.stops - regions.firsts).tolist())
    for first, stop, origin, end in zip(regions.firsts, regions.stops, spans.starts, spans.stops, strict=True):
        is_covered, inside = np.zeros(end - origin, np.bool_), posteriors.inside[origin:end]
        for region in regions.table[first:stop]:
            is_covered[region[START] : region[STOP]] = True
            assert inside[region[START] : region[STOP]].max() > 0.249
        assert is_covered[inside > 0.251].all()


@pytest.mark.parametrize("matrix_bytes", [workspace.MATRIX_BYTES, 1])
@pytest.mark.parametrize("copies", [5, 60])  # the second takes more random numbers than are made at a time
def test_sampled_paths_part_tandem_copies(case, monkeypatch, matrix_bytes, copies):
    monkeypatch.setattr(workspace, "MATRIX_BYTES", matrix_bytes)
    model = case[0][3]
    domains = as_one_region(model, packed([np.tile(consensus(model), copies)]), is_multidomain=True).domains
    assert domains["env_from"] == pytest.approx(np.arange(copies) * 30 + 1, abs=3)
    assert domains["env_to"] == pytest.approx(np.arange(copies) * 30 + 30, abs=3)


def test_two_strong_copies_in_one_envelope_do_not_overflow():
    rng = np.random.default_rng(1)
    model = random_model(rng, 300, gap_weight=0.05)
    model = dataclasses.replace(model, background=np.full(20, 0.05))
    sequences = packed([np.concatenate([consensus(model)[100:], consensus(model)])])
    [domain] = as_one_region(model, sequences).domains
    [alone] = Scorer(Profile.of(model, Mode.LOCAL, whole=WHOLE)).forward(Spans.of(sequences))
    assert 0.9 * alone < domain["bits"] * np.log(2) < np.inf
    assert 0 < domain["accuracy"] <= 1
