"""These functions lay an alignment out as characters, a part at a time, so that its gaps are never all in memory."""

from collections.abc import Iterator
from typing import Any

import numpy as np
from numpy.typing import NDArray

from phmm.core.alignment import Alignment
from phmm.core.alphabet import LETTER_OF_CODE
from phmm.core.sequences import positions_in

_BATCH_CELLS = 1 << 20
_LETTERS = LETTER_OF_CODE.tobytes().ljust(256, b"X")


def letters_of(alignment: Alignment, lower: NDArray[np.bool_] | None = None) -> NDArray[np.uint8]:
    """Each residue's letter, in lower case where asked."""
    letters = np.frombuffer(bytearray(alignment.sequences.residues.tobytes()).translate(_LETTERS), np.uint8)
    if lower is not None:
        letters |= lower.view(np.uint8) << 5  # `*` has this bit already
    return letters


def match_columns_of(alignment: Alignment) -> NDArray[np.bool_]:
    """Its own, or else those that at least half of the rows fill, or else all."""
    chosen = alignment.match_columns
    if chosen is None:
        chosen = 2 * alignment.depths() >= len(alignment)
    return chosen if chosen.any() else ~chosen


def gaps_of(width: int, match_columns: NDArray[np.bool_] | None = None) -> NDArray[np.uint8]:
    """An empty row: `-`, or `.` in insert columns."""
    gaps = np.full(width, ord("-"), np.uint8)
    if match_columns is not None:
        gaps[~match_columns] = ord(".")
    return gaps


def whole_rows(alignment: Alignment, marks: NDArray[np.uint8], gaps: NDArray[np.uint8]) -> Iterator[bytes]:
    """Each row in turn: `gaps`, with one of `marks` where each residue stands."""
    offsets = alignment.sequences.offsets
    step = max(1, _BATCH_CELLS // max(alignment.width, 1))
    for first in range(0, len(alignment), step):
        bounds = offsets[first : first + step + 1]
        span = slice(bounds[0], bounds[-1])
        yield from map(bytes, _grid(gaps, np.diff(bounds), alignment.columns[span], marks[span]))


def column_blocks(
    alignment: Alignment, marks: NDArray[np.uint8], gaps: NDArray[np.uint8], width: int
) -> Iterator[NDArray[np.uint8]]:
    """(rows, columns) for each run of `width` columns."""
    starts, ends = alignment.sequences.offsets[:-1], alignment.sequences.offsets[1:]
    for left in range(0, alignment.width, width):
        stops = starts.copy()
        for step in (1 << power for power in reversed(range(width.bit_length()))):  # bisect all rows at once
            rows = np.flatnonzero(stops + step <= ends)
            stops[rows[alignment.columns[stops[rows] + step - 1] < left + width]] += step
        inside = positions_in(starts, stops)
        yield _grid(gaps[left : left + width], stops - starts, alignment.columns[inside] - left, marks[inside])
        starts = stops


def labels_of(names: list[bytes], least: int) -> list[bytes]:
    """Names padded to one width, with at least one space after each."""
    width = max(least, max(map(len, names), default=0) + 1)
    return [name + b" " * (width - len(name.decode())) for name in names]


def labelled_lines(labels: list[bytes], cells: NDArray[np.uint8]) -> bytes:
    return b"".join([b"%b%b\n" % pair for pair in zip(labels, map(bytes, cells), strict=True)])


def _grid(gaps: NDArray[np.uint8], counts: NDArray[Any], columns: NDArray[Any], marks: NDArray[Any]) -> NDArray[Any]:
    grid = np.tile(gaps, (len(counts), 1))
    grid.reshape(-1)[np.repeat(np.arange(len(counts)) * len(gaps), counts) + columns] = marks
    return grid
