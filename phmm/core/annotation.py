"""An `Annotation` is what a file says about an alignment beside its rows, in Stockholm's terms.

No model or score depends on it. It is carried so that it can be written again, or its loss reported.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, NamedTuple

import numpy as np
from numpy.typing import NDArray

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
