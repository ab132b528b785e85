from functools import partial

import numpy as np
import pytest

from phmm.core.alphabet import STOP
from phmm.kernels.filters import gapped, ungapped
from phmm.kernels.packed import packed_bits
from phmm.kernels.stripes import Spans
from phmm.simd.target import VECTOR_BYTES
from tests.reference import recursions
from tests.reference.random_models import consensus, noise, packed, profile_of, random_model


def case(nodes, zeros=0.0):
    rng = np.random.default_rng(nodes)
    model = random_model(rng, nodes, zeros=zeros, gap_weight=0.4)
    best = consensus(model)
    middle = best[nodes // 2 - min(nodes // 2, 8) :][:16]
    rows = [noise(rng, 0), noise(rng, 1), noise(rng, 70), best[:9], best[-9:], middle]
    rows += [np.concatenate([best[:12], best[20:36]]), np.concatenate([best[:12], noise(rng, 3), best[12:24]])]
    return model, np.log2(profile_of(model, "local").match_odds), rows


def best_diagonals(models_bits, spans):
    return ungapped.best_diagonals(ungapped.rows_of(packed_bits(models_bits)), len(models_bits), spans)


def passing(models_bits, spans, needed):
    """(models, spans): the bits of those that pass, and NaN for the others."""
    rows, bits = ungapped.rows_of(packed_bits(models_bits)), np.full((len(models_bits), len(spans.starts)), np.nan)
    found = ungapped.passing(rows, spans, np.full(len(bits), needed), np.zeros(len(spans.starts)))
    bits[found.models, found.spans] = found.bits
    return bits


@pytest.mark.parametrize("nodes", [1, VECTOR_BYTES - 1, VECTOR_BYTES, VECTOR_BYTES + 1, 150, 1000])
def test_ungapped_filter_finds_the_best_diagonal(nodes):
    _, bits, rows = case(nodes)
    units = np.rint(bits * ungapped.UNITS_PER_BIT)
    wanted = [recursions.best_diagonal(units, codes) / ungapped.UNITS_PER_BIT for codes in rows]
    assert best_diagonals([bits], Spans.of(packed(rows)))[0] == pytest.approx(wanted)


@pytest.mark.parametrize("nodes", [1, 2, 9, VECTOR_BYTES - 5, VECTOR_BYTES - 4, 150, 379])
def test_the_first_filter_takes_two_residues_at_a_step_and_may_overhang_either_end(nodes):
    _, bits, rows = case(nodes)
    units, wanted = np.pad(np.rint(bits * ungapped.UNITS_PER_BIT), ((0, 1), (1, 1))), []
    for codes in rows[1:]:
        cells, best = np.zeros(nodes + 2), 0
        for one, other in np.append(codes, np.full(len(codes) % 2, len(bits))).reshape(-1, 2):
            cells = np.maximum(np.append(0, np.append(0, cells[:-2]) + units[one, :-1] + units[other, 1:]), 0)
            best = max(best, cells.max())
        wanted.append(best / ungapped.UNITS_PER_BIT if best < 255 else np.inf)
    assert passing([bits], Spans.of(packed(rows[1:])), -np.inf)[0] == pytest.approx(wanted)


@pytest.mark.parametrize("zeros", [0, 0.3])
@pytest.mark.parametrize("nodes", [1, 2, VECTOR_BYTES - 1, VECTOR_BYTES, VECTOR_BYTES + 1, 150, 800])
def test_gapped_filter_finds_the_best_local_path(nodes, zeros):
    model, bits, rows = case(nodes, zeros)
    rows = [np.append(np.uint8(STOP), codes) for codes in rows]  # so that no path starts by deleting before residue 1
    scale = gapped.UNITS_PER_BIT
    moves = np.rint(np.log2(np.maximum(model.transitions, gapped.RAREST_TRANSITION)) * scale)
    units = [recursions.best_local_path(np.rint(bits * scale), moves, codes) for codes in rows]
    wanted = [best / scale if best < 255 else np.inf for best in units]
    assert gapped.GappedFilter(bits, model.transitions)(Spans.of(packed(rows))) == pytest.approx(wanted)


def test_models_that_share_a_row_score_as_they_do_alone():
    cases = [case(nodes) for nodes in (1, 60, 23, 300, 11, 1000, 12, 10, 150)]
    joined = np.concatenate([consensus(model)[-40:] for model, *_ in cases])
    spans = Spans.of(packed([joined, *(codes for *_, rows in cases for codes in rows)]))
    for score in best_diagonals, partial(passing, needed=-np.inf), partial(passing, needed=9.0):
        alone = [score([bits], spans)[0] for _, bits, _ in cases]
        np.testing.assert_array_equal(score([bits for _, bits, _ in cases], spans), alone)


@pytest.mark.parametrize("needed", [-np.inf, 0.2, 11.5, 30, 500])
def test_the_pairs_that_pass_are_those_whose_best_diagonal_is_enough(needed):
    cases, rng = [case(nodes) for nodes in (60, 23, 1000, 150)], np.random.default_rng(0)
    planted = [np.concatenate([noise(rng, 200), consensus(model)[:200], noise(rng, 200)]) for model, *_ in cases]
    spans = Spans.of(packed([*planted, *(codes for *_, rows in cases for codes in rows[1:])]))
    rows = ungapped.rows_of(packed_bits([bits for _, bits, _ in cases]))
    needs, extra_bits = needed + np.arange(4) / 3, rng.random(len(spans.starts)) * 5
    best, found = ungapped.best_diagonals(rows, 4, spans), ungapped.passing(rows, spans, needs, extra_bits)
    needs, passed = needs[:, None] + extra_bits, (found.models, found.spans)
    assert len(found.models)
    assert (needs[passed] <= found.bits).all()
    assert (found.bits <= best[passed]).all()
    assert set(zip(*np.nonzero(best >= needs + 4), strict=True)) <= set(zip(*passed, strict=True))


def test_a_second_reading_finds_nearly_every_diagonal_that_is_only_just_enough():
    _, bits, _ = case(120)
    rng = np.random.default_rng(0)
    spans = Spans.of(packed([noise(rng, 300) for _ in range(3000)]))
    best, by_twos = best_diagonals([bits], spans)[0], passing([bits], spans, -np.inf)[0]
    needed = np.quantile(best, 0.95, method="lower") - 0.01
    assert np.mean(by_twos[best >= needed] >= needed) < 0.7
    assert np.mean(passing([bits], spans, needed)[0, best >= needed] >= needed) > 0.85  # real models are milder


def test_the_first_filter_says_where_its_diagonals_are():
    model, bits, _ = case(40)
    rng, one, two = np.random.default_rng(0), consensus(model), np.zeros(2)
    rows = [noise(rng, 700), one, noise(rng, 500)], [noise(rng, 300), one, noise(rng, 300), one, noise(rng, 900)]
    spans = Spans.of(packed([np.concatenate(row) for row in rows]))
    found = ungapped.passing(ungapped.rows_of(packed_bits([bits])), spans, np.array([40.0]), two)
    assert found.starts - spans.starts == pytest.approx([700, 300], abs=64)
    assert found.stops - spans.starts == pytest.approx([740 + 32, 680 + 32], abs=64)


def test_a_score_that_overflows_is_infinite():
    model, bits, _ = case(600)
    spans = Spans.of(packed([consensus(model)]))
    assert best_diagonals([bits], spans)[0, 0] == passing([bits], spans, 20.0)[0, 0] == np.inf
    assert gapped.GappedFilter(bits, model.transitions)(spans)[0] == np.inf
