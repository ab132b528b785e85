"""Enumerating every path of tiny models proves the plain recursions."""

import itertools

import numpy as np
import pytest

from phmm.core.alphabet import DNA
from phmm.core.model import INSERT, MATCH
from phmm.core.paths import FLANK
from tests.reference import graph, recursions
from tests.reference.random_models import SETUPS, noise, profile_of, random_model


@pytest.mark.parametrize("setup", SETUPS)
@pytest.mark.parametrize(("nodes", "length", "zeros"), [(1, 1, 0), (1, 4, 0), (2, 3, 0), (3, 3, 0), (3, 3, 0.3)])
def test_recursions_agree_with_enumeration(setup, nodes, length, zeros):
    rng = np.random.default_rng([nodes, length])
    profile, codes = profile_of(random_model(rng, nodes, zeros=zeros), setup), noise(rng, length)
    paths = list(graph.every_path(profile, codes))
    total = sum(weight for weight, *_ in paths)
    emitted, inside, hits = np.zeros((length, nodes + 1, 2)), np.zeros(length), 0.0
    moves = np.zeros((nodes + 1, 3, 3))
    for weight, emitters, states in paths:
        hits += states.count((0, MATCH)) * weight / total
        for i, state in enumerate(emitters):
            if isinstance(state, tuple):
                emitted[i, *state] += weight / total
                inside[i] += weight / total
        for source, target in itertools.pairwise(states):
            if isinstance(source, tuple) and isinstance(target, tuple) and setup in ("global", "glocal"):
                moves[*source, target[1]] += weight / total

    found = recursions.forward_backward(profile, codes)
    assert found.score == pytest.approx(np.log(total))
    assert found.match == pytest.approx(emitted[:, 1:, MATCH])
    assert found.insert == pytest.approx(emitted[:, :, INSERT])
    assert found.inside == pytest.approx(inside)
    assert found.hits == pytest.approx(hits)
    if setup in ("global", "glocal"):
        assert found.transitions == pytest.approx(moves)

    weight, emitters, _ = max(paths, key=lambda path: path[0])
    places = [FLANK if isinstance(state, str) else 2 * state[0] - (state[1] == MATCH) for state in emitters]
    assert recursions.forward(profile, codes, np.maximum)[0] == pytest.approx(np.log(weight))
    assert recursions.score_of_places(profile, codes, places) == pytest.approx(np.log(weight))


def test_global_probabilities_of_all_sequences_sum_to_one():
    model = random_model(np.random.default_rng(0), 2, gap_weight=0.05, alphabet=DNA)
    profile = profile_of(model, "global")
    total = sum(
        np.exp(recursions.forward(profile, DNA.codes[list(word)])[0]) * model.background[list(word)].prod()
        for length in range(6)
        for word in itertools.product(range(4), repeat=length)
    )
    assert total == pytest.approx(1, abs=1e-3)


def test_chain_recursion_agrees_with_enumeration():
    for seed in range(10):
        gains = np.random.default_rng(seed).normal(size=(5, 4))
        assert recursions.best_chain(gains) == pytest.approx(graph.best_increasing_chain(gains))
