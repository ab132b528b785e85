"""This module packs and writes A2M and A3M, whose rows `aligned_fasta` reads.

Upper case and `-` stand in match columns, and lower case is inserted. A3M has no `.` padding.
"""

import string
from collections.abc import Sequence
from typing import IO

import numpy as np
from numpy.typing import NDArray

from phmm.core.alignment import Alignment
from phmm.formats.alignments.layout import gaps_of, letters_of, match_columns_of, whole_rows
from phmm.formats.alignments.rows import Row, batches, sequences_of, without_final_stops
from phmm.formats.names import header_line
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
    longest = np.zeros(matches + 1, np.int32)  # insertion before each match column, and after the last
    nodes: list[NDArray[np.int32]] = []
    letters, ranks, lengths = [], [], []
    for batch in batches(rows, max(len(row.cells) for row in rows)):
        # A closing mark after each row ends its last insertion as a match column would.
        text = b"".join([without_final_stops(row.cells or bytearray(b"-" * matches)) + b"-" for row in batch])
        cells = np.frombuffer(text.replace(b"~", b"-").replace(b".", b""), np.uint8)
        is_match = cells < ord("a")
        anchors = np.flatnonzero(is_match).astype(np.int32)
        inserted = np.diff(anchors, prepend=np.int32(-1)) - 1
        np.maximum(longest, inserted.reshape(len(batch), -1).max(axis=0), out=longest)
        filled = np.flatnonzero(cells != ord("-")).astype(np.int32)
        anchor: NDArray[np.int32] = (np.cumsum(is_match, dtype=np.int32) - is_match)[filled]
        letters.append(cells[filled])
        nodes.append(anchor % (matches + 1))
        ranks.append(filled - (anchors - inserted)[anchor])
        lengths.append(np.bincount(anchor // (matches + 1), minlength=len(batch)))
    places = np.cumsum(longest + 1) - 1
    if (width := int(places[-1])) > limits.MAX_SEQUENCE_LENGTH:
        raise limits.too_long("the alignment, with room for its insertions")
    starts = (places - longest).astype(np.int32)
    for cells, node, rank in zip(letters, nodes, ranks, strict=True):
        rank[:] = np.where(cells >= ord("a"), starts[node] + rank, places[node])
    nodes.clear()
    typed, columns = np.concatenate(letters), np.concatenate(ranks)
    lower = typed >= ord("a")
    match_columns = np.zeros(width, np.bool_)
    match_columns[places[:-1]] = True
    return Alignment(sequences_of(rows, typed, np.concatenate(lengths)), columns, width, match_columns, lower)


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
