"""What a comparison finds, and how far its statistics can be believed."""

import contextlib

import numpy as np
import pytest

import phmm
from phmm.api import comparing
from phmm.searching.stages.model_matches import ComparisonPolicy
from tests.examples import GLOBINS
from tests.searching.comparing.families import (
    PROTEINS,
    UBIQUITIN,
    changed,
    coiled_coil,
    collagen,
    membrane_protein,
    models_of,
)

NAME, LETTERS = PROTEINS[100]


def others(found):
    return np.array([match.evalue for match in found if match.query != match.target])


def test_a_globin_that_a_search_misses_is_found(library):
    leghemoglobin = next(letters for name, letters in GLOBINS if name.startswith("LGB"))
    myoglobins = phmm.train([record for record in GLOBINS if record[0].startswith("MYG")][::10], name="myoglobin")
    best, second, *_ = phmm.compare([leghemoglobin], [*library, myoglobins])
    assert (best.target, best.evalue < 0.1, best.query_to - best.query_from > 100) == ("myoglobin", True, True)
    assert second.probability < best.probability / 10
    assert not phmm.search(myoglobins.model, [leghemoglobin], search_space=len(library), evalue=1).hits


def test_the_columns_pair_up_across_gaps(library):
    query = LETTERS[5:30] + LETTERS[34:60] + "WCWCW" + LETTERS[60:]
    found = phmm.compare([query], library, evalue=1e-6, alignments=True)
    assert [(match.target, match.query_from, match.target_from, match.target_to) for match in found] == [
        (NAME, 1, 6, len(LETTERS))
    ]
    pair = found.alignment(0)
    rows = pair.rows(query, LETTERS)
    assert [row.replace("-", "") for row in rows] == [query, LETTERS[5:]]
    assert [row.count("-") for row in rows] == [4, 5]
    assert sum(one == other for one, other in zip(*rows, strict=True)) >= len(query) - 7
    assert found[0].confidence == pytest.approx(pair.confidence[pair.are_paired].mean(), abs=1e-5)


def test_each_copy_of_a_domain_is_a_match(library, rng):
    query = changed(LETTERS, 0.3, rng) + PROTEINS[150][1] + LETTERS + changed(LETTERS, 0.2, rng)
    found = phmm.compare([query], library, evalue=1e-6)
    second = len(LETTERS) + len(PROTEINS[150][1])
    assert {match.target for match in found} == {NAME}
    assert sorted(match.query_from - match.target_from for match in found) == [0, second, second + len(LETTERS)]


def test_two_copies_are_not_joined_into_one_match(rng):
    first, second = (
        UBIQUITIN[:38] + changed(UBIQUITIN[38:], 0.45, rng),
        changed(UBIQUITIN[:38], 0.45, rng) + UBIQUITIN[38:],
    )
    found = phmm.compare([first + second], [UBIQUITIN], evalue=1e-6)
    assert sorted(match.query_from - match.target_from for match in found) == [0, 76]
    assert all(match.query_to - match.query_from < 76 for match in found)


def test_a_long_insertion_does_not_split_a_match():
    [match] = phmm.compare([UBIQUITIN[:38] + LETTERS[:40] + UBIQUITIN[38:]], [UBIQUITIN])
    assert (match.query_from, match.query_to) == (1, 116)


def test_a_short_duplication_does_not_split_a_match():
    [match] = phmm.compare([LETTERS[:50] + LETTERS[30:]], [LETTERS])
    assert (match.target_from, match.target_to) == (1, len(LETTERS))


@pytest.mark.parametrize("mode", ["local", "glocal", "global"])
def test_identical_copies_are_kept_apart_in_every_mode(mode):
    found = phmm.compare([3 * UBIQUITIN], [UBIQUITIN], mode=mode)
    assert sorted((match.query_from, match.query_to) for match in found) == [(1, 76), (77, 152), (153, 228)]


@pytest.mark.parametrize("make", [coiled_coil, collagen, membrane_protein])
@pytest.mark.parametrize("layouts", [("RU", "UR"), ("UR", "UR"), ("RUR", "RUR")])
def test_repeats_in_both_proteins_do_not_hide_a_domain(make, layouts, rng):
    for _ in range(3):
        query, target = ("".join(UBIQUITIN if part == "U" else make(rng) for part in layout) for layout in layouts)
        found = phmm.compare([query], [target], evalue=1e-5, alignments=True, alphabet="protein")
        assert len(found) == 1
        pair = found.alignment(0)
        is_on_diagonal = pair.query_columns - pair.target_columns == query.index(UBIQUITIN) - target.index(UBIQUITIN)
        assert (is_on_diagonal & pair.are_paired).sum() >= 60


def test_a_small_search_space_does_not_weaken_the_correction(library, rng):
    queries, coil = [coiled_coil(rng) for _ in range(5)], models_of({"coil": coiled_coil(rng)})
    alone = phmm.compare(queries, coil)
    among_others = phmm.compare(queries, library + coil, search_space=1, filters=False)
    assert [match.bias for match in among_others if match.target == "coil"] == [match.bias for match in alone]
    assert min(match.bias for match in alone) > 1


