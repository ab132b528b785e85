"""The scores of single substitutions, and a model's labelled tables."""

import io
from pathlib import Path

import numpy as np
import pandas
import pytest
from Bio.Seq import complement, reverse_complement

import phmm
from tests.examples import DNA, FAMILY, GLOBIN, STRANGERS, fasta, table


@pytest.fixture
def model(folder):
    return phmm.read_models("model.phmm")[0]


def test_a_score_is_the_change_in_log_odds_at_the_aligned_column(model):
    positions = pandas.DataFrame(phmm.variants(model, GLOBIN).table()).dropna()
    odds = np.log2(pandas.DataFrame(model.table()).set_index("column") / model.background)
    aligned = phmm.align(model, [GLOBIN])
    row = aligned[:, aligned.match_columns].row(0)
    assert len(positions) > 130
    for _, position in positions.iterrows():
        column = odds.loc[position["column"]]
        assert row[int(position["column"]) - 1] == position["residue"] == GLOBIN[position["position"] - 1]
        assert position[odds.columns].tolist() == pytest.approx((column - column[position["residue"]]).tolist())


def test_scores_foretell_those_of_searching_the_mutants(model):
    some = pandas.DataFrame(phmm.variants(model, GLOBIN).table(long=True))[200:-200:11]
    mutants = {
        each.variant: GLOBIN[: each.position - 1] + each.substitute + GLOBIN[each.position :]
        for each in some.itertuples()
    }
    bits = {hit.target: hit.bits for hit in phmm.search(model, {"own": GLOBIN, **mutants})}
    changes = [bits[name] - bits["own"] for name in mutants]
    assert np.corrcoef(changes, some["bits"])[0, 1] > 0.9
    assert np.median(abs(changes - some["bits"])) < 0.5


def test_each_domain_is_scored_and_what_lies_between_is_not(model):
    linker = "P" * 40
    one, two = phmm.variants(model, GLOBIN), phmm.variants(model, GLOBIN + linker + GLOBIN)
    inner = np.arange(10, len(GLOBIN) - 10)
    for start in 0, len(GLOBIN + linker):
        assert np.array_equal(two.scores[start + inner], one.scores[inner], equal_nan=True)
    assert np.isnan(two.scores[len(GLOBIN) + 10 : len(GLOBIN) + 30]).all()


def test_a_gene_on_the_minus_strand_is_scored_as_it_is_written():
    model, gene = phmm.build(DNA), DNA[0][1]
    plus, minus = (pandas.DataFrame(phmm.variants(model, [each]).table()) for each in (gene, reverse_complement(gene)))
    assert minus["column"].tolist() == plus["column"].tolist()[::-1] == list(range(60, 0, -1))
    for base in "ACGT":
        assert minus[base].tolist() == pytest.approx(plus[complement(base)].tolist()[::-1])
    assert len(phmm.variants(model, [gene.replace("T", "U")]).table(long=True)["bits"]) == 3 * len(gene)


def test_the_command_writes_what_python_does_however_the_file_is_cut(run, model, monkeypatch):
    monkeypatch.setattr("phmm.cli.commands.variants._BLOCK_RESIDUES", 200)
    for option in "", "--long":
        phmm.variants(model, FAMILY).write(file := io.StringIO(), long=bool(option))
        assert run(f"variants model.phmm family.fa {option}").out == file.getvalue()


def test_residues_may_be_typed_and_a_flank_is_left_empty(run):
    rows = table(run(f"variants model.phmm {'P' * 30}{GLOBIN[:70]}X{GLOBIN[71:]}").out)
    assert list(rows[5].values()) == ["seq1", "6", "P", *[""] * 22]
    assert rows[80][GLOBIN[50]] == "0.00"
    assert all(np.isfinite(float(rows[100][letter])) for letter in "ACDEFGHIKLMNPQRSTVWY")


def test_a_stranger_is_warned_of(run):
    assert "may mean nothing" in run("variants model.phmm -", typed=fasta(STRANGERS[:1])).err


@pytest.mark.parametrize(
    ("words", "status", "said"),
    [
        ("family.fa --plot map.svg", 2, "one sequence"),
        (f"{GLOBIN} --plot map.svg --positions 1-999", 2, "no range within"),
        (f"{GLOBIN} --positions 1-9", 2, "--plot"),
        (f"{GLOBIN} --plot map.jpg", 2, "svg, png, pdf"),
        (DNA[0][1], 1, "looks like DNA"),
        ("-", 1, "no residues"),
    ],
    ids=range(6),
)
def test_refusals(run, words, status, said):
    assert said in run(f"variants model.phmm {words} -o out", status).err
    assert not Path("out").exists()


def test_a_model_s_tables_are_labelled(model):
    match, insert, moves = (
        pandas.DataFrame(model.table(kind)).set_index("column") for kind in ("match", "insert", "transitions")
    )
    assert "".join(match.idxmax(axis=1)) == model.consensus.upper()
    assert (match.index[0], insert.index[0], insert.index[-1]) == (1, 0, len(model))
    assert insert.loc[3, "W"] == model.insert[3, model.alphabet.residues.index("W")]
    assert moves.loc[0, "m->m"] + moves.loc[0, "m->i"] + moves.loc[0, "m->d"] == pytest.approx(1)
    assert moves.loc[7, "d->m"] == model.transitions[7, 2, 0]
    with pytest.raises(phmm.OptionError):
        model.table("name")


def test_a_renamed_model_is_otherwise_the_same(model):
    phmm.write_models(model.renamed("haem", accession="XX1.1"), "new.phmm")
    [new] = phmm.read_models("new.phmm")
    assert (new.name, new.accession, model.name) == ("haem", "XX1.1", "globin")
    assert new.renamed("again", description="Binds oxygen").accession == "XX1.1"
    assert [hit.bits for hit in phmm.search(new, "db.fa")] == pytest.approx(
        [hit.bits for hit in phmm.search(model, "db.fa")]
    )
    for name in "", "two words":
        with pytest.raises(phmm.OptionError, match="one word"):
            model.renamed(name)


def test_a_hairpin_is_read_along_one_strand():
    arm = "GCATTCGGATCCAAGTCTGACCTAGGTTACGCAAT"
    hairpin = arm + "GAAATC" + reverse_complement(arm).replace("GTC", "GAC", 1)
    assert phmm.variants(phmm.build([hairpin]), hairpin).columns.tolist() == list(range(1, len(hairpin) + 1))


def test_selenocysteine_may_become_threonine():
    protein = "MKVLAAGIWHDECFYNQRSTPLK"
    assert "U13T" in phmm.variants(phmm.build([protein]), protein.replace("C", "U")).table(long=True)["variant"]
