"""An `Alignment` is a multiple alignment. It keeps a column number for each residue, so gaps take no memory."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import NDArray

from phmm.core.alphabet import LETTER_OF_CODE
from phmm.core.sequences import Sequences

if TYPE_CHECKING:
    from Bio.Align import MultipleSeqAlignment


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

    def to_biopython(self) -> "MultipleSeqAlignment":
        """The rows, with the match columns as `reference_annotation`. Its `.alignment` is a `Bio.Align.Alignment`."""
        from Bio.Align import MultipleSeqAlignment
        from Bio.Seq import Seq

        records = self.sequences.to_biopython()
        for index, record in enumerate(records):
            record.seq = Seq(self.row(index))
        alignment = MultipleSeqAlignment(records)
        if self.match_columns is not None and records:
            alignment.column_annotations["reference_annotation"] = "".join(np.where(self.match_columns, "x", "."))
        return alignment