def test_other_modes_lengthen_the_alignment_and_keep_the_score():
    query, target = PROTEINS[3][1][:60] + LETTERS[:50] + PROTEINS[4][1][:25], PROTEINS[5][1][:20] + LETTERS[:50]
    local, glocal, whole = (phmm.compare([query], [target], mode=mode)[0] for mode in ("local", "glocal", "global"))
    assert local.bits == glocal.bits == whole.bits
    assert glocal.target_from <= 3 < local.target_from
    assert whole.query_to - whole.query_from > glocal.query_to - glocal.query_from


def test_evalues_of_unrelated_proteins(library):
    evalues = others(phmm.compare(library[:60], library[60:], evalue=5))
    assert 0.4 < (evalues <= 5).sum() / (5 * 60) < 1.7
    assert 0.3 < (evalues <= 1).sum() / 60 < 2


@pytest.mark.parametrize("make", [coiled_coil, membrane_protein])
def test_unrelated_coils_and_membrane_helices_are_not_significant(make, rng):
    models = models_of({str(number): make(rng) for number in range(30)})
    found = phmm.compare(models, models)
    assert (others(found) <= 1).sum() < 2 * len(models)
    assert (others(found) <= 0.1).sum() <= 3 * 0.1 * len(models)
    assert (others(found) <= 0.01).sum() <= 2
    best = {match.query: match for match in reversed(found.matches)}
    assert sum(match.target == query and match.evalue < 0.1 for query, match in best.items()) >= 0.9 * len(models)


def test_a_coil_and_a_collagen_in_the_same_order_are_not_significant(rng):
    proteins = {str(number): coiled_coil(rng) + changed("A" * 100, 1, rng) + collagen(rng) for number in range(10)}
    assert (others(phmm.compare(proteins, proteins)) <= 0.1).sum() <= 3


def test_the_filter_and_the_threads_change_no_number(library, rng, monkeypatch):
    queries = [changed(letters, 0.6, rng) for _, letters in PROTEINS[:120:12]]
    unfiltered = phmm.compare(queries, library, filters=False, threads=1)
    assert phmm.compare(queries, library, filters=False, threads=3).matches == unfiltered.matches
    monkeypatch.setattr(comparing, "ComparisonPolicy", lambda: ComparisonPolicy(filter_passes=12))
    filtered = phmm.compare(queries, library)
    assert 0.03 < filtered.stages[1].passed / filtered.stages[1].given < 0.25
    assert {match for match in unfiltered if match.evalue < 0.01} <= set(filtered) <= set(unfiltered)


def test_a_library_against_itself_is_as_against_a_copy(library, monkeypatch):
    monkeypatch.setattr(comparing, "ComparisonPolicy", lambda: ComparisonPolicy(filter_passes=20))
    assert phmm.compare(library, library).matches == phmm.compare(library, list(library)).matches


def test_thresholds_and_search_space(library):
    everything = phmm.compare(library[:1], library, bits=-1000, filters=False)
    assert {match.target for match in everything} == {model.name for model in library}
    assert [match.evalue for match in everything] == sorted(match.evalue for match in everything)
    assert phmm.compare(library[:1], library, evalue=3).matches == [match for match in everything if match.evalue <= 3]
    larger = phmm.compare(library[:1], library, bits=-1000, search_space=100 * len(library))
    assert larger[3].evalue == pytest.approx(100 * everything[3].evalue)
    assert larger[3].probability < everything[3].probability


def test_peptides_match_themselves_and_little_else():
    peptides = {name: letters[10:30] for name, letters in PROTEINS[:60]}
    found = phmm.compare(peptides, peptides, evalue=1)
    assert sum(match.evalue < 0.01 for match in found if match.query == match.target) >= 57
    assert len(others(found)) < 60


def test_the_shortest_and_emptiest_models():
    odd = {"one": "W", "two": "LE", "unknown": "X" * 40, "run": "Q" * 90, "whole": LETTERS}
    found = phmm.compare(odd, odd, bits=-1000, alphabet="protein", alignments=True)
    assert len({match[:2] for match in found}) == 25
    assert all(np.isfinite(match[2:13]).all() for match in found)
    assert {match[:2] for match in found if match.evalue < 1e-3} <= {("whole", "whole"), ("run", "run")}


def test_a_cluster_gives_what_threads_give(library, tmp_path):
    from tests.api.test_dask import Cluster

    with contextlib.closing(Cluster(tmp_path)) as cluster:
        cluster.add_worker("only", 2)
        remote = phmm.compare(library[:3], library, client=cluster.client, alignments=True)
    local = phmm.compare(library[:3], library, alignments=True)
    assert remote.matches == local.matches
    assert remote.alignment(-1).tenths == local.alignment(-1).tenths
