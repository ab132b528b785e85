"""This module reads and writes Stockholm 1.0. A file may hold several alignments, each in one block or interleaved.

All its annotation is kept, and is written again in one block.
"""

import dataclasses
import math
import re
from collections.abc import Iterator, Mapping
from typing import IO

import numpy as np
from numpy.typing import NDArray

from phmm.core.alignment import Alignment
from phmm.core.annotation import Annotation
from phmm.formats.alignments.layout import gaps_of, letters_of, whole_rows
from phmm.formats.alignments.markup import annotated
from phmm.formats.alignments.rows import Row, Rows, pack
from phmm.formats.names import one_line, one_word, row_names
from phmm.formats.text import BadRecords, Text, decode, is_blank, quoted
from phmm.support.warnings import Tally, warn

_HEADER = re.compile(rb"#\s*STOCKHOLM\s+1\.\d")
_FIELDS = {b"#=GF": "tag text", b"#=GC": "tag marks", b"#=GS": "name tag text", b"#=GR": "name tag marks"}
_CUTOFFS = ("GA", "TC", "NC")


def read(text: Text, bad: BadRecords) -> Iterator[Alignment]:
    entry, started = None, False
    number = 0
    for number, indented in text.lines():
        line = indented.lstrip()
        if entry and line[:1].isalnum():  # the commonest by far
            entry.add_row(line, number)
        elif line.startswith(b"#") and _HEADER.match(line):
            if entry and entry.rows.all:
                raise text.error(number, "a new alignment starts before the last one's //")
            entry, started = _Entry(text, bad), True
        elif entry is None:
            if started and not is_blank(line):
                raise text.error(number, f"expected # STOCKHOLM 1.0 after //, not {quoted(line)}")
        elif line == b"//":
            finished = entry.finish(number)
            entry = None  # which frees its text while the alignment is worked on
            yield finished
        else:
            entry.add(line, number)
    if entry:
        raise text.error(number, "the file ends without its closing //, so it is truncated")


