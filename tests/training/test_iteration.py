"""Baum-Welch and Viterbi training."""

import numpy as np
import pytest

import phmm
from phmm.core.alphabet import DNA
from phmm.core.model import DELETE, MATCH, Model
from phmm.core.sampling import random_walks
from tests.examples import GLOBINS
from tests.training.families import accuracy, family, texts

ROWS = family(np.random.default_rng(1), 25, 50)


@pytest.mark.parametrize("method", ["baum-welch", "viterbi"])
@pytest.mark.parametrize("mode", ["local", "glocal", "global"])
def test_each_method_and_mode_finds_the_alignment(method, mode):
    assert accuracy(phmm.train(texts(ROWS), method=method, mode=mode, threads=1).alignment, ROWS) > 0.94


def test_a_simulated_model_is_recovered():
    rng = np.random.default_rng(2)
    moves = np.tile([[0.96, 0.02, 0.02], [0.6, 0.38, 0.02], [0.7, 0.02, 0.28]], (25, 1, 1))
    moves[10, MATCH], moves[-1] = [0.7, 0.02, 0.28], [0.98, 0.02, 0]
    match = 0.04 + 0.84 * np.eye(4)[rng.integers(4, size=24)]
    truth = Model("truth", DNA, match, np.full((25, 4), 0.25), moves, np.full(4, 0.25))
    sequences = random_walks(truth, 600, rng).sequences
    model = phmm.train(sequences, preset="paper", method="baum-welch", restarts=3, length=24, threads=1).model
    assert np.abs(model.match - match).max() < 0.1
    assert model.transitions[8:13, MATCH, DELETE].sum() == pytest.approx(moves[8:13, MATCH, DELETE].sum(), abs=0.08)


def test_surgery_mends_a_wrong_length():
    lengths = [len(phmm.train(texts(ROWS), length=40, surgery=wanted, threads=1).model) for wanted in (False, True)]
    assert lengths == [40, pytest.approx(50, abs=2)]


def test_the_score_rises_from_a_flat_start():
    curve = phmm.train(texts(ROWS), length=50, surgery=False, weights=False, threads=1).curve
    assert curve[-1] > curve[0] + 20


def test_restarts_keep_the_best():
    options = {"preset": "paper", "surgery": False, "threads": 1}
    one, five = (phmm.train(GLOBINS[::30], restarts=restarts, **options).curve[-1] for restarts in (1, 5))
    assert five > one


def test_starts_from_a_model_and_from_an_alignment():
    first = phmm.train(texts(ROWS[:4]), threads=1)
    for start in ({"start_model": first.model}, {"start_alignment": first.alignment}):
        trained = phmm.train(texts(ROWS), surgery=False, threads=1, **start)
        assert (len(trained.model), trained.model.provenance["method"]) == (len(first.model), "baum-welch")
        assert accuracy(trained.alignment, ROWS) > 0.9


def test_the_paper_preset_gives_the_paper_s_length_at_any_thread_count():
    one, three = (phmm.train(GLOBINS[::6], preset="paper", restarts=2, threads=threads).model for threads in (1, 3))
    assert 140 <= len(one) <= 152
    assert (one.match == three.match).all()
    assert (one.provenance["mode"], one.effective_count) == ("global", 105)


def test_options_of_iteration_are_refused_by_the_other_method():
    with pytest.raises(phmm.OptionError, match="restarts needs the method baum-welch or viterbi"):
        phmm.train(texts(ROWS), method="consistency", restarts=2)
