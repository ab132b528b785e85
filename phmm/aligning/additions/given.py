"""Holds what the other steps need to know of the alignment that sequences are added to.

A column is spare if no residue is aligned in it: it is all gaps, or it holds the lower-case insertions of a few rows.
A marked match column never is.
Spare columns are only room for insertions. Every other column is a node, to which a new residue can be matched.
"""

import math
from dataclasses import dataclass
from typing import Self

import numpy as np
from numpy.typing import NDArray

from phmm.aligning.column_support import Layout
from phmm.aligning.sparse import Sparse, best_chains
from phmm.aligning.unplaced import fill_unplaced
from phmm.core.alignment import Alignment
from phmm.core.alphabet import Alphabet
from phmm.core.paths import Paths
from phmm.core.sequences import Sequences, positions_in
from phmm.estimating.columns import usual_nodes

_MOST_RESIDUES = 8_000_000  # of the rows that are consulted; a larger alignment is sampled
_LEAST_SUPPORT = 0.05


@dataclass(frozen=True)
class Given:
    alphabet: Alphabet
    is_node: NDArray[np.bool_]  # per column
    rows: Alignment  # those that are consulted; none is empty
    usual: NDArray[np.int64]  # the nodes, from 1, that half the rows which span them have

    @classmethod
    def of(cls, alignment: Alignment, alphabet: Alphabet) -> Self:
        """The alignment must have a residue."""
        filled = np.flatnonzero(alignment.sequences.lengths)
        is_node = (depths := alignment.depths()) > 0
        if alignment.unaligned is not None:
            # Lower case that most rows have in a column marks a repeat, or doubt, and is aligned all the same.
            is_aligned = (aligned_depths(alignment) > 0) | (2 * depths > len(filled))
            is_node = is_aligned if is_aligned.any() else is_node
        if alignment.match_columns is not None:  # an empty one is still no place for an insertion
            is_node = is_node | alignment.match_columns
        rows = some_rows(alignment, filled[:: math.ceil(len(alignment.columns) / _MOST_RESIDUES)])
        is_usual = usual_nodes(Paths.through(rows, is_node))
        return cls(alphabet, is_node, rows, np.flatnonzero(is_usual) + 1)

    @property
    def nodes(self) -> int:
        return int(np.count_nonzero(self.is_node))

    def best_paths(self, sequences: Sequences, support: Sparse) -> Paths:
        """From the `support` of each residue for each column."""
        columns, confidence = best_chains(support, sequences.offsets, _LEAST_SUPPORT)
        node_of = np.append(np.cumsum(self.is_node) * self.is_node, 0).astype(np.int32)  # the last is for column -1
        paths = Paths.from_matches(sequences, self.nodes, node_of[columns], np.clip(confidence, 0, 1))
        return fill_unplaced(paths, self.alphabet, self.usual)


def aligned_depths(alignment: Alignment) -> NDArray[np.float64]:
    """Per column: the number of its residues that are not marked as unaligned."""
    return alignment.depths(weights=None if alignment.unaligned is None else (~alignment.unaligned).astype(np.float32))


def some_rows(alignment: Alignment, chosen: NDArray[np.int64]) -> Alignment:
    """Their residues and columns, and nothing else."""
    offsets = alignment.sequences.offsets
    columns = alignment.columns[positions_in(offsets[chosen], offsets[chosen + 1])]
    return Alignment(alignment.sequences.take(chosen), np.ascontiguousarray(columns, np.int32), alignment.width)


def layout_of(rows: Alignment) -> Layout:
    return Layout(rows.sequences.offsets, rows.columns, rows.width)


def evenly(count: int, most: int) -> NDArray[np.int64]:
    """Up to `most` of the numbers below `count`, evenly spaced."""
    return np.arange(0, count, max(math.ceil(count / most), 1))
