"""This module lays out the striped tables of many packed models for local scoring, in one kernel call.

The entries and exits are those of a local `Profile`, with two differences. A model that is scored as HMMER scores may
also end a hit in any delete state. And the run of deletions that takes a hit to an end of the model has no insertions.
So every hit begins and ends at a match state, and each match state has one weight for entry and one for exit.

Every state's value is kept in a unit of its own, chosen so that four of a node's weights become 1 and need no
multiplication: entry, exit, match-to-insert and delete-to-match. No path's total weight changes.
"""

import functools
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from phmm.core.alphabet import Alphabet
from phmm.kernels.packed import CODE_LANES, CODES, OCCUPANCY, Packed, nodes_of
from phmm.kernels.tables import DD, DI, DM, ID, II, IM, LANES, MD, MI, MM, SCAN_STEPS
from phmm.kernels.workspace import reused
from phmm.simd.jit import helper, kernel
from phmm.simd.vector import Algebra, Grid, Vectors, aligned_empty, as_plain, carve

# A stripe's fields are a node's transitions, and these in place of the two that are 1. They are the weights of deleting
# from the start of the lane to the node, and from its match state, or its insert state, to the end of the lane.
REACH, MATCH_REACH, INSERT_REACH = MI, DM, DD + 1
# A node's fields after its transitions: how the end of a hit divides between the match and the delete state.
MATCH_ENDS, DELETE_ENDS = DD + 1, DD + 2
SCAN_UP, SCAN_DOWN = 0, SCAN_STEPS  # fields of the lanes: the weights of deleting over 1, 2, 4... lanes
_LEAST_UNIT = 1e-8  # a weight that serves as a unit is raised to this
_ENTERING, _LEAVING, _INSERTED, _DELETED = range(4)


class LocalTables(NamedTuple):
    """Of some models of a `Packed`. The others have no stripes or nodes here, and any array may be longer than used."""

    stripe_starts: NDArray[np.int64]  # (models + 1,)
    node_starts: NDArray[np.int64]  # (models + 1,)
    crosses: NDArray[np.bool_]  # per model: an insertion may meet a deletion, which it may not in HMMER's models
    nodes: Grid  # (stripes, field)
    match: Grid  # (codes * stripes,)
    lanes: Grid  # (models, field)
    excess: Grid  # (nodes,), a lane a code: a residue's match odds less 1, and 0 for other letters
    weights: NDArray[np.float32]  # (nodes, field): the same weights, node by node
    most_stripes: int = 0


class Striped(NamedTuple):
    """One model's tables."""

    nodes: Grid  # (stripes, field)
    match: Grid  # (codes, stripes)
    lanes: Grid  # (field,)
    crosses: bool


class _Arrays(NamedTuple):
    """The same memory as plain numbers, with the lanes last."""

    nodes: NDArray[np.float32]
    match: NDArray[np.float32]
    lanes: NDArray[np.float32]
    excess: NDArray[np.float32]


def lay_out_local(packed: Packed, alphabet: Alphabet, models: NDArray[np.int64], scoring: NDArray[Any]) -> LocalTables:
    """For the `models` named, in order and any number of times. The tables last until this thread's next call.

    `scoring` has a row for each packed model, whose `whole_hits` and `exits_from_deletes` set the ways in and out.
    """
    tables, arrays, units = _workspace_for(len(scoring), len(packed.scores))
    scores = Vectors(packed.scores, Algebra.LOG_SUM)
    most_stripes = _lay_out(packed, scores, _is_residue(alphabet), models, scoring, units, tables, arrays)
    return tables._replace(most_stripes=most_stripes)


@reused
def _workspace_for(models: int, nodes: int) -> tuple[LocalTables, _Arrays, NDArray[np.float64]]:
    stripes = nodes // LANES + models
    shapes = (stripes, INSERT_REACH + 1, LANES), (CODES * stripes, LANES), (models, 2 * SCAN_STEPS, LANES)
    arrays = _Arrays(*(aligned_empty(shape, np.float32) for shape in (*shapes, (nodes, CODE_LANES))))
    grids = (Vectors(array, fixed=array.ndim == 3) for array in arrays)
    by_model = *np.empty((2, models + 1), np.int64), np.empty(models, np.bool_)
    tables = LocalTables._make([*by_model, *grids, np.empty((nodes, DELETE_ENDS + 1), np.float32), 0])
    return tables, arrays, np.empty((nodes, _DELETED + 1))


@functools.cache
def _is_residue(alphabet: Alphabet) -> NDArray[np.bool_]:
    return np.asarray(alphabet.meanings.sum(axis=1) == 1)


@helper
def tables_of(local: LocalTables, model: int) -> Striped:
    start = local.stripe_starts[model]
    stripes = local.stripe_starts[model + 1] - start
    nodes = carve(local.nodes, start, 1, stripes)[0]
    match = carve(local.match, CODES * start, CODES, stripes)
    return Striped(nodes, match, local.lanes[model], local.crosses[model])


