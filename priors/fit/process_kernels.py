"""The serial inner loops of the Dirichlet-process sampler."""

import math
from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba
import numpy as np

from priors.arrays import Floats, Integers

Function = TypeVar("Function", bound=Callable[..., Any])

# The "fixed small or large number" for a likelihood that keeps rising towards zero or infinity.
SMALLEST_CONCENTRATION, LARGEST_CONCENTRATION = 1e-2, 1e3


def _compiled(function: Function) -> Function:
    """numba's cache is not used: it writes into the installed package, where `pip uninstall` would leave it."""
    return cast(Function, numba.njit(nogil=True, fastmath={"reassoc"}, error_model="numpy")(function))


@_compiled
def seat(likelihoods: Floats, fresh: Floats, uniforms: Floats, seats: Integers, sizes: Floats, start: int) -> int:
    """Reseat the columns from `start` on, in turn: Nguyen et al. (2013), equations 2 and 5.

    `likelihoods` is (columns, slots) and `fresh` the weight of a new table on the same scale. `seats` and `sizes` are
    updated in place. Returns the first column that asks for a new table, left unseated, or the number of columns.
    """
    for column in range(start, len(seats)):
        row = likelihoods[column]
        sizes[seats[column]] -= 1
        total = 0.0
        for slot in range(len(sizes)):
            total += sizes[slot] * row[slot]
        remaining = uniforms[column] * (total + fresh[column])
        if remaining >= total:
            return column
        chosen = 0
        for slot in range(len(sizes)):
            if sizes[slot] > 0:
                chosen = slot
                remaining -= sizes[slot] * row[slot]
                if remaining < 0:
                    break
        seats[column] = chosen
        sizes[chosen] += 1
    return len(seats)


@_compiled
def _log_likelihood(log_concentration: float, shares: Floats, counts: Floats, copies: Floats) -> float:
    total = 0.0
    concentration = math.exp(log_concentration)
    share, empty = -1.0, 0.0
    for knot in range(len(shares)):
        if shares[knot] != share:
            share = shares[knot]
            empty = math.lgamma(concentration * share)
        total += copies[knot] * (math.lgamma(concentration * share + counts[knot]) - empty)
    return total


@_compiled
def concentration_mode(shares: Floats, counts: Floats, copies: Floats, start: float) -> tuple[float, float]:
    """The most likely concentration of one component and its Laplace deviation, which is 0 at a bound: section 2.10.

    Each knot has its letter's share of the mean (1 for the total), its count, and how many of the component's
    columns have it (negated for the total). Newton's method runs on the logarithm, inside a shrinking bracket.
    """
    floor, ceiling = math.log(SMALLEST_CONCENTRATION), math.log(LARGEST_CONCENTRATION)
    low, high = floor, ceiling
    point, nudge, curvature = min(max(math.log(start), floor), ceiling), 1e-2, 0.0
    for _ in range(40):
        below = _log_likelihood(point - nudge, shares, counts, copies)
        above = _log_likelihood(point + nudge, shares, counts, copies)
        slope = (above - below) / (2 * nudge)
        curvature = (above + below - 2 * _log_likelihood(point, shares, counts, copies)) / nudge**2
        if slope > 0:
            low = point
        else:
            high = point
        target = point - slope / curvature
        if not (curvature < 0 and low <= target <= high):
            target = (low + high) / 2
        step, point = abs(target - point), target
        if step < 1e-3:
            break
    mode = math.exp(point)
    if curvature >= 0 or min(point - floor, ceiling - point) < nudge:
        return mode, 0.0
    return mode, mode / np.sqrt(-curvature)
