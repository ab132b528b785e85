"""Pieces are separate domains only if there are two copies."""

import numpy as np
import pytest

import phmm
from tests.searching.proteins import mutated, protein

RNG = np.random.default_rng(0)
FAMILY, GUEST = protein(RNG, 140), protein(RNG, 150)
MODES = pytest.mark.parametrize("mode", ["local", "glocal"])


@pytest.fixture(scope="module")
def host():
    rng = np.random.default_rng(1)
    return phmm.build([mutated(rng, FAMILY, 0.3) for _ in range(15)], name="host")


def spans(model, target, **options):
    return [(each.ali_from, each.ali_to) for each in phmm.search(model, [target], domain_bits=10, **options).domains]


@MODES
@pytest.mark.parametrize("insertion", [40, 150, 600])
@pytest.mark.parametrize("place", [35, 70, 110])
def test_a_long_insertion_leaves_one_domain(host, mode, insertion, place):
    rng = np.random.default_rng(insertion + place)
    target = protein(rng, 20) + mutated(rng, FAMILY[:place] + protein(rng, insertion) + FAMILY[place:], 0.2)
    assert spans(host, target, mode=mode) == [pytest.approx((21, 160 + insertion), abs=6)]


@MODES
@pytest.mark.parametrize("copies", [(FAMILY, FAMILY), (FAMILY[:100], FAMILY[40:]), (FAMILY[70:], FAMILY[:70])])
def test_columns_that_come_twice_or_out_of_order_make_two(host, mode, copies):
    rng = np.random.default_rng(2)
    assert len(spans(host, copies[0] + protein(rng, 200) + copies[1], mode=mode)) == 2


def test_a_joined_domain_aligns_its_insertion_as_one(host):
    [alignment] = phmm.search(host, [FAMILY[:70] + GUEST + FAMILY[70:]], alignments=True).alignments
    assert alignment.row(0).upper() == FAMILY[:70] + GUEST + FAMILY[70:]


def test_annotation_keeps_a_domain_that_is_inserted_in_another(host):
    models = [host, phmm.build([GUEST], name="guest")]
    found = phmm.search(models, [FAMILY[:70] + GUEST + FAMILY[70:]], annotate=True, domain_bits=20).domains
    assert [each.model for each in found] == ["host", "guest"]


def test_a_short_match_to_a_repetitive_model_spans_about_its_length():
    rng = np.random.default_rng(3)
    unit = protein(rng, 12)
    model = phmm.build([mutated(rng, mutated(np.random.default_rng(4), unit * 25, 0.25), 0.2) for _ in range(10)])
    targets = [protein(rng, 40) + mutated(rng, unit * 3, 0.25) + protein(rng, 40) for _ in range(30)]
    domains = phmm.search(model, targets, domain_evalue=0.01).domains
    stretch = [(each.model_to - each.model_from) / (each.ali_to - each.ali_from) for each in domains]
    assert len(stretch) > 20
    assert max(stretch) < 1.5
    assert np.median(stretch) == 1
