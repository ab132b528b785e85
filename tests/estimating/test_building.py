"""What `build` does so that a model finds remote relatives."""

import numpy as np
import pytest

import phmm
import priors
from phmm.core.model import DELETE, MATCH
from tests.examples import DNA, GLOBINS

ROWS = [letters[:140] for name, letters in GLOBINS if name.startswith("HBB") and len(letters) == 146][:40]


def test_a_given_weight_and_prior_give_the_priors_own_estimate():
    model = phmm.build(["III", "IIV", "IVV"], prior="blocks9", weights=False, effective_count=3)
    counts = np.zeros((3, 20))
    counts[:, 7], counts[:, 17] = [3, 2, 1], [0, 1, 2]
    np.testing.assert_allclose(model.match, priors.load("blocks9").estimate(counts))


@pytest.mark.parametrize("prior", ["default", "blocks9", "minimal-risk"])
def test_a_deep_alignment_is_made_general(prior):
    assert phmm.build(ROWS, prior=prior).information.mean() == pytest.approx(0.55, abs=0.01)


def test_a_short_model_keeps_enough_information_to_be_significant():
    assert phmm.build([row[:30] for row in ROWS]).information.sum() > 45


def test_only_the_default_priors_look_at_neighbours():
    rows = "LLKELEELAKKLLEEAKKL", "PGDGSPNGTKGPDSGNPGT"
    for prior, differs in ("default", True), ("blocks9", False):
        model = phmm.build(["".join(rows)], prior=prior)
        assert bool(np.abs(model.match[9] - model.match[28]).max() > 1e-3) is differs  # both are K


def test_gaps_are_likelier_in_a_loop_than_in_a_helix():
    opening = phmm.build(["LLKELEELAKKLLEEAKKL" + "PGDGSPNGTKGPDSGNPGT" + "LLKELEELAKKLL"]).transitions[
        :, MATCH, DELETE
    ]
    assert opening[24:33].mean() > 2 * opening[5:14].mean()


def test_fragments_neither_remove_columns_nor_count_as_deletions():
    model = phmm.build([*ROWS[:6], *(row[:40] + "-" * 100 for row in ROWS[6:])])
    assert len(model) == 140
    assert model.transitions[40, MATCH, DELETE] < 0.1


def test_dna_is_built_and_searched():
    model = phmm.build([letters for _, letters in DNA])
    [hit] = phmm.search(model, ["ACGT" * 20 + DNA[0][1], "ACGT" * 40], evalue=1e-5).hits
    assert (model.alphabet.name, hit.target, hit.start) == ("dna", "seq1", pytest.approx(81, abs=3))
