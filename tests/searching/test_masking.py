"""Low complexity must not recruit, and must not hide a family that consists of it."""

import numpy as np
import pytest

import phmm
from phmm.searching.library.masking import searched_emissions
from phmm.searching.scoring import HMMER, PHMM
from tests.searching.proteins import mutated, protein

PROTAMINE = "MARYRCCRSQSRSRYYRQRQRSRRRRRRSCQTRRRAMRCCRPRYRPRCRRH"
STRETCHES = ["Q" * 23, "N" * 60, "QQQPQQQHQQQQAQQQLQQQQ", "SR" * 15, "GGS" * 10, "DEEEDDEEEEDEDDEEEDEE", "PEVK" * 9]


@pytest.mark.parametrize("stretch", STRETCHES)
@pytest.mark.parametrize("place", [0, 50])
def test_a_shared_stretch_recruits_no_stranger(stretch, place):
    rng = np.random.default_rng(len(stretch))
    core = protein(rng, 100)
    kin = {f"kin{n}": mutated(rng, core[:place], 0.3) + stretch + mutated(rng, core[place:], 0.3) for n in range(4)}
    strangers = {f"stranger{n}": protein(rng, 20 * n) + stretch * (1 + n % 2) + protein(rng, 80) for n in range(12)}
    found = phmm.iterate([core[:place] + stretch + core[place:]], kin | strangers, search_space=20_000, threads=1)
    assert {hit.target for hit in found.result.hits if hit.evalue < 0.001} == set(kin)


def collagen(rng):
    return "".join("G" + rng.choice(list("PPPPAELK")) + rng.choice(list("PPPPARKQ")) for _ in range(60))


@pytest.mark.parametrize("make", [collagen, lambda _: PROTAMINE], ids=["collagen", "protamine"])
def test_a_family_of_low_complexity_finds_its_own(make):
    rng = np.random.default_rng(0)
    query = make(rng)
    kin = [mutated(rng, query, 0.15) for _ in range(5)]
    assert len(phmm.search(phmm.build([query]), kin, search_space=20_000, evalue=0.001).hits) == len(kin)


def test_a_protamine_is_not_masked():
    model = phmm.build([PROTAMINE])
    assert searched_emissions(model, PHMM) is model.match


def test_ordinary_columns_and_hmmers_models_are_left_alone(own_model, hmmer_model):
    assert searched_emissions(own_model, PHMM) is own_model.match
    model = phmm.build([protein(np.random.default_rng(0), 80) + "Q" * 30])
    masked = (searched_emissions(model, PHMM) != model.match).any(axis=1)
    assert (masked[:75].sum(), masked[80:].sum()) == (0, 30)
    assert searched_emissions(model, HMMER) is model.match


@pytest.mark.parametrize("letter", "KFSE")  # a poly-A tail translates to the first, and its complement to the second
def test_a_long_run_does_not_add_up_to_a_hit_of_a_family_that_is_rich_in_its_residue(letter):
    rng = np.random.default_rng(0)
    root = "".join(letter if place % 3 == 0 else other for place, other in enumerate(protein(rng, 28)))
    kin = {f"kin{n}": mutated(rng, root, 0.2) for n in range(8)}
    runs = {f"run{length}": letter * length for length in (60, 250, 700, 1500)}
    found = phmm.search(phmm.build(kin), kin | runs, search_space=20_000, evalue=0.001)
    assert {hit.target for hit in found.hits} == set(kin)
