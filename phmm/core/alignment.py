"""An `Alignment` is a multiple alignment. It keeps a column number for each residue, so gaps take no memory."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import NDArray

from phmm.core.alphabet import LETTER_OF_CODE
from phmm.core.annotation import Annotation, Spelling
from phmm.core.confidence import confidence_marks
from phmm.core.sequences import Sequences

if TYPE_CHECKING:
    from Bio.Align import MultipleSeqAlignment

_RESIDUES_AT_ONCE = 1 << 20  # np.bincount widens what it is given to eight bytes each


def is_reference_mark(line: str) -> NDArray[np.bool_]:
    """Per column: whether an RF line makes it a match column."""
    return ~np.isin(np.frombuffer(line.encode("ascii", "replace"), np.uint8), list(b"-.~_"))


@dataclass(frozen=True, eq=False, repr=False)
class Alignment:
    """Sequences and where their residues stand. The per-residue arrays run parallel to `sequences.residues`."""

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

    def span(self, index: int) -> slice:
        """The part of the per-residue arrays that belongs to one sequence."""
        return slice(self.sequences.offsets[index], self.sequences.offsets[index + 1])

    def row(self, index: int) -> str:
        """One row with `-` for gaps and unaligned residues in lower case."""
        span = self.span(index)
        letters = LETTER_OF_CODE[self.sequences.residues[span]]
        if self.unaligned is not None:
            letters[self.unaligned[span]] |= 0x20
        row = np.full(self.width, ord("-"), np.uint8)
        row[self.columns[span]] = letters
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
