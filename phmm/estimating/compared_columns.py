"""Turns protein models into the columns that the pair HMM of two models reads.

Emissions and gap weights follow from a model's own probabilities, which have their pseudocounts already. Environments
come from a network like that of environments.py, which reads a column's neighbours. Here both sides are columns, so one
network serves both. `scripts/fitting/comparison/` fitted it.
"""

import os
from functools import cache
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from phmm.core.alphabet import PROTEIN
from phmm.core.sequences import offsets_of, positions_in
from phmm.estimating.environments import column_features
from phmm.kernels.comparison.columns import BEGIN, EMISSIONS, END, ENVIRONMENT, EXTEND, INSERT, OPEN, Floats
from phmm.kernels.convolution import Layer, outputs_of, rows_for
from phmm.kernels.packed import Packed
from phmm.kernels.tables import DD, MD, MI, MM
from phmm.simd.vector import aligned
from priors.alphabet import AMINO_BACKGROUND

PARAMETERS = os.path.join(os.path.dirname(__file__), "compared_columns.npz")
SPACINGS = 1, 1, 2, 4, 8, 1, 2, 1  # of each layer's taps
DIMENSIONS = 31  # of an environment. The network's last output is nats for matching its column with any other
FIELDS = ENVIRONMENT + DIMENSIONS
_ROOTS = np.sqrt(np.array(AMINO_BACKGROUND, np.float32))
_LEAST_NATS = -10.0  # a model without pseudocounts still matches anything a little


class Weights(NamedTuple):
    """How a model's probabilities become weights. They were tuned on half of the folds of SCOP40."""

    sharpness: float = 1.4  # the power of the emission odds
    match_cost_nats: float = 0.1  # for each pair of columns
    gap_power: float = 0.5  # of the probability of opening a gap
    gap_factor: float = 0.058
    least_extension: float = 0.6  # EXTEND rises from this to the next with the probability of a further deletion
    most_extension: float = 0.9
    whole_hits: float = 20.0  # an alignment is so much likelier to start or stop at a model's end,
    end_reach: float = 10.0  # which fades over so many columns
    environment: float = 0.8  # a factor on the network's nats, which are too sure of unseen families


def plain_columns(packed: Packed, weights: Weights) -> Floats:
    """(columns, ENVIRONMENT): all but the environments."""
    lengths = np.diff(packed.starts)
    places = np.arange(packed.starts[-1])
    owners = np.repeat(np.arange(len(lengths)), lengths)
    transitions = packed.transitions.take(places + owners + 1, axis=0)
    columns = np.empty((len(places), ENVIRONMENT), np.float32)
    columns[:, OPEN] = weights.gap_factor * transitions[:, MD] ** weights.gap_power
    columns[:, INSERT] = weights.gap_factor * transitions[:, MI] ** weights.gap_power
    extensions = weights.most_extension - weights.least_extension
    columns[:, EXTEND] = weights.least_extension + extensions * transitions[:, DD]
    for field, distances in ((BEGIN, places - packed.starts[owners]), (END, packed.starts[owners + 1] - 1 - places)):
        nearness = np.exp(np.maximum(np.float32(-1 / weights.end_reach) * distances.astype(np.float32), -30))
        columns[:, field] = 1 + weights.whole_hits * nearness

    odds = np.maximum(packed.scores.take(PROTEIN.codes, axis=1), _LEAST_NATS)
    odds *= weights.sharpness
    np.exp(odds, out=odds)
    odds *= _ROOTS
    staying = np.sqrt(np.maximum(transitions[:, MM], 0.1)) * np.float32(np.exp(-weights.match_cost_nats / 2))
    np.multiply(odds, (staying / np.einsum("ij,j->i", odds, _ROOTS))[:, None], out=columns[:, EMISSIONS:])
    return columns


def full_columns(packed: Packed, weights: Weights) -> Floats:
    """(columns, FIELDS). A masked column has no environment."""
    outputs = outputs_of(_network(), column_features(packed), rows_for(np.diff(packed.starts)))
    outputs[np.abs(packed.scores[:, PROTEIN.codes]).max(axis=1) < 1e-6] = 0
    return with_environments(plain_columns(packed, weights), outputs, weights.environment)


def with_environments(plain: Floats, outputs: Floats, factor: float) -> Floats:
    """From the network's outputs."""
    columns = np.hstack([plain, outputs[:, :DIMENSIONS] * np.float32(factor**0.5)])
    columns[:, EMISSIONS:ENVIRONMENT] *= np.exp(factor * np.clip(outputs[:, DIMENSIONS:], -3, 1))
    return columns


def some_of(packed: Packed, models: NDArray[np.int64]) -> Packed:
    starts, stops = packed.starts[models], packed.starts[models + 1]
    transitions = packed.transitions[positions_in(starts + models, stops + models + 1)]
    scores = packed.scores[positions_in(starts, stops)]
    return Packed(offsets_of(stops - starts), scores, transitions, packed.composition[models])


def reversed_models(packed: Packed) -> Packed:
    """Each from its last column to its first. It keeps its composition and its periods, but not its relatives."""
    lengths, places = np.diff(packed.starts), np.arange(packed.starts[-1])
    mirrored = np.repeat(packed.starts[:-1] + packed.starts[1:] - 1, lengths) - places
    nodes = np.repeat(np.arange(1, len(lengths) + 1), lengths)  # a column's transitions are so many rows later
    transitions = packed.transitions.copy()
    transitions[places + nodes] = packed.transitions[mirrored + nodes - 1]  # those before a column are now after it
    return packed._replace(scores=packed.scores[mirrored], transitions=transitions)


@cache
def _network() -> list[Layer]:
    with np.load(PARAMETERS) as stored:
        parts = {name: aligned(values, np.float32) for name, values in stored.items()}
    return [Layer(parts[f"{at}.weights"], parts[f"{at}.bias"], spacing) for at, spacing in enumerate(SPACINGS)]
