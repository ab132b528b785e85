"""Cutoffs from a table, as KofamScan and BUSCO keep them."""

import dataclasses
from pathlib import Path

import pytest

import phmm
from tests.examples import GLOBIN, table
from tests.searching.genomes import dna

KO_LIST = "knum\tthreshold\tscore_type\tprofile_type\tF-measure\tdefinition\n{}\t{}\t{}\tall\t0.9\ta; b, c [EC:1.1]\n"


@pytest.fixture(scope="module")
def everything(hmmer_model, database):
    return phmm.search(hmmer_model, database, evalue=1e-3)


def names(result):
    return [hit.target for hit in result]


@pytest.mark.parametrize(
    "layout",
    ["globin\t{}\n", "globin {}\n", "model,cutoff\r\nglobin,{}\r\n", KO_LIST.format("globin", "{}", "full")],
    ids=["busco", "spaces", "csv", "kofam"],
)
def test_a_cutoff_for_sequences_counts_all_their_domains(hmmer_model, database, everything, layout):
    best_domain = max(domain.bits for domain in everything.domains)
    found = phmm.search(hmmer_model, database, cutoff_table=layout.format(round(best_domain + 5)))
    assert (names(found), len(found.domains), found[0].included) == (["tandem"], 3, True)
    found = phmm.search(hmmer_model, database, cutoff_table=layout.format(150.5))
    assert names(found) == [hit.target for hit in everything if hit.bits >= 150.5]


@pytest.mark.parametrize(
    "layout",
    [KO_LIST.format("globin", "{}", "domain"), "globin\t-\t{}\n", ",model,domain cutoff\n,globin,{}\n"],
    ids=["kofam", "plain", "titled"],
)
def test_a_cutoff_for_domains_judges_the_best_one(hmmer_model, database, everything, layout):
    best = {name: max(domain.bits for domain in part.domains) for name, part in everything.by_target().items()}
    for cutoff in best["tandem"] + 0.01, best["tandem"] - 0.01, 60:
        found = phmm.search(hmmer_model, database, cutoff_table=layout.format(cutoff))
        assert set(names(found)) == {name for name, bits in best.items() if bits >= cutoff}
    assert everything.by_target()["tandem"][0].bits > 2 * best["tandem"]


def test_a_table_of_both_cutoffs_does_as_the_models_own(hmmer_model, database):
    own = phmm.search(hmmer_model.with_cutoffs(GA=(100, 70)), database, cutoffs="GA")
    assert phmm.search(hmmer_model, database, cutoff_table={"globin": (100, 70)}).domains == own.domains


def test_a_model_is_found_by_its_accession_and_else_has_its_own_cutoffs(hmmer_model, database):
    models = [dataclasses.replace(hmmer_model, name="listed", accession="PF00042.24"), hmmer_model]
    with pytest.warns(phmm.PhmmWarning, match="their own cutoffs are used, for 1 model; the first: globin"):
        found = phmm.search(models, database, cutoffs="GA", cutoff_table={"PF00042": 9999}).by_model()
    assert (len(found["listed"]), found["globin"].hits) == (0, phmm.search(hmmer_model, database, cutoffs="GA").hits)
    with pytest.raises(phmm.OptionError, match="the table of cutoffs lacks model globin"):
        phmm.search(models, database, cutoff_table={"PF00042": 20})


def test_a_model_without_a_cutoff_reports_nothing_and_says_so(model, database):
    with pytest.warns(phmm.PhmmWarning, match="nothing is reported, for 1 model; the first: globin"):
        assert not len(phmm.search(model, database, cutoffs="GA", cutoff_table=KO_LIST.format("globin", "-", "-")))


def test_loci_meet_a_table_too(hmmer_model):
    genome = dna.random_dna(500, 1) + "TAA" + dna.coding(GLOBIN) + "TAA" + dna.coding(GLOBIN[:60]) + "TAA"
    whole, part = phmm.search(hmmer_model, [genome], translate=True, evalue=1e-3).domains
    for cutoff, expected in (part.bits - 1, 2), (part.bits + 5, 1), (whole.bits + 5, 0):
        assert (
            len(phmm.search(hmmer_model, [genome], translate=True, cutoff_table={"globin": cutoff}).domains) == expected
        )


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("globin\t25,5\n", "line 1: '25,5' is no score"),
        ("model,evalue\nglobin,1e-20\n", "line 2: '1e-20' looks like an E-value"),
        ("#model\tdomain\tsequence\nglobin\t20\t25\n", "line 2: a third column .* titled 'sequence'"),
        ("globin\tNaN\nother\t20\n", "line 1: 'NaN' is no score"),
        ("globin\t20\nother\tlow\n", "line 2: 'low' is no score"),
        ("globin\t20\nglobin\t30\n", "line 2: globin has another cutoff above"),
        ("globin\t0\t12.5\t148\n", "line 1: expected a model, .* not 4 cells"),
        ("model\tbits\tlength\nglobin\t20\t148\n", "line 2: a third column .* titled 'length'"),
        (KO_LIST.format("globin", 20, "best"), "line 2: the score_type must be full or domain"),
        ("model\tcutoff\n", "holds no cutoffs"),
        ({"globin": "high"}, "that of globin is 'high'"),
        ({}, "is empty"),
    ],
)
def test_a_wrong_table_is_refused(hmmer_model, text, message):
    with pytest.raises(phmm.PhmmError, match=message):
        phmm.search(hmmer_model, [GLOBIN], cutoff_table=text)


def test_the_command_takes_a_table_but_no_other_threshold_with_it(run):
    scores = sorted(float(row["bits"]) for row in table(run("search model.phmm db.fa -E 1e-5").out))
    Path("scores_cutoff").write_text(f"globin\t{scores[0] + 0.1}\n")
    assert len(table(run("search model.phmm db.fa --cutoff-table scores_cutoff").out)) == len(scores) - 1
    assert "cannot be combined" in run("search model.phmm db.fa --cutoff-table scores_cutoff -E 1", status=2).err
