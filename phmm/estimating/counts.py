"""Counts how often paths use each emission and transition: n and m in section 3 of Haussler et al. (1993).

A path records only the state of each residue. Its deletions are the nodes that lie between two residues' states, so
transitions are counted from the steps between neighbouring residues.
"""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from phmm.core.alphabet import SYMBOLS
from phmm.core.model import DELETE, INSERT, MATCH
from phmm.core.paths import Paths
from phmm.estimating.tallies import add_by_key_and_code
from phmm.simd.jit import kernel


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
    offsets, nodes = paths.sequences.offsets, paths.nodes
    places = np.ascontiguousarray(paths.places, np.int32)
    weights = np.ascontiguousarray(weights, np.float64)
    is_fragment = np.full(len(paths.sequences), fragments, np.bool_)
    emitted = np.zeros((2 * nodes + 1, len(SYMBOLS)))
    add_by_key_and_code(offsets, places, paths.sequences.residues, weights, emitted)
    transitions = np.zeros((nodes + 1, 3, 3))
    passing = np.zeros(nodes + 1)
    _count_steps(offsets, places, weights, is_fragment, transitions, passing)
    transitions[:, DELETE, DELETE] = np.maximum(passing.cumsum(), 0)
    return Counts(emitted[1::2].copy(), emitted[0::2].copy(), transitions)


@kernel
def _count_steps(
    offsets: NDArray[np.int64],
    places: NDArray[np.int32],
    weights: NDArray[np.float64],
    is_fragment: NDArray[np.bool_],
    transitions: NDArray[np.float64],
    passing: NDArray[np.float64],
) -> None:
    """A step leads from each residue or the begin state (place -1) to the next residue or the end state.

    Every step leaves its first node. One that deletes also leaves its last node, and passes those between.
    `passing` gets the change, at each node, in the weight that passes.
    """
    nodes = len(passing) - 1
    for row in range(len(weights)):
        weight = weights[row]
        source = -1
        for at in range(offsets[row], offsets[row + 1] + 1):
            target = places[at] if at < offsets[row + 1] else 2 * nodes + 1
            first = (source + 1) >> 1
            last = target >> 1
            source_state = MATCH if source & 1 else INSERT
            target_state = MATCH if target & 1 else INSERT
            if last <= first:
                transitions[first, source_state, target_state] += weight
            elif not (is_fragment[row] and (first == 0 or last == nodes)):
                transitions[first, source_state, DELETE] += weight
                transitions[last, DELETE, target_state] += weight
                passing[first + 1] += weight
                passing[last] -= weight
            source = target
