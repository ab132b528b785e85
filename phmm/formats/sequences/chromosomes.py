"""Nucleotide records of any length, in pieces, so that memory does not grow with a chromosome or with its lines."""

import re
import sys
from collections.abc import Iterable, Iterator
from importlib import import_module
from typing import NamedTuple

import numpy as np

from phmm.core.alphabet import DNA, STOP, SYMBOLS
from phmm.core.sequences import Sequences, offsets_of
from phmm.errors import OptionError, PhmmError
from phmm.formats.recognition import EMPTY, FASTA, recognise
from phmm.formats.sequences import fasta_kernel as parser
from phmm.formats.sequences.fasta import FastaParser
from phmm.formats.sequences.files import EXPECTED, is_a3m_with_annotation, parse_sequences
from phmm.formats.sequences.gaps import has_padding
from phmm.formats.streams import Source
from phmm.formats.text import CHUNK_BYTES, HEAD_BYTES, Text
from phmm.support.warnings import Tally, warn

PIECE_BASES = 1 << 20
_HEADER = re.compile(rb"(?m)^(?:\xef\xbb\xbf)?[ \t]*>")
_LETTER = re.compile(rb"[A-Za-z]")


class Piece(NamedTuple):
    """Some records, of which the first and the last may be partial."""

    sequences: Sequences
    continues: bool = False  # the first record is the last of the piece before
    is_open: bool = False  # the last goes on. If the next piece does not continue it, it was bad and is skipped.


def stream_chromosomes(source: Source, skip_bad: bool, declared: bool, lower_as_n: bool = False) -> Iterator[Piece]:
    """As `stream_sequences` for DNA, with no limit on the length of a record or of a line of FASTA."""
    with _FoldedText(source) as text:
        found = recognise(text, EXPECTED)
        if lower_as_n and found not in (FASTA, EMPTY):
            raise OptionError(f"only in FASTA does lower case mark repeats, and {text.name} is a {found.title} file")
        if found.kind == "sequences" and found.module and not (found is FASTA and is_a3m_with_annotation(text)):
            chunks = import_module(f"phmm.formats.sequences.{found.module}").as_fasta(text)
            yield from _PieceParser(text, skip_bad, declared, lower_as_n, has_padding(text, found)).pieces(chunks)
        else:
            yield from map(Piece, parse_sequences(text, found, DNA, skip_bad, declared=declared))


def warning_of_all_masked(pieces: Iterable[Piece], title: str) -> Iterator[Piece]:
    """The same pieces, read with lower case as N. Some databases write every base in lower case, and mean no mask."""
    masked_records = 0
    is_masked_so_far = False  # the record that the last piece left open
    for piece in pieces:
        records = piece.sequences
        known = offsets_of(records.residues != SYMBOLS.index("N"))[records.offsets]
        is_masked = (np.diff(known) == 0) & (records.lengths > 0)
        if piece.continues:
            is_masked[0] = is_masked_so_far and known[1] == 0
        is_masked_so_far = piece.is_open and bool(is_masked[-1])
        masked_records += int(is_masked.sum()) - is_masked_so_far
        yield piece
    if masked_records:
        warn(Tally(f"{title}: skipping lower case left no base to search in", masked_records, "record"))


class _FoldedText(Text):
    """Breaks the long residue lines of FASTA. Messages give the line numbers of the file as it is."""

    def _folded(self, chunks: Iterator[bytes]) -> Iterator[bytes]:
        head, opening, held = b"", b"", 0  # the start of the text; the first mark and the size of the current line
        for chunk in chunks:
            head += chunk[: HEAD_BYTES - len(head)]
            if start := chunk.rfind(b"\n") + 1:
                opening, held = b"", 0
            opening, held = opening or chunk[start:].lstrip()[:1], held + len(chunk) - start
            if chunk.find(b">", start) >= 0:  # a header may follow residues, and must stay whole
                opening = b">"
            is_long = not start and held >= CHUNK_BYTES and opening not in b">#;"
            if is_long and _HEADER.search(head) and (letter := _LETTER.search(chunk)):
                yield chunk[: letter.start()] + b"\n"  # before a letter, which cannot be taken for a header's mark
                self._lines_before -= 1
                chunk, held = chunk[letter.start() :], len(chunk)
            yield chunk


class _PieceParser(FastaParser):
    def __init__(self, text: Text, skip_bad: bool, declared: bool, lower_as_n: bool, drop_gaps: bool) -> None:
        super().__init__(text, DNA, skip_bad, PIECE_BASES, declared, drop_gaps)
        self._rules = self._rules._replace(longest=sys.maxsize)
        if lower_as_n:
            lower = self._rules.meanings[ord("a") : ord("z") + 1]
            lower[lower != parser.FOREIGN] = SYMBOLS.index("N")
        self._continues = self._is_open = False

    def pieces(self, chunks: Iterable[bytes]) -> Iterator[Piece]:
        for block in self.blocks(chunks):
            yield Piece(block, self._continues, self._is_open)
            self._continues, self._is_open = self._is_open, False

    def _parse(self, chunk: bytes | memoryview) -> Iterator[Sequences]:
        """After each chunk, hand over a record that has grown long, and go on with it under the same header."""
        yield from super()._parse(chunk)
        records, (residues, offsets, headers, header_offsets) = self._state[parser.RECORDS], self._block
        is_long = records and offsets[records] - offsets[records - 1] >= PIECE_BASES
        if is_long and not self._state[parser.SKIPPING] and residues[offsets[records] - 1] != STOP:
            header = np.array(headers[header_offsets[records - 1] : header_offsets[records]])
            self._is_open = True
            yield self._take_block()
            headers[: len(header)], header_offsets[1], offsets[1] = header, len(header), 0
            self._state[parser.RECORDS] = 1

    def _fault(self, outcome: int, chunk: bytes) -> PhmmError:
        self._continues &= bool(self._state[parser.RECORDS] > 1)
        return super()._fault(outcome, chunk)
