"""Counts how often paths use each emission and transition: n and m in section 3 of Haussler et al. (1993).

A path records only the state of each residue. Its deletions are the nodes that lie between two residues' states, so
transitions are counted from the steps between neighbouring residues, for all sequences at once.
"""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from phmm.core.alphabet import SYMBOLS
from phmm.core.model import DELETE, INSERT, MATCH
from phmm.core.paths import Paths


@dataclass(frozen=True)
class Counts:
    match: NDArray[np.float64]  # (M, codes)
    insert: NDArray[np.float64]  # (M + 1, codes)
    transitions: NDArray[np.float64]  # (M + 1, 3, 3)

    def __add__(self, other: "Counts") -> "Counts":
        return Counts(self.match + other.match, self.insert + other.insert, self.transitions + other.transitions)

    def scaled(self, emissions: float, transitions: float | None = None) -> "Counts":
        """Multiply the counts; transitions like emissions unless they have a factor of their own."""
        return Counts(self.match * emissions, self.insert * emissions, self.transitions * (transitions or emissions))


def no_counts(nodes: int) -> Counts:
    return Counts(np.zeros((nodes, len(SYMBOLS))), np.zeros((nodes + 1, len(SYMBOLS))), np.zeros((nodes + 1, 3, 3)))


def count_paths(paths: Paths, weights: NDArray[np.float64], fragments: NDArray[np.bool_] | bool = False) -> Counts:
    """Weighted counts. The nodes that a fragment lacks at either end are missing data, not deletions."""
    is_fragment = np.broadcast_to(fragments, len(paths.sequences))
    parts = (_counted(part, weights[records], is_fragment[records]) for records, part in paths.parts())
    return sum(parts, no_counts(paths.nodes))


def _counted(paths: Paths, weights: NDArray[np.float64], fragments: NDArray[np.bool_]) -> Counts:
    sequences, nodes = paths.sequences, paths.nodes
    slots = paths.places.astype(np.int64) * len(SYMBOLS) + sequences.residues
    emitted = np.bincount(slots, weights[sequences.owners], (2 * nodes + 1) * len(SYMBOLS)).reshape(-1, len(SYMBOLS))

    # A step leads from each residue or the begin state (place -1) to the next residue or the end state.
    sources = np.insert(paths.places, sequences.offsets[:-1], -1)
    targets = np.insert(paths.places, sequences.offsets[1:], 2 * nodes + 1)
    first, last = (sources + 1) >> 1, targets >> 1
    source_state = np.where(sources & 1, MATCH, INSERT)
    target_state = np.where(targets & 1, MATCH, INSERT)
    deletes = last > first
    is_terminal_gap = deletes & ((first == 0) | (last == nodes))
    is_missing = np.repeat(fragments, sequences.lengths + 1) & is_terminal_gap
    weight = np.repeat(weights, sequences.lengths + 1) * ~is_missing

    # Every step leaves its first node. One that deletes also leaves its last node, and passes those between.
    size = 9 * (nodes + 1)
    transitions = np.bincount(9 * first + 3 * source_state + np.where(deletes, DELETE, target_state), weight, size)
    first, last, target_state, weight = first[deletes], last[deletes], target_state[deletes], weight[deletes]
    transitions = (transitions + np.bincount(9 * last + 3 * DELETE + target_state, weight, size)).reshape(-1, 3, 3)
    passing = np.bincount(first + 1, weight, nodes + 1) - np.bincount(last, weight, nodes + 1)
    counts = Counts(emitted[1::2].astype(float), emitted[0::2].astype(float), transitions.astype(float))
    counts.transitions[:, DELETE, DELETE] = np.maximum(passing.cumsum(), 0)
    return counts