@kernel
def _lay_out(
    packed: Packed,
    scores: Grid,
    is_residue: NDArray[np.bool_],
    models: NDArray[np.int64],
    scoring: NDArray[Any],
    all_units: NDArray[np.float64],
    local: LocalTables,
    arrays: _Arrays,
) -> int:
    """Returns the most stripes that any has."""
    local.stripe_starts[0] = local.node_starts[0] = named = most = 0
    for model in range(len(scoring)):
        given = nodes_of(packed, model)[1][1:]
        earlier = named
        while named < len(models) and models[named] == model:
            named += 1
        length = len(given) if named > earlier else 0
        first, start = local.node_starts[model], local.stripe_starts[model]
        stripes = -(-length // LANES)
        local.node_starts[model + 1] = first + length
        local.stripe_starts[model + 1] = start + stripes
        if not length:
            continue
        stop = start + stripes
        units = all_units[:length]
        weights = local.weights[first : first + length]
        most = max(most, stripes)
        _choose_units(given, scoring[model], units, weights)
        local.crosses[model] = _convert(given, units, weights)
        _stripe_weights(weights, arrays.nodes[start:stop], arrays.lanes[model])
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
                weight = np.float32(units[k, _ENTERING] * units[k, _LEAVING])
                for code in range(CODES):
                    match[code * stripes + q, lane] = odds[code] * weight
                    odds[code] = odds[code] - 1 if is_residue[code] else 0
    return most


@helper
def _choose_units(
    given: NDArray[np.float32], scoring: Any, units: NDArray[np.float64], weights: NDArray[np.float32]
) -> None:
    """Choose each state's unit, and divide each exit between match and delete. Rows are nodes 1 to M."""
    whole = scoring["whole_hits"]
    length = len(given)
    occupied = remaining = _LEAST_UNIT
    for k in range(length):
        occupied += given[k, OCCUPANCY]
        remaining += given[k, OCCUPANCY] * (length - k)
    arriving = whole * given[0, OCCUPANCY]
    deleted = whole * max(0, 1 - given[0, OCCUPANCY])
    for k in range(length):
        units[k, _ENTERING] = max((1 - whole) * given[k, OCCUPANCY] / occupied + arriving, _LEAST_UNIT)
        arriving, deleted = deleted * given[k, DM], deleted * given[k, DD]
    anywhere = (1 - whole) * occupied / remaining
    from_any_delete = anywhere if scoring["exits_from_deletes"] else 0
    from_match, from_delete = anywhere + whole, from_any_delete + whole
    for k in range(length - 1, -1, -1):
        t = given[k]
        unit = units[k]
        if k < length - 1:
            from_match = anywhere + t[MD] * from_delete
            from_delete = from_any_delete + t[DD] * from_delete
        unit[_LEAVING] = max(from_match, _LEAST_UNIT)
        unit[_INSERTED] = max(t[MI], _LEAST_UNIT * t[DI]) / unit[_LEAVING]
        unit[_DELETED] = units[k + 1, _ENTERING] / max(t[DM], _LEAST_UNIT) if k < length - 1 else 1
        weights[k, MATCH_ENDS] = anywhere / unit[_LEAVING] if scoring["exits_from_deletes"] else 1
        weights[k, DELETE_ENDS] = from_any_delete * unit[_DELETED]


@helper
def _convert(given: NDArray[np.float32], units: NDArray[np.float64], weights: NDArray[np.float32]) -> bool:
    """Express the transitions in the states' units, and return whether an insertion may meet a deletion."""
    crosses = False
    for field in range(DD + 1):
        weights[len(given) - 1, field] = 0  # the last node leads nowhere
    for k in range(len(given) - 1):
        t = given[k]
        weight = weights[k]
        match = 1 / units[k, _LEAVING]
        insert, delete = units[k, _INSERTED], units[k, _DELETED]
        to_match, to_delete = 1 / units[k + 1, _ENTERING], 1 / units[k + 1, _DELETED]
        weight[MM] = match * t[MM] * to_match
        weight[MI] = insert > 0
        weight[MD] = match * t[MD] * to_delete
        weight[IM] = insert * t[IM] * to_match
        weight[II] = t[II]
        weight[ID] = insert * t[ID] * to_delete
        weight[DM] = 1
        weight[DI] = delete * t[DI] / insert if t[DI] > 0 else 0
        weight[DD] = delete * t[DD] * to_delete
        crosses |= weight[ID] > 0 or weight[DI] > 0
    return crosses


@helper
def _stripe_weights(weights: NDArray[np.float32], nodes: NDArray[np.float32], lanes: NDArray[np.float32]) -> None:
    stripes = len(nodes)
    for lane in range(LANES):
        before = after = 1.0
        for q in range(stripes):
            for field in range(DD + 1):
                nodes[q, field, lane] = weights[lane * stripes + q, field] if lane * stripes + q < len(weights) else 0
            nodes[q, REACH, lane] = before
            before *= nodes[q, DD, lane]
        for q in range(stripes - 1, -1, -1):
            t = nodes[q]
            t[MATCH_REACH, lane], t[INSERT_REACH, lane] = t[MD, lane] * after, t[ID, lane] * after
            after *= t[DD, lane]
        lanes[SCAN_UP, lane] = lanes[SCAN_DOWN, lane] = before
    for step in range(SCAN_STEPS - 1):
        up, down = lanes[SCAN_UP + step], lanes[SCAN_DOWN + step]
        distance = 1 << step
        for lane in range(LANES):
            lanes[SCAN_UP + step + 1, lane] = up[lane] * (up[lane - distance] if lane >= distance else 1)
            lanes[SCAN_DOWN + step + 1, lane] = down[lane] * (down[lane + distance] if lane + distance < LANES else 1)
