"""This module works out HMMER's checksum of an alignment, which a .hmm file has as CKSUM.

`hmmalign --mapali` takes an alignment only if it has the model's checksum. That is Jenkins's one-at-a-time hash of
every cell, row by row, in the codes of HMMER's library Easel. Case makes no difference to it, and names only order
the rows.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from phmm.core.alignment import Alignment
from phmm.core.alphabet import PROTEIN, SYMBOLS, Alphabet
from phmm.simd.jit import kernel

MOST_CELLS = 1 << 32  # gaps take time here, and HMMER needs several bytes of memory for each
_PROTEIN_ORDER, _NUCLEOTIDE_ORDER = "ACDEFGHIKLMNPQRSTVWY-BJZOUX*~", "ACGT-RYMKSWHBVDN*~"
_NUCLEOTIDE_SYNONYMS = {"U": "T", "X": "N", "I": "A"}
_WORD = 0xFFFFFFFF


class _Cells(NamedTuple):
    offsets: NDArray[np.int64]
    columns: NDArray[np.int32]
    residues: NDArray[np.uint8]
    easel_codes: NDArray[np.uint8]  # of each of phmm's codes
    leftmost: NDArray[np.int32]  # per column: how far Easel moves its residues to the left, if there is room
    odd_gaps: NDArray[np.int32]  # row, start, stop, Easel's code
    gap: int
    row_order: NDArray[np.int64]
    first_runs: NDArray[np.int64]  # per row: where its odd gaps start


def hmmer_checksum(alignment: Alignment, alphabet: Alphabet) -> int | None:
    """None if the alignment has over `MOST_CELLS` cells."""
    if len(alignment) * alignment.width > MOST_CELLS:
        return None
    easel_codes = _easel_codes(alphabet)
    spelling = alignment.spelling
    odd_gaps = spelling.odd_gaps.copy() if spelling else np.empty((0, 4), np.int32)
    odd_gaps[:, 3] = easel_codes[odd_gaps[:, 3]]
    leftmost = np.arange(alignment.width, dtype=np.int32)
    if spelling and (is_match := spelling.a2m_columns) is not None:  # Easel sets A2M's insertions flush left
        continues_insertion = np.append(False, ~is_match[1:] & ~is_match[:-1])
        leftmost = np.maximum.accumulate(np.where(continues_insertion, 0, leftmost))
    rows = alignment.sequences
    of_codes = easel_codes[list(SYMBOLS.encode())]
    gap = int(easel_codes[ord("-")])
    order, first_runs = hmmers_row_order(alignment), np.searchsorted(odd_gaps[:, 0], np.arange(len(rows)))
    cells = _Cells(rows.offsets, alignment.columns, rows.residues, of_codes, leftmost, odd_gaps, gap, order, first_runs)
    width = int(odd_gaps[:, 2].max(initial=alignment.width))  # final stops may have stood past the last column
    return _hash(cells, np.empty(width, np.uint8))


def hmmers_row_order(alignment: Alignment) -> NDArray[np.int64]:
    order = alignment.spelling.row_order if alignment.spelling else None
    return np.arange(len(alignment)) if order is None else order


def _easel_codes(alphabet: Alphabet) -> NDArray[np.uint8]:
    """For each character."""
    order = _PROTEIN_ORDER if alphabet is PROTEIN else _NUCLEOTIDE_ORDER
    codes = np.zeros(256, np.uint8)
    codes[list(order.encode())] = range(len(order))
    if alphabet is not PROTEIN:
        for letter, meant in _NUCLEOTIDE_SYNONYMS.items():
            codes[ord(letter)] = order.index(meant)
    return codes


@kernel
def _hash(cells: _Cells, line: NDArray[np.uint8]) -> int:
    value = 0
    for row in cells.row_order:
        run = cells.first_runs[row]
        for column in range(len(line)):
            line[column] = cells.gap
        column = -1
        for at in range(cells.offsets[row], cells.offsets[row + 1]):
            column = max(column + 1, cells.leftmost[cells.columns[at]])
            line[column] = cells.easel_codes[cells.residues[at]]
        while run < len(cells.odd_gaps) and cells.odd_gaps[run, 0] == row:
            for column in range(cells.odd_gaps[run, 1], cells.odd_gaps[run, 2]):
                line[column] = cells.odd_gaps[run, 3]
            run += 1
        for code in line:
            value += code
            value = (value + (value << 10)) & _WORD
            value ^= value >> 6
    value = (value + (value << 3)) & _WORD
    value ^= value >> 11
    return (value + (value << 15)) & _WORD
