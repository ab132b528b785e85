import io
import warnings
from pathlib import Path

import numpy as np
import pytest
from Bio.Seq import reverse_complement

import phmm
from phmm.searching import iteration
from tests.examples import GLOBINS, fasta, table
from tests.searching.genomes import dna
from tests.searching.proteins import mutated, protein

QUERY = [record for record in GLOBINS if record[0] == "LGB2_LUPLU"]


@pytest.fixture
def mixed(strangers):
    return strangers[:300] + GLOBINS[::6]


def significant(result):
    return {hit.target for hit in result.hits if hit.evalue <= 0.001}


def test_later_rounds_find_more_of_the_family_and_no_stranger(mixed):
    once, found = phmm.iterate(QUERY, mixed, rounds=1), phmm.iterate(QUERY, io.StringIO(fasta(mixed)), rounds=9)
    assert len(significant(once.result)) < 90 < 103 <= len(significant(found.result))
    assert significant(found.result) <= {name for name, _ in GLOBINS}
    assert [each.new > 0 for each in found.rounds] == [True] * (len(found.rounds) - 1) + [False]
    assert found.rounds[-1].included == len(significant(found.result))
    assert found.alignment.sequences.name(0) == "LGB2_LUPLU"
    assert found.alignment.match_columns.sum() == len(found.model) == len(QUERY[0][1])
    assert set(found.result.hits) <= set(phmm.search(found.model, mixed).hits)


def test_a_few_sequences_are_aligned_first(mixed):
    found = phmm.iterate(GLOBINS[1:300:100], mixed, rounds=2)
    assert [found.alignment.sequences.name(row) for row in range(3)] == [name for name, _ in GLOBINS[1:300:100]]
    assert len(significant(found.result)) >= 103


def test_a_query_without_relatives_stops_after_one_round(strangers):
    found = phmm.iterate(QUERY, strangers[:50])
    assert (found.rounds, len(found.alignment)) == (((1, 0, 0, 0),), 1)


@pytest.mark.parametrize("symptom", ["no longer finds the starting sequences", "lost"])
def test_a_drifting_model_is_discarded(mixed, strangers, monkeypatch, symptom):
    astray = phmm.build(
        [strangers[-1][1][:20] + (QUERY[0][1][:40] if symptom == "lost" else "") + strangers[-1][1][20:99]]
    )
    honest = iteration.search_model
    monkeypatch.setattr(
        iteration,
        "search_model",
        lambda paths, *rest, **more: astray if len(paths.sequences) > 1 else honest(paths, *rest, **more),
    )
    with pytest.warns(phmm.PhmmWarning, match=f"round 2's model {symptom}"):
        found = phmm.iterate(QUERY, mixed)
    assert len(found.rounds) == 1
    assert found.result.hits == phmm.iterate(QUERY, mixed, rounds=1).result.hits


def test_the_command_writes_a_line_a_round_and_all_three_outputs(run, folder, mixed):
    (folder / "query.fa").write_text(fasta(QUERY))
    outcome = run("iterate query.fa - -N 2 --model last.phmm -A last.sto", typed=fasta(mixed))
    assert [line.split(":")[1] for line in outcome.err.splitlines()] == [" round 1", " round 2"]
    included = [row for row in table(outcome.out) if float(row["evalue"]) <= 0.001]
    assert len(phmm.read_alignments("last.sto")[0]) == pytest.approx(1 + len(included), abs=2)
    assert phmm.read_models("last.phmm")[0].provenance["rounds"] == "2"


def test_the_tags_of_a_construct_lead_to_no_other_construct(strangers, monkeypatch):
    def tagged(residues):
        return f"MHHHHHHGSSGSSG{residues[:70]}SGPSSG"

    query = [tagged(QUERY[0][1])]
    constructs = [(f"construct{at}", tagged(residues)) for at, (_, residues) in enumerate(strangers[:60])]
    database = constructs + GLOBINS[::6]
    found = significant(phmm.iterate(query, database, rounds=3).result)
    assert len(found) > 3
    assert not found & dict(constructs).keys()
    monkeypatch.setattr("phmm.api.starts.tags_of", lambda _: None)
    assert significant(phmm.iterate(query, database, rounds=3).result) & dict(constructs).keys()


@pytest.mark.parametrize("protein", ["GPP" * 30, "GSSGSSGAWKLM", "ACDEF" * 6 + "HHHHHH" + "ACDEF" * 6])
def test_a_repeat_a_peptide_and_a_run_in_the_middle_are_no_tags(protein):
    assert iteration.tags_of(protein) is None


def test_in_dna_each_locus_on_either_strand_is_learned_from():
    kin = dna.mutated(dna.GENE, 0.5, 1)
    copies = [dna.mutated(kin, 0.035 * seed, seed + 2) for seed in range(12)]
    turned = [reverse_complement(copy) if seed % 2 else copy for seed, copy in enumerate(copies)]
    genome = {"chr": "".join(dna.random_dna(700, seed + 30) + copy for seed, copy in enumerate(turned))}
    found = phmm.iterate([dna.GENE], genome, evalue=0.001)
    assert [locus.strand for locus in found.result.domains] == list("+-" * 6)
    assert found.rounds[0].included < 12 == sum(each.new for each in found.rounds) == len(found.alignment) - 1
    assert found.rounds[-1][1:] == (12, 0, 0)
    assert found.result.domains == phmm.search(found.model, genome, evalue=0.001).domains
    assert {locus.strand for locus in phmm.iterate([dna.GENE], genome, strand="minus").result.domains} == {"-"}


@pytest.fixture
def unrelated():
    rng = np.random.default_rng(0)
    queries = [(f"q{number}", protein(rng, 100)) for number in range(3)]
    return queries, [(f"{name}kin{copy}", mutated(rng, letters, 0.3)) for name, letters in queries for copy in range(3)]


def test_unrelated_queries_get_a_warning_and_relatives_none(unrelated):
    queries, database = unrelated
    for start, groups in (queries, 3), (database[:6], 2):
        with pytest.warns(phmm.PhmmWarning, match=f"{groups} groups of them .* --each"):
            phmm.iterate(start, database, rounds=1)
    with warnings.catch_warnings():
        warnings.filterwarnings("error", ".*--each")
        warnings.filterwarnings("ignore", ".*did not fit")
        phmm.iterate(GLOBINS[::60], database, rounds=1)


def test_each_query_can_have_its_own_search(unrelated, run):
    queries, database = unrelated
    Path("queries.fa").write_text(fasta(queries))
    said = run("iterate queries.fa - --each -E 0.001 --model all.phmm -A all.sto", typed=fasta(database))
    assert sorted((row["model"], row["target"]) for row in table(said.out)) == [
        (name[:2], name) for name, _ in database
    ]
    assert [model.name for model in phmm.read_models("all.phmm")] == ["q0", "q1", "q2"]
    assert [len(alignment) for alignment in phmm.read_alignments("all.sto")] == [4, 4, 4]
    assert "its query's name" in run("iterate queries.fa db.fa --each --name x", 2).err
