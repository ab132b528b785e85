"""The tables of many packed models for local scoring, laid out by one kernel call.

They are those that `tables.lay_out` makes of a local `Profile`, but for one thing. HMMER lets a hit end in a delete
state too, and so do the models here that are scored its way. A match state then leaves with more weight than 1, by
an amount that depends on its node. That weight is multiplied into the state's emissions and divided out of its
transitions, so the recurrences need not know of it.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from phmm.alphabet import Alphabet
from phmm.kernels.packed import CODE_LANES, CODES, OCCUPANCY, Packed, nodes_of
from phmm.kernels.tables import (
    AFTER_LANE,
    ALL_DELETED,
    BEFORE_LANE,
    DD,
    EMPTY_HIT,
    ENTRY,
    EXIT,
    LANES,
    MD,
    MM,
    REACH,
    SCAN_DOWN,
    SCAN_STEPS,
    SCAN_UP,
    Tables,
)
from phmm.sequences import offsets_of
from phmm.simd.jit import helper, kernel
from phmm.simd.vector import Algebra, Grid, Vectors, aligned_empty, as_plain, carve

_TINY = 1e-30
_ONES = Vectors(np.ones((CODES, 1), np.float32))


class LocalTables(NamedTuple):
    """A slot is a model's place among those laid out."""

    stripe_starts: NDArray[np.int64]  # (slots + 1,)
    node_starts: NDArray[np.int64]  # (slots + 1,)
    whole: NDArray[np.float64]  # per slot: the chance that a hit reaches a given end. 0 is HMMER's way of scoring.
    nodes: Grid  # (stripes, field)
    match: Grid  # (codes * stripes,)
    edges: Grid  # (slots, field)
    lanes: Grid  # (slots, field)
    first_insert: Grid
    excess: Grid  # (nodes,), a lane a code: a residue's match odds less 1, and 0 for other letters
    leaving: NDArray[np.float32]  # (nodes,): the weight with which each match state leaves

    @property
    def most_stripes(self) -> int:
        return int(np.diff(self.stripe_starts).max(initial=1))


class _Arrays(NamedTuple):
    """The same memory as plain numbers, with the lanes last."""

    nodes: NDArray[np.float32]
    match: NDArray[np.float32]
    edges: NDArray[np.float32]
    lanes: NDArray[np.float32]
    excess: NDArray[np.float32]


