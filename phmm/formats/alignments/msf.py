"""This module reads and writes GCG's MSF: a list of names, `//`, then blocks of named lines."""

import re
from collections.abc import Iterator
from typing import IO

import numpy as np

from phmm.core.alignment import Alignment
from phmm.core.alphabet import PROTEIN, guess_alphabet
from phmm.formats.alignments.layout import column_blocks, labelled_lines, labels_of, letters_of, whole_rows
from phmm.formats.alignments.markup import with_unread
from phmm.formats.alignments.rows import Rows, pack
from phmm.formats.names import row_names
from phmm.formats.text import BadRecords, Text, quoted

_BLOCK_WIDTH, _GROUP_WIDTH = 50, 10
_CHECK_PERIOD, _CHECK_MODULUS = 57, 10_000
_NAME = re.compile(rb"\s*Name:\s*(\S+)(?:.*?\bLen:\s*(\d{1,9}))?")
_WEIGHT = re.compile(rb"\bWeight:\s*(\S+)")


def read(text: Text, bad: BadRecords) -> Iterator[Alignment]:
    rows = Rows(text, bad)
    lines = text.lines()
    number = 0
    lengths = []
    weights: set[bytes] = set()
    for number, line in lines:
        if line.lstrip() == b"//":
            break
        if found := _NAME.match(line):
            rows.next_named(found[1], number)
            lengths.append(int(found[2] or 0))
            weights.update(_WEIGHT.findall(line))
    else:
        raise text.error(number, "the file ends before the // that follows the names, so it is truncated")
    rows.end_block()
    for number, line in lines:
        name, *groups = line.split() or [b""]
        if name in rows.named and not b"".join(groups).isdigit():
            rows.extend(rows.next_named(name, number), b"".join(groups), number)
        elif not name or b"".join([name, *groups]).isdigit():
            rows.end_block()
        elif not name.startswith((b"#", b"!")):
            raise text.error(number, f"{quoted(name)} is not among the names above the //")
    longest = max((len(row.cells) for row in rows.all), default=0)
    for row, length in zip(rows.all, lengths, strict=False):
        if len(row.cells) == length:  # some programs leave out the gaps that end a row
            row.cells = row.cells.ljust(longest, b".")
    alignment = pack(rows.of_one_width(number, max(lengths, default=0) or None))
    yield with_unread(alignment, ["the rows' weights"] if len(weights) > 1 else [])


def write(alignment: Alignment, file: IO[bytes]) -> None:
    labels = labels_of(row_names(alignment.sequences), 16)
    width = alignment.width
    letters, gaps = letters_of(alignment), np.full(width, ord("."), np.uint8)
    weights = np.arange(width) % _CHECK_PERIOD + 1
    checks = [
        int(weights @ np.frombuffer(row, np.uint8)) % _CHECK_MODULUS for row in whole_rows(alignment, letters, gaps)
    ]
    title, kind = (b"AA", b"P") if guess_alphabet(alignment.sequences.residues) is PROTEIN else (b"NA", b"N")
    file.write(b"!!%b_MULTIPLE_ALIGNMENT 1.0\n\n" % title)
    file.write(b" MSF: %d  Type: %b  Check: %d  ..\n\n" % (width, kind, sum(checks) % _CHECK_MODULUS))
    for label, check in zip(labels, checks, strict=True):
        file.write(b" Name: %b Len: %d  Check: %4d  Weight: 1.00\n" % (label, width, check))
    file.write(b"\n//\n")
    for cells in column_blocks(alignment, letters, gaps, _BLOCK_WIDTH):
        grouped = np.insert(cells, np.arange(_GROUP_WIDTH, cells.shape[1], _GROUP_WIDTH), ord(" "), axis=1)
        file.write(b"\n" + labelled_lines(labels, grouped))
    file.write(b"\n")
