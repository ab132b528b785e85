"""This module reads and writes aligned FASTA, and tells it from A2M and A3M, which look the same at first."""

import dataclasses
import re
from collections.abc import Iterator
from typing import IO

import numpy as np

from phmm.core.alignment import Alignment
from phmm.errors import FormatError
from phmm.formats.alignments import a2m
from phmm.formats.alignments.layout import gaps_of, letters_of, whole_rows
from phmm.formats.alignments.markup import with_unread
from phmm.formats.alignments.rows import Row, Rows, pack, spelling_of
from phmm.formats.compression import split_extension
from phmm.formats.names import header_line
from phmm.formats.residues import GAP_CHARACTERS, record_label
from phmm.formats.text import BadRecords, Text, decode

_PSEUDO_RECORDS = {b"ss_pred", b"ss_conf", b"ss_dssp", b"sa_dssp", b"aa_pred", b"aa_dssp"}  # HH-suite's annotation
_CELLS_OR_OTHER_LINE = re.compile(rb"((?:[A-Za-z*.~-]++\n)++)|(.*)\n")
_BYTES_BEFORE_JUDGING = 1 << 22  # a smaller file is read whole, which makes for a better diagnosis


def read(text: Text, bad: BadRecords) -> Iterator[Alignment]:
    text.refuse_headless_residues()
    rows = Rows(text, bad)
    row, number = None, 0
    unread: list[str] = []
    judged = _BYTES_BEFORE_JUDGING
    size = 0
    for number, line in _lines_joined(text):
        start = line.lstrip()[:1]
        if start == b">":
            size += len(row.cells) if row else 0
            if size > judged:
                _refuse_unaligned(text, rows.all)
                judged = 2 * size
            header = line.lstrip()[1:].lstrip()
            name = header.partition(b" ")[0]
            row = None if name in _PSEUDO_RECORDS else rows.start(header, number)
            unread += [] if row else [f"the record {decode(name)}"]
        elif start in (b"#", b";"):
            unread.append("comments")
        elif row and start:
            rows.extend(row, line, number)
    good = rows.good(number)
    if not any(row.cells for row in good):
        raise text.error(number, "every record is empty")
    # A final stop may have been added to a finished row, or may hold a column like a residue.
    attempts = [good]
    if any(row.cells.endswith(b"*") for row in good):
        attempts.insert(0, [dataclasses.replace(row, cells=row.cells.rstrip(b"*")) for row in good])
    extension = split_extension(text.name)[0].suffix.lower()
    for attempt in attempts:
        if alignment := _interpret(attempt, is_named_a3m=extension == ".a3m"):
            if alignment.spelling:
                spelling = alignment.spelling if attempt is good else spelling_of(good)
                if extension == ".a2m":  # HMMER goes by the name
                    spelling = spelling._replace(a2m_columns=alignment.match_columns)
                alignment = dataclasses.replace(alignment, spelling=spelling)
            yield with_unread(alignment, unread)
            return
    raise _not_aligned(text, [row for row in good if row.cells])


def _lines_joined(text: Text) -> Iterator[tuple[int, bytes]]:
    """As `text.lines`, but a run of lines that hold nothing but cells is one line, with the number of its last."""
    for first, chunk in text.numbered_chunks():
        number = first - 1
        for cells, other in _CELLS_OR_OTHER_LINE.findall(chunk):
            number += cells.count(b"\n") or 1
            yield number, cells.replace(b"\n", b"") or other.rstrip()


def _refuse_unaligned(text: Text, rows: list[Row]) -> None:
    """Stop at the start of a genome or a database, if its first and latest rows cannot be of one alignment."""
    filled = [row for row in rows if row.cells and not row.bad]
    pair = filled[:1] + filled[-1:]
    for ends in pair, [dataclasses.replace(row, cells=row.cells.rstrip(b"*")) for row in pair]:
        if len({len(row.cells) for row in ends}) < 2 or a2m.has_common_match_count(ends):
            return
    raise _not_aligned(text, filled)


def _interpret(rows: list[Row], is_named_a3m: bool) -> Alignment | None:
    """An A3M without insertions is also aligned FASTA, so there only the name can say that all columns are matches."""
    filled = [row for row in rows if row.cells]
    one_width = len({len(row.cells) for row in filled}) == 1
    counts_agree = a2m.has_common_match_count(filled)
    if not one_width or (is_named_a3m and counts_agree):
        return a2m.pack_ragged(rows) if counts_agree else None
    alignment = pack(rows)
    if not counts_agree or alignment.unaligned is None:
        return alignment
    if (match_columns := a2m.common_match_columns(filled)) is not None:
        return dataclasses.replace(alignment, match_columns=match_columns)
    # A3M rows may be of one length by chance. Then insertions stand above matches, as they do not in aligned FASTA.
    has_lower = np.zeros(alignment.width, np.bool_)
    has_lower[alignment.columns[alignment.unaligned]] = True
    return a2m.pack_ragged(rows) if has_lower[alignment.columns[~alignment.unaligned]].any() else alignment


def _not_aligned(text: Text, rows: list[Row]) -> FormatError:
    if not any(gap in row.cells for row in rows for gap in GAP_CHARACTERS):
        return FormatError(
            f"{text.name} holds unaligned sequences; `phmm train` makes a model and an alignment of those"
        )
    as_matches = len({len(row.cells) for row in rows}) > len(set(map(a2m.match_count, rows))) > 1
    unit = "match columns" if as_matches else "columns"
    sizes = (a2m.match_count(row) if as_matches else len(row.cells) for row in rows)
    expected = next(sizes)
    row, size = next((row, size) for row, size in zip(rows[1:], sizes, strict=True) if size != expected)
    problem = f"{record_label(row.header)} has {size:,} {unit}, but {record_label(rows[0].header)} has {expected:,}"
    return text.error(row.line, f"{problem}; for sequences that are not aligned, use `phmm train`")


def write(alignment: Alignment, file: IO[bytes]) -> None:
    rows = whole_rows(alignment, letters_of(alignment, alignment.unaligned), gaps_of(alignment.width))
    for index, row in enumerate(rows):
        file.write(b"%b\n%b\n" % (header_line(alignment.sequences, index), row))
