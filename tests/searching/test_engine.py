"""What holds for every kind of target: the stages' counts, and that an option changes only what it names."""

import dataclasses

import numpy as np
import pytest

import phmm
from phmm.searching.library import files
from phmm.searching.library.models import block_of
from phmm.searching.scoring import HMMER, NHMMER, PHMM
from tests.examples import GLOBINS
from tests.searching.genomes import dna


def with_copies(gene):
    shares = np.linspace(0, 0.5, 20)
    return "".join(dna.random_dna(900, seed + 70) + dna.mutated(gene, share, seed) for seed, share in enumerate(shares))


@pytest.fixture(params=["proteins", "glocal", "strands", "translations"])
def search(request, hmmer_model, database):
    model, targets, options = {
        "proteins": (hmmer_model, database, {}),
        "glocal": (hmmer_model, database, {"mode": "glocal"}),
        "strands": (dna.gene_model(), [with_copies(dna.GENE[:60])], {}),
        "translations": (hmmer_model, [with_copies(dna.coding(GLOBINS[300][1]))], {"translate": True}),
    }[request.param]
    return lambda **more: phmm.search(model, targets, **options, **more)


def test_each_stage_is_given_what_the_one_before_passed(search):
    found = search(threads=2)
    names, given, passed, seconds = zip(*found.stages, strict=True)
    assert names == ("ungapped filter", "gapped filter", "Forward", "domains", "rescoring", "statistics")
    assert given[1:] == passed[:-1]
    assert given[0] > 2 * passed[0] > 2 * passed[1] >= 2 * passed[2]
    assert passed[-1] >= len(found) > 0
    assert min(seconds) >= 0 < sum(seconds)
    assert [stage.passed for stage in search(threads=1).stages] == list(passed)


def test_filter_thresholds_choose_hits_and_change_none(search):
    def scores(found):
        return {(each.target, each.ali_from, round(each.bits, 1), f"{each.evalue:.1e}") for each in found.domains}

    usual, strict = search(), search(filter_thresholds=(1e-6, 1e-7, 1e-12))
    assert strict.stages[0].passed < usual.stages[0].passed < search(filter_thresholds=(0.5, 0.1, 1)).stages[0].passed
    lax, last_strict = (search(filter_thresholds=(0.5, 0.1, p_value)).stages[2] for p_value in (1, 1e-9))
    assert last_strict.passed <= lax.passed
    assert set() < scores(strict) <= scores(usual)


def test_the_seed_has_no_effect(search):
    assert search(seed=7).domains == search().domains


def test_filter_thresholds_leave_the_evalues_of_weak_biased_hits(hmmer_model):
    rng = np.random.default_rng(0)
    targets = ["".join(rng.choice(list("AAAKKLLVHEDG"), 300)) for _ in range(100)]
    usual, given = (phmm.search(hmmer_model, targets, everything=True, filter_thresholds=p) for p in (None, (1, 1, 1)))
    assert given.hits == usual.hits != phmm.search(hmmer_model, targets, everything=True, as_hmmer=True).hits


def test_a_translated_search_uses_a_pressed_library(hmmer_model, tmp_path, monkeypatch):
    phmm.write_models([hmmer_model, dataclasses.replace(hmmer_model, name="twin")], path := tmp_path / "lib.hmm")
    genome = [with_copies(dna.coding(GLOBINS[300][1] + "Q" * 20))]
    wanted = phmm.search(path, genome, translate=True, alignments=True)
    phmm.press(path)
    monkeypatch.setattr("phmm.api.searching.as_models", None)
    monkeypatch.setattr(files, "batches_of", None)
    found = phmm.search(path, genome, translate=True, alignments=True)
    assert found.domains == wanted.domains != []
    assert [each.alignment for each in found.domains] == [each.alignment for each in wanted.domains]


def test_a_model_keeps_its_preset_through_its_file(own_model, hmmer_model, tmp_path):
    phmm.write_models(dna.gene_model(), tmp_path / "gene.hmm")
    for model, preset in (own_model, PHMM), (hmmer_model, HMMER), (phmm.read_models(tmp_path / "gene.hmm")[0], NHMMER):
        phmm.write_models(model, tmp_path / "copy.phmm")
        assert block_of(phmm.read_models(tmp_path / "copy.phmm")).scorings == [preset]


def test_the_command_prints_the_stages(run):
    lines = run("search model.phmm db.fa --stats -o hits.tsv").err.splitlines()
    assert lines[0].split() == ["stage", "given", "passed", "share", "CPU", "seconds"]
    assert lines[1].split()[:3] == ["ungapped", "filter", f"{len(phmm.read_sequences('db.fa')):,}"]
    assert len(lines) == 7
