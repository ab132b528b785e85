"""Probabilistic consistency (Do et al., 2005) as products of sparse tables.

A group of aligned tracks is known by its reach: for each of its columns, the chance that it matches each position of
every track. Two columns get a vote for each position that both reach, and the track of that position is the relay.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from phmm.aligning.pairs import Cells
from phmm.aligning.sparse import Sparse, Sums, add, append, flush, start_rows
from phmm.simd.jit import helper, kernel

_FAINT = 0.01  # of a column's strongest reach; weaker ones are forgotten


class Part(NamedTuple):
    """One of two groups that are being merged."""

    reach: Sparse
    rows: NDArray[np.int64]  # per merged column: the group's own, or -1
    share: float


def reach_of(cells: Cells, starts: NDArray[np.int64], positions: int) -> Sparse:
    """The reach of every position. `starts` is (pairs, 2): the first position of each pair's tracks."""
    table = Sparse.empty(positions + 1, 2 * len(cells.chances) + positions)
    _spread(cells, starts, table)
    return table._replace(offsets=table.offsets[:-1])


def relayed_votes(upper: Sparse, lower: Sparse, trust: NDArray[np.float32], least: float) -> Sparse:
    """(upper's columns, lower's columns). `trust` is the weight of each position as a relay.

    A pair of columns loses `least` times the trust that each reaches, by their geometric mean. So a column
    that few relays have is held to a bar that is as much lower.
    """
    turned, norms = Sparse.empty(len(trust) + 1, lower.size), np.empty(lower.height, np.float32)
    _turn(lower, trust, turned, norms)
    room = 16 * upper.height + lower.height
    while True:
        votes = Sparse.empty(upper.height, room)
        if _multiply(upper, turned, trust, norms, least, Sums.of(lower.height), votes):
            return votes
        room *= 2


def merged_reach(upper: Part, lower: Part, sums: Sums) -> Sparse:
    table = Sparse.empty(len(upper.rows), upper.reach.size + lower.reach.size + 1)
    _merge(upper, lower, _FAINT, sums, table)
    return table


@kernel
def _spread(cells: Cells, starts: NDArray[np.int64], table: Sparse) -> None:
    positions = len(table.offsets) - 2
    for position in range(positions):
        table.offsets[position + 2] = 1
    for pair in range(len(starts)):
        for cell in range(np.uint64(cells.offsets[pair]), np.uint64(cells.offsets[pair + 1])):
            for side in range(2):
                table.offsets[np.uint64(starts[pair, side] + cells.places[cell, side] + 2)] += 1
    start_rows(table, positions)
    for position in range(positions):
        append(table, position, position, 1.0)
    for pair in range(len(starts)):
        for cell in range(np.uint64(cells.offsets[pair]), np.uint64(cells.offsets[pair + 1])):
            left, right = starts[pair, 0] + cells.places[cell, 0], starts[pair, 1] + cells.places[cell, 1]
            append(table, left, right, cells.chances[cell])
            append(table, right, left, cells.chances[cell])


@kernel
def _turn(reach: Sparse, trust: NDArray[np.float32], turned: Sparse, norms: NDArray[np.float32]) -> None:
    """The transpose of the trusted part, times the trust. Also the root of each row's sum."""
    for cell in range(np.uint64(reach.offsets[0]), np.uint64(reach.offsets[-1])):
        position = np.uint64(reach.columns[cell])
        turned.offsets[position + np.uint64(2)] += int(trust[position] > 0)
    start_rows(turned, len(trust))
    for row in range(len(norms)):
        mass = 0.0
        for cell in range(np.uint64(reach.offsets[row]), np.uint64(reach.offsets[row + 1])):
            vote = reach.values[cell] * trust[np.uint64(reach.columns[cell])]
            if vote > 0:
                append(turned, reach.columns[cell], row, vote)
                mass += vote
        norms[row] = mass**0.5


@kernel
def _multiply(
    reach: Sparse,
    turned: Sparse,
    trust: NDArray[np.float32],
    norms: NDArray[np.float32],
    least: float,
    sums: Sums,
    votes: Sparse,
) -> int:
    """Returns whether there was room."""
    for row in range(len(votes.offsets) - 1):
        count, mass = 0, 0.0
        for cell in range(np.uint64(reach.offsets[row]), np.uint64(reach.offsets[row + 1])):
            position, chance = np.uint64(reach.columns[cell]), reach.values[cell]
            mass += trust[position] * chance
            for other in range(np.uint64(turned.offsets[position]), np.uint64(turned.offsets[position + np.uint64(1)])):
                count = add(sums, count, turned.columns[other], chance * turned.values[other])
        if votes.offsets[row] + count > len(votes.values):
            return 0
        for at in range(count):
            sums.values[sums.touched[at]] -= least * mass**0.5 * norms[sums.touched[at]]
        flush(sums, count, 1.0, 0.0, votes, row)
    return 1


@helper
def _add_row(part: Part, row: int, sums: Sums, count: int) -> int:
    own = part.rows[row]
    if own >= 0:
        for cell in range(np.uint64(part.reach.offsets[own]), np.uint64(part.reach.offsets[own + 1])):
            count = add(sums, count, part.reach.columns[cell], np.float32(part.share) * part.reach.values[cell])
    return count


@kernel
def _merge(upper: Part, lower: Part, faint: float, sums: Sums, table: Sparse) -> None:
    for row in range(len(upper.rows)):
        count, peak = _add_row(lower, row, sums, _add_row(upper, row, sums, 0)), np.float32(0)
        for at in range(count):
            peak = max(peak, sums.values[np.uint64(sums.touched[at])])
        flush(sums, count, 1.0, faint * float(peak), table, row)
