"""This module finds the likeliest path of a sequence through a profile (Haussler et al., 1993, appendix).

The recurrence of `forward.py`, run in the LOG_MAX algebra, fills the Viterbi matrix. No pointers are stored. The
traceback goes from the last residue to the first, and works out again which state led to the one in hand.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from phmm.core.model import DELETE, INSERT, MATCH
from phmm.core.paths import FLANK
from phmm.kernels.general.forward import (
    BEGIN,
    END,
    FIRST_INSERT,
    C,
    J,
    Matrix,
    N,
    cell,
    fill_blocks,
    flanks_for,
    last_block,
)
from phmm.kernels.stripes import Spans
from phmm.kernels.tables import EMPTY_HIT, EXIT, Flanks, Tables
from phmm.simd.jit import helper, kernel
from phmm.simd.vector import Grid

_IN_N, _IN_J, _IN_C = range(3, 6)  # beside MATCH and INSERT, the states that can emit a residue


class LogTransitions(NamedTuple):
    transitions: NDArray[np.float64]  # (M + 1, 3, 3)
    entry: NDArray[np.float64]  # (M,)


@helper
def _score(tables: Tables, row: Grid, outer: Grid, node: int, state: int) -> float:
    if node == 0:
        return -np.inf if state == DELETE else np.float64(outer[BEGIN if state == MATCH else FIRST_INSERT][0])
    stripes = len(tables.nodes)
    q, lane = (node - 1) % stripes, (node - 1) // stripes
    carry = row[stripes, 0]
    return np.float64(cell(tables, row, q, carry)[state][lane])


@helper
def _best_source(
    tables: Tables, logs: LogTransitions, row: Grid, outer: Grid, node: int, target: int, may_begin: bool
) -> tuple[float, int, int]:
    """The score, node and state of the best way out of `node` into `target`, looking back through deletions."""
    best = -np.inf
    best_node, best_state = 0, MATCH
    deleting = 0.0
    for source in range(node, -1, -1):
        for state in range(0 if source or may_begin else INSERT, DELETE):
            score = _score(tables, row, outer, source, state) + logs.transitions[source, state, target] + deleting
            if score > best:
                best, best_node, best_state = score, source, state
        deleting += logs.transitions[source, DELETE, target]
        if _score(tables, row, outer, source, DELETE) + deleting <= best:
            break
        target = DELETE
    return best, best_node, best_state


@helper
def _emitter(
    tables: Tables, logs: LogTransitions, flanks: Flanks, row: Grid, outer: Grid, i: int, node: int, state: int
) -> tuple[int, int]:
    """The node and state that emit residue i, given those that emit the next one."""
    here, before = outer[i], outer[i - 1]
    if state == _IN_N:
        return 0, state
    if state <= INSERT:
        score, source, source_state = _best_source(tables, logs, row, here, node - (state == MATCH), state, True)
        enters = state == MATCH and here[BEGIN][0] + logs.entry[node - 1] > score
        if not enters and (source > 0 or source_state == INSERT):
            return source, source_state
    elif state == _IN_C:
        ended, stayed = (here[END] * flanks.finish)[0], (before[C] * flanks.loop)[0]
        if (here[BEGIN] * tables.edges[EMPTY_HIT])[0] > max(ended, stayed):
            return 0, _IN_N
        if stayed > ended:
            return 0, _IN_C
    if state <= INSERT and here[N][0] >= here[J][0]:
        return 0, _IN_N
    if state != _IN_C and (before[J] * flanks.loop)[0] > (here[END] * flanks.again)[0]:
        return 0, _IN_J
    nodes = len(logs.entry)
    best, node, state = _best_source(tables, logs, row, here, nodes, MATCH, False)
    if tables.edges[EXIT][0] > -np.inf:
        for source in range(1, nodes + 1):
            score = _score(tables, row, here, source, MATCH) + tables.edges[EXIT][0]
            if score > best:
                best, node, state = score, source, MATCH
    return node, state


@kernel
def best_paths(
    tables: Tables,
    logs: LogTransitions,
    spans: Spans,
    matrix: Matrix,
    places: NDArray[np.int32],
    nats: NDArray[np.float64],
) -> None:
    """Each span's best score, and the place of each residue. A span with no possible path is all flank."""
    size = len(matrix.rows) - 1
    for index in range(len(nats)):
        start = spans.starts[index]
        codes = spans.residues[start : spans.stops[index]]
        flanks = flanks_for(tables, spans.lengths[index])
        node, state = 0, _IN_C
        for block in range(last_block(matrix, len(codes)), -1, -1):
            score = fill_blocks(tables, flanks, codes, matrix, block)
            if block == last_block(matrix, len(codes)):
                nats[index] = score
                state = _IN_C if score > -np.inf else _IN_N
            for i in range(min(len(codes), (block + 1) * size), block * size, -1):
                row = matrix.rows[i - block * size]
                node, state = _emitter(tables, logs, flanks, row, matrix.outer, i, node, state)
                places[start + i - 1] = FLANK if state > INSERT else 2 * node - (state == MATCH)
