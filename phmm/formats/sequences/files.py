"""These functions read sequences from a file of any format that holds them, and write them as FASTA."""

import re
from collections.abc import Iterator
from importlib import import_module
from typing import IO

import numpy as np

from phmm.core.alphabet import SYMBOLS, Alphabet
from phmm.core.sequences import Sequences
from phmm.errors import SWAPPING_HINT, FormatError
from phmm.formats.recognition import EMPTY, FASTA, Format, recognise
from phmm.formats.residues import check_molecule, foreign_character
from phmm.formats.sequences import fasta
from phmm.formats.sequences.easel import with_final_stops
from phmm.formats.sequences.gaps import has_padding
from phmm.formats.streams import Source
from phmm.formats.text import CHUNK_BYTES, BadRecords, Text

BLOCK_BYTES = 1 << 22
FEWEST_READING_THREADS = 3  # for a stream; one reader keeps two busy, and sharing its work costs them 4% more time
EXPECTED = "sequences, such as FASTA with a >name line above each"


def read_sequences(source: Source, alphabet: Alphabet | None = None, skip_bad: bool = False) -> Sequences:
    """All the records of a file, empty ones included. An alignment gives its rows without their gaps."""
    return Sequences.concatenate(list(stream_sequences(source, alphabet, skip_bad)))


def stream_sequences(
    source: Source,
    alphabet: Alphabet | None = None,
    skip_bad: bool = False,
    block_bytes: int = BLOCK_BYTES,
    declared: bool = False,
    drop_gaps: bool = False,
) -> Iterator[Sequences]:
    """The records in blocks of about `block_bytes` residues. An empty file gives no block.

    With an alphabet, a letter outside it is a fault, and so is a file of the other kind of molecule, unless
    the user has `declared` the alphabet. Gap characters keep their positions unless the file is an alignment.
    `drop_gaps` drops them from any file, which suits work that reports no positions.
    """
    with Text(source) as text:
        found = recognise(text, EXPECTED)
        yield from parse_sequences(text, found, alphabet, skip_bad, block_bytes, declared, drop_gaps)


def parse_sequences(
    text: Text,
    found: Format,
    alphabet: Alphabet | None,
    skip_bad: bool,
    block_bytes: int = BLOCK_BYTES,
    declared: bool = False,
    drop_gaps: bool = False,
) -> Iterator[Sequences]:
    """`stream_sequences` for an input that is already open and recognised."""
    if found.kind == "model":
        raise FormatError(f"{text.name} is a {found.title} model where sequences were expected{SWAPPING_HINT}")
    if found.kind == "alignment" or (found is FASTA and is_a3m_with_annotation(text)):
        yield from _rows_of_alignments(text, found, alphabet, skip_bad, declared)
    else:
        module = FASTA.module if found is EMPTY else found.module
        chunks = import_module(f"phmm.formats.sequences.{module}").as_fasta(text)
        drop_gaps = drop_gaps or has_padding(text, found)
        parser = fasta.FastaParser(text, alphabet, skip_bad, block_bytes, declared, drop_gaps)
        yield from parser.blocks(chunks, block_bytes if text.least_size >= CHUNK_BYTES // 2 else 0)


def is_a3m_with_annotation(text: Text) -> bool:
    return bool(re.match(rb"[^>]*>(?:ss|sa|aa)_(?:pred|dssp|conf)\b", text.head))


def _rows_of_alignments(
    text: Text, found: Format, alphabet: Alphabet | None, skip_bad: bool, declared: bool
) -> Iterator[Sequences]:
    from phmm.formats.alignments.checksum import hmmers_row_order
    from phmm.formats.alignments.files import parse_alignments

    bad = BadRecords(skip_bad)
    for alignment in parse_alignments(text, found, skip_bad):
        if text.reads_as_easel:
            alignment = with_final_stops(alignment)
        rows = alignment.sequences
        order = hmmers_row_order(alignment) if text.reads_as_easel else np.arange(len(rows))
        if alphabet:
            if not declared:
                check_molecule(rows.residues, alphabet, text.name)
            foreign = np.flatnonzero(~alphabet.allowed[rows.residues])
            faulty, firsts = np.unique(np.searchsorted(rows.offsets, foreign, "right") - 1, return_index=True)
            for row, at in zip(faulty, foreign[firsts], strict=True):
                where = f"{text.name}, column {alignment.columns[at] + 1}"
                character = repr(SYMBOLS[rows.residues[at]])
                bad.found(foreign_character(where, rows.header(row).encode(), character, alphabet))
            order = order[~np.isin(order, faulty)]
        yield rows if np.array_equal(order, np.arange(len(rows))) else rows.take(order)
    bad.report()


def write_sequences(sequences: Sequences, file: IO[bytes]) -> None:
    """Write FASTA, 60 residues a line."""
    fasta.write(sequences, file)
