"""This module computes Forward and Backward for local hits, a row at a time, in the units of `local/tables.py`.

A search spends much of its time here, so these functions do the sums of `general/forward.py` and `general/backward.py`
in half the arithmetic. A row holds only what the next needs of each node. Deletions are followed within each lane, and
those that enter a lane from another are the row's carry, which the next row adds in. The states with no stripe, which
HMMER calls special, are the `Outer` ones here.

Backward takes Forward's scale factors and is divided by the total, so a product of the two is a probability.
"""

import math
from typing import NamedTuple

import numpy as np

from phmm.core.model import DELETE, INSERT, MATCH
from phmm.kernels.local.tables import INSERT_REACH, MATCH_REACH, REACH, SCAN_DOWN, SCAN_UP, Striped
from phmm.kernels.tables import DD, DI, ID, II, IM, LARGEST_ROW, MD, MM, SCAN_STEPS, SMALLEST_ROW, Flanks
from phmm.simd.jit import helper
from phmm.simd.vector import Grid, Vector, constant, first, fused, shift_down, shift_up, total

# What is kept of every Forward row, one lane each: the three flanks, begin, end, and what the row was multiplied by.
N, J, C, BEGIN, END, SCALE = range(6)
SEVERAL_HITS = 0.5  # the probability that a hit is followed by another


class Outer(NamedTuple):
    """The values of a row that belong to no stripe. All but the carry have one lane."""

    carry: Vector
    n: Vector
    j: Vector
    c: Vector
    gate: Vector  # what every match state of the next row gets: begin in Forward, and end in Backward


@helper
def flanks_for(tables: Striped, length: int, again: float) -> Flanks:
    """Flanks that together expect to emit `length` residues. `again` is the probability of a further hit."""
    count = 2 + (again >= SEVERAL_HITS)
    like = first(tables.lanes[0])
    leave = count / (length + count)
    return Flanks(constant(like, 1 - leave), constant(like, leave), constant(like, again), constant(like, 1 - again))


@helper
def start_forward(flanks: Flanks, row: Grid, kept: Grid) -> Outer:
    nothing, one = constant(flanks.leave, 0), constant(flanks.leave, 1)
    kept[N] = kept[SCALE] = one
    kept[J] = kept[C] = kept[END] = nothing
    kept[BEGIN] = flanks.leave
    return Outer(cleared(row), one, nothing, nothing, flanks.leave)


@helper
def forward_row(
    tables: Striped, flanks: Flanks, odds: Grid, row: Grid, outer: Outer, kept: Grid, cells: Grid, states: int
) -> tuple[Outer, float]:
    """Emit a residue with these match odds. Also returns the nats scaled away.

    The row has what each node passes on to the next match state, and to its own insert state. `cells` gets the first
    so many of the states themselves: none, match and insert, or also the deletions as within their lanes.
    """
    # Written twice, or LLVM would leave the choice inside the loop.
    if tables.crosses:
        delete, matches = _stripes_forward(tables.nodes, True, odds, row, outer, cells, states)
    else:
        delete, matches = _stripes_forward(tables.nodes, False, odds, row, outer, cells, states)
    nothing = constant(delete, 0)
    for step in range(SCAN_STEPS):
        delete += shift_up(delete, nothing, 1 << step) * tables.lanes[SCAN_UP + step]

    end = total(matches)
    carry = shift_up(delete, nothing, 1)
    scale = constant(outer.n, 1)
    nats = 0.0
    n = outer.n * flanks.loop
    j = end * flanks.again + outer.j * flanks.loop
    c = end * flanks.finish + outer.c * flanks.loop
    size = (n + c)[0]
    if size > LARGEST_ROW or 0 < size < SMALLEST_ROW:
        scale = constant(end, 1 / size)
        nats = -math.log(np.float64(scale[0]))
        end, carry = end * scale, carry * scale
        n, j, c = n * scale, j * scale, c * scale
        _rescale(row, INSERT + 1, scale)
        _rescale(cells, states, scale)
    begin = (n + j) * flanks.leave
    kept[N], kept[J], kept[C] = n, j, c
    kept[BEGIN], kept[END], kept[SCALE] = begin, end, scale
    return Outer(carry, n, j, c, begin), nats


@helper
def _stripes_forward(
    nodes: Grid, crosses: bool, odds: Grid, row: Grid, outer: Outer, cells: Grid, states: int
) -> tuple[Vector, Vector]:
    """Returns the deletions that leave each lane, and the sum of its match states."""
    carry = outer.carry
    last = len(row) - 1
    matches = delete = nothing = constant(carry, 0)
    onward = shift_up(row[last, MATCH] + carry * nodes[last, REACH], nothing, 1) + outer.gate
    for q in range(len(row)):
        t = nodes[q]
        match = onward * odds[q]
        insert = row[q, INSERT]
        onward = row[q, MATCH] + (carry * t[REACH] + outer.gate)
        to_insert = match
        to_delete = match * t[MD]
        if crosses:
            insert += carry * t[REACH] * t[DI]
            to_insert, to_delete = to_insert + delete * t[DI], to_delete + insert * t[ID]
        if states > INSERT:
            cells[q, MATCH], cells[q, INSERT] = match, insert
        if states > DELETE:
            cells[q, DELETE] = delete
        to_match = match * t[MM] + (insert * t[IM] + delete)
        row[q, MATCH], row[q, INSERT] = to_match, to_insert + insert * t[II]
        delete = fused(delete, t[DD], to_delete)
        matches += match
    return delete, matches


