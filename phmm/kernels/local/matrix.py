"""This module fills the whole Forward matrix of a local hit, which posterior decoding and sampling need.

If the matrix does not fit in the workspace, it is made a block of rows at a time. The first sweep saves the row before
each block as a checkpoint, and earlier blocks are computed again from those as the caller works backwards.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from phmm.core.model import DELETE, INSERT, MATCH
from phmm.kernels import workspace
from phmm.kernels.local.rows import BEGIN, SCALE, C, J, N, Outer, final_nats, forward_row, start_forward
from phmm.kernels.local.tables import REACH, Striped
from phmm.kernels.tables import LANES, Flanks
from phmm.simd.jit import helper
from phmm.simd.vector import Grid, Vectors, carve

_STATES, SLIM_STATES = DELETE + 1, INSERT + 1
_STRIPE_BYTES = _STATES * LANES * 4
_SWEPT_ROWS = 2  # Forward's and Backward's


class Workspace(NamedTuple):
    """Memory that a kernel carves up anew for each of many models."""

    stripes: Grid  # (any, state)
    slim: Grid  # the same memory, for cells without a delete state
    values: NDArray[np.float32]  # and flat
    kept: Grid  # (longest + 1, field), one lane
    block_bytes: int  # for the cells of a block; as much again is for the checkpoints


class Matrix(NamedTuple):
    """If a sequence has more rows than fit, they are made a block at a time from checkpoints."""

    cells: Grid  # (rows in a block, stripes, state); these come first in the workspace
    checkpoints: Grid  # (blocks, stripes, state): the row before each block, with its carry as the first deletion
    row: Grid
    backward_row: Grid
    kept: Grid


def workspace_for(stripes: int, longest: int, whole_matrix: bool) -> Workspace:
    """For up to so many stripes. It has the swept rows alone unless `whole_matrix`, and lasts to the next call."""
    row_bytes = stripes * _STRIPE_BYTES
    matrix_bytes = max(workspace.MATRIX_BYTES, 2 * (math.isqrt(longest) + 4) * row_bytes) * whole_matrix
    memory = workspace.memory(matrix_bytes + (_SWEPT_ROWS + 4) * row_bytes)
    values = memory[: len(memory) - len(memory) % (SLIM_STATES * _STRIPE_BYTES)].view(np.float32)
    kept = Vectors(np.empty((longest + 1, SCALE + 1, 1), np.float32), fixed=True)
    grids = (Vectors(values.reshape(-1, states, LANES), fixed=True) for states in (_STATES, SLIM_STATES))
    return Workspace._make([*grids, values, kept, workspace.MATRIX_BYTES // 2])


@helper
def matrix_in(work: Workspace, cells: Grid, stripes: int, length: int) -> Matrix:
    """Carve a matrix out of the workspace. `cells` is either of its two grids.

    Sampled paths depend on the size of a block, so that size must not depend on the other pairs of the batch.
    """
    most_rows = max(work.block_bytes // (_STRIPE_BYTES * stripes), int(math.sqrt(length)))
    block = max(1, min(length, most_rows))
    rows = carve(work.stripes, block * stripes, _SWEPT_ROWS, stripes)
    checkpoints = carve(work.stripes, (block + _SWEPT_ROWS) * stripes, max(1, -(-length // block)), stripes)
    return Matrix(carve(cells, 0, block, stripes), checkpoints, rows[0], rows[1], work.kept)


@helper
def last_block(matrix: Matrix, length: int) -> int:
    return max(length - 1, 0) // len(matrix.cells)


@helper
def fill_block(
    tables: Striped, flanks: Flanks, codes: NDArray[np.uint8], matrix: Matrix, block: int, with_deletions: bool
) -> float:
    """Leave a block's cells in the matrix: row r of block b is of residue b * size + r, counted from 0.

    The last block is reached from the start of the sequence, leaving checkpoints, and gives the score in nats. An
    earlier block is made again from its checkpoint.
    """
    row, kept = matrix.row, matrix.kept
    size = len(matrix.cells)
    scaled = 0.0
    is_last = block == last_block(matrix, len(codes))
    outer = start_forward(flanks, row, kept[0])
    for current in range(0 if is_last else block, block + 1):
        start = current * size
        checkpoint = matrix.checkpoints[current]
        source, target = (row, checkpoint) if is_last else (checkpoint, row)
        for q in range(len(row)):
            target[q, MATCH], target[q, INSERT] = source[q, MATCH], source[q, INSERT]
        if is_last:
            checkpoint[0, DELETE] = outer.carry
        outer = Outer(checkpoint[0, DELETE], kept[start, N], kept[start, J], kept[start, C], kept[start, BEGIN])
        for i in range(start, min(start + size, len(codes))):
            cells = matrix.cells[i - start]
            odds = tables.match[codes[np.uint64(i)]]
            outer, nats = forward_row(tables, flanks, odds, row, outer, kept[i + 1], cells, INSERT + 1 + with_deletions)
            scaled += nats
            for q in range(len(row) if with_deletions else 0):
                cells[q, DELETE] += outer.carry * tables.nodes[q, REACH]
    return scaled + final_nats(flanks, outer)
