"""This module runs Backward over only the cells that matter, which form a cloud around the likely paths.

Backward needs only the cells with some posterior probability. These lie in a run of neighbouring stripes, which moves
down the model from row to row, and wraps round from the first stripe to the last. The run has no fixed width. Every
path through a row's cloud either began there or came from the row before, so Forward's matrix tells how much
probability that row must hold. Its cloud is extended until it holds that much, which takes in a deletion of any length
and the end of any hit.
"""

from typing import NamedTuple

from phmm.core.model import DELETE, INSERT, MATCH
from phmm.kernels.local.rows import BEGIN, END, Outer, outer_before, stripe_back
from phmm.kernels.local.tables import Striped
from phmm.kernels.tables import LANES, Flanks
from phmm.simd.jit import helper
from phmm.simd.vector import Grid, Vector, constant, shift_down, total

POSTERIOR = DELETE  # the field of Backward's row for the posterior probability of a stripe's cells
_MOST_LOST = 0.002  # of an envelope's probability, shared out among its rows
_LEAST_TOLERANCE = 1e-6  # for one row; sums of floats are good to a fifth of this
_FAINT_CELL = 1 / 8  # of that tolerance
_STRIDE = 3  # stripes that are added between two counts


class Cloud(NamedTuple):
    """Of one row: so many stripes, from the top one down."""

    top: int
    width: int


@helper
def tolerance_for(rows: int) -> float:
    """The probability that a row's cloud may lack."""
    return max(_MOST_LOST / rows, _LEAST_TOLERANCE)


@helper
def step_back(
    tables: Striped,
    flanks: Flanks,
    odds: Grid,
    scale: Vector,
    row: Grid,
    outer: Outer,
    cloud: Cloud,
    cells: Grid,
    kept: Grid,
    tolerance: float,
) -> tuple[Outer, Cloud]:
    """Go back over a residue with these odds and Forward scale. `cells` and `kept` are of Forward's row before it.

    The row has the match and insert states, less the end state. Only those in the cloud mean anything.
    """
    stripes = len(row)
    q = cloud.top
    nothing = constant(row[0, 0], 0)
    left = cloud.width
    onward = delete = entered = missing = ending = nothing
    while left:
        run = min(left, q + 1)
        for step in range(run):
            own = row[q - step]
            forward = cells[q - step]
            following = (own[MATCH] + outer.gate) * (odds[q - step] * scale)
            inserted = own[INSERT] * scale
            match, insert, delete = stripe_back(tables.nodes[q - step], True, onward, inserted, delete)
            missing += own[POSTERIOR] - (forward[MATCH] * match + forward[INSERT] * insert)
            entered, ending = entered + following, ending + forward[MATCH]
            own[MATCH], own[INSERT] = match, insert
            onward = following
        q, onward, delete = _next(q - run + 1, stripes, onward, delete)
        left -= run

    begin = total(entered)
    width = cloud.width
    outer = outer_before(flanks, outer, nothing, begin, scale)
    balance = kept[END] * outer.gate - kept[BEGIN] * begin
    is_short = True
    while is_short:
        for _ in range(_STRIDE):
            match, insert, delete = stripe_back(tables.nodes[q], True, onward, nothing, delete)
            missing = missing - (cells[q, MATCH] * match + cells[q, INSERT] * insert)
            if width < stripes:
                ending += cells[q, MATCH]
            else:  # deletions that have come right round
                match, insert = match + row[q, MATCH], insert + row[q, INSERT]
            row[q, MATCH], row[q, INSERT] = match, insert
            width += 1
            q, onward, delete = _next(q, stripes, nothing, delete)
        lacking = (total(missing - ending * outer.gate) + balance)[0]
        is_short = lacking > tolerance and width < (LANES + 1) * stripes
    return outer, Cloud(cloud.top, min(width, stripes))


@helper
def trimmed(cloud: Cloud, cells: Grid, row: Grid, gate: Vector, tolerance: float) -> Cloud:
    """Without the stripes at either end that have only faint cells."""
    top, width = cloud.top, cloud.width
    faint = tolerance * _FAINT_CELL
    while width and not _posteriors(cells[top], row[top], gate) > faint:
        top = (top if top else len(row)) - 1
        width -= 1
    q = bottom_of(Cloud(top, width), len(row))
    while width and not _posteriors(cells[q], row[q], gate) > faint:
        q = q + 1 if q + 1 < len(row) else 0
        width -= 1
    return Cloud(top, width)


@helper
def bottom_of(cloud: Cloud, stripes: int) -> int:
    return cloud.top - cloud.width + 1 + stripes * (cloud.width > cloud.top + 1)


@helper
def _posteriors(forward: Grid, backward: Grid, gate: Vector) -> Vector:
    posteriors: Vector = forward[MATCH] * (backward[MATCH] + gate) + forward[INSERT] * backward[INSERT]
    return posteriors


@helper
def _next(q: int, stripes: int, onward: Vector, delete: Vector) -> tuple[int, Vector, Vector]:
    """The node before one in the first stripe is in the last stripe, a lane down."""
    if q:
        return q - 1, onward, delete
    nothing = constant(onward, 0)
    return stripes - 1, shift_down(onward, nothing, 1), shift_down(delete, nothing, 1)
