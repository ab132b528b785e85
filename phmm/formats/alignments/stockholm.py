"""This module reads and writes Stockholm 1.0. A file may hold several alignments, each in one block or interleaved."""

import dataclasses
import math
import re
from collections.abc import Iterator
from itertools import repeat
from typing import IO

import numpy as np
from numpy.typing import NDArray

from phmm.core.alignment import Alignment
from phmm.core.pairwise import CONFIDENCE_MARKS, confidence_marks
from phmm.formats.alignments.layout import gaps_of, labels_of, letters_of, whole_rows
from phmm.formats.alignments.rows import Row, Rows, pack
from phmm.formats.names import one_line, one_word, row_names
from phmm.formats.residues import GAP_CHARACTERS
from phmm.formats.text import BadRecords, Text, decode, is_blank, quoted
from phmm.support.warnings import Tally, warn

_HEADER = re.compile(rb"#\s*STOCKHOLM\s+1\.\d")
_FIELDS = {b"#=GF": "tag text", b"#=GC": "tag marks", b"#=GS": "name tag text", b"#=GR": "name tag marks"}
_CUTOFFS = (b"GA", b"TC", b"NC")
_CONFIDENCE_OF_MARK = np.full(256, np.nan, np.float32)
_CONFIDENCE_OF_MARK[CONFIDENCE_MARKS] = np.linspace(0, 1, 11)


def read(text: Text, bad: BadRecords) -> Iterator[Alignment]:
    entry, started = None, False
    number = 0
    for number, indented in text.lines():
        line = indented.lstrip()
        if line.startswith(b"#") and _HEADER.match(line):
            if entry and entry.rows.all:
                raise text.error(number, "a new alignment starts before the last one's //")
            entry, started = _Entry(text, bad), True
        elif entry is None:
            if started and not is_blank(line):
                raise text.error(number, f"expected # STOCKHOLM 1.0 after //, not {quoted(line)}")
        elif line == b"//":
            yield entry.finish(number)
            entry = None
        else:
            entry.add(line, number)
    if entry:
        raise text.error(number, "the file ends without its closing //, so it is truncated")


class _Entry:
    """One alignment as it is read."""

    def __init__(self, text: Text, bad: BadRecords) -> None:
        self._text, self.rows = text, Rows(text, bad)
        self._features: dict[bytes, list[bytes]] = {}
        self._cutoffs: dict[str, tuple[float, float]] = {}
        self._descriptions: dict[bytes, list[bytes]] = {}
        self._mentioned: dict[bytes, int] = {}
        self._confidence: dict[bytes, bytearray] = {}
        self._column_marks = {tag: Row(tag, 0) for tag in (b"RF", b"MM")}

    def add(self, line: bytes, number: int) -> None:
        if not line:
            self.rows.end_block()
        elif line.startswith(b"#=G"):
            self._add_markup(line, number)
        elif not line.startswith(b"#"):
            name, *cells = line.split(None, 1)
            self.rows.extend(self.rows.next_named(name, number), b"".join(cells), number)

    def _add_markup(self, line: bytes, number: int) -> None:
        kind = line.split(None, 1)[0]
        if kind not in _FIELDS:
            raise self._text.error(number, f"{quoted(kind)} is none of #=GF, #=GC, #=GS and #=GR")
        count = len(_FIELDS[kind].split())
        _, *keys, value = [*line.split(None, count), b"", b"", b""][: count + 1]
        tag = keys[-1]
        needs_value = kind in (b"#=GC", b"#=GR") or (kind, tag) == (b"#=GF", b"ID")
        if not tag or (needs_value and not value):
            raise self._text.error(number, f"the line is incomplete; expected {kind.decode()} {_FIELDS[kind]}")
        if kind == b"#=GF":
            self._features.setdefault(tag, []).append(value)
            if tag in _CUTOFFS:
                self._add_cutoffs(tag.decode(), value, number)
        elif kind == b"#=GC":
            if marks := self._column_marks.get(tag):
                marks.cells += b"".join(value.split())
                marks.line = number
        else:
            self._mentioned.setdefault(keys[0], number)
            if (kind, tag) == (b"#=GS", b"DE"):
                self._descriptions.setdefault(keys[0], []).append(value)
            elif (kind, tag) == (b"#=GR", b"PP"):
                self._confidence.setdefault(keys[0], bytearray()).extend(value)

    def _add_cutoffs(self, tag: str, value: bytes, number: int) -> None:
        words = value.replace(b";", b" ").split()[:2]  # some Pfam seeds have a second pair
        if words[:1] == [b"undefined"]:  # in old releases of Rfam
            return
        try:
            bits = [float(word) for word in words]
        except ValueError:
            bits = []
        if not bits or not all(map(math.isfinite, bits)):
            raise self._text.error(number, f"#=GF {tag} takes one or two numbers, not {quoted(value)}")
        self._cutoffs[tag] = bits[0], bits[-1]

    def finish(self, number: int) -> Alignment:
        rows = self.rows.of_one_width(number)
        if strays := [name for name in self._mentioned if name not in self.rows.named]:
            first = f"{quoted(strays[0])}, line {self._mentioned[strays[0]]}"
            warn(Tally(f"{self._text.name}: ignored the annotation of", len(strays), "missing sequence", first))
        marks = [self._confidence.get(row.header, bytearray()) for row in rows]
        for row in rows:
            row.header = b" ".join([row.header, *self._descriptions.get(row.header, [])]).rstrip()
        alignment = pack(rows)
        title, accession, description = (decode(b" ".join(self._features.get(t, []))) for t in (b"ID", b"AC", b"DE"))
        reference, mask = (self._marks(tag, alignment.width) for tag in (b"RF", b"MM"))
        return dataclasses.replace(
            alignment,
            match_columns=None if reference is None else ~np.isin(reference, list(GAP_CHARACTERS)),
            masked=None if mask is None else mask == ord("m"),
            confidence=_confidence(alignment, marks),
            name="_".join(title.split()),
            accession=accession,
            description=description,
            cutoffs=self._cutoffs,
        )

    def _marks(self, tag: bytes, width: int) -> NDArray[np.uint8] | None:
        row = self._column_marks[tag]
        if row.cells and len(row.cells) != width:
            problem = f"#=GC {tag.decode()} has {len(row.cells):,} columns, but the rows {width:,}"
            raise self._text.error(row.line, problem)
        return np.frombuffer(row.cells, np.uint8) if row.cells else None