class _Entry:
    """One alignment as it is read."""

    def __init__(self, text: Text, bad: BadRecords) -> None:
        self._text, self.rows = text, Rows(text, bad)
        self._comments: list[str] = []
        self._features: list[tuple[str, str]] = []
        self._cutoffs: dict[str, tuple[float, float]] = {}
        self._row_features: list[tuple[bytes, bytes, bytes]] = []  # name, tag, text
        self._column_marks: dict[bytes, Row] = {}  # by tag
        self._row_marks: dict[tuple[bytes, int, bytes], Row] = {}  # by name, turn among its namesakes, and tag
        self._mentioned: dict[bytes, int] = {}  # the line that first annotates a name
        self._rows_before: dict[bytes, int] = {}  # how many had begun at the first #=GS line of a name
        self._misfits: list[str] = []

    def add(self, line: bytes, number: int) -> None:
        if not line:
            self.rows.end_block()
        elif not line.startswith(b"#"):
            self.add_row(line, number)
        elif line.startswith(b"#=G"):
            self._add_markup(line, number)
        else:
            self._comments.append(decode(line))

    def add_row(self, line: bytes, number: int) -> None:
        words = line.split(None, 1)
        self.rows.extend(self.rows.next_named(words[0], number), words[1] if len(words) > 1 else b"", number)

    def _add_markup(self, line: bytes, number: int) -> None:
        words = line.split()
        kind = words[0]
        if kind == b"#=GR" and len(words) >= 4:  # the commonest by far
            self._add_row_marks(words[1], words[2], b"".join(words[3:]), number)
            return
        if kind not in _FIELDS:
            raise self._text.error(number, f"{quoted(kind)} is none of #=GF, #=GC, #=GS and #=GR")
        count = _FIELDS[kind].count(" ") + 1
        _, *keys, value = [*line.split(None, count), b"", b"", b""][: count + 1]
        tag = keys[-1]
        needs_value = kind in (b"#=GC", b"#=GR") or (kind, tag) == (b"#=GF", b"ID")
        if not tag or (needs_value and not value):
            raise self._text.error(number, f"the line is incomplete; expected {kind.decode()} {_FIELDS[kind]}")
        if kind == b"#=GF":
            self._add_feature(decode(tag), value, number)
        elif kind == b"#=GC":
            marks = self._column_marks.setdefault(tag, Row(tag, number))
            marks.cells += b"".join(words[2:])
            marks.line = number
        else:
            self._mentioned.setdefault(keys[0], number)
            self._rows_before.setdefault(keys[0], len(self.rows.all))
            self._row_features.append((keys[0], tag, value))

    def _add_row_marks(self, name: bytes, tag: bytes, more: bytes, number: int) -> None:
        key = name, self.rows.latest_turn(name), tag
        if marks := self._row_marks.get(key):
            marks.cells += more
        else:
            self._mentioned.setdefault(name, number)
            self._row_marks[key] = Row(tag, number, bytearray(more))

    def _add_feature(self, tag: str, value: bytes, number: int) -> None:
        self._features.append((tag, decode(value)))
        if tag in _CUTOFFS and not value.startswith(b"undefined"):  # as in old releases of Rfam
            if not (bits := _cutoff_bits(decode(value))):
                raise self._text.error(number, f"#=GF {tag} takes one or two numbers, not {quoted(value)}")
            self._cutoffs[tag] = bits

    def finish(self, number: int) -> Alignment:
        rows = self.rows.of_one_width(number)
        if strays := [name for name in self._mentioned if name not in self.rows.named]:
            first = f"{quoted(strays[0])}, line {self._mentioned[strays[0]]}"
            warn(Tally(f"{self._text.name}: ignored the annotation of", len(strays), "missing sequence", first))
        annotation = self._annotation(rows)
        if self._misfits:
            lead = f"{self._text.name}: for not being as wide as the rows, ignored"
            warn(Tally(lead, len(self._misfits), "annotation line", self._misfits[0]))
        alignment = annotated(pack(rows), annotation)
        assert alignment.spelling
        return dataclasses.replace(
            alignment,
            name="_".join(_feature(annotation, "ID").split()),
            accession=_feature(annotation, "AC"),
            description=_feature(annotation, "DE"),
            cutoffs=self._cutoffs,
            spelling=alignment.spelling._replace(is_stockholm=True, row_order=self._order_of_mention(rows)),
        )

    def _order_of_mention(self, rows: list[Row]) -> NDArray[np.int64]:
        """The places of the rows, in the order in which the file first names them."""
        if not self._rows_before:
            return np.arange(len(rows))
        mentions = {
            row: (rows_before, self._mentioned[name])
            for name, rows_before in self._rows_before.items()
            for row in self.rows.named.get(name, [])
        }
        keys = [min((place, math.inf), mentions.get(row, (place, math.inf))) for place, row in enumerate(rows)]
        return np.array(sorted(range(len(rows)), key=keys.__getitem__), np.int64)

    def _annotation(self, rows: list[Row]) -> Annotation:
        """Of the good rows. Their descriptions go into their headers."""
        width = len(rows[0].cells)
        index_of = {row: index for index, row in enumerate(rows)}
        row_features = []
        for name, tag, text in self._row_features:
            for row in filter(index_of.__contains__, self.rows.named.get(name, [])):
                if tag == b"DE":
                    row.header = b"%b %b" % (row.header, text) if text else row.header
                else:
                    row_features.append((index_of[row], decode(tag), decode(text)))
        row_marks: dict[str, dict[int, str]] = {}
        for (name, turn, tag), marks in self._row_marks.items():
            namesakes = self.rows.named.get(name)
            if namesakes and namesakes[turn] in index_of and (fitting := self._fitting("#=GR", marks, width)):
                row_marks.setdefault(decode(tag), {})[index_of[namesakes[turn]]] = fitting
        column_marks = {}
        for tag, marks in self._column_marks.items():
            if fitting := self._fitting("#=GC", marks, width):
                column_marks[decode(tag)] = fitting
        features = self._features
        if len(rows) < len(self.rows.all):
            features = [(tag, str(len(rows)) if tag == "SQ" else text) for tag, text in features]
        return Annotation(self._comments, features, column_marks, row_features, row_marks)

    def _fitting(self, kind: str, marks: Row, width: int) -> str | None:
        """The marks, if there is one for each column. A model depends on RF and MM, so those must fit."""
        text = decode(bytes(marks.cells))
        marks.cells.clear()
        if len(text) == width:
            return text
        label = f"{kind} {one_line(decode(marks.header))}"
        if label in ("#=GC RF", "#=GC MM"):
            raise self._text.error(marks.line, f"{label} has {len(text):,} columns, but the rows {width:,}")
        self._misfits.append(f"{label}, line {marks.line}")
        return None


