import dataclasses

import numpy as np
import pytest

import phmm
from phmm.core.sampling import background_sequences
from phmm.searching.library.models import block_of
from phmm.statistics.curves import NullCurve
from tests.examples import GLOBINS
from tests.reference.random_models import random_model


def numbers(hits):
    return {hit.target: hit[2:] for hit in hits}


def test_evalues_of_random_sequences_keep_their_promise(hmmer_model):
    random = background_sequences(hmmer_model, np.full(4000, 150), np.random.default_rng(0))
    assert 20 <= len(phmm.search(hmmer_model, random, evalue=60, filters=False).hits) <= 90


@pytest.mark.parametrize("mode", ["local", "glocal", "global"])
def test_evalues_of_reversed_proteins_are_not_optimistic(own_model, strangers, mode):
    reversed_ = [(header, letters[::-1][:300]) for header, letters in strangers[:2000]]
    assert len(phmm.search(own_model, reversed_, evalue=10, filters=False, mode=mode).hits) <= 20


@pytest.mark.parametrize("mode", ["local", "global"])
def test_z_of_unrelated_sequences_is_standard_at_every_length(model, strangers, mode):
    # Global scores bend sharply below the model's length, where there are too few here to fill a window.
    short = [record for record in strangers if len(model) * (mode == "global") < len(record[1]) < 600][:1500]
    hits = phmm.search(model, short + GLOBINS[::2], everything=True, mode=mode).hits
    others = sorted((hit for hit in hits if hit.target.startswith("sp|")), key=lambda hit: hit.length)
    for fifth in np.array_split([hit.z for hit in others], 5):
        assert (fifth.mean(), fifth.std()) == pytest.approx((0, 1), abs=0.2)
    assert np.median([hit.z for hit in hits if not hit.target.startswith("sp|")]) > 15


def test_z_is_the_same_in_any_database_and_near_z_from_all(model, database, strangers):
    database = [*database, *strangers[300:1200]]
    whole, usual = (numbers(phmm.search(model, database, everything=on).hits) for on in (True, False))
    [alone] = phmm.search(model, [("flanked", dict(database)["flanked"])]).hits
    assert alone.z == usual["flanked"][3]
    ratios = np.array([row[3] / whole[name][3] for name, row in usual.items() if row[2] < 0.01])
    assert np.mean(abs(ratios - 1) < 0.1) > 0.9


def test_the_foretold_curve_fits_real_proteins(model, strangers):
    found = phmm.search(model, strangers[:1500], filters=False, min_z=-10).hits
    z = np.array([hit.z for hit in found if hit.evalue > 0.01])
    assert len(z) > 1400
    assert (z.mean(), z.std()) == pytest.approx((0, 1), abs=0.2)


def test_a_model_unlike_any_fitted_gets_a_measured_curve(strangers):
    rng = np.random.default_rng(0)
    model = random_model(rng, 60)
    model = dataclasses.replace(model, match=np.eye(20)[rng.integers(20, size=60)])
    assert np.isnan(block_of([model]).curves).all()
    z = [hit.z for hit in phmm.search(model, strangers[:600], filters=False, min_z=-10).hits]
    assert (np.mean(z), np.std(z)) == pytest.approx((0, 1), abs=0.35)


@pytest.mark.parametrize("mode", ["local", "glocal", "global"])
@pytest.mark.parametrize("least", [2, 40])
def test_a_least_z_reports_exactly_those_that_reach_it(model, database, mode, least):
    every = phmm.search(model, database, mode=mode, filters=False, bits=-1e9).hits
    found = phmm.search(model, database, mode=mode, filters=False, min_z=least).hits
    assert found == [hit for hit in every if hit.z >= least]
    assert len(found) < len(every)
    assert found or least > 2


def test_the_curve_follows_a_known_trend_and_ignores_a_family():
    rng = np.random.default_rng(0)
    lengths = rng.integers(50, 2000, 6000)
    truth = rng.normal(size=6000) + 30 * (np.arange(6000) < 100)
    z = NullCurve.fit(lengths, bits := -0.5 * lengths + truth * np.sqrt(lengths), False, 300, 5).z(lengths, bits)
    assert np.abs(z - truth)[100:].mean() < 0.12


@pytest.mark.parametrize("mode", ["local", "glocal", "global"])
def test_runs_of_one_letter_never_score_well(model, mode):
    runs = [letter * length for letter in "XALK" for length in (150, 1000)]
    assert min(hit.evalue for hit in phmm.search(model, runs, everything=True, mode=mode, search_space=1000).hits) > 1


def test_a_biased_model_does_not_take_composition_for_kinship():
    rng = np.random.default_rng(0)
    relative, *strangers = ("".join(rng.choice(list("NNNNKKKDDIEYS"), 200)) for _ in range(30))
    hits = phmm.search(phmm.build([relative]), [relative, *strangers], everything=True, search_space=1000).hits
    assert [hit.target for hit in hits if hit.evalue < 0.01] == ["seq1"]
    assert min(hit.bias for hit in hits) > 20
