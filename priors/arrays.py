"""Checks and small operations on arrays, shared by every method."""

import numpy as np
from numpy.typing import ArrayLike, NDArray

from priors.errors import PriorError

Floats = NDArray[np.float64]
Integers = NDArray[np.int64]

# Larger counts are scaled down: no prior shows at this depth, and products of such counts stay finite.
LARGEST_COUNT = 1e12


def as_counts(counts: ArrayLike, size: int | None = None) -> Floats:
    """Check an (n, size) table of counts."""
    table = np.asarray(counts, dtype=np.float64)
    if table.ndim != 2 or size not in (None, table.shape[1]):
        raise PriorError(f"counts must have shape (n, {size or 'K'}), not {table.shape}")
    largest = table.max(initial=0.0)
    if not (np.isfinite(largest) and table.min(initial=0.0) >= 0):
        raise PriorError("counts must be finite and not negative")
    if largest > LARGEST_COUNT:
        table = table / np.maximum(table.max(axis=1, keepdims=True) / LARGEST_COUNT, 1.0)
    return table


def positive(values: ArrayLike, what: str, dimensions: int) -> Floats:
    """A read-only copy of parameters that must all be above zero."""
    array = np.array(values, dtype=np.float64)
    if array.ndim != dimensions or array.size == 0:
        raise PriorError(f"{what} must be a non-empty array of {dimensions} dimension(s), not of shape {array.shape}")
    if not (np.isfinite(array).all() and (array > 0).all()):
        raise PriorError(f"{what} must be finite and above zero")
    array.flags.writeable = False
    return array


def normalised(rows: Floats) -> Floats:
    """Rows scaled to sum to 1, with no entry lost to underflow."""
    scaled: Floats = np.maximum(rows / rows.sum(axis=-1, keepdims=True), np.finfo(np.float64).tiny)
    return scaled


def softmax(logs: Floats) -> Floats:
    """Rows of logarithms turned into rows of probabilities."""
    # The floor keeps denormal numbers, which are slow, out of later products.
    return normalised(np.exp(np.maximum(logs - logs.max(axis=-1, keepdims=True), -500.0)))


def frequencies(counts: Floats, empty: Floats | float) -> Floats:
    """Observed frequencies, and `empty` for the columns in which nothing was observed."""
    totals = counts.sum(axis=1, keepdims=True)
    return np.where(totals > 0, counts / np.where(totals > 0, totals, 1.0), empty)