def _feature(annotation: Annotation, wanted: str) -> str:
    return " ".join(text for tag, text in annotation.features if tag == wanted)


def _cutoff_bits(text: str) -> tuple[float, float] | None:
    """For a sequence and for a domain. A single number stands for both."""
    try:
        bits = [float(word) for word in text.replace(";", " ").split()[:2]]  # some Pfam seeds have a second pair
    except ValueError:
        return None
    return (bits[0], bits[-1]) if bits and all(map(math.isfinite, bits)) else None


def write(alignment: Alignment, file: IO[bytes]) -> None:
    annotation = alignment.full_annotation()
    names = [name.decode() for name in row_names(alignment.sequences)]
    file.writelines(f"{one_line(line)}\n".encode() for line in _heading(alignment, annotation, names))
    labels = [*names, *(f"#=GC {tag}" for tag in annotation.column_marks)]
    labels += [f"#=GR {names[row]} {tag}" for tag, rows in annotation.row_marks.items() for row in rows]
    margin = max(map(len, labels), default=0)

    def write_line(label: str, cells: str) -> None:
        file.write(f"{label:{margin}} {cells}\n".encode())

    for row, (name, cells) in enumerate(zip(names, _rows(alignment, annotation), strict=True)):
        write_line(name, cells.decode())
        for tag, rows in annotation.row_marks.items():
            if row in rows:
                write_line(f"#=GR {name} {tag}", rows[row])
    for tag, marks in annotation.column_marks.items():
        write_line(f"#=GC {tag}", marks)
    file.write(b"//\n")


def _heading(alignment: Alignment, annotation: Annotation, names: list[str]) -> Iterator[str]:
    yield "# STOCKHOLM 1.0"
    yield from annotation.comments
    yield from (f"#=GF {tag} {text}" for tag, text in _features(alignment, annotation))
    for row, name in enumerate(names):
        if description := one_line(alignment.sequences.name_and_description(row)[1]):
            yield f"#=GS {name} DE {description}"
    yield from (f"#=GS {names[row]} {tag} {text}" for row, tag, text in annotation.row_features)
    yield ""


def _features(alignment: Alignment, annotation: Annotation) -> list[tuple[str, str]]:
    """The file's own lines, but for those that no longer say what the alignment's fields do."""
    name, accession = (text and one_word(text) for text in (alignment.name, alignment.accession))
    labels = {"ID": name, "AC": accession, "DE": one_line(alignment.description)}
    changed = {tag: text for tag, text in labels.items() if text != _feature(annotation, tag)}
    given: Mapping[str, object] = {tag: _cutoff_bits(text) for tag, text in annotation.features if tag in _CUTOFFS}
    for tag in dict.fromkeys([*alignment.cutoffs, *_CUTOFFS]):
        if (bits := alignment.cutoffs.get(tag)) != given.get(tag):
            changed[tag] = f"{float(bits[0])!r} {float(bits[1])!r}" if bits else ""
    kept = [(tag, text) for tag, text in annotation.features if tag not in changed]
    return [(tag, text) for tag, text in changed.items() if text] + kept


def _rows(alignment: Alignment, annotation: Annotation) -> Iterator[bytes]:
    """Insertions are in lower case, unless the rows came with this RF line: then they keep their case."""
    match_columns = alignment.match_columns
    reference = annotation.column_marks.get("RF")
    is_as_given = alignment.annotation and alignment.annotation.column_marks.get("RF") == reference
    lower = alignment.unaligned if match_columns is None or is_as_given else ~match_columns[alignment.columns]
    missing: dict[int, list[tuple[int, int]]] = {}  # HMMER marks the ends that a fragment lacks with `~`
    if alignment.spelling and alignment.spelling.is_stockholm:
        runs = alignment.spelling.odd_gaps
        for row, start, stop, _ in runs[np.equal(runs[:, 3], ord("~"))].tolist():
            missing.setdefault(row, []).append((start, stop))
    rows = whole_rows(alignment, letters_of(alignment, lower), gaps_of(alignment.width, match_columns))
    for row, cells in enumerate(map(bytearray, rows)):
        for start, stop in missing.get(row, []):
            cells[start:stop] = b"~" * (stop - start)
        yield bytes(cells)
