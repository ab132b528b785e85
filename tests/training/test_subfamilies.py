from pathlib import Path
from unittest.mock import Mock

import numpy as np
import pytest

import phmm
from phmm.training import subfamilies
from tests.examples import GLOBINS, STRANGERS, fasta, table
from tests.training.families import descendant, family, texts


def three_kinds():
    rng = np.random.default_rng(3)
    founders = texts(family(rng, 3, 60))
    return texts([descendant(rng, founders[kind], 0.15, 1) for kind in [0] * 12 + [1] * 8 + [2] * 4])


@pytest.mark.parametrize("wanted", [None, 3])
def test_simulated_subfamilies_come_back_largest_first(wanted):
    found = phmm.cluster(three_kinds(), wanted, name="f", threads=1)
    assert [each.subfamily for each in found.assignments] == ["f.1"] * 12 + ["f.2"] * 8 + ["f.3"] * 4
    assert [model.sequence_count for model in found.models] == [12, 8, 4]
    assert all(sum(each.probabilities) == pytest.approx(1) for each in found.assignments)


def test_sequences_outside_the_tree_are_won_by_the_models(monkeypatch):
    monkeypatch.setattr(subfamilies, "_SAMPLE", 10)
    monkeypatch.setattr(subfamilies, "_best_cut", cut := Mock(wraps=subfamilies._best_cut))
    found = phmm.cluster(three_kinds()[:20], 2, name="f", threads=1)
    assert cut.call_args.args[0].shape == (10, 10)
    assert [each.subfamily for each in found.assignments] == ["f.1"] * 12 + ["f.2"] * 8


@pytest.mark.parametrize("count", [1, 2, 20])
def test_a_family_without_structure_is_one(count):
    assert len(phmm.cluster(texts(family(np.random.default_rng(4), count, 60)), threads=1).models) == 1


def test_a_model_that_wins_nothing_is_dropped():
    with pytest.warns(phmm.PhmmWarning, match="only 1 of the 2 subfamilies"):
        assert len(phmm.cluster([GLOBINS[100][1]] * 4, 2).models) == 1


def test_globins_go_with_their_own_kind(run):
    kinds = [record for record in GLOBINS[::9] if record[0][:3] in ("HBA", "HBB", "MYG")]
    Path("globins.fa").write_text(fasta([*kinds, ("odd", STRANGERS[0][1])]))
    outcome = run("cluster globins.fa -o kinds.phmm")
    *rows, odd = table(outcome.out)
    assert len({(row["sequence"][:3], row["subfamily"]) for row in rows}) == 3
    assert [model.name for model in phmm.read_models("kinds.phmm")] == sorted({row["subfamily"] for row in rows})
    assert all(row["probability"] == row[row["subfamily"]] for row in rows)
    assert (odd["subfamily"], outcome.err.split()[-1]) == ("", "odd")


def test_an_impossible_number_is_refused(run):
    assert "between 1 and 100" in run("cluster family.fa -k 0", status=2).err
    assert "too few for 50 subfamilies" in run("cluster family.fa -k 50", status=1).err
