"""Maximum-expected-accuracy alignment: the chain of posterior cells with the greatest summed gain."""

import numpy as np
from numpy.typing import NDArray

from phmm.kernels.general.backward import Posteriors
from phmm.kernels.stripes import Spans
from phmm.simd.jit import kernel
from phmm.simd.target import VECTOR_BYTES
from phmm.simd.vector import largest, load, maximum

_LANES = VECTOR_BYTES // 8
# A chain is one integer, so that a vector maximum picks it: its gain, above the number of its first cell plus 1.
_CELL_BITS = 30
_CELL_MASK = (1 << _CELL_BITS) - 1
_GAIN_UNITS = 1 << 13


def best_chains(
    posteriors: Posteriors, spans: Spans, nodes: int, caution: float, restart: float = np.inf
) -> tuple[NDArray[np.int32], NDArray[np.float32]]:
    """For each residue, its match state (0 for none) and the probability of that choice.

    A matched residue gains its cell's probability, and an unmatched one `caution` times its chance of
    being unmatched: at 1, the expected number of rightly placed residues is greatest. For a cost of
    `restart`, a chain may go back to an earlier node.
    """
    matches = np.zeros(len(spans.residues), np.int32)
    confidence = np.clip(1 - posteriors.matched, 0, 1)
    chains = np.empty(posteriors.cells_wanted[0], np.int64)
    starting_at = np.empty(nodes + 2 + _LANES, np.int64)
    links = np.empty(len(chains), np.int32)
    _chain(posteriors, spans, float(caution), float(min(restart, 1e5)), starting_at, chains, links, matches, confidence)
    return matches, confidence


@kernel
def _chain(
    posteriors: Posteriors,
    spans: Spans,
    caution: float,
    restart: float,
    starting_at: NDArray[np.int64],
    chains: NDArray[np.int64],
    links: NDArray[np.int32],
    matches: NDArray[np.int32],
    confidence: NDArray[np.float32],
) -> None:
    restart_cost = np.int64(restart * _GAIN_UNITS) << _CELL_BITS
    for index in range(len(spans.starts)):
        for node in range(len(starting_at)):
            starting_at[node] = 0
        best = 0
        for residue in range(spans.stops[index] - 1, spans.starts[index] - 1, -1):
            cells = range(posteriors.cell_starts[residue], posteriors.cell_stops[residue])
            for cell in cells:
                chains[cell] = 0
                gain = posteriors.cell_chances[cell] - caution * (1 - posteriors.matched[residue])
                if gain > 0:
                    later = load(starting_at, posteriors.cell_nodes[cell] + 1)
                    for node in range(posteriors.cell_nodes[cell] + 1 + _LANES, len(starting_at) - _LANES, _LANES):
                        later = maximum(later, load(starting_at, node))
                    rest = max(largest(later), best - restart_cost)
                    links[cell] = (rest & _CELL_MASK) - 1
                    chains[cell] = ((rest >> _CELL_BITS) + np.int64(gain * _GAIN_UNITS + 0.5)) << _CELL_BITS | cell + 1
            for cell in cells:
                node = posteriors.cell_nodes[cell]
                starting_at[node] = max(starting_at[node], chains[cell])
                best = max(best, chains[cell])
        cell = (best & _CELL_MASK) - 1
        for residue in range(spans.starts[index], spans.stops[index]):
            if posteriors.cell_starts[residue] <= cell < posteriors.cell_stops[residue]:
                matches[residue], confidence[residue] = posteriors.cell_nodes[cell], posteriors.cell_chances[cell]
                cell = links[cell]
