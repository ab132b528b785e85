"""Confines the pair HMM to rectangles along two profiles' anchors, so that its cost is linear in their length.

An anchor is a pair of positions that almost surely match. A window is a rectangle of cells that the pair HMM treats as
one alignment. A pair without anchors is one window. Otherwise its anchors are cut into runs at each large gap, which an
alignment would rather end at than pay for; a run's ends are free, and reach as far as the next run. A long run is cut
again every `_ROWS` rows. Those windows overlap, are pinned to their first or last row, and keep only their own rows.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from phmm.simd.jit import helper, kernel

PAIR, TOP, BOTTOM, LEFT, RIGHT, KEPT_TOP, KEPT_BOTTOM, IS_ANCHORED = range(8)
_LARGEST_AREA = 16_000_000  # cells, of up to 16 bytes each; a larger pair without anchors is taken to be unrelated
_ROWS, _OVERLAP = 144, 24  # near the least cells a row, with space to recover from a wrong anchor
_MARGIN = 12  # columns beside a pinned anchor
_LARGE_GAP = 100  # residues, which cost about as much as a local alignment's two ends
_FAR = 1500  # rows without an anchor that one alignment is trusted to cross
_REACH = 1000  # rows or columns beyond a run's last anchor
_SLACK = 100  # by which one side may reach further than the other
_LOOSE_END = 12  # residues beyond a pair's outermost anchor, which may belong on the far side of an insertion
_FAR_END = 2000  # rows or columns that are then searched, if they take in the other profile's end


class Anchors(NamedTuple):
    """Pair p has the anchors from `offsets[p]` to `offsets[p + 1]`. Their rows and their columns rise."""

    offsets: NDArray[np.int64]
    positions: NDArray[np.int32]  # (anchors, 2): the position in the left profile and in the right one
    boxes: NDArray[np.int64]  # (pairs, 4): the first row and column that may be compared, and the stops of both


def no_anchors(heights: NDArray[np.int64], widths: NDArray[np.int64], capacity: int = 0) -> Anchors:
    boxes = np.column_stack([np.zeros((len(heights), 2), np.int64), heights, widths])
    return Anchors(np.zeros(len(heights) + 1, np.int64), np.empty((capacity, 2), np.int32), boxes)


def windows_of(anchors: Anchors) -> NDArray[np.int64]:
    """(windows, 8), in order of pairs."""
    windows = np.empty((len(anchors.boxes) + anchors.offsets[-1], 8), np.int64)
    return windows[: _plan(anchors, windows)]


@helper
def _is_break(positions: NDArray[np.int32], at: int) -> bool:
    """Whether a run ends between this anchor and the next."""
    down, across = positions[at + 1, 0] - positions[at, 0], positions[at + 1, 1] - positions[at, 1]
    return bool(abs(down - across) > _LARGE_GAP or down > _FAR)


@helper
def _reach(own: int, other: int, is_outermost: bool) -> int:
    """How far a free end goes, if its own side has so much space and the other side so much."""
    if is_outermost and _LOOSE_END <= other <= _REACH and own <= _FAR_END:
        return own
    return min(own, other + _SLACK, _REACH)


@helper
def _cut_run(run: NDArray[np.int32], windows: NDArray[np.int64], count: int) -> int:
    """Cut the last window, which holds a whole run of anchors. Returns the new count."""
    for at in range(1, len(run)):
        upper, row = windows[count - 1], run[at, 0]
        if row - max(upper[KEPT_TOP], run[0, 0]) < _ROWS or run[-1, 0] - row < _ROWS:
            continue
        above = below = at
        while row - run[above, 0] < _OVERLAP:
            above -= 1
        while run[below, 0] - row < _OVERLAP:
            below += 1
        lower = windows[count]
        for field in range(len(upper)):
            lower[field] = upper[field]
        upper[KEPT_BOTTOM] = lower[KEPT_TOP] = row
        upper[BOTTOM] = run[below, 0] + 1
        upper[RIGHT] = min(run[below, 1] + _MARGIN, upper[RIGHT])
        lower[TOP] = run[above, 0]
        lower[LEFT] = max(run[above, 1] - _MARGIN, lower[LEFT])
        count += 1
    return count


@helper
def _set(window: NDArray[np.int64], pair: int, top: int, left: int, bottom: int, right: int, is_anchored: bool) -> None:
    window[PAIR], window[LEFT], window[RIGHT], window[IS_ANCHORED] = pair, left, right, is_anchored
    window[TOP] = window[KEPT_TOP] = top
    window[BOTTOM] = window[KEPT_BOTTOM] = bottom


@kernel
def _plan(anchors: Anchors, windows: NDArray[np.int64]) -> int:
    """Returns the number of windows."""
    count, positions = 0, anchors.positions
    for pair in range(len(anchors.boxes)):
        box, start, stop = anchors.boxes[pair], anchors.offsets[pair], anchors.offsets[pair + 1]
        top, left = box[0], box[1]
        if start == stop and 0 < max(box[2] - top, 0) * (box[3] - left) <= _LARGEST_AREA:
            _set(windows[count], pair, top, left, box[2], box[3], False)
            count += 1
        for end in range(start, stop):
            if end + 1 < stop and not _is_break(positions, end):
                continue
            bottom, right = box[2], box[3]
            if end + 1 < stop:
                bottom, right = int(positions[end + 1, 0]), int(positions[end + 1, 1])
            i, j = positions[start, 0], positions[start, 1]
            last_i, last_j = positions[end, 0], positions[end, 1]
            is_first, is_last = start == anchors.offsets[pair], end + 1 == stop
            top, left = i - _reach(i - top, j - left, is_first), j - _reach(j - left, i - top, is_first)
            down = _reach(bottom - last_i, right - last_j, is_last)
            across = _reach(right - last_j, bottom - last_i, is_last)
            _set(windows[count], pair, top, left, last_i + down, last_j + across, True)
            count = _cut_run(positions[start : end + 1], windows, count + 1)
            start = end + 1
            top, left = last_i + 1, last_j + 1
    return count
