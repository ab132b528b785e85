"""This module gives the two layouts in which kernels see their input.

A model's nodes are striped across the lanes of a vector (Farrar, 2007). With Q stripes, node k, counted from 0, is in
lane k // Q of stripe k % Q, so the node before it is in the same lane of the vector before. Sequences are spans of one
array of residues, so that a kernel can be given any windows of them without a copy.
"""

from typing import Any, NamedTuple, Self

import numpy as np
from numpy.typing import NDArray

from phmm.core.sequences import Sequences


class Spans(NamedTuple):
    """Stretches of residues, each within a sequence of `lengths` residues. Picking some copies no residue."""

    residues: NDArray[np.uint8]
    starts: NDArray[np.int64]
    stops: NDArray[np.int64]
    lengths: NDArray[np.int64]

    @classmethod
    def of(cls, sequences: Sequences) -> Self:
        """Each sequence whole."""
        return cls(sequences.residues, sequences.offsets[:-1], sequences.offsets[1:], sequences.lengths)

    def take(self, chosen: NDArray[Any] | slice) -> "Spans":
        """The spans picked by an array of indices, a mask or a slice."""
        return Spans(self.residues, self.starts[chosen], self.stops[chosen], self.lengths[chosen])


def stripe(values: NDArray[Any], lanes: int, padding: float) -> NDArray[Any]:
    """(..., nodes) to (..., stripes, lanes). A lane holds consecutive nodes, so a node's neighbour is a vector away."""
    *outer, nodes = values.shape
    stripes = -(-nodes // lanes)
    padded = np.full((*outer, lanes * stripes), padding, values.dtype)
    padded[..., :nodes] = values
    return padded.reshape(*outer, lanes, stripes).swapaxes(-1, -2)


def unstripe(values: NDArray[Any], nodes: int) -> NDArray[Any]:
    """The reverse of `stripe`."""
    return values.swapaxes(-1, -2).reshape(*values.shape[:-2], -1)[..., :nodes]