def lay_out_local(
    packed: Packed, alphabet: Alphabet, models: NDArray[np.int64], whole: NDArray[np.float64]
) -> LocalTables:
    """Each of the chosen `models` in its slot."""
    lengths = packed.starts[models + 1] - packed.starts[models]
    stripe_starts, node_starts = offsets_of(-(-lengths // LANES)), offsets_of(lengths)
    stripes, slots, nodes = int(stripe_starts[-1]), len(models), int(node_starts[-1])
    shapes = [(stripes, REACH + 1, LANES), (CODES * stripes, LANES), (slots, EMPTY_HIT + 1, 1)]
    shapes += [(slots, SCAN_DOWN + SCAN_STEPS, LANES), (nodes, CODE_LANES)]
    arrays = _Arrays(*(aligned_empty(shape, np.float32) for shape in shapes))
    *striped, excess = (Vectors(array, fixed=array.ndim == 3) for array in arrays)
    tables = LocalTables._make(
        [stripe_starts, node_starts, whole, *striped, _ONES, excess, np.empty(nodes, np.float32)]
    )
    is_residue = alphabet.meanings.sum(axis=1) == 1
    _lay_out(packed, Vectors(packed.scores, Algebra.LOG_SUM), is_residue, models, tables, arrays)
    return tables


@helper
def tables_of(local: LocalTables, slot: int, several_hits: bool) -> Tables:
    start = local.stripe_starts[slot]
    stripes = local.stripe_starts[slot + 1] - start
    nodes, match = carve(local.nodes, start, 1, stripes)[0], carve(local.match, CODES * start, CODES, stripes)
    edges, lanes, uses_ends = local.edges[slot], local.lanes[slot], local.whole[slot] > 0
    return Tables(nodes, match, match, local.first_insert, edges, lanes, False, True, several_hits, uses_ends)


@kernel
def _lay_out(
    packed: Packed,
    scores: Grid,
    is_residue: NDArray[np.bool_],
    models: NDArray[np.int64],
    local: LocalTables,
    arrays: _Arrays,
) -> None:
    for slot, model in enumerate(models):
        moves, whole = nodes_of(packed, model)[1], local.whole[slot]
        first, length = local.node_starts[slot], len(moves) - 1
        start, stop = local.stripe_starts[slot], local.stripe_starts[slot + 1]
        stripes, leaving = stop - start, local.leaving[first : first + length]
        _weigh_exits(moves, whole == 0, leaving)
        _lay_out_moves(moves, whole, leaving, arrays.nodes[start:stop], arrays.edges[slot])
        _lay_out_lanes(arrays.nodes[start:stop], arrays.lanes[slot], arrays.edges[slot])
        match = arrays.match[CODES * start : CODES * stop]
        for lane in range(LANES):
            for q in range(stripes):
                k = lane * stripes + q
                if k >= length:
                    for code in range(CODES):
                        match[code * stripes + q, lane] = 0
                    continue
                local.excess[first + k] = as_plain(scores[packed.starts[model] + k])
                odds = arrays.excess[first + k]
                for code in range(CODES):
                    match[code * stripes + q, lane] = odds[code] * leaving[k]
                    odds[code] = odds[code] - 1 if is_residue[code] else 0


@helper
def _weigh_exits(moves: NDArray[np.float32], through_deletes: bool, leaving: NDArray[np.float32]) -> None:
    from_next_delete = 0.0
    for k in range(len(leaving), 0, -1):
        leaving[k - 1] = 1 + moves[k, MD] * from_next_delete
        if through_deletes:
            from_next_delete = 1 + moves[k, DD] * from_next_delete


@helper
def _lay_out_moves(
    moves: NDArray[np.float32],
    whole: float,
    leaving: NDArray[np.float32],
    nodes: NDArray[np.float32],
    edges: NDArray[np.float32],
) -> None:
    """The ways in and out are those of `Profile.of`."""
    length, stripes = len(leaving), len(nodes)
    occupied = remaining = 0.0
    for k in range(1, length + 1):
        occupied += moves[k, OCCUPANCY] + _TINY
        remaining += (moves[k, OCCUPANCY] + _TINY) * (length - k + 1)
    for lane in range(LANES):
        for q in range(stripes):
            k = lane * stripes + q + 1
            for field in range(ENTRY + 1):
                nodes[q, field, lane] = moves[k, field] if k < length else 0
            if k > length:
                nodes[q, DD, lane] = 1
                continue
            if k == length:
                nodes[q, MD, lane] = nodes[q, DD, lane] = whole
            for field in range(MM, MD + 1):
                nodes[q, field, lane] /= leaving[k - 1]
            nodes[q, ENTRY, lane] = (1 - whole) * (moves[k, OCCUPANCY] + _TINY) / occupied
    for field in range(len(edges)):
        edges[field, 0] = 0
    edges[MM, 0], edges[MD, 0] = whole * moves[1, OCCUPANCY], whole * max(0, 1 - moves[1, OCCUPANCY])
    edges[EXIT, 0] = (1 - whole) * occupied / remaining


@helper
def _lay_out_lanes(nodes: NDArray[np.float32], lanes: NDArray[np.float32], edges: NDArray[np.float32]) -> None:
    before = after = 1.0
    for lane in range(LANES):
        deleted = 1.0
        for q in range(len(nodes)):
            nodes[q, REACH, lane] = deleted
            deleted *= nodes[q, DD, lane]
        lanes[BEFORE_LANE, lane], lanes[SCAN_UP, lane], lanes[SCAN_DOWN, lane] = before, deleted, deleted
        before *= deleted
    edges[ALL_DELETED, 0] = before
    for lane in range(LANES - 1, -1, -1):
        lanes[AFTER_LANE, lane] = after
        after *= lanes[SCAN_UP, lane]
    for step in range(SCAN_STEPS - 1):
        up, down, distance = lanes[SCAN_UP + step], lanes[SCAN_DOWN + step], 1 << step
        for lane in range(LANES):
            lanes[SCAN_UP + step + 1, lane] = up[lane] * (up[lane - distance] if lane >= distance else 1)
            lanes[SCAN_DOWN + step + 1, lane] = down[lane] * (down[lane + distance] if lane + distance < LANES else 1)
