import io

import pytest

import phmm
from phmm.searching import iteration
from tests.examples import GLOBINS, fasta, table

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
    monkeypatch.setattr(iteration, "tags_of", lambda _: None)
    assert significant(phmm.iterate(query, database, rounds=3).result) & dict(constructs).keys()


@pytest.mark.parametrize("protein", ["GPP" * 30, "GSSGSSGAWKLM", "ACDEF" * 6 + "HHHHHH" + "ACDEF" * 6])
def test_a_repeat_a_peptide_and_a_run_in_the_middle_are_no_tags(protein):
    assert iteration.tags_of(protein) is None
