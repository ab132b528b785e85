"""This module has the form in which the pair HMM reads a model: a row of numbers for each column.

The odds that two columns match are the dot product of their emissions, times the exponential of the dot product of
their environments. The query's columns are striped across the lanes, and the target's are the rows of the matrix.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from phmm.kernels.tables import LANES
from phmm.simd.jit import helper
from phmm.simd.vector import Grid, Vector, constant, maximum

Floats = NDArray[np.float32]
# A column's weights. After it, a gap may skip this model's columns (OPEN) or the other model's (INSERT). A gap that
# has skipped it goes on (EXTEND). An alignment starts (BEGIN) or stops (END) in it.
OPEN, INSERT, EXTEND, BEGIN, END = range(5)
EMISSIONS = 5  # the first of 20: each residue's probability, over the square root of the background's
ENVIRONMENT = EMISSIONS + 20  # the first of any number, or of none
MOST_NATS = 4.0  # that environments add to a cell, or take from it
ROWS_AT_ONCE = 8  # they share each load of the query, and keep the processor's multipliers busy


class Columns(NamedTuple):
    """Model m has the rows of `numbers` from `starts[m]` up to `stops[m]`."""

    numbers: Floats  # (columns, fields)
    starts: NDArray[np.int64]
    stops: NDArray[np.int64]


@helper
def stripe_query(query: Floats, stripes: int, striped: Floats) -> None:
    """`striped` is (stripes * fields, lanes). A column of padding matches nothing."""
    fields = query.shape[1]
    for lane in range(LANES):
        for q in range(stripes):
            k = lane * stripes + q
            for field in range(fields):
                striped[q * fields + field, lane] = query[k, field] if k < len(query) else 0


@helper
def fill_odds(query: Grid, target: Floats, row: int, odds: Grid) -> None:
    """The odds of the target's column `row` and of the next seven. `query` is (stripes, fields)."""
    for q in range(len(query)):
        products = _products(query[q], target, row, EMISSIONS, ENVIRONMENT)
        for step in range(ROWS_AT_ONCE):
            odds[step, q] = products[step]
    for q in range(len(query) if target.shape[1] > ENVIRONMENT else 0):
        a, b, c, d, e, f, g, h = _products(query[q], target, row, ENVIRONMENT, target.shape[1])
        factors = _exp(a), _exp(b), _exp(c), _exp(d), _exp(e), _exp(f), _exp(g), _exp(h)
        for step in range(ROWS_AT_ONCE):
            odds[step, q] = odds[step, q] * factors[step]


@helper
def _exp(nats: Vector) -> Vector:
    """Five terms of the series for an eighth of the power, squared thrice. Within 2 nats it errs by under 1e-4."""
    least = constant(nats, -MOST_NATS / 8)
    x = maximum(maximum(nats * 0.125, least) * -1.0, least)  # with its sign turned
    root = (((x * (1 / 24) - 1 / 6) * x + 0.5) * x - 1.0) * x + 1.0
    root *= root
    root *= root
    return root * root


@helper
def _products(stripe: Grid, target: Floats, row: int, first: int, stop: int) -> tuple[Vector, ...]:
    """Dot products over some fields. Beyond the target's last column, that one is repeated."""
    last = len(target) - 1
    s, t, u, v = target[row], target[min(row + 1, last)], target[min(row + 2, last)], target[min(row + 3, last)]
    w, x = target[min(row + 4, last)], target[min(row + 5, last)]
    y, z = target[min(row + 6, last)], target[min(row + 7, last)]
    a = b = c = d = e = f = g = h = constant(stripe[0], 0)
    for j in range(np.uint64(first), np.uint64(stop)):
        field = stripe[j]
        a, b, c, d = a + field * s[j], b + field * t[j], c + field * u[j], d + field * v[j]
        e, f, g, h = e + field * w[j], f + field * x[j], g + field * y[j], h + field * z[j]
    return a, b, c, d, e, f, g, h
