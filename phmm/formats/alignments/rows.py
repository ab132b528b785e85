"""This module gathers an alignment's rows as a parser meets them, checks them, and packs them into an `Alignment`."""

import re
import string
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, field

import numpy as np
from numpy.typing import NDArray

from phmm.core.alignment import Alignment
from phmm.core.alphabet import CODE_OF_LETTER
from phmm.core.annotation import Spelling
from phmm.core.sequences import Sequences, offsets_of
from phmm.errors import PhmmError
from phmm.formats.residues import GAP_CHARACTERS, IGNORED_CHARACTERS, foreign_character, record_label
from phmm.formats.text import BadRecords, Text, character_at
from phmm.support import limits
from phmm.support.warnings import counted

ROW_CHARACTERS = string.ascii_letters.encode() + b"*" + GAP_CHARACTERS
_CODES = CODE_OF_LETTER.tobytes()
_MISSING, _STOP = b"~*"  # as numbers, which are found several times faster than strings
_STOPS = re.compile(rb"\*+")
_BATCH_CELLS = 1 << 18
_IS_RESIDUE = bytes(byte not in GAP_CHARACTERS for byte in range(256))


@dataclass(slots=True, eq=False)
class Row:
    header: bytes
    line: int  # the last that added to it
    cells: bytearray = field(default_factory=bytearray)
    bad: bool = False


class Rows:
    """The rows of one alignment. In a block format, a name's nth line in a block belongs to its nth row."""

    def __init__(self, text: Text, bad: BadRecords) -> None:
        self._text, self._bad = text, bad
        self.all: list[Row] = []
        self.named: dict[bytes, list[Row]] = {}
        self._seen_in_block: dict[bytes, int] = {}

    def start(self, header: bytes, line: int) -> Row:
        self.all.append(Row(header, line))
        return self.all[-1]

    def end_block(self) -> None:
        self._seen_in_block = {}

    def next_named(self, name: bytes, line: int) -> Row:
        """The row that the next line of this name continues or starts."""
        namesakes = self.named.setdefault(name, [])
        turn = self._seen_in_block.get(name, 0)
        self._seen_in_block[name] = turn + 1
        if turn == len(namesakes):
            namesakes.append(self.start(name, line))
        return namesakes[turn]

    def latest_turn(self, name: bytes) -> int:
        """Which of the rows with this name had the latest line in this block. If none has had one, the first."""
        return self._seen_in_block.get(name, 1) - 1

    def extend(self, row: Row, cells: bytes, line: int) -> None:
        if row.bad:
            return
        if cells.translate(None, ROW_CHARACTERS):
            if foreign := cells.translate(None, ROW_CHARACTERS + IGNORED_CHARACTERS):
                error = foreign_character(self._text.where(line), row.header, character_at(foreign, 0))
                self._reject(row, error, cells)
            cells = cells.translate(None, IGNORED_CHARACTERS)
        row.cells += cells.replace(b"_", b"-")
        row.line = line
        if len(row.cells) > limits.MAX_SEQUENCE_LENGTH:
            self._reject(row, limits.too_long(f"{self._text.where(line)}, {record_label(row.header)}"))

    def _reject(self, row: Row, error: PhmmError, cells: bytes = b"") -> None:
        self._bad.found(error, cells)
        row.bad = True

    def good(self, line: int) -> list[Row]:
        """The rows without a fault. There must be some."""
        if rows := [row for row in self.all if not row.bad]:
            return rows
        raise self._text.error(line, "the alignment has no sequences" + (" without a fault" if self.all else ""))

    def of_one_width(self, line: int, declared: int | None = None) -> list[Row]:
        """The good rows, which must be as wide as declared, or else as the first."""
        rows = self.good(line)
        width = len(rows[0].cells) if declared is None else declared
        for row in rows:
            if len(row.cells) != width:
                other = record_label(rows[0].header) + " has" if declared is None else "the header says"
                problem = f"{record_label(row.header)} has {counted(len(row.cells), 'column')}, but {other} {width:,}"
                raise self._text.error(row.line, problem)
        return rows


def pack(rows: Sequence[Row]) -> Alignment:
    """An alignment of rows that are of one width or empty. Where case is mixed, lower case marks unaligned residues."""
    width = max(len(row.cells) for row in rows)
    letters, lengths = bytearray(), []
    for row in rows:
        residues = row.cells.translate(None, GAP_CHARACTERS).rstrip(b"*")
        letters += residues
        lengths.append(len(residues))
    columns = np.empty(len(letters), np.int32)
    every_column = np.arange(width, dtype=np.int32)
    used = 0
    for batch in batches(rows, width):
        cells = b"".join([without_final_stops(row.cells).ljust(width, b"-") for row in batch])
        is_filled = np.frombuffer(cells.translate(_IS_RESIDUE), np.bool_).reshape(len(batch), width)
        filled = np.broadcast_to(every_column, is_filled.shape)[is_filled]
        columns[used : used + len(filled)] = filled
        used += len(filled)
    sequences = sequences_of(rows, letters, lengths)
    unaligned = _unaligned(np.frombuffer(letters, np.uint8), columns, sequences.offsets, width)
    return Alignment(sequences, columns, width, unaligned=unaligned, spelling=spelling_of(rows))


def spelling_of(rows: Sequence[Row]) -> Spelling:
    runs = []
    for index, row in enumerate(rows):
        if _MISSING in row.cells or _STOP in row.cells:
            end = len(row.cells.rstrip(GAP_CHARACTERS + b"*"))
            found = [*re.finditer(b"~+", row.cells), *_STOPS.finditer(row.cells, end)]
            runs += [(index, *run.span(), run[0][0]) for run in found]
    return Spelling(np.array(runs, np.int32).reshape(-1, 4))


def _unaligned(
    typed: NDArray[np.uint8], columns: NDArray[np.int32], offsets: NDArray[np.int64], width: int
) -> NDArray[np.bool_] | None:
    """The lower-case residues, but for rows that were only typed so: all in lower case, and mostly below upper case."""
    if typed.max(initial=0) < ord("a"):
        return None
    lower = typed >= ord("a")
    upper = ~lower & (typed != ord("*"))
    if not upper.any():
        return None
    filled = np.flatnonzero(np.diff(offsets))
    all_lower = filled[~np.logical_or.reduceat(upper, offsets[filled])]
    if len(all_lower):
        has_upper = np.zeros(width, np.bool_)
        has_upper[columns[upper]] = True
        for span in map(slice, offsets[all_lower].tolist(), offsets[all_lower + 1].tolist()):
            if 2 * has_upper[columns[span]].sum() > span.stop - span.start:
                lower[span] = False
    return lower if lower.any() else None


def sequences_of(rows: Sequence[Row], letters: bytearray, lengths: Iterable[int]) -> Sequences:
    headers = np.frombuffer(b"".join([row.header for row in rows]), np.uint8)
    codes = np.frombuffer(letters.translate(_CODES), np.uint8)
    return Sequences(codes, offsets_of(list(lengths)), headers, offsets_of([len(row.header) for row in rows]))


def batches(rows: Sequence[Row], width: int) -> Iterator[Sequence[Row]]:
    """Runs of rows that are small enough to be held with their gaps."""
    step = max(1, _BATCH_CELLS // max(width, 1))
    return (rows[start : start + step] for start in range(0, len(rows), step))


def without_final_stops(cells: bytearray) -> bytearray:
    """A row with gaps in place of the stops that end its sequence."""
    if _STOP not in cells:
        return cells
    end = len(cells.rstrip(GAP_CHARACTERS + b"*"))
    return cells[:end] + cells[end:].replace(b"*", b"-")
