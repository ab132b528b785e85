"""This module reads only the lengths of a file's sequences, so it holds neither the file nor a chromosome."""

from collections.abc import Iterable, Iterator
from itertools import chain

import numpy as np
from numpy.typing import NDArray

from phmm.core.alphabet import PROTEIN, Alphabet, guess_alphabet
from phmm.formats.recognition import FASTA, Format
from phmm.formats.sequences.chromosomes import Piece, stream_chromosomes
from phmm.formats.sequences.files import parse_sequences
from phmm.formats.sequences.gaps import letters_for_gaps
from phmm.formats.streams import Source, path_of, size_of_file
from phmm.formats.text import HEAD_BYTES, Text


def read_lengths(
    source: Source, text: Text, found: Format, skip_bad: bool
) -> tuple[Alphabet, Iterator[NDArray[np.int64]]]:
    """The alphabet of the first records of an open input, and the lengths of all in blocks."""
    starts_as_dna = found is FASTA and letters_for_gaps(text, None).startswith(b"N")
    pieces: Iterator[Piece]
    if (
        starts_as_dna and len(text.head) == HEAD_BYTES and size_of_file(path_of(source))
    ):  # a pipe cannot be opened again
        pieces = stream_chromosomes(source, skip_bad, declared=True)
    else:
        pieces = map(Piece, parse_sequences(text, found, None, skip_bad))
    if (first := next(pieces, None)) is None:
        return PROTEIN, iter([])
    return guess_alphabet(first.sequences.residues), _whole_lengths(chain([first], pieces))


def _whole_lengths(pieces: Iterable[Piece]) -> Iterator[NDArray[np.int64]]:
    so_far = 0  # of the record that the last piece left open
    for piece in pieces:
        lengths = piece.sequences.lengths.copy()
        if piece.continues:
            lengths[0] += so_far
        so_far = lengths[-1] if piece.is_open else 0
        yield lengths[:-1] if piece.is_open else lengths
