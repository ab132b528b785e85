"""An `Annotation` is what a file says about an alignment beside its rows, in Stockholm's terms.

No model or score depends on it. It is carried so that it can be written again, or its loss reported.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from itertools import compress
from typing import TYPE_CHECKING, NamedTuple

import numpy as np
from numpy.typing import NDArray

from phmm.core.base_pairs import without_broken_pairs
from phmm.core.sequences import offsets_of, positions_in

if TYPE_CHECKING:
    from Bio.Align import MultipleSeqAlignment

# What Bio.AlignIO calls Stockholm's tags. It calls any other by its kind and tag, as in "GC:seq_cons".
BIOPYTHON_ROW_FEATURES = {"AC": "accession", "OS": "organism", "OC": "organism_classification", "LO": "look"}
BIOPYTHON_ROW_MARKS = {
    "SS": "secondary_structure",
    "SA": "surface_accessibility",
    "TM": "transmembrane",
    "PP": "posterior_probability",
    "LI": "ligand_binding",
    "AS": "active_site",
    "IN": "intron",
}
BIOPYTHON_COLUMN_MARKS = {
    "RF": "reference_annotation",
    "MM": "model_mask",
    **{f"{tag}_cons": name for tag, name in BIOPYTHON_ROW_MARKS.items()},
}


@dataclass(frozen=True, eq=False)
class Annotation:
    """Rows are counted from 0. Marks have a character for each column."""

    comments: Sequence[str] = ()  # whole lines, with their #
    features: Sequence[tuple[str, str]] = ()  # #=GF: tag, text
    column_marks: Mapping[str, str] = field(default_factory=dict)  # #=GC, by tag
    row_features: Sequence[tuple[int, str, str]] = ()  # #=GS but for DE, which is in the header: row, tag, text
    row_marks: Mapping[str, Mapping[int, str]] = field(default_factory=dict)  # #=GR, by tag and row
    unread: Sequence[str] = ()  # names for the parts of the file that its reader passed over

    def of_rows(self, rows: Sequence[int]) -> "Annotation":
        """That of some rows, in their new order."""
        places: dict[int, list[int]] = {}
        for place, row in enumerate(rows):
            places.setdefault(row, []).append(place)
        row_marks = {
            tag: {place: lines[row] for place, row in enumerate(rows) if row in lines}
            for tag, lines in self.row_marks.items()
        }
        return replace(
            self,
            features=[(tag, str(len(rows)) if tag == "SQ" else text) for tag, text in self.features],
            row_features=[(place, tag, text) for row, tag, text in self.row_features for place in places.get(row, [])],
            row_marks={tag: lines for tag, lines in row_marks.items() if lines},
        )

    def of_columns(self, is_kept: Sequence[bool]) -> "Annotation":
        """That of some columns. A base whose partner is cut out becomes unpaired."""

        def cut(tag: str, marks: str) -> str:
            mended = without_broken_pairs(marks, is_kept) if tag in ("SS", "SS_cons") else marks
            return "".join(compress(mended, is_kept))

        return replace(
            self,
            column_marks={tag: cut(tag, marks) for tag, marks in self.column_marks.items()},
            row_marks={
                tag: {row: cut(tag, marks) for row, marks in lines.items()} for tag, lines in self.row_marks.items()
            },
        )

    def add_to(self, alignment: "MultipleSeqAlignment") -> None:
        """Annotate the same rows in Biopython, as its own reader of Stockholm would."""
        records = list(alignment)
        for tag, marks in self.column_marks.items():
            alignment.column_annotations[BIOPYTHON_COLUMN_MARKS.get(tag, f"GC:{tag}")] = marks
        for tag, rows in self.row_marks.items():
            for row, marks in rows.items():
                records[row].letter_annotations[BIOPYTHON_ROW_MARKS.get(tag, f"GR:{tag}")] = marks
        for row, tag, text in self.row_features:
            if tag == "DR":
                records[row].dbxrefs.append(text)
            else:
                _append(records[row].annotations, BIOPYTHON_ROW_FEATURES.get(tag, f"GS:{tag}"), text, ", ")
        for tag, text in self.features:
            _append(alignment.annotations, f"GF:{tag}", text, "\n")


def _append(texts: dict[str, str], key: str, text: str, separator: str) -> None:
    texts[key] = texts[key] + separator + text if key in texts else text


class Spelling(NamedTuple):
    """How a file typed its rows, where HMMER sees a difference and phmm does not. HMMER's checksum depends on it."""

    odd_gaps: NDArray[np.int32]  # runs of `~`, or of a final `*`, in order: row, start, stop, character
    a2m_columns: NDArray[np.bool_] | None = None  # if HMMER takes the file for A2M, its match columns
    is_stockholm: bool = False
    row_order: NDArray[np.int64] | None = None  # HMMER puts a row where its name first stands, even in a #=GS line

    def of_rows(self, rows: NDArray[np.int64]) -> "Spelling":
        """That of some rows, in their new order."""
        firsts, stops = (np.searchsorted(self.odd_gaps[:, 0], rows, side) for side in ("left", "right"))
        runs = self.odd_gaps[positions_in(firsts, stops)]
        runs[:, 0] = np.repeat(np.arange(len(rows)), stops - firsts)
        return self._replace(odd_gaps=runs, row_order=None)

    def of_columns(self, is_kept: NDArray[np.bool_]) -> "Spelling":
        runs = self.odd_gaps.copy()
        runs[:, 1:3] = offsets_of(is_kept)[runs[:, 1:3]]
        a2m_columns = None if self.a2m_columns is None else self.a2m_columns[is_kept]
        return self._replace(odd_gaps=runs[runs[:, 1] < runs[:, 2]], a2m_columns=a2m_columns)
