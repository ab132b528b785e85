"""Aligns sequences to a profile for maximum expected accuracy, from the posteriors of the general Backward.

This module says what each cell gains, and `kernels/chaining.py` finds the best chain of cells.
"""

import numpy as np
from numpy.typing import NDArray

from phmm.kernels.chaining import Rule, SparseRows, chain_cells
from phmm.kernels.general.backward import Posteriors
from phmm.kernels.stripes import Spans

_GAIN_UNITS = float(1 << 13)  # in one residue


def best_chains(
    posteriors: Posteriors, spans: Spans, caution: float, restart: float = np.inf
) -> tuple[NDArray[np.int32], NDArray[np.float32]]:
    """For each residue, its match state (0 for none) and the probability of that choice.

    A matched residue gains its cell's probability, and an unmatched one `caution` times its probability of
    being unmatched: at 1, the expected number of rightly placed residues is greatest. For a cost of
    `restart`, a chain may go back to an earlier node.
    """
    thresholds = caution * (1 - posteriors.matched.astype(np.float64))
    cells = posteriors.cell_nodes, posteriors.cell_probabilities
    matrix = SparseRows(posteriors.cell_starts, posteriors.cell_stops, thresholds, *cells)
    rule = Rule(direction=-1, units=_GAIN_UNITS, restart=float(np.floor(restart * _GAIN_UNITS)))
    nodes, probabilities = chain_cells(matrix, spans.starts, spans.stops, rule)
    unmatched = np.clip(1 - posteriors.matched, 0, 1)
    return np.maximum(nodes, 0), np.where(nodes > 0, probabilities, unmatched)
