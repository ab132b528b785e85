"""An `Alignment` is a multiple alignment. It keeps a column number for each residue, so gaps take no memory."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field, fields, replace
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from phmm.core.alphabet import LETTER_OF_CODE
from phmm.core.annotation import Annotation, Spelling
from phmm.core.confidence import confidence_marks
from phmm.core.sequences import Record, Sequences, offsets_of, positions_in, without_residues
from phmm.errors import OptionError
from phmm.support.parallel import batches

if TYPE_CHECKING:
    from Bio.Align import MultipleSeqAlignment

_RESIDUES_AT_ONCE = 1 << 20  # np.bincount widens what it is given to eight bytes each


def is_reference_mark(line: str) -> NDArray[np.bool_]:
    """Per column: whether an RF line makes it a match column."""
    return ~np.isin(np.frombuffer(line.encode("ascii", "replace"), np.uint8), list(b"-.~_"))


@dataclass(frozen=True, eq=False, repr=False)
class Alignment:
    """Sequences and where their residues stand. The per-residue arrays run parallel to `sequences.residues`.

    It is indexed by row and then by column, from 0. A slice, a list of numbers or a mask gives an `Alignment`, with
    its annotation cut to match; rows may also be named. One row gives a `Record`, and one column a string.

    >>> import phmm
    >>> [family] = phmm.read_alignments(">a\\nHEAGAW\\n>b\\nHE-GSW\\n>c\\nHDAGSW\\n")
    >>> [row.sequence for row in family[1:, :4]]
    ['HE-G', 'HDAG']
    >>> family["b"].sequence, family[:, 1]
    ('HE-GSW', 'EED')
    """

    sequences: Sequences
    columns: NDArray[np.int32]  # per residue, from 0, rising within a sequence
    width: int
    match_columns: NDArray[np.bool_] | None = None  # per column, if it is known which are a model's
    unaligned: NDArray[np.bool_] | None = None  # per residue: it shares its column only to save space
    confidence: NDArray[np.float32] | None = None  # per residue: posterior probability of its place
    name: str = ""
    accession: str = ""
    description: str = ""
    cutoffs: Mapping[str, tuple[float, float]] = field(default_factory=dict)  # as in Model
    masked: NDArray[np.bool_] | None = None  # per column: a model is to give it no score
    annotation: Annotation | None = None  # if it came with any
    spelling: Spelling | None = None  # if it was read from rows of one width

    def __len__(self) -> int:
        return len(self.sequences)

    def __repr__(self) -> str:
        return f"<Alignment of {len(self)} sequences in {self.width} columns>"

    def __iter__(self) -> Iterator[Record]:
        return (self[index] for index in range(len(self)))

    def __contains__(self, item: object) -> bool:
        return item in self.sequences if isinstance(item, str) else any(item == row for row in self)

    def __getitem__(self, key: Any) -> Any:
        rows, columns = key if isinstance(key, tuple) else (key, slice(None))
        if isinstance(rows, str | int | np.integer):
            index = self._row_named(rows) if isinstance(rows, str) else range(len(self))[rows]
            cells = np.frombuffer(self.row(index).encode(), np.uint8)[columns]
            letters = cells.tobytes().decode()
            return Record(*self.sequences.name_and_description(index), letters) if cells.ndim else letters
        if isinstance(rows, list):
            rows = [self._row_named(row) if isinstance(row, str) else row for row in rows]
        part = self.of_rows(np.arange(len(self))[rows])
        chosen = np.arange(self.width)[columns]
        if not chosen.ndim:
            return part._column(int(chosen))
        if (np.diff(chosen) <= 0).any():
            raise OptionError("columns must be chosen in their order, and each only once")
        return part.of_columns(np.isin(np.arange(self.width), chosen))

    def _row_named(self, name: str) -> int:
        return self.sequences._index_of_name[name]

    def of_rows(self, rows: NDArray[np.int64]) -> "Alignment":
        """Some rows, in the given order. Every column stays."""
        if np.array_equal(rows, np.arange(len(self))):
            return self
        kept = positions_in(self.sequences.offsets[rows], self.sequences.offsets[rows + 1])
        part = self._of_residues(kept, without_residues(self.sequences).take(rows), self.sequences.lengths[rows])
        annotation = self.annotation and self.annotation.of_rows(rows.tolist())
        if annotation and "PP_cons" in annotation.column_marks and part.confidence is not None:
            marks = {**annotation.column_marks, "PP_cons": part.mean_confidence()}
            annotation = replace(annotation, column_marks=marks)
        return replace(part, annotation=annotation, spelling=self.spelling and self.spelling.of_rows(rows))

    def of_columns(self, is_kept: NDArray[np.bool_]) -> "Alignment":
        """Some columns. Every row stays."""
        if is_kept.all():
            return self
        kept = is_kept[self.columns]
        part = self._of_residues(kept, self.sequences, self.count_by_row(kept))
        return replace(
            part,
            columns=offsets_of(is_kept).astype(np.int32)[part.columns],
            width=int(is_kept.sum()),
            match_columns=_some(self.match_columns, is_kept),
            masked=_some(self.masked, is_kept),
            annotation=self.annotation and self.annotation.of_columns(is_kept.tolist()),
            spelling=self.spelling and self.spelling.of_columns(is_kept),
        )

    def _of_residues(self, kept: NDArray[Any], named: Sequences, lengths: NDArray[np.int64]) -> "Alignment":
        """The kept residues, as rows of these lengths under the headers of `named`."""
        return replace(
            Alignment(**plain_fields(self)),
            sequences=replace(named, residues=self.sequences.residues[kept], offsets=offsets_of(lengths)),
            columns=self.columns[kept],
            unaligned=_some(self.unaligned, kept),
            confidence=_some(self.confidence, kept),
        )

    def count_by_row(self, flags: NDArray[np.bool_]) -> NDArray[np.int64]:
        """For each row, how many of its residues are flagged."""
        counts = np.zeros(len(self), np.int64)
        for rows in batches(self.sequences.lengths, _RESIDUES_AT_ONCE):
            edges = self.sequences.offsets[rows.start : rows.stop + 1]
            counts[rows] = np.diff(offsets_of(flags[edges[0] : edges[-1]])[edges - edges[0]])
        return counts

    def _letters(self, residues: slice | NDArray[np.bool_]) -> NDArray[np.uint8]:
        letters: NDArray[np.uint8] = LETTER_OF_CODE[self.sequences.residues[residues]]
        if self.unaligned is not None:
            letters[self.unaligned[residues]] |= 0x20
        return letters

    def _column(self, index: int) -> str:
        is_there = self.columns == index
        column = np.full(len(self), ord("-"), np.uint8)
        column[self.count_by_row(is_there) > 0] = self._letters(is_there)
        return column.tobytes().decode()

    def span(self, index: int) -> slice:
        """The part of the per-residue arrays that belongs to one sequence."""
        return slice(self.sequences.offsets[index], self.sequences.offsets[index + 1])

    def row(self, index: int) -> str:
        """One row with `-` for gaps and unaligned residues in lower case."""
        span = self.span(index)
        row = np.full(self.width, ord("-"), np.uint8)
        row[self.columns[span]] = self._letters(span)
        return row.tobytes().decode()

    def depths(self, first_row: int = 0, weights: NDArray[np.float32] | None = None) -> NDArray[np.float64]:
        """Per column: the number of its residues from a row on, or the sum of their `weights`."""
        sums = np.zeros(self.width)
        step = max(_RESIDUES_AT_ONCE, self.width)
        for start in range(self.sequences.offsets[first_row], len(self.columns), step):
            part = slice(start, start + step)
            sums += np.bincount(self.columns[part], None if weights is None else weights[part], self.width)
        return sums

    def mean_confidence(self, first_row: int = 0) -> str:
        """HMMER's PP_cons line: a mark for each match column that has residues, from a row on."""
        depths = self.depths(first_row)
        is_shown = depths > 0 if self.match_columns is None else (depths > 0) & self.match_columns
        marks = confidence_marks(self.depths(first_row, self.confidence) / np.maximum(depths, 1))
        return np.where(is_shown, marks, np.uint8(ord("."))).tobytes().decode()

    def full_annotation(self) -> Annotation:
        """The annotation that it came with, and lines for its confidence, match columns and mask as they are now."""
        given = self.annotation or Annotation()
        column_marks = dict(given.column_marks)
        row_marks = dict(given.row_marks)
        if self.confidence is not None:
            row_marks["PP"] = _ConfidenceLines(self, confidence_marks(self.confidence))
            if not self.annotation:
                column_marks["PP_cons"] = self.mean_confidence()
        if self.match_columns is None:
            column_marks.pop("RF", None)
        elif not np.array_equal(is_reference_mark(column_marks.get("RF", "")), self.match_columns):
            column_marks["RF"] = np.where(self.match_columns, b"x", b".").tobytes().decode()
        if self.masked is None:
            column_marks.pop("MM", None)
        elif [mark == "m" for mark in column_marks.get("MM", "")] != self.masked.tolist():
            column_marks["MM"] = np.where(self.masked, b"m", b".").tobytes().decode()
        return replace(given, column_marks=column_marks, row_marks=row_marks)

    def to_biopython(self) -> "MultipleSeqAlignment":
        """The rows and their annotation, named as `Bio.AlignIO` names Stockholm's.

        The match columns are `reference_annotation`, and a row's confidence is `posterior_probability`.
        Its `.alignment` is a `Bio.Align.Alignment`.
        """
        from Bio.Align import MultipleSeqAlignment
        from Bio.Seq import Seq

        records = self.sequences.to_biopython()
        for index, record in enumerate(records):
            record.seq = Seq(self.row(index))
        alignment = MultipleSeqAlignment(records)
        if records:
            self.full_annotation().add_to(alignment)
        return alignment


def plain_fields(alignment: Alignment) -> dict[str, Any]:
    """Its fields by name, but for those that a subclass adds."""
    return {each.name: getattr(alignment, each.name) for each in fields(Alignment)}


def _some(values: NDArray[Any] | None, chosen: NDArray[Any]) -> NDArray[Any] | None:
    return None if values is None else values[chosen]


class _ConfidenceLines(Mapping[int, str]):
    """Each row's PP line. It is made when asked for, so that the gaps are never all in memory."""

    def __init__(self, alignment: Alignment, marks: NDArray[np.uint8]) -> None:
        self._alignment, self._marks = alignment, marks

    def __len__(self) -> int:
        return len(self._alignment)

    def __iter__(self) -> Iterator[int]:
        return iter(range(len(self)))

    def __contains__(self, row: object) -> bool:
        return row in range(len(self))

    def __getitem__(self, row: int) -> str:
        span = self._alignment.span(row)
        line = np.full(self._alignment.width, ord("."), np.uint8)
        line[self._alignment.columns[span]] = self._marks[span]
        return line.tobytes().decode()