def _confidence(alignment: Alignment, marks: list[bytearray]) -> NDArray[np.float32] | None:
    """Posterior probabilities, if every residue has one."""
    if any(len(row) != alignment.width for row in marks):
        return None
    rows = [np.frombuffer(row, np.uint8)[alignment.columns[alignment.span(index)]] for index, row in enumerate(marks)]
    confidence = _CONFIDENCE_OF_MARK[np.concatenate(rows)]
    return None if np.isnan(confidence).any() else confidence


def write(alignment: Alignment, file: IO[bytes]) -> None:
    names = row_names(alignment.sequences)
    match_columns = alignment.match_columns
    file.write(_features(alignment).encode())
    for index, name in enumerate(names):
        if description := one_line(alignment.sequences.name_and_description(index)[1]):
            file.write(b"#=GS %b DE %b\n" % (name, description.encode()))
    file.write(b"\n")
    lower = alignment.unaligned if match_columns is None else ~match_columns[alignment.columns]
    rows = whole_rows(alignment, letters_of(alignment, lower), gaps_of(alignment.width, match_columns))
    tags = []
    marks: Iterator[bytes] = repeat(b"")
    if alignment.confidence is not None:
        marks = _confidence_rows(alignment, alignment.confidence)
        tags = [b"#=GR %b PP" % name for name in names]
    reference, *labels = labels_of([b"#=GC RF", *names, *tags], 0)
    for index, (row, confidence) in enumerate(zip(rows, marks, strict=False)):
        file.write(b"%b%b\n" % (labels[index], row))
        if confidence:
            file.write(b"%b%b\n" % (labels[len(names) + index], confidence))
    if match_columns is not None:
        file.write(b"%b%b\n" % (reference, np.where(match_columns, b"x", b".").tobytes()))
    if alignment.masked is not None:
        file.write(b"%b%b\n" % (reference.replace(b"RF", b"MM"), np.where(alignment.masked, b"m", b".").tobytes()))
    file.write(b"//\n")


def _features(alignment: Alignment) -> str:
    name, accession = (text and one_word(text) for text in (alignment.name, alignment.accession))
    features = {"ID": name, "AC": accession, "DE": one_line(alignment.description)}
    features |= {tag: f"{float(bits[0])!r} {float(bits[1])!r}" for tag, bits in alignment.cutoffs.items()}
    return "# STOCKHOLM 1.0\n" + "".join(f"#=GF {tag} {value}\n" for tag, value in features.items() if value)


def _confidence_rows(alignment: Alignment, confidence: NDArray[np.float32]) -> Iterator[bytes]:
    marks = confidence_marks(confidence)
    return whole_rows(alignment, marks, np.full(alignment.width, ord("."), np.uint8))
