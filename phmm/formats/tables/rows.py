"""This module formats columns as lines, with the same bytes as Python's `%` and many times faster."""

import functools
import re
from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from phmm.core.sequences import offsets_of
from phmm.formats.tables import rows_kernel as writer
from phmm.support.parallel import Workers

_ROWS_AT_ONCE = 4000
_LEAST_NORMAL = np.finfo(np.float64).tiny
_KINDS = {"s": writer.TEXT, "d": writer.FIXED, "f": writer.FIXED, "g": writer.GENERAL}


class Texts(NamedTuple):
    """A column of text: spans of some UTF-8, each with its length in characters, and a width to fill with spaces."""

    content: bytes
    starts: NDArray[np.int64]
    stops: NDArray[np.int64]
    lengths: NDArray[np.int64]
    widths: NDArray[np.int64] | int = 0

    @classmethod
    def of(cls, texts: Sequence[str]) -> "Texts":
        encoded = list(map(str.encode, texts))
        edges = offsets_of(list(map(len, encoded)))
        return cls(b"".join(encoded), edges[:-1], edges[1:], np.array(list(map(len, texts)), np.int64))

    def take(self, rows: NDArray[np.int64]) -> "Texts":
        widths = self.widths if isinstance(self.widths, int) else self.widths[rows]
        return Texts(self.content, self.starts[rows], self.stops[rows], self.lengths[rows], widths)

    def replaced(self, rows: NDArray[np.int64], texts: Sequence[str]) -> "Texts":
        if not len(rows):
            return self
        new = Texts.of(texts)
        starts, stops, lengths = self.starts.copy(), self.stops.copy(), self.lengths.copy()
        starts[rows], stops[rows] = new.starts + len(self.content), new.stops + len(self.content)
        lengths[rows] = new.lengths
        return Texts(self.content + new.content, starts, stops, lengths, self.widths)

    def text(self, row: int) -> str:
        width = self.widths if isinstance(self.widths, int) else int(self.widths[row])
        return self.content[self.starts[row] : self.stops[row]].decode().ljust(width)


Column = Texts | NDArray[Any]


def formatted(layout: str, columns: Sequence[Column], threads: int = 1) -> Iterator[bytes]:
    """Runs of whole lines. The layout is such as `"%s %9.2g\\n"`, with one character after each field."""
    parsed = re.findall(r"(?s)%(\d*)(?:\.(\d))?([sdfg])(.)", layout)
    fields = np.array([(_KINDS[kind], int(w or 0), int(p or 0), ord(after)) for w, p, kind, after in parsed], np.int64)
    values: list[NDArray[Any]] = []
    contents = bytearray()
    sizes = len(fields) * (writer.LONGEST_NUMBER + 1)
    for column in columns:
        if isinstance(column, Texts):
            spaces = np.maximum(column.widths - column.lengths, 0)
            values += column.starts + len(contents), column.stops + len(contents), spaces
            contents += column.content
            sizes += column.stops - column.starts + spaces
        else:
            is_tiny = (column > 0) & (column < _LEAST_NORMAL)  # a kernel would see 0; infinity is left to Python
            values.append(np.where(is_tiny, np.inf, column))
    text = np.frombuffer(contents, np.uint8)
    row_count = len(values[0])
    most_bytes = np.broadcast_to(sizes, row_count)  # for each row

    def lines_from(first: int) -> list[bytes]:
        some = slice(first, first + _ROWS_AT_ONCE)
        cells = np.array([each[some] for each in values], np.float64)
        out = np.empty(most_bytes[some].sum(), np.uint8)
        state = np.zeros(2, np.int64)
        lines = []
        while state[writer.ROW] < cells.shape[1]:
            writer.write_rows(cells, fields, text, _powers_of_ten(), out, state)
            lines.append(out[: state[writer.USED]].tobytes())
            if state[writer.ROW] < cells.shape[1]:  # the kernel left this row to Python
                row = first + int(state[writer.ROW])
                row_cells = (each.text(row) if isinstance(each, Texts) else each[row] for each in columns)
                lines.append((layout % tuple(row_cells)).encode())
            state[writer.ROW] += 1
            state[writer.USED] = 0
        return lines

    with Workers(threads if row_count > _ROWS_AT_ONCE else 1) as workers:
        for lines in workers.map(lines_from, range(0, row_count, _ROWS_AT_ONCE), ahead=2):
            yield from lines


@functools.cache
def _powers_of_ten() -> NDArray[np.float64]:
    return np.array([float(f"1e{exponent}") for exponent in range(writer.LEAST_EXPONENT, 1 - writer.LEAST_EXPONENT)])
