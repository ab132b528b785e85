import dataclasses

import numpy as np
import pytest

import phmm
from phmm.searching.library import models as libraries


@pytest.mark.parametrize("threshold", [{"evalue": 1e-40}, {"bits": 150}, {"evalue": 300}, {"include_evalue": 1e-50}])
def test_a_reporting_threshold_changes_no_other_number(model, database, threshold):
    usual, other = phmm.search(model, database), phmm.search(model, database, **threshold)
    shorter, longer = sorted((usual, other), key=lambda result: len(result.hits))
    assert shorter.hits
    assert longer.hits[: len(shorter.hits)] == shorter.hits
    assert longer.domains[: len(shorter.domains)] == shorter.domains


def test_thresholds_keep_exactly_what_passes(model, database):
    everything = phmm.search(model, database)
    assert phmm.search(model, database, evalue=1e-40).hits == [h for h in everything.hits if h.evalue <= 1e-40]
    assert phmm.search(model, database, bits=150).hits == [h for h in everything.hits if h.bits >= 150]
    strong = phmm.search(model, database, domain_bits=150).domains
    assert [each.bits for each in strong] == [each.bits for each in everything.domains if each.bits >= 150]
    strong = phmm.search(model, database, domain_evalue=1e-40).domains
    assert [d.bits for d in strong] == [d.bits for d in everything.domains if d.conditional_evalue <= 1e-40]
    [included] = phmm.search(model, database, include_evalue=1e-40, alignments=True).alignments
    names = {included.sequences.name(row).rpartition("/")[0] for row in range(len(included))}
    assert names == {hit.target for hit in everything.hits if hit.evalue <= 1e-40}


def test_a_models_cutoffs_stand_for_thresholds(hmmer_model, database):
    for cutoffs, bits in ("GA", 60), ("TC", 150):
        found = phmm.search(hmmer_model, database, cutoffs=cutoffs)
        assert (
            found.domains
            == phmm.search(hmmer_model, database, bits=bits, domain_bits=bits, domain_space="reported").domains
            != []
        )
    with pytest.raises(phmm.OptionError, match="no NC cutoffs"):
        phmm.search(hmmer_model, database, cutoffs="NC")


def test_search_spaces_scale_the_evalues(model, database):
    usual = phmm.search(model, database)
    scaled = phmm.search(model, database, search_space=10 * len(database), domain_space=7)
    assert scaled.hits[0].evalue == pytest.approx(10 * usual.hits[0].evalue, rel=1e-9, abs=0)
    first = scaled.domains[0]
    assert first.conditional_evalue == pytest.approx(first.evalue * 7 / (10 * len(database)), rel=1e-9, abs=0)


@pytest.mark.parametrize("mode", ["local", "glocal"])
def test_with_a_search_space_splitting_changes_nothing(model, database, mode):
    options = {"search_space": 1000, "domain_space": 20, "mode": mode}
    whole, *halves = (phmm.search(model, part, **options) for part in (database, database[:207], database[207:]))
    assert sorted(whole.hits) == sorted(halves[0].hits + halves[1].hits)
    assert sorted(whole.domains) == sorted(halves[0].domains + halves[1].domains)
    assert all(half.hits for half in halves)


def test_how_the_database_is_cut_into_blocks_changes_nothing(hmmer_model, strangers, monkeypatch):
    rng = np.random.default_rng(0)
    patchy = [("".join(rng.choice(list("AAAKKLLVHEDG"), 300))) for _ in range(300)]
    database = phmm.read_sequences([*patchy, *(letters for _, letters in strangers[:1500])])
    whole = phmm.search(hmmer_model, database, threads=1)
    monkeypatch.setattr("phmm.api.databases._BLOCK_BYTES", 5000)
    assert phmm.search(hmmer_model, database, threads=3).domains == whole.domains != []


def test_the_filters_change_no_score_and_lose_no_clear_hit(model, database):
    filtered, unfiltered = phmm.search(model, database).hits, phmm.search(model, database, filters=False).hits
    assert set(filtered) <= set(unfiltered)
    assert {hit for hit in unfiltered if hit.evalue < 0.01} <= set(filtered)


def test_a_model_finds_the_same_alone_as_in_a_library(own_model, hmmer_model, database, monkeypatch):
    monkeypatch.setattr(libraries, "BLOCK_COLUMNS", 400)
    library = [dataclasses.replace(each, name=f"m{n}") for n, each in enumerate([own_model, hmmer_model] * 4)]
    alone = [hit for each in library for hit in phmm.search(each, database, threads=1).hits]
    assert phmm.search(library, database, threads=3).hits == alone
