"""Joins the given rows and the new ones into one alignment, whose annotation is in step with its columns.

To keep the given length, the new columns are first taken out again, with the residues that stand in them.
"""

from collections.abc import Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from phmm.aligning.additions.widening import Added, runs_of
from phmm.core.alignment import Alignment
from phmm.core.alphabet import LETTER_OF_CODE
from phmm.core.annotation import Annotation, Spelling
from phmm.core.sequences import Sequences, offsets_of


class Dropped(NamedTuple):
    """The runs of residues that had no column."""

    sequences: Sequences  # whole
    owners: NDArray[np.int64]
    starts: NDArray[np.int64]  # among the residues of all the sequences
    lengths: NDArray[np.int64]
    after: NDArray[np.int64]  # the column, from 1, of the residue before; 0 if there is none

    def lines(self) -> Iterator[str]:
        """A table, with positions from 1."""
        yield "sequence\tfrom\tto\tafter_column\tresidues\n"
        for owner, start, length, after in zip(self.owners, self.starts, self.lengths, self.after, strict=True):
            first = start - self.sequences.offsets[owner]
            letters = LETTER_OF_CODE[self.sequences.residues[start : start + length]].tobytes().decode()
            yield f"{self.sequences.name(owner)}\t{first + 1}\t{first + length}\t{after}\t{letters}\n"


def without_new_columns(added: Added, is_stranger: NDArray[np.bool_]) -> tuple[Added, Dropped]:
    """A stranger loses all, even a stop codon that has a column."""
    rows, sequences = added.rows, added.rows.sequences
    given_columns = np.arange(len(added.moved), dtype=np.int32)
    column_of = np.full(rows.width, -1, np.int32)
    column_of[added.moved] = given_columns
    is_kept = (column_of >= 0)[rows.columns] & np.repeat(~is_stranger, sequences.lengths)

    starts, stops, owners = runs_of(~is_kept, sequences.offsets)
    after = np.where(starts > sequences.offsets[owners], column_of[rows.columns[starts - 1]] + 1, 0)
    dropped = Dropped(sequences, owners, starts, stops - starts, after)

    offsets = sequences.offsets - offsets_of(np.bincount(owners, stops - starts, len(sequences)))
    kept = Alignment(
        replace(sequences, residues=sequences.residues[is_kept], offsets=offsets),
        column_of[rows.columns[is_kept]],
        len(given_columns),
        unaligned=None if rows.unaligned is None else rows.unaligned[is_kept],
        confidence=None if rows.confidence is None else rows.confidence[is_kept],
    )
    return Added(kept, given_columns), dropped


def merged(given: Alignment, added: Added) -> Alignment:
    """The new rows have confidences only if the given ones do. A new column is no match column, and is not masked."""
    new, moved = added
    assert new.unaligned is not None

    def widened(marks: NDArray[np.bool_] | None) -> NDArray[np.bool_] | None:
        if marks is None:
            return None
        wide = np.zeros(new.width, np.bool_)
        wide[moved] = marks
        return wide

    unaligned = np.zeros(len(given.columns), np.bool_) if given.unaligned is None else given.unaligned
    confidence = None
    if given.confidence is not None and new.confidence is not None:
        confidence = np.concatenate([given.confidence, new.confidence])
    joined = replace(
        given,
        sequences=Sequences.concatenate([given.sequences, new.sequences]),
        columns=np.concatenate([moved[given.columns], new.columns]),
        width=new.width,
        match_columns=widened(given.match_columns),
        unaligned=np.concatenate([unaligned, new.unaligned]),
        confidence=confidence,
        masked=widened(given.masked),
        spelling=given.spelling and _moved_spelling(given.spelling, moved),
    )
    return replace(joined, annotation=given.annotation and _moved_annotation(given.annotation, moved, joined))


def _moved_annotation(annotation: Annotation, moved: NDArray[np.int32], joined: Alignment) -> Annotation:
    def widened(marks: str) -> str:
        wide = np.full(joined.width, ord("."), "<u4")
        wide[moved] = np.frombuffer(marks.encode("utf-32-le"), "<u4")
        return wide.tobytes().decode("utf-32-le")

    column_marks = {tag: widened(marks) for tag, marks in annotation.column_marks.items()}
    if "PP_cons" in column_marks and joined.confidence is not None:
        column_marks["PP_cons"] = joined.mean_confidence()
    row_marks = {
        tag: {row: widened(marks) for row, marks in rows.items()} for tag, rows in annotation.row_marks.items()
    }
    features = [(tag, str(len(joined)) if tag == "SQ" else text) for tag, text in annotation.features]
    return replace(annotation, features=features, column_marks=column_marks, row_marks=row_marks)


def _moved_spelling(spelling: Spelling, moved: NDArray[np.int32]) -> Spelling:
    """The runs of `~` are kept. The rest described a file that the result is not."""
    runs = spelling.odd_gaps[np.equal(spelling.odd_gaps[:, 3], ord("~"))]
    runs[:, 1] = moved[runs[:, 1]]
    runs[:, 2] = moved[runs[:, 2] - 1] + 1
    return Spelling(runs, is_stockholm=spelling.is_stockholm)
