"""This module packs and writes A2M and A3M, whose rows `aligned_fasta` reads.

Upper case and `-` stand in match columns, and lower case is inserted. A3M has no `.` padding.
"""

import string
from collections.abc import Sequence
from typing import IO, NamedTuple

import numpy as np
from numpy.typing import NDArray

from phmm.core.alignment import Alignment
from phmm.formats.alignments.layout import gaps_of, letters_of, match_columns_of, whole_rows
from phmm.formats.alignments.rows import Row, batches, sequences_of, without_final_stops
from phmm.formats.names import header_line
from phmm.formats.residues import GAP_CHARACTERS
from phmm.support import limits
from phmm.support.warnings import counted, warn

_INSERTED = string.ascii_lowercase.encode() + b"."
_IS_MATCH = bytes(byte not in _INSERTED for byte in range(256))


def match_count(row: Row) -> int:
    return len(row.cells.translate(None, _INSERTED))


def has_common_match_count(rows: Sequence[Row]) -> bool:
    count = match_count(rows[0]) if rows else 0
    return count > 0 and all(match_count(row) == count for row in rows)


def common_match_columns(rows: Sequence[Row]) -> NDArray[np.bool_] | None:
    """Which columns are matches, if all rows agree."""
    pattern = rows[0].cells.translate(_IS_MATCH)
    return np.frombuffer(pattern, np.bool_) if all(row.cells.translate(_IS_MATCH) == pattern for row in rows) else None


def pack_ragged(rows: Sequence[Row]) -> Alignment:
    """An alignment of rows that are empty or have one count of match columns. Insertions are flush left."""
    matches = max(map(match_count, rows))
    longest = np.zeros(matches + 1, np.int64)  # insertion before each match column, and after the last
    all_rows = list(batches(rows, max(len(row.cells) for row in rows)))
    letters, lengths = bytearray(), []
    for batch in all_rows:
        _, _, nodes, ranks = _insertions(batch, matches)
        np.maximum.at(longest, nodes, ranks + 1)
        for row in batch:
            residues = row.cells.translate(None, GAP_CHARACTERS).rstrip(b"*")
            letters += residues
            lengths.append(len(residues))
    places = np.cumsum(longest + 1) - 1
    if (width := int(places[-1])) > limits.MAX_SEQUENCE_LENGTH:
        raise limits.too_long("the alignment, with room for its insertions")
    starts = places - longest
    columns = np.empty(len(letters), np.int32)
    used = 0
    for batch in all_rows:
        cells, inserted, nodes, ranks = _insertions(batch, matches)
        of_cells = np.empty(len(cells), np.int32)
        of_cells[cells < ord("a")] = np.tile(places.astype(np.int32), len(batch))
        of_cells[inserted] = starts[nodes] + ranks
        filled = of_cells[cells != ord("-")]
        columns[used : used + len(filled)] = filled
        used += len(filled)
    match_columns = np.zeros(width, np.bool_)
    match_columns[places[:-1]] = True
    lower = np.frombuffer(letters, np.uint8) >= ord("a")
    return Alignment(sequences_of(rows, letters, lengths), columns, width, match_columns, lower)


class _Insertions(NamedTuple):
    cells: NDArray[np.uint8]  # of some rows, end to end and without padding
    positions: NDArray[np.int64]  # of the inserted residues among the cells
    nodes: NDArray[np.int64]  # the number of match columns before each
    ranks: NDArray[np.int64]  # each one's position in its insertion


def _insertions(rows: Sequence[Row], matches: int) -> _Insertions:
    # A closing mark after each row ends its last insertion as a match column would.
    text = b"-".join([*(without_final_stops(row.cells or bytearray(b"-" * matches)) for row in rows), b""])
    cells = np.frombuffer(text.replace(b"~", b"-").replace(b".", b""), np.uint8)
    positions = np.flatnonzero(cells >= ord("a"))
    order = np.arange(len(positions))
    matches_before = positions - order
    firsts = np.maximum.accumulate(np.where(np.diff(matches_before, prepend=-1) > 0, order, 0))
    return _Insertions(cells, positions, matches_before % (matches + 1), order - firsts)


def write(alignment: Alignment, file: IO[bytes], padded: bool = True) -> None:
    match_columns = match_columns_of(alignment)
    inserted = ~match_columns[alignment.columns]
    letters = letters_of(alignment, inserted)
    if len(stops := np.flatnonzero(inserted & (letters == ord("*")))):
        letters[stops] = ord("x")
        warn(f"wrote {counted(len(stops), 'inserted stop')} as x, since A2M and A3M have no lower case for *")
    for index, row in enumerate(whole_rows(alignment, letters, gaps_of(alignment.width, match_columns))):
        cells = row if padded else row.translate(None, b".")
        file.write(b"%b\n%b\n" % (header_line(alignment.sequences, index), cells))
