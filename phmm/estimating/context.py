"""Refines a protein model by context-specific pseudocounts, which depend on each column's neighbours.

A small network looks at a window of a model's columns and shifts the middle one's emissions and transitions
towards what a distant relative would have there. `scripts/fitting/context.py` fits it.
"""

import dataclasses
from functools import cache
from pathlib import Path
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from phmm.core.model import DELETE, INSERT, MATCH, Model, relative_entropy
from phmm.estimating.counts import Counts
from phmm.estimating.estimation import Estimator, normalised

REACH = 7  # columns to each side
PARAMETERS = Path(__file__).with_name("context.npz")
INDEPENDENCE = 0.7  # n related sequences count as n to this power
_DEEPEST = 100  # sequences; the network has seen no more
Floats = NDArray[np.float32]


class Network(NamedTuple):
    embedding: Floats  # (features, embedded)
    window: Floats  # (columns in a window * embedded, hidden)
    own: Floats  # (features * 2, hidden): the middle column, and the mean of all columns
    output: Floats  # (hidden, 20 emissions + 9 transitions)


@cache
def fitted_network() -> Network:
    with np.load(PARAMETERS) as stored:
        return Network._make(stored[name].astype(np.float32) for name in Network._fields)


def plain_model(counts: Counts, depth: int, estimator: Estimator) -> Model:
    """What the priors alone make of counts of total weight 1, from `depth` sequences: the network's input."""
    effective = min(depth, _DEEPEST) ** INDEPENDENCE
    model = estimator.model(counts.scaled(effective))
    return dataclasses.replace(model, sequence_count=depth, effective_count=effective)


def features(model: Model, frequencies: NDArray[np.float64]) -> Floats:
    """(columns, features), all of about unit size. `frequencies` is the weighted share of each residue seen."""
    transitions = model.transitions
    ones = np.ones(len(model))
    occupancy = frequencies.sum(axis=1)
    openings = transitions[1:, MATCH, INSERT], transitions[1:, MATCH, DELETE], transitions[:-1, MATCH, INSERT]
    gaps = np.log(np.array(openings) + 1e-4)
    depths = np.log([min(model.sequence_count or 1, _DEEPEST), model.effective_count or 1])
    from_ends = np.minimum(np.arange(len(model)), np.arange(len(model))[::-1])
    return np.column_stack(
        [
            np.log(model.match / model.background),
            2 * np.sqrt(frequencies),
            relative_entropy(model.match, model.background),
            4 * (1 - occupancy),
            *(gaps + 5),
            np.outer(ones, depths) / 2,
            np.exp(-from_ends / 5),
            ones,
        ]
    ).astype(np.float32)


def layers(network: Network, columns: Floats) -> tuple[Floats, Floats, Floats, Floats]:
    """The inputs of the window's and of the column's own weights, the hidden layer, and the shifts in nats."""
    embedded = np.pad(np.maximum(columns @ network.embedding, 0), ((REACH, REACH), (0, 0)))
    windows = np.hstack([embedded[offset : offset + len(columns)] for offset in range(2 * REACH + 1)])
    own = np.hstack([columns, np.broadcast_to(columns.mean(axis=0), columns.shape)])
    hidden = np.maximum(windows @ network.window + own @ network.own, 0)
    return windows, own, hidden, hidden @ network.output


def shifted(probabilities: NDArray[np.float64], nats: NDArray[np.floating]) -> NDArray[np.float64]:
    return normalised(probabilities * np.exp(np.clip(nats, -20, 20)))


def in_context(model: Model, frequencies: NDArray[np.float64]) -> Model:
    """Refine a `plain_model`."""
    *_, shifts = layers(fitted_network(), features(model, frequencies))
    transitions = model.transitions.copy()
    transitions[1:-1] = shifted(transitions[1:-1], shifts[:-1, 20:].reshape(-1, 3, 3))
    return dataclasses.replace(model, match=shifted(model.match, shifts[:, :20]), transitions=transitions)
