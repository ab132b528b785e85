"""This module runs a small convolutional network along sequences of vectors.

The sequences are laid end to end with blank rows between them, so that one call serves a batch. Each row's sums run in
one order whatever else is in the batch, which a library's matrix product does not promise.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from phmm.simd.jit import helper, kernel
from phmm.simd.vector import Vector, aligned_empty, constant, load, maximum, store

Floats = NDArray[np.float32]
BLANK = 8  # rows before, between and after the sequences: no tap reaches further
_BLOCK = 48  # rows


class Layer(NamedTuple):
    """Its outputs must fill pairs of vectors."""

    weights: Floats  # (taps, inputs, outputs)
    bias: Floats
    spacing: int  # rows from one tap to the next


def rows_for(lengths: NDArray[np.int64]) -> NDArray[np.int64]:
    """The row of each position of sequences of these lengths."""
    return np.arange(lengths.sum()) + BLANK * np.repeat(np.arange(1, len(lengths) + 1), lengths)


def outputs_of(layers: list[Layer], features: Floats, rows: NDArray[np.int64]) -> Floats:
    """(positions, outputs). The first layer starts a stream, which the last one reads.

    Each layer between them sees the stream's positive part, and adds to the stream.
    """
    height = (int(rows[-1]) // BLANK + 2) * BLANK
    is_used = np.zeros(height, np.float32)
    inputs = np.zeros((height, features.shape[1]), np.float32)
    is_used[rows] = 1
    inputs[rows] = features
    stream, active, spare = (_zeros(height, len(layers[0].bias)) for _ in range(3))
    for layer in layers[:-1]:
        _convolve(layer, inputs, is_used, stream, active)
        inputs, active, spare = active, spare, active
    outputs = _zeros(height, len(layers[-1].bias))
    _convolve(layers[-1], stream, is_used, outputs, np.empty_like(outputs))
    return outputs[rows]


def _zeros(height: int, width: int) -> Floats:
    zeros = aligned_empty((height, width), np.float32)
    zeros.fill(0)
    return zeros


@helper
def _add(value: Vector, row: int, at: int, is_used: Floats, stream: Floats, active: Floats) -> None:
    value = (value + load(stream[row], at)) * is_used[row]
    store(stream[row], at, value)
    store(active[row], at, maximum(value, constant(value, 0)))


@kernel
def _convolve(layer: Layer, inputs: Floats, is_used: Floats, stream: Floats, active: Floats) -> None:
    """Four rows share each load of weights, and two vectors of outputs each load of an input.

    Rows go in blocks, so that the weights of those outputs stay in the first-level cache.
    """
    taps, lanes = len(layer.weights), len(load(layer.bias, 0))
    for block in range(BLANK, len(inputs) - BLANK, _BLOCK):
        for at in range(0, len(layer.bias), 2 * lanes):
            for row in range(block, min(block + _BLOCK, len(inputs) - BLANK), 4):
                a = b = c = d = load(layer.bias, at)
                e = f = g = h = load(layer.bias, at + lanes)
                for tap in range(taps):
                    weights = layer.weights[tap]
                    x = inputs[row + (tap - taps // 2) * layer.spacing :]
                    for j in range(np.uint64(inputs.shape[1])):
                        v, w = load(weights[j], at), load(weights[j], at + lanes)
                        a, b, c, d = a + v * x[0, j], b + v * x[1, j], c + v * x[2, j], d + v * x[3, j]
                        e, f, g, h = e + w * x[0, j], f + w * x[1, j], g + w * x[2, j], h + w * x[3, j]
                for step, value in enumerate((a, b, c, d, e, f, g, h)):
                    _add(value, row + step % 4, at + step // 4 * lanes, is_used, stream, active)
