"""Turns the posteriors of a sequence against some aligned tracks, its voters, into votes for their columns."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from phmm.aligning.pairs import Cells
from phmm.aligning.sparse import Sparse, Sums, add, append, flush, start_rows
from phmm.aligning.windows import Anchors, no_anchors
from phmm.simd.jit import kernel

_HEARD = 0.2  # a voter has a say from its first cell above this to its last
_BEYOND = 10  # and on this many more residues to each side
_SPACING = 8  # rows between anchors


class Layout(NamedTuple):
    """Where the positions of some tracks stand."""

    offsets: NDArray[np.int64]
    columns: NDArray[np.int32]  # per position
    width: int


class Ballots(NamedTuple):
    """Who has a say about each sequence. The three tables are (sequences, voters)."""

    cells: Cells
    pairs: NDArray[np.int64]  # the number in `cells`, or -1 for none
    voters: NDArray[np.int64]
    weights: NDArray[np.float64]


def counted_votes(offsets: NDArray[np.int64], ballots: Ballots, layout: Layout) -> Sparse:
    """A row for each position of the sequences. Its votes are shares of the weight of the voters that cover it."""
    height = int(np.diff(offsets).max())
    most = int(np.append(np.diff(ballots.cells.offsets), 0)[ballots.pairs].sum(axis=1).max())
    votes = Sparse.empty(int(offsets[-1]), len(ballots.cells.chances) + 1)
    _count(offsets, ballots, layout, Sparse.empty(height + 1, most), np.empty(height + 1), Sums.of(layout.width), votes)
    return votes


def anchors_by_columns(
    offsets: NDArray[np.int64], columns: NDArray[np.int32], layout: Layout, pairs: NDArray[np.int64], small: int = 0
) -> Anchors:
    """For pairs of a sequence and a voter, from the `columns` of the sequences' positions: -1 where it is unsure.

    A pair of up to `small` cells gets none.
    """
    heights, widths = np.diff(offsets)[pairs[:, 0]], np.diff(layout.offsets)[pairs[:, 1]]
    anchors = no_anchors(heights, widths, int((heights // _SPACING + 1).sum()))
    _anchor(offsets, columns, layout, pairs, small, anchors)
    return anchors


@kernel
def _count(
    offsets: NDArray[np.int64],
    ballots: Ballots,
    layout: Layout,
    by_row: Sparse,
    changes: NDArray[np.float64],
    sums: Sums,
    votes: Sparse,
) -> None:
    """Sorts one sequence's cells by row, and adds up each row. `changes` is where the weight that has a say changes."""
    cells = ballots.cells
    for index in range(len(offsets) - 1):
        height, everyone = offsets[index + 1] - offsets[index], 0.0
        for row in range(height + 1):
            by_row.offsets[row + 1], changes[row] = 0, 0
        for rank in range(ballots.pairs.shape[1]):
            pair = ballots.pairs[index, rank]
            if pair >= 0:
                top, bottom, everyone = height, -1, everyone + ballots.weights[index, rank]
                for cell in range(np.uint64(cells.offsets[pair]), np.uint64(cells.offsets[pair + 1])):
                    row, is_heard = int(cells.places[cell, 0]), cells.chances[cell] > _HEARD
                    by_row.offsets[np.uint64(row + 2)] += 1
                    top, bottom = min(top, row if is_heard else height), max(bottom, row if is_heard else -1)
                if top <= bottom:
                    changes[max(top - _BEYOND, 0)] += ballots.weights[index, rank]
                    changes[min(bottom + _BEYOND + 1, height)] -= ballots.weights[index, rank]
        start_rows(by_row, height)
        for rank in range(ballots.pairs.shape[1]):
            pair = ballots.pairs[index, rank]
            if pair >= 0:
                base, weight = layout.offsets[ballots.voters[index, rank]], np.float32(ballots.weights[index, rank])
                for cell in range(np.uint64(cells.offsets[pair]), np.uint64(cells.offsets[pair + 1])):
                    column = layout.columns[np.uint64(base + cells.places[cell, 1])]
                    append(by_row, cells.places[cell, 0], column, weight * cells.chances[cell])
        say = 0.0
        for row in range(height):
            count, cast, say = 0, np.float32(0), say + changes[row]
            for vote in range(np.uint64(by_row.offsets[row]), np.uint64(by_row.offsets[row + 1])):
                count, cast = add(sums, count, by_row.columns[vote], by_row.values[vote]), cast + by_row.values[vote]
            flush(sums, count, 1 / max(say if say > 1e-9 else everyone, float(cast)), 0.0, votes, offsets[index] + row)


@kernel
def _anchor(
    offsets: NDArray[np.int64],
    columns: NDArray[np.int32],
    layout: Layout,
    pairs: NDArray[np.int64],
    small: int,
    anchors: Anchors,
) -> None:
    """A sure row before the voter's first column, or after its last, is no anchor but bounds the box."""
    count = 0
    for pair in range(len(pairs)):
        sure = columns[offsets[pairs[pair, 0]] : offsets[pairs[pair, 0] + 1]]
        own = layout.columns[layout.offsets[pairs[pair, 1]] : layout.offsets[pairs[pair, 1] + 1]]
        j = 0
        for i in range(0, len(sure) if len(sure) * len(own) > small else 0, _SPACING):
            if sure[i] > own[-1]:
                anchors.boxes[pair, 2] = min(i + _BEYOND, len(sure))
                break
            if 0 <= sure[i] < own[0]:
                anchors.boxes[pair, 0] = max(i - _BEYOND, 0)
            elif sure[i] >= 0:
                while own[np.uint64(j)] < sure[i]:
                    j += 1
                anchors.places[count, 0], anchors.places[count, 1] = i, j
                count += int(own[np.uint64(j)] == sure[i])
        anchors.offsets[pair + 1] = count
