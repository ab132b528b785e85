"""This module draws random sequences, from a model (Haussler et al., 1993, section 2) or from its background.

All the walks through a model advance together, a node at a time. Their residues are drawn afterwards, in one search of
the cumulative emission probabilities.
"""

import numpy as np
from numpy.typing import NDArray

from phmm.core.model import DELETE, INSERT, MATCH, Model
from phmm.core.paths import Paths
from phmm.core.sequences import Sequences
from phmm.errors import ModelError

_LONGEST_INSERTION = 10_000_000  # residues over all walks at one node


def random_walks(model: Model, count: int, rng: "np.random.Generator") -> Paths:
    """Walk from begin to end `count` times, all walks a node at a time."""
    state = np.full(count, MATCH)
    walkers = np.arange(count)
    owners, places = [], []
    for node, transitions in enumerate(model.transitions):
        state = _draw(transitions[state], rng)
        inserting = walkers[state == INSERT]
        if len(inserting):
            leaving = transitions[INSERT] * [1, 0, 1]
            if leaving.sum() * _LONGEST_INSERTION < len(inserting):
                raise ModelError(f"model {model.name}: walks would hardly ever leave insert state {node}")
            lengths = rng.geometric(min(leaving.sum(), 1), len(inserting))
            owners.append(np.repeat(inserting, lengths))
            places.append(np.full(len(owners[-1]), 2 * node))
            state[inserting] = np.where(rng.random(len(inserting)) * leaving.sum() < leaving[MATCH], MATCH, DELETE)
        owners.append(walkers[(state == MATCH) & (node < len(model))])
        places.append(np.full(len(owners[-1]), 2 * node + 1))
    owner = np.concatenate(owners)
    place = np.concatenate(places)[np.argsort(owner, kind="stable")].astype(np.int32)
    emissions = np.empty((2 * len(model) + 1, len(model.alphabet)))
    emissions[0::2], emissions[1::2] = model.insert, model.match
    # Each place's cumulative distribution is moved up by its number, so that one search draws from them all.
    steps = (emissions.cumsum(axis=1) + np.arange(len(emissions))[:, None])[:, :-1]
    residues = np.searchsorted(steps.ravel(), place + rng.random(len(place)), "right") - place * steps.shape[1]
    codes = model.alphabet.codes[np.clip(residues, 0, steps.shape[1])]
    return Paths(Sequences.from_codes(codes, np.bincount(owner, minlength=count)), len(model), place)


def _draw(distributions: NDArray[np.float64], rng: "np.random.Generator") -> NDArray[np.int64]:
    cumulative = distributions.cumsum(axis=1)
    drawn: NDArray[np.int64] = (rng.random((len(cumulative), 1)) * cumulative[:, -1:] >= cumulative[:, :-1]).sum(axis=1)
    return drawn


def background_sequences(model: Model, lengths: NDArray[np.int64], rng: "np.random.Generator") -> Sequences:
    """Independent residues from the model's background."""
    return Sequences.from_codes(rng.choice(model.alphabet.codes, lengths.sum(), p=model.background), lengths)
