"""These kernels add up weights over the residues of many sequences, without a temporary array for each residue.

Sequence i owns the residues from `offsets[i]` to `offsets[i + 1]`. A key is a residue's column or its place in a path.
"""

import numpy as np
from numpy.typing import NDArray

from phmm.simd.jit import kernel

Keys = NDArray[np.int32]
Offsets = NDArray[np.int64]
Floats = NDArray[np.float64]


@kernel
def add_by_key(offsets: Offsets, keys: Keys, weights: Floats, totals: Floats) -> None:
    """Add each sequence's weight to `totals[key]` for each of its residues."""
    for row in range(len(weights)):
        weight = weights[row]
        if weight:
            for key in keys[offsets[row] : offsets[row + 1]]:
                totals[np.uint32(key)] += weight


@kernel
def count_chosen(offsets: Offsets, keys: Keys, is_chosen: NDArray[np.bool_], counts: Offsets) -> None:
    """For each sequence, count its residues that have a chosen key."""
    for row in range(len(counts)):
        count = 0
        for key in keys[offsets[row] : offsets[row + 1]]:
            count += is_chosen[np.uint32(key)]
        counts[row] = count


@kernel
def add_by_key_and_code(
    offsets: Offsets, keys: Keys, codes: NDArray[np.uint8], weights: Floats, totals: Floats
) -> None:
    """Add each sequence's weight to `totals[key, code]` for each of its residues."""
    for row in range(len(weights)):
        weight = weights[row]
        for at in range(np.uint64(offsets[row]), np.uint64(offsets[row + 1])):
            totals[np.uint32(keys[at]), codes[at]] += weight


@kernel
def sum_by_sequence(offsets: Offsets, keys: Keys, codes: NDArray[np.uint8], values: Floats, sums: Floats) -> None:
    """For each sequence, sum `values[key, code]` over its residues."""
    for row in range(len(sums)):
        total = 0.0
        for at in range(np.uint64(offsets[row]), np.uint64(offsets[row + 1])):
            total += values[np.uint32(keys[at]), codes[at]]
        sums[row] = total