@helper
def final_nats(flanks: Flanks, outer: Outer) -> float:
    return math.log(np.float64((outer.c * flanks.leave)[0]))


@helper
def backward_outer(flanks: Flanks, carry: Vector, n: Vector, j: Vector, c: Vector) -> Outer:
    return Outer(carry, n, j, c, j * flanks.again + c * flanks.finish)


@helper
def outer_before(flanks: Flanks, outer: Outer, carry: Vector, begin: Vector, scale: Vector) -> Outer:
    """Backward's, given the begin state before a residue. Its Forward row had this `scale`."""
    loop = flanks.loop * scale
    entering = begin * flanks.leave
    return backward_outer(flanks, carry, entering + outer.n * loop, entering + outer.j * loop, outer.c * loop)


@helper
def backward_row(
    tables: Striped, flanks: Flanks, odds: Grid, row: Grid, outer: Outer, scale: Vector
) -> tuple[Outer, Vector]:
    """Go back over a residue, whose Forward row had this `scale`. Also returns the begin state before it.

    The row has the match and insert states, less the carry and the end state.
    """
    nodes = tables.nodes
    carry = outer.carry
    nothing = constant(outer.carry, 0)
    onward = shift_down((row[0, MATCH] + outer.gate + carry * nodes[0, MATCH_REACH]) * odds[0], nothing, 1)
    # Written twice, or LLVM would leave the choice inside the loop.
    if tables.crosses:
        delete, entered = _stripes_back(nodes, True, odds, row, outer, onward)
    else:
        delete, entered = _stripes_back(nodes, False, odds, row, outer, onward)
    for step in range(SCAN_STEPS):
        delete += shift_down(delete, nothing, 1 << step) * tables.lanes[SCAN_DOWN + step]

    begin = total(entered)
    carry = shift_down(delete, nothing, 1)
    if scale[0] != 1:
        begin, carry = begin * scale, carry * scale
        _rescale(row, INSERT + 1, scale)
    return outer_before(flanks, outer, carry, begin, scale), begin


@helper
def _stripes_back(
    nodes: Grid, crosses: bool, odds: Grid, row: Grid, outer: Outer, onward: Vector
) -> tuple[Vector, Vector]:
    """Returns the first delete state of each lane, and the ways into its match states."""
    entered = delete = constant(onward, 0)
    for done in range(len(row)):
        q = len(row) - 1 - done
        t = nodes[q]
        match = row[q, MATCH] + outer.gate + outer.carry * t[MATCH_REACH]
        insert = row[q, INSERT]
        if crosses:
            insert += outer.carry * t[INSERT_REACH]
        row[q, MATCH], row[q, INSERT], delete = stripe_back(t, crosses, onward, insert, delete)
        onward = match * odds[q]
        entered += onward
    return delete, entered


@helper
def stripe_back(
    t: Grid, crosses: bool, onward: Vector, insert: Vector, delete: Vector
) -> tuple[Vector, Vector, Vector]:
    """A node's match, insert and delete states, from the three that they lead to. `onward` is the next match."""
    from_insert = onward * t[IM]
    from_delete = onward
    if crosses:
        from_insert += delete * t[ID]
        from_delete += insert * t[DI]
    from_match = delete * t[MD] + (onward * t[MM] + insert)
    from_insert = insert * t[II] + from_insert
    from_delete = fused(delete, t[DD], from_delete)
    return from_match, from_insert, from_delete


@helper
def flank_posteriors(flanks: Flanks, before: Grid, scale: Vector, backward: Outer) -> tuple[float, float, float]:
    """The posterior probabilities that N, J and C emit a residue.

    `before` is of Forward's row before the residue. The scale and the Backward row are the residue's own.
    """
    loop = flanks.loop * scale
    n = before[N] * loop * backward.n
    j = before[J] * loop * backward.j
    c = before[C] * loop * backward.c
    return n[0], j[0], c[0]


@helper
def cleared(row: Grid) -> Vector:
    nothing = constant(row[0, 0], 0)
    for q in range(len(row)):
        row[q, MATCH] = row[q, INSERT] = nothing
    return nothing


@helper
def _rescale(row: Grid, states: int, scale: Vector) -> None:
    for q in range(len(row)):
        for state in range(states):
            row[q, state] *= scale
