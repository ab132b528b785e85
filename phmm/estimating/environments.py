"""Predicts the environment of a residue, or of a model's column, from its neighbours.

A residue's neighbours hint at whether it is buried, in a helix, in a loop or in a membrane, and a column's neighbours
do so more surely. Relatives keep such things after they have lost their letters. Two networks each describe a position
by a vector, and the dot product of a column's with a residue's is added to their match score, in nats. Each also
says how much likelier a gap is there. The networks learned together to tell weak true hits from the best false ones,
so they also discount what unrelated proteins share.
`scripts/fitting/environments/` fitted them.
"""

import os
from functools import cache

import numpy as np
from numpy.typing import NDArray

from phmm.core.alphabet import PROTEIN
from phmm.core.model import Model
from phmm.core.sequences import positions_in
from phmm.kernels.convolution import Layer, outputs_of, rows_for
from phmm.kernels.packed import Packed, pack
from phmm.kernels.stripes import Spans
from phmm.kernels.tables import DD, II, MD, MI
from phmm.simd.vector import aligned
from priors.alphabet import AMINO_BACKGROUND

Floats = NDArray[np.float32]
PARAMETERS = os.path.join(os.path.dirname(__file__), "environments.npz")
SPACINGS = 1, 1, 2, 4, 8, 1, 2, 1  # of each layer's taps
_END_REACH = 5  # positions over which the nearness of an end fades
# For each code, a 1 for the one residue that it stands for, if any; then a place for the nearness of an end.
_LETTERS = np.pad(PROTEIN.meanings & (PROTEIN.meanings.sum(axis=1, keepdims=True) == 1), ((0, 0), (0, 1)))


def of_residues(spans: Spans, origins: NDArray[np.int64]) -> Floats:
    """A vector for each residue of the spans, whose sequences start at `origins`. An unknown residue's is zero."""
    features = residue_features(spans, origins)
    vectors = outputs_of(_network("residues"), features, rows_for(spans.stops - spans.starts))
    vectors[~features[:, :-1].any(axis=1)] = 0
    return vectors


def of_columns(packed: Packed) -> Floats:
    """A vector for each column of the models. A masked column's is zero."""
    vectors = outputs_of(_network("columns"), column_features(packed), rows_for(np.diff(packed.starts)))
    vectors[np.abs(packed.scores[:, PROTEIN.codes]).max(axis=1) < 1e-6] = 0
    return vectors


def of_model(model: Model) -> Floats:
    starts, backgrounds = np.array([0, len(model)]), model.background[None]
    return of_columns(pack(PROTEIN, starts, model.match / backgrounds, None, model.transitions, backgrounds))


def residue_features(spans: Spans, origins: NDArray[np.int64]) -> Floats:
    positions = positions_in(spans.starts, spans.stops)
    widths = spans.stops - spans.starts
    features = _LETTERS.astype(np.float32)[spans.residues[positions]]
    features[:, -1] = _near_end(positions - np.repeat(origins, widths), np.repeat(spans.lengths, widths))
    return features


def column_features(packed: Packed) -> Floats:
    """All of about unit size."""
    lengths = np.diff(packed.starts)
    nats = np.clip(packed.scores[:, PROTEIN.codes], -6, 6)
    owners = np.repeat(np.arange(len(lengths)), lengths)
    columns = np.arange(len(owners))
    transitions = np.log(packed.transitions[columns + owners + 1][:, [MI, MD, II, DD]] + 1e-4)
    information = (np.exp(nats) * nats * AMINO_BACKGROUND).sum(axis=1)
    ends = _near_end(columns - packed.starts[owners], lengths[owners])
    return np.column_stack([nats, 2 * information, transitions / 2 + (2.5, 2.5, 0, 0), ends]).astype(np.float32)


def _near_end(places: NDArray[np.int64], lengths: NDArray[np.int64]) -> NDArray[np.float64]:
    """Positive near the start, and negative near the end."""
    return np.asarray(np.exp(-places / _END_REACH) - np.exp((places + 1 - lengths) / _END_REACH))


@cache
def _network(side: str) -> list[Layer]:
    with np.load(PARAMETERS) as stored:
        parts = {name: aligned(values, np.float32) for name, values in stored.items() if name.startswith(side)}
    spacings = enumerate(SPACINGS)
    return [Layer(parts[f"{side}.{at}.weights"], parts[f"{side}.{at}.bias"], spacing) for at, spacing in spacings]
