"""From alignments to the counts that priors are fitted on and judged by.

An alignment here is an (n, L) array of codes: 0 to K-1 for residues, `UNKNOWN` for other letters, and `GAP`.
"""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from priors.alphabet import AMINO_ACIDS, NUCLEOTIDES
from priors.arrays import Floats
from priors.errors import PriorError

Codes = NDArray[np.uint8]

UNKNOWN, GAP = 254, 255
MATCH, INSERT, DELETE = range(3)


def encode(rows: Sequence[str], letters: str = AMINO_ACIDS) -> Codes:
    """Aligned sequences of either case to codes."""
    if len({len(row) for row in rows}) != 1:
        raise PriorError("an alignment needs at least one sequence, and all of the same length")
    table = np.full(256, GAP, dtype=np.uint8)
    table[ord("A") : ord("Z") + 1] = UNKNOWN
    table[list(letters.encode())] = range(len(letters))
    if letters == NUCLEOTIDES:
        table[ord("U")] = table[ord("T")]
    text = "".join(rows).encode("ascii", errors="replace").upper()
    return table[np.frombuffer(text, dtype=np.uint8)].reshape(len(rows), -1)


def occupied(codes: Codes, occupancy: float = 0.5) -> NDArray[np.bool_]:
    """Which columns hold a letter in at least that share of the sequences, and a known residue in some."""
    chosen: NDArray[np.bool_] = ((codes != GAP).sum(axis=0) >= occupancy * len(codes)) & (codes < UNKNOWN).any(axis=0)
    return chosen


def residue_counts(codes: Codes, size: int = 20, weights: Floats | None = None) -> Floats:
    """(L, size) counts of every column."""
    rows, columns = np.nonzero(codes < size)
    cells = columns * size + codes[rows, columns]
    counts = np.bincount(cells, None if weights is None else weights[rows], minlength=codes.shape[1] * size)
    return counts.reshape(-1, size).astype(np.float64)


def position_weights(codes: Codes, size: int = 20) -> Floats:
    """Sequence weights of Henikoff and Henikoff (1994), summing to the number of sequences."""
    counts = residue_counts(codes, size)
    rows, columns = np.nonzero(codes < size)
    if len(rows) == 0:
        return np.ones(len(codes))
    shares = 1 / ((counts > 0).sum(axis=1)[columns] * counts[columns, codes[rows, columns]])
    weights = np.bincount(rows, shares, len(codes)) / np.maximum(np.bincount(rows, minlength=len(codes)), 1)
    return weights * (len(codes) / float(weights.sum()))


def thinned(codes: Codes, identity: float) -> Codes:
    """The sequences, taken in order, that are at most that identical to each one kept before them."""
    residues = codes < UNKNOWN
    kept: list[int] = []
    for index, row in enumerate(codes):
        shared = residues[kept] & residues[index]
        if (((codes[kept] == row) & shared).sum(axis=1) <= identity * shared.sum(axis=1)).all():
            kept.append(index)
    return codes[kept]


def transition_counts(codes: Codes, match_columns: NDArray[np.bool_]) -> Floats:
    """(nodes, 3, 3) counts indexed [node, from, to]. What lies outside a sequence's first and last match is ignored."""
    nodes = np.cumsum(match_columns) - 1
    counts = np.zeros((int(match_columns.sum()), 3, 3))
    for present in codes != GAP:
        matched = np.flatnonzero(present & match_columns)
        if len(matched):
            path = np.arange(matched[0], matched[-1] + 1)
            path = path[(present | match_columns)[path]]
            states = np.where(match_columns[path], np.where(present[path], MATCH, DELETE), INSERT)
            np.add.at(counts, (nodes[path[:-1]], states[:-1], states[1:]), 1)
    return counts
