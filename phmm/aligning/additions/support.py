"""Computes and combines support: for each new residue, the probability that it belongs in each given column."""

import numpy as np
from numpy.typing import NDArray

from phmm.aligning.column_support import Comparisons, Layout, column_support
from phmm.aligning.consistency import Part, merged_posteriors
from phmm.aligning.pairs import PairPosteriors
from phmm.aligning.sparse import Sparse, Sums


def sorted_pairs(neighbours: NDArray[np.int64], is_wanted: NDArray[np.bool_]) -> tuple[NDArray[np.int64], ...]:
    """The wanted pairs of a sequence and a neighbour, sorted by neighbour, and the number of each, or -1.

    Both arguments, and the numbers, are (sequences, neighbours of each).
    """
    sequences, ranks = np.nonzero(is_wanted)
    order = np.argsort(neighbours[sequences, ranks], kind="stable")
    sequences, ranks = sequences[order], ranks[order]
    numbers = np.full(neighbours.shape, -1)
    numbers[sequences, ranks] = np.arange(len(order))
    return np.column_stack([sequences, neighbours[sequences, ranks]]), numbers


def from_one_each(
    offsets: NDArray[np.int64], cells: PairPosteriors, pairs: NDArray[np.int64], layout: Layout
) -> Sparse:
    """From the posteriors of `pairs` in which no sequence stands twice."""
    numbers, neighbours = np.full((2, len(offsets) - 1, 1), -1)
    numbers[pairs[:, 0], 0] = np.arange(len(pairs))
    neighbours[pairs[:, 0], 0] = pairs[:, 1]
    return column_support(offsets, Comparisons(cells, numbers, neighbours, np.ones(numbers.shape)), layout)


def totals(support: Sparse) -> NDArray[np.float64]:
    """Per residue: its support for all columns."""
    sums = np.append(0, np.cumsum(support.values[: support.size], dtype=np.float64))
    return np.diff(sums[support.offsets])


def blended(
    first: Sparse, share: NDArray[np.floating], second: Sparse, rest: NDArray[np.floating], width: int
) -> Sparse:
    """The sum of two, each times a factor for each residue."""
    parts = []
    for support, factors in (first, share), (second, rest):
        values = support.values[: support.size] * np.repeat(factors.astype(np.float32), np.diff(support.offsets))
        scaled = support._replace(values=np.maximum(values, np.float32(1e-20)))  # a sum takes only positive values
        parts.append(Part(scaled, np.arange(support.height), 1.0))
    return merged_posteriors(parts[0], parts[1], Sums.of(width))
