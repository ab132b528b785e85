"""A supermatrix is the alignments of several markers side by side, with a row for each genome.

Each copy of a marker is already aligned to its model, so the models' columns are the matrix's, and insertions are left
out. A row is held as one byte a column until all are in, and then the columns are trimmed.
"""

from collections.abc import Mapping, Sequence

import numpy as np
from numpy.typing import NDArray

from phmm.aligning.trimming import mean_confidence
from phmm.core.alignment import Alignment
from phmm.core.alphabet import CODE_OF_LETTER, NOT_A_CODE, PROTEIN, SYMBOLS, Alphabet
from phmm.core.model import Model
from phmm.core.sequences import Sequences, offsets_of

AlignedCopy = tuple[NDArray[np.uint8], NDArray[np.float32]]  # for each column of a model: a residue, and its confidence


class Matrix:
    """It is filled a row at a time."""

    def __init__(self, models: Sequence[Model]) -> None:
        self._edges = offsets_of([len(model) for model in models])
        self._plain_codes = _plain_codes(models[0].alphabet)
        self._rows: dict[str, NDArray[np.uint8]] = {}
        self._depths = np.zeros(self._edges[-1], np.int64)
        self._confidence = np.zeros(self._edges[-1])  # summed over each column's residues
        self.holders = np.zeros(len(models), np.int64)  # for each marker, the rows that have it

    def add(self, name: str, copies: Mapping[int, AlignedCopy]) -> None:
        """`copies` are keyed by the place of their marker."""
        row = self._rows[name] = np.full(self._edges[-1], NOT_A_CODE, np.uint8)
        for marker, (codes, confidence) in copies.items():
            columns = slice(self._edges[marker], self._edges[marker + 1])
            row[columns] = self._plain_codes[codes]
            self._confidence[columns] += confidence
            self.holders[marker] += 1
        self._depths += row != NOT_A_CODE

    def trimmed(self, min_occupancy: float, min_confidence: float) -> tuple[Alignment, NDArray[np.int64]]:
        """The rows that have a residue in the columns that pass, and how many columns each marker has left.

        A column's occupancy is among the rows that have its marker, so a marker is not lost for being rare.
        """
        occupancy = self._depths / np.repeat(np.maximum(self.holders, 1), np.diff(self._edges))
        confidence = mean_confidence(self._confidence, self._depths)
        is_kept = (occupancy > 0) & (occupancy >= min_occupancy) & (confidence >= min_confidence)
        names, residues, columns = [], [np.empty(0, np.uint8)], [np.empty(0, np.int32)]
        for name, row in self._rows.items():
            cells = row[is_kept]
            if len(filled := np.flatnonzero(cells != NOT_A_CODE)):
                names.append(name)
                residues.append(cells[filled])
                columns.append(filled.astype(np.int32))
        sequences = Sequences.from_codes(np.concatenate(residues), list(map(len, residues[1:])), names)
        alignment = Alignment(sequences, np.concatenate(columns), int(is_kept.sum()), name="supermatrix")
        return alignment, np.diff(offsets_of(is_kept)[self._edges])


def _plain_codes(alphabet: Alphabet) -> NDArray[np.uint8]:
    """For each code, one that tree builders read. They know no stop, nor the rarer amino acids."""
    odd, plain = ("*JOU", "XXXX") if alphabet is PROTEIN else ("*XIU", "NNNT")
    codes = np.arange(256, dtype=np.uint8)
    codes[: len(SYMBOLS)] = CODE_OF_LETTER[list(SYMBOLS.translate(str.maketrans(odd, plain)).encode())]
    return codes
