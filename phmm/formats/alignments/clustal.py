"""This module reads and writes Clustal: a title, then blocks of named lines with optional conservation marks."""

import re
from collections.abc import Iterator
from typing import IO

from phmm.core.alignment import Alignment
from phmm.formats.alignments.layout import column_blocks, gaps_of, labelled_lines, labels_of, letters_of
from phmm.formats.alignments.markup import with_unread
from phmm.formats.alignments.rows import Rows, pack
from phmm.formats.names import row_names
from phmm.formats.recognition import CLUSTAL, find_format
from phmm.formats.text import BadRecords, Text, is_prose

_BLOCK_WIDTH = 60
_ANNOTATION = b"#", b"Conservation:", b"Consensus_aa:", b"Consensus_ss:"  # the last three are PROMALS3D's
_TITLE = re.compile(CLUSTAL.signature)
_LATER_TITLE = re.compile(rb"(?:CLUSTAL|MUSCLE)\s.*(?:multiple sequence alignment|format)")


def read(text: Text, bad: BadRecords) -> Iterator[Alignment]:
    lines = text.lines()
    is_title = _TITLE.match if find_format(text.head, (CLUSTAL,)) else bool
    number = next(number for number, line in lines if is_title(line.lstrip()))
    rows = Rows(text, bad)
    unread: list[str] = []
    for number, line in lines:
        if not line.strip(b" \t*:.\x1a"):
            rows.end_block()
        elif _LATER_TITLE.match(line):
            if rows.all:
                yield with_unread(pack(rows.of_one_width(number)), unread)
            rows, unread = Rows(text, bad), []
        elif line.startswith(_ANNOTATION):
            unread.append("comments" if line.startswith(b"#") else f"the {line.partition(b':')[0].decode()} lines")
        elif rows.all or not is_prose(b"".join(line.split(None, 1)[1:])):
            name, *cells = line.split(None, 1)
            rows.extend(rows.next_named(name, number), b"".join(cells), number)
    yield with_unread(pack(rows.of_one_width(number)), unread)


def write(alignment: Alignment, file: IO[bytes]) -> None:
    labels = labels_of(row_names(alignment.sequences), 16)
    file.write(b"CLUSTAL format multiple sequence alignment by phmm\n\n")
    for cells in column_blocks(alignment, letters_of(alignment), gaps_of(alignment.width), _BLOCK_WIDTH):
        conserved = (cells == cells[:1]).all(axis=0) & (cells != ord("-")).all(axis=0)
        marks = bytes(b" *"[flag] for flag in conserved.tolist())
        file.write(b"\n%b%b%b\n" % (labelled_lines(labels, cells), b" " * len(b"".join(labels[:1]).decode()), marks))
