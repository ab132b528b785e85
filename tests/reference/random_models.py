"""Random models and sequences for the oracles to judge."""

import numpy as np

from phmm.core.alphabet import PROTEIN
from phmm.core.model import DELETE, MATCH, Model
from phmm.core.profile import Mode, Profile
from phmm.core.sequences import Sequences

SETUPS = {
    "global": {"mode": Mode.GLOBAL},
    "glocal": {"mode": Mode.GLOCAL},
    "glocal-several": {"mode": Mode.GLOCAL, "several_hits": True},
    "local": {"mode": Mode.LOCAL},
    "local-several": {"mode": Mode.LOCAL, "several_hits": True},
    "local-ends": {"mode": Mode.LOCAL, "whole": 0.6},
}


def random_model(rng, nodes, *, zeros=0.0, sharpness=0.5, gap_weight=1.0, alphabet=PROTEIN):
    """`zeros` is the share of gap transitions that are impossible."""
    transitions = rng.dirichlet([3, gap_weight, gap_weight], (nodes + 1, 3)) + 1e-9
    transitions[..., 1:] *= rng.random((nodes + 1, 3, 2)) >= zeros
    transitions[-1, :, DELETE] = 0
    transitions[0, DELETE] = np.eye(3)[MATCH]
    transitions /= transitions.sum(axis=2, keepdims=True)
    size = len(alphabet)
    match = 0.999 * rng.dirichlet(np.full(size, sharpness), nodes) + 0.001 / size
    insert, background = rng.dirichlet(np.full(size, 9.0), nodes + 1), rng.dirichlet(np.full(size, 30.0))
    return Model("random", alphabet, match, insert, transitions, background)


def profile_of(model, setup):
    return Profile.of(model, **SETUPS[setup])


def noise(rng, length, alphabet=PROTEIN):
    return rng.choice(alphabet.codes, length)


def consensus(model):
    return model.alphabet.codes[model.match.argmax(axis=1)]


def packed(rows):
    return Sequences.from_codes(np.concatenate(rows), [len(row) for row in rows], (f"s{i}" for i in range(len(rows))))
