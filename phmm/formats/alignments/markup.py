"""This module gives an alignment its annotation, and takes from that the parts which phmm works with.

RF marks the match columns, MM the masked ones, and PP gives each residue's confidence.
"""

import dataclasses
from collections.abc import Mapping

import numpy as np
from numpy.typing import NDArray

from phmm.core.alignment import Alignment, is_reference_mark
from phmm.core.annotation import Annotation
from phmm.core.confidence import CONFIDENCE_MARKS

_BATCH_CELLS = 1 << 18
_CONFIDENCE_OF_MARK = np.full(256, np.nan, np.float32)
_CONFIDENCE_OF_MARK[CONFIDENCE_MARKS] = np.linspace(0, 1, 11)


def annotated(alignment: Alignment, annotation: Annotation) -> Alignment:
    """All the marks must be as wide as the alignment."""
    reference, mask = (annotation.column_marks.get(tag) for tag in ("RF", "MM"))
    confidence = _confidence(alignment, annotation.row_marks.get("PP", {}))
    if confidence is not None:
        others = {tag: rows for tag, rows in annotation.row_marks.items() if tag != "PP"}
        annotation = dataclasses.replace(annotation, row_marks=others)
    return dataclasses.replace(
        alignment,
        match_columns=is_reference_mark(reference) if reference else alignment.match_columns,
        masked=_characters(mask) == ord("m") if mask else None,
        confidence=confidence,
        annotation=annotation,
    )


def with_unread(alignment: Alignment, unread: list[str]) -> Alignment:
    """Note the parts of its file that were passed over, so that `convert` can name them."""
    if not unread:
        return alignment
    annotation = dataclasses.replace(alignment.annotation or Annotation(), unread=tuple(dict.fromkeys(unread)))
    return dataclasses.replace(alignment, annotation=annotation)


def _characters(marks: str) -> NDArray[np.uint8]:
    return np.frombuffer(marks.encode("ascii", "replace"), np.uint8)


def _confidence(alignment: Alignment, marks: Mapping[int, str]) -> NDArray[np.float32] | None:
    """Posterior probabilities, if every residue has one."""
    if len(marks) < len(alignment):
        return None
    confidence = np.empty(len(alignment.columns), np.float32)
    step = max(1, _BATCH_CELLS // max(alignment.width, 1))
    for first in range(0, len(alignment), step):
        bounds = alignment.sequences.offsets[first : first + step + 1]
        rows = np.arange(len(bounds) - 1)
        cells = _characters("".join([marks[first + row] for row in rows.tolist()]))
        span = slice(bounds[0], bounds[-1])
        filled = np.repeat(rows * alignment.width, np.diff(bounds)) + alignment.columns[span]
        confidence[span] = _CONFIDENCE_OF_MARK.take(cells.take(filled))
    return None if np.isnan(confidence).any() else confidence
