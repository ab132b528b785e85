"""The last stage of a search with phmm's own protein models."""

import dataclasses

import numpy as np
import pytest

import phmm
from tests.examples import DNA, GLOBINS
from tests.searching.proteins import protein, without_environments

MYOGLOBINS = [record for record in GLOBINS if record[0].startswith("MYG_")][:3]
REMOTE = [record for record in GLOBINS if record[0].startswith(("GLB", "LGB", "HBP"))]


def bits_of(model, database, **options):
    return {hit.target: hit.bits for hit in phmm.search(model, database, **options)}


@pytest.fixture(scope="module")
def shallow():
    return phmm.train(MYOGLOBINS, threads=1).model


def test_remote_relatives_gain_and_strangers_do_not(shallow, strangers):
    def mean_gain(database):
        plain, full = (bits_of(each, database, everything=True) for each in (without_environments(shallow), shallow))
        return np.mean([full[name] - bits for name, bits in plain.items() if 5 < bits < 30])

    assert mean_gain(REMOTE) > 1
    assert mean_gain(strangers) < -0.5


@pytest.mark.parametrize("filters", [True, False])
def test_a_hit_that_owes_its_place_to_them_is_reported(shallow, filters):
    every, plain = bits_of(shallow, REMOTE, evalue=1e9, filters=filters), bits_of(without_environments(shallow), REMOTE)
    raised = max(plain.keys() & every.keys(), key=lambda name: every[name] - plain[name])
    bar = every[raised] - 0.01
    assert plain[raised] < bar
    assert bits_of(shallow, REMOTE, bits=bar, filters=filters) == {n: bits for n, bits in every.items() if bits >= bar}


def test_a_hit_scores_the_same_in_any_company(shallow, own_model, database):
    alone = {hit[:4] for record in REMOTE[:8] for hit in phmm.search(shallow, [record], bits=5)}
    together = phmm.search([own_model, shallow], database + REMOTE[:8], bits=5)
    assert len(alone) > 3
    assert alone <= {hit[:4] for hit in together}


def test_each_copy_gains_for_itself(shallow):
    weak = next(name for name, bits in bits_of(without_environments(shallow), REMOTE).items() if bits < 20)
    globin, spacer = dict(REMOTE)[weak], protein(np.random.default_rng(0), 60)
    database = {"one": spacer + globin + spacer, "two": spacer + globin + spacer + globin + spacer}
    plain, full = (phmm.search(each, database, filters=False) for each in (without_environments(shallow), shallow))
    first, second, alone = np.subtract(*([domain.bits for domain in each.domains] for each in (full, plain)))
    assert (first, second) == pytest.approx((alone, alone), abs=1.5)
    assert full.hits[0].bits - plain.hits[0].bits > alone + 1 > 2


def test_a_clear_hit_keeps_its_score(shallow):
    assert bits_of(shallow, MYOGLOBINS) == bits_of(without_environments(shallow), MYOGLOBINS)


def test_unknown_residues_gain_nothing(shallow):
    half = MYOGLOBINS[0][1][:25]
    assert bits_of(shallow, {"x": half + "X" * 200})["x"] <= bits_of(shallow, {"x": half})["x"]


def test_only_protein_models_with_the_default_priors_score_them(shallow):
    others = phmm.train(DNA), phmm.train(MYOGLOBINS, prior="blocks9"), phmm.train(MYOGLOBINS, effective_count=2)
    assert [each.model.calibration.environment for each in others] == [0, 0, 0]
    with pytest.raises(phmm.ModelError, match="only a protein model"):
        dataclasses.replace(others[0].model, calibration=shallow.calibration)
