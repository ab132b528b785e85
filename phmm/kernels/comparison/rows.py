"""This is the pair HMM of two profiles: Forward and Backward, a row at a time.

It has three states. In M the query's column i matches the target's column j. In X a column of the query is skipped,
and in Y one of the target. A gap opens if the one model deletes there or the other inserts, so Söding's (2005) four gap
states are two here. With q and t for the weights of columns.py:

    M[i, j] = odds[i, j] * (q[i].BEGIN * t[j].BEGIN + M[i-1, j-1] + X[i-1, j-1] + Y[i-1, j-1])
    X[i+1, j] = M[i, j] * (q[i].OPEN + t[j].INSERT) + X[i, j] * q[i].EXTEND
    Y[i, j+1] = M[i, j] * (t[j].OPEN + q[i].INSERT) + Y[i, j] * t[j].EXTEND

The score is the sum of M[i, j] * q[i].END * t[j].END. It is the same whichever model is the query. Rows are not scaled:
the same code runs on plain numbers, and on logarithms for a pair that is too good for those.
"""

from typing import NamedTuple

from phmm.kernels.comparison.columns import BEGIN, END, EXTEND, INSERT, OPEN, Floats
from phmm.kernels.tables import SCAN_STEPS
from phmm.simd.jit import helper
from phmm.simd.vector import Grid, Vector, as_plain, constant, shift_down, shift_up

REACH = END + 1  # a further weight of a stripe: that of skipping from the first column of its lane up to it
_ONWARD, _SKIPPING = range(2)  # what a stripe hands to the next row: for its M, and for its Y


class Query(NamedTuple):
    weights: Grid  # (stripes, field)
    scans: Grid  # the weights of skipping 1, 2, 4... whole lanes: up to each lane, and then from it on
    row: Grid  # (stripes, 2)


@helper
def prepare_scans(query: Query) -> None:
    """Fill in REACH and `scans` from the other weights."""
    across = constant(query.scans[0], 1)
    zero = constant(across, 0)
    for q in range(len(query.weights)):
        query.weights[q, REACH] = across
        across = across * query.weights[q, EXTEND]
    up = down = across
    for step in range(SCAN_STEPS):
        query.scans[step], query.scans[SCAN_STEPS + step] = up, down
        up = up * shift_up(up, zero, 1 << step)
        down = down * shift_down(down, zero, 1 << step)


@helper
def clear_row(query: Query) -> None:
    for q in range(len(query.row)):
        query.row[q, _ONWARD] = query.row[q, _SKIPPING] = constant(query.scans[0], 0)


@helper
def forward_row(query: Query, column: Floats, odds: Grid, entering: Vector, matches: Grid) -> tuple[Vector, Vector]:
    """Advance by one column of the target, and store its M in `matches`.

    X is followed within each lane only. What enters each lane from those below is returned, and is added when the next
    row reads this one. The second result is the weight of the paths that end in this row.
    """
    weights, row, last = query.weights, query.row, len(query.row) - 1
    zero = constant(entering, 0)
    begin, opens = constant(zero, column[BEGIN]), constant(zero, column[OPEN])
    inserts, extends = constant(zero, column[INSERT]), constant(zero, column[EXTEND])
    diagonal = shift_up(row[last, _ONWARD] + entering * weights[last, REACH], zero, 1)
    x = ended = zero
    for q in range(last + 1):
        match = odds[q] * (weights[q, BEGIN] * begin + diagonal)
        diagonal = row[q, _ONWARD] + entering * weights[q, REACH]
        y = row[q, _SKIPPING]
        row[q, _ONWARD] = match + x + y
        row[q, _SKIPPING] = match * (opens + weights[q, INSERT]) + y * extends
        x = match * (weights[q, OPEN] + inserts) + x * weights[q, EXTEND]
        ended = ended + match * weights[q, END]
        matches[q] = match
    for step in range(SCAN_STEPS):
        x = x + shift_up(x, zero, 1 << step) * query.scans[step]
    return shift_up(x, zero, 1), ended * constant(zero, column[END])


@helper
def backward_row(query: Query, column: Floats, odds: Grid, matches: Grid, whole: Vector, posteriors: Grid) -> None:
    """Go back by one column of the target. `whole` is Forward's sum. `posteriors` may be the memory of `odds`."""
    weights, row, last = query.weights, query.row, len(query.row) - 1
    zero = constant(query.scans[0], 0)
    end, opens = constant(zero, column[END]), constant(zero, column[OPEN])
    inserts, extends = constant(zero, column[INSERT]), constant(zero, column[EXTEND])
    x = from_next_lane = shift_down(row[0, _ONWARD], zero, 1)
    for q in range(last - 1, -1, -1):  # X at the first column of each lane, as far as the lane itself goes
        x = row[q + 1, _ONWARD] + x * weights[q, EXTEND]
    for step in range(SCAN_STEPS):
        x = x + shift_down(x, zero, 1 << step) * query.scans[SCAN_STEPS + step]
    x = shift_down(x, zero, 1)
    diagonal = from_next_lane
    for q in range(last, -1, -1):
        y = row[q, _SKIPPING]
        match = weights[q, END] * end + diagonal + x * (weights[q, OPEN] + inserts) + y * (opens + weights[q, INSERT])
        x = diagonal + x * weights[q, EXTEND]
        row[q, _SKIPPING] = diagonal + y * extends
        diagonal = row[q, _ONWARD]
        row[q, _ONWARD] = match * odds[q]
        posteriors[q] = as_plain(match * matches[q] / whole)
