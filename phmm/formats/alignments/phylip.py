"""This module reads and writes PHYLIP.

A file does not say whether it is interleaved, or how its names end, so each layout is tried.
"""

import re
from collections.abc import Callable, Iterator
from typing import IO

import numpy as np

from phmm.core.alignment import Alignment
from phmm.formats.alignments.layout import gaps_of, labels_of, letters_of, whole_rows
from phmm.formats.alignments.rows import Rows, pack
from phmm.formats.names import row_names
from phmm.formats.recognition import PHYLIP
from phmm.formats.residues import IGNORED_CHARACTERS
from phmm.formats.text import BadRecords, Text
from phmm.support.warnings import counted

_NAME_WIDTH = 10
_SIZES = re.compile(rb"\s*" + PHYLIP.signature)
Line = tuple[int, bytes]
Record = tuple[bytes, list[Line]]  # a name, and the lines of its row
Splitter = Callable[[bytes], tuple[bytes, bytes]]


def read(text: Text, bad: BadRecords) -> Iterator[Alignment]:
    lines: list[Line] = []
    for number, line in text.lines():
        sizes = _SIZES.match(line)
        if sizes and lines:
            yield _alignment(text, bad, lines)
            lines = []
        if line.strip(b"\x1a") and not line.startswith(b"#") and (lines or sizes):
            lines.append((number, line))
    yield _alignment(text, bad, lines)


def _alignment(text: Text, bad: BadRecords, lines: list[Line]) -> Alignment:
    (start, sizes), *body = lines or [(1, b"0 0")]
    count, width = map(int, sizes.split()[:2])
    if not 0 < count <= len(body):
        raise text.error(start, f"{counted(count, 'sequence')} declared, and {counted(len(body), 'line')} found")
    readings = [_best_reading(arrange, body, count, width) for arrange in (_interleaved, _sequential)]
    fitting = [records for misfits, records in readings if not misfits]
    margin = _indent(body[0][1])
    named_lines = [number for number, line in body if _indent(line) <= margin]
    fitting = [each for each in fitting if [pieces[0][0] for _, pieces in each] == named_lines] or fitting
    if len(fitting) == 2 and fitting[0] != fitting[1]:
        raise text.error(
            start, "the file fits both the interleaved and the sequential layout; put each row on one line"
        )
    _, nearest = min(readings, key=lambda reading: reading[0])  # whose misfits will be reported
    rows = Rows(text, bad)
    for name, pieces in fitting[0] if fitting else nearest:
        row = rows.start(b"_".join(name.split()), start)
        for number, cells in pieces:
            rows.extend(row, cells.replace(b"?", b"X"), number)
    good = rows.of_one_width(start, width)
    if len(rows.all) != count:
        raise text.error(start, f"{counted(count, 'sequence')} declared, and {len(rows.all):,} found")
    # A dot repeats the first row, unless that row shows dots to be gaps. To HMMER they always are.
    if b"." not in rows.all[0].cells and not text.reads_as_easel:
        for row in (row for row in good if b"." in row.cells):
            if rows.all[0].bad:
                raise text.error(row.line, "the dots repeat the first row, so that one cannot be left out")
            typed = np.frombuffer(row.cells, np.uint8)
            np.copyto(typed, np.frombuffer(rows.all[0].cells, np.uint8), where=typed == ord("."))
    return pack(good)


def _indent(line: bytes) -> int:
    return len(line) - len(line.lstrip())


def _best_reading(
    arrange: Callable[[list[Line], int, int, Splitter], list[Record]], body: list[Line], count: int, width: int
) -> tuple[int, list[Record]]:
    """The records under the way of ending names that leaves the fewest misfits, and how many those are."""
    readings = []
    for split in (_name_to_blank, _name_of_fixed_width):
        records = arrange(body, count, width, split)
        misfits = abs(len(records) - count) + sum(_width(pieces) != width for _, pieces in records)
        stray_digits = any(pieces[0][1].lstrip()[:1].isdigit() for _, pieces in records)  # cut off a name
        readings.append((misfits, stray_digits, records))
    misfits, _, records = min(readings, key=lambda reading: reading[:2])
    return misfits, records


def _name_to_blank(line: bytes) -> tuple[bytes, bytes]:
    name, *cells = line.split(None, 1)
    return name, b"".join(cells)


def _name_of_fixed_width(line: bytes) -> tuple[bytes, bytes]:
    return line[:_NAME_WIDTH], line[_NAME_WIDTH:]


def _width(pieces: list[Line]) -> int:
    return sum(len(cells.translate(None, IGNORED_CHARACTERS)) for _, cells in pieces)


def _interleaved(body: list[Line], count: int, _: int, split: Splitter) -> list[Record]:
    records = []
    for index, (number, line) in enumerate(body[:count]):
        name, cells = split(line)
        records.append((name, [(number, cells), *body[index + count :: count]]))
    return records


def _sequential(body: list[Line], _: int, width: int, split: Splitter) -> list[Record]:
    records: list[Record] = []
    filled = width
    for number, line in body:
        if filled >= width:
            name, line = split(line)
            records.append((name, []))
            filled = 0
        records[-1][1].append((number, line))
        filled += _width([(number, line)])
    return records


def write(alignment: Alignment, file: IO[bytes]) -> None:
    """One line a row. That is strict PHYLIP if no name is over ten characters, and relaxed PHYLIP otherwise."""
    file.write(b" %d %d\n" % (len(alignment), alignment.width))
    rows = whole_rows(alignment, letters_of(alignment), gaps_of(alignment.width))
    for label, row in zip(labels_of(row_names(alignment.sequences), _NAME_WIDTH), rows, strict=True):
        file.write(b"%b%b\n" % (label, row))
