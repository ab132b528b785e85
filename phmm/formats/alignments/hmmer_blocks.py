"""This module writes the formats of `hmmalign` that are blocks of rows without annotation, as HMMER writes them.

Names stand as they are, even if they repeat. PHYLIP has room for only ten characters of each.
"""

from collections.abc import Iterator
from typing import IO

import numpy as np
from numpy.typing import NDArray

from phmm.core.alignment import Alignment
from phmm.core.alphabet import Alphabet
from phmm.core.pairwise import shown_letters
from phmm.formats.alignments.layout import column_blocks, gaps_of, labelled_lines, labels_of
from phmm.formats.names import one_word

_LINE_WIDTH = 60
_PHYLIP_NAME_WIDTH = 10
_CASE_BIT = 0x20


def write_psiblast(alignment: Alignment, alphabet: Alphabet, file: IO[bytes]) -> None:
    """A stop is written as a gap."""
    labels = [label + b" " for label in labels_of(_names(alignment), 0)]
    for number, cells in enumerate(_blocks(alignment, alphabet, None)):
        cells[cells == ord("*")] = ord("-")
        file.write(b"\n" * bool(number) + labelled_lines(labels, cells))


def write_clustal(alignment: Alignment, alphabet: Alphabet, file: IO[bytes]) -> None:
    """A star marks a column in which every row has the same letter."""
    *labels, indent = labels_of([*_names(alignment), b""], 0)
    file.write(b"CLUSTAL 2.1 multiple sequence alignment\n")
    for cells in _blocks(alignment, alphabet, alignment.match_columns):
        lower = cells | _CASE_BIT
        is_conserved = (lower == lower[0]).all(axis=0) & (lower[0] >= ord("a"))
        file.write(b"\n" + labelled_lines(labels, cells))
        file.write(indent + np.where(is_conserved, b"*", b" ").tobytes() + b"\n")


def write_phylip(alignment: Alignment, alphabet: Alphabet, file: IO[bytes]) -> None:
    cut = [name.decode()[:_PHYLIP_NAME_WIDTH] for name in _names(alignment)]
    labels = [f"{name:{_PHYLIP_NAME_WIDTH}} ".encode() for name in cut]
    file.write(f" {len(alignment)} {alignment.width}".encode())
    for number, cells in enumerate(_blocks(alignment, alphabet, None)):
        upper = np.where(cells >= ord("a"), cells ^ _CASE_BIT, cells)
        file.write(b"\n" + labelled_lines([b""] * len(labels) if number else labels, upper))


def _names(alignment: Alignment) -> list[bytes]:
    return [one_word(alignment.sequences.name(row)).encode() for row in range(len(alignment))]


def _blocks(alignment: Alignment, alphabet: Alphabet, dashed: NDArray[np.bool_] | None) -> Iterator[NDArray[np.uint8]]:
    """Insertions are in lower case. A gap is `-` in the `dashed` columns, by default all, and `.` in the others."""
    letters = shown_letters(alphabet)[alignment.sequences.residues]
    letters[alignment.unaligned] |= _CASE_BIT
    return column_blocks(alignment, letters, gaps_of(alignment.width, dashed), _LINE_WIDTH)
