"""This module reads SELEX. A letter's column is where it stands on the page, so a space is a gap."""

from collections.abc import Iterator
from itertools import groupby

from phmm.core.alignment import Alignment
from phmm.core.annotation import Annotation
from phmm.formats.alignments.markup import annotated, with_unread
from phmm.formats.alignments.rows import Rows, pack
from phmm.formats.text import BadRecords, Text, quoted

_REFERENCE = b"#=RF"


def read(text: Text, bad: BadRecords) -> Iterator[Alignment]:
    rows = Rows(text, bad)
    reference = b""
    number = 0
    names: list[bytes] = []
    unread: list[str] = []
    for is_block, lines in groupby(_rows_and_reference(text, unread), lambda each: bool(each[1].strip(b"/\x1a"))):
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
    if reference:
        alignment = annotated(alignment, Annotation(column_marks={"RF": reference.decode("latin-1")}))
    yield with_unread(alignment, unread)


def _rows_and_reference(text: Text, unread: list[str]) -> Iterator[tuple[int, bytes]]:
    """The other lines are named in `unread`."""
    for number, line in text.lines():
        if line.startswith(_REFERENCE) or not line.startswith((b"#", b"%")):
            yield number, line
        else:
            unread.append(quoted(line.split()[0]) if line.startswith(b"#=") else "comments")


def _first_cell(line: bytes) -> int:
    return len(line) - len(line.split(None, 1)[1])
