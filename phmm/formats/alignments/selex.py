"""This module reads SELEX. A letter's column is where it stands on the page, so a space is a gap."""

import dataclasses
from collections.abc import Iterator
from itertools import groupby

import numpy as np

from phmm.core.alignment import Alignment
from phmm.formats.alignments.rows import Rows, pack
from phmm.formats.residues import GAP_CHARACTERS
from phmm.formats.text import BadRecords, Text, quoted

_REFERENCE = b"#=RF"


def read(text: Text, bad: BadRecords) -> Iterator[Alignment]:
    rows = Rows(text, bad)
    reference = b""
    number = 0
    names: list[bytes] = []
    wanted = (each for each in text.lines() if each[1].startswith(_REFERENCE) or not each[1].startswith((b"#", b"%")))
    for is_block, lines in groupby(wanted, lambda each: bool(each[1].strip(b"/\x1a"))):
        if not is_block:
            continue
        block = [(number, line.split()[0], line.expandtabs()) for number, line in lines]
        width = max(len(line) for _, _, line in block)
        left = min((_first_cell(line) for _, name, line in block if line.strip() != name), default=width)
        for number, name, line in block:
            if line.index(name) + len(name) > left:
                raise text.error(number, f"the name {quoted(name)} reaches into the columns of the other rows")
            cells = line.ljust(width)[left:].replace(b" ", b"-")
            if name == _REFERENCE:
                reference += cells
            else:
                rows.extend(rows.next_named(name, number), cells, number)
        rows.end_block()
        listed = [name for _, name, _ in block if name != _REFERENCE]
        names = names or listed
        if listed != names:
            raise text.error(block[0][0], "this block does not have the same names as the first")
    alignment = pack(rows.of_one_width(number))
    if reference and len(reference) != alignment.width:
        raise text.error(number, f"#=RF has {len(reference):,} columns, but the rows {alignment.width:,}")
    is_match = ~np.isin(np.frombuffer(reference, np.uint8), list(GAP_CHARACTERS))
    yield dataclasses.replace(alignment, match_columns=is_match if reference else None)


def _first_cell(line: bytes) -> int:
    return len(line) - len(line.split(None, 1)[1])
