"""This module streams FASTA in blocks through the compiled parser, reports its errors, and writes FASTA."""

import re
from collections.abc import Iterable, Iterator
from typing import IO, Any

import numpy as np
from numpy.typing import NDArray

from phmm.core.alphabet import CODE_OF_LETTER, LETTER_OF_CODE, NOT_A_CODE, Alphabet
from phmm.core.sequences import Sequences
from phmm.errors import PhmmError
from phmm.formats.names import header_line
from phmm.formats.residues import GAP_CHARACTERS, IGNORED_CHARACTERS, check_molecule, foreign_character, record_label
from phmm.formats.sequences import fasta_kernel as parser
from phmm.formats.sequences.easel import with_first_headers
from phmm.formats.sequences.gaps import letters_for_gaps
from phmm.formats.text import CHUNK_BYTES, BadRecords, LongLineError, Text, character_at
from phmm.simd.target import VECTOR_BYTES
from phmm.support import limits
from phmm.support.warnings import Tally, warn

LINE_WIDTH = 60
_ONLY_LETTERS = re.compile(rb">([A-Z*]+|[a-z*]+)[ \t]*\n")  # a header that may be the rest of a line of residues
_LONGEST_PLAIN_NAME = 29  # letters; any more are residues


def as_fasta(text: Text) -> Iterator[bytes]:
    text.refuse_headless_residues()
    return text.chunks()


class FastaParser:
    """Cuts records into blocks by their content alone, however the lines are wrapped and the reads fall."""

    def __init__(
        self, text: Text, alphabet: Alphabet | None, skip_bad: bool, block_bytes: int, declared: bool, drop_gaps: bool
    ) -> None:
        self._text, self._alphabet = text, alphabet
        self._bad = BadRecords(skip_bad)
        meanings = CODE_OF_LETTER.copy()
        if alphabet:
            meanings[np.isin(meanings, np.flatnonzero(~alphabet.allowed))] = parser.FOREIGN
        if drop_gaps:
            meanings[list(GAP_CHARACTERS)] = parser.GAP
            self._fate_of_gaps = "ignored"
        else:
            letters = letters_for_gaps(text, alphabet)
            meanings[list(GAP_CHARACTERS)] = parser.KEPT_GAP + CODE_OF_LETTER[list(letters)]
            self._fate_of_gaps = f"not an alignment, so {' or '.join(sorted(set(letters.decode())))} stands in place of"
        meanings[list(IGNORED_CHARACTERS)] = parser.BLANK
        unrestricted = not alphabet or bool(alphabet.allowed.all())
        longest = limits.MAX_SEQUENCE_LENGTH
        self._rules = parser.Rules(meanings, unrestricted, max(block_bytes, 1), longest, text.reads_as_easel)
        self._block = parser.Block(
            np.empty(0, np.uint8), np.zeros(1, np.int64), np.empty(0, np.uint8), np.zeros(1, np.int64)
        )
        self._state = np.zeros(parser.GAPS + 1, np.int64)
        self._state[parser.LINE] = 1
        self._state[parser.SKIPPING] = parser.TITLE
        self._doubtful_headers = 0
        self._molecule_checked = declared

    def blocks(self, chunks: Iterable[bytes | memoryview], size: int = 0) -> Iterator[Sequences]:
        """Parse runs of whole lines. A guess at their `size` in bytes saves growing the block."""
        capacity = min(size, self._rules.block_bytes) + CHUNK_BYTES + VECTOR_BYTES if size else 0
        self._block = self._block._replace(residues=np.empty(capacity, np.uint8))
        try:
            for chunk in chunks:
                yield from self._parse(chunk)
        except LongLineError:
            raise self._text.long_line(int(self._state[parser.LINE])) from None
        if self._state[parser.RECORDS]:
            if not self._rules.keeps_final_stops:
                parser.drop_final_stops(self._block, self._state[parser.RECORDS])
            yield self._take_block()
        if gaps := int(self._state[parser.GAPS]):
            warn(Tally(f"{self._text.name}: {self._fate_of_gaps}", gaps, "gap character"))
        if self._doubtful_headers:
            lead = f"{self._text.name}: a > between letters was taken to start"
            warn(Tally(lead, self._doubtful_headers, "new record"))
        self._bad.report()

    def _parse(self, chunk: bytes | memoryview) -> Iterator[Sequences]:
        letters = np.frombuffer(chunk, np.uint8)
        self._reserve(len(chunk))
        self._state[parser.AT] = 0
        while (outcome := parser.parse_lines(letters, self._rules, self._block, self._state)) != parser.TEXT_USED:
            if outcome == parser.BLOCK_FULL:
                yield self._take_block()
                continue
            chunk = bytes(chunk)
            at = int(self._state[parser.AT])
            if outcome == parser.BAD_CHARACTER and self._starts_header(chunk, at):
                continue
            stop = chunk.index(b"\n", at)
            if not self._state[parser.SKIPPING]:
                line = chunk[chunk.rfind(b"\n", 0, at) + 1 : stop] if outcome == parser.BAD_CHARACTER else b""
                self._bad.found(self._fault(outcome, chunk), line)
                self._state[parser.RECORDS] -= 1
                self._state[parser.SKIPPING] = parser.BAD_RECORD
            mark = chunk.find(b">", at, stop)
            self._state[parser.AT] = mark if mark >= 0 and self._starts_header(chunk, mark) else stop

    def _starts_header(self, chunk: bytes, at: int) -> bool:
        """Whether a header follows residues here, as it does where `cat` has joined a file without a final newline."""
        if doubtful := _ONLY_LETTERS.match(chunk, at):
            if len(doubtful[1]) > _LONGEST_PLAIN_NAME:
                return False
            self._doubtful_headers += 1
        return chunk.startswith(b">", at)

    def _reserve(self, size: int) -> None:
        residues, offsets, headers, header_offsets = self._block
        records = self._state[parser.RECORDS]
        most_records = min(size // 2, self._rules.block_bytes // parser.RECORD_COST + 1) + 2
        self._block = parser.Block(
            _with_capacity(residues, offsets[records], size + VECTOR_BYTES),
            _with_capacity(offsets, records + 1, most_records),
            _with_capacity(headers, header_offsets[records], size + VECTOR_BYTES),
            _with_capacity(header_offsets, records + 1, most_records),
        )

    def _take_block(self) -> Sequences:
        residues, offsets, headers, header_offsets = self._block
        ends = self._state[parser.RECORDS] + 1
        self._state[parser.RECORDS] = 0
        self._block = self._block._replace(residues=np.empty_like(residues))  # cheaper than copying them out
        self._check_molecule(residues[: offsets[ends - 1]])
        block = Sequences(
            residues[: offsets[ends - 1]],
            offsets[:ends].copy(),
            headers[: header_offsets[ends - 1]].copy(),
            header_offsets[:ends].copy(),
        )
        return with_first_headers(block) if self._text.reads_as_easel else block

    def _check_molecule(self, residues: NDArray[np.uint8]) -> None:
        if self._alphabet and not self._molecule_checked:
            self._molecule_checked = True
            check_molecule(residues, self._alphabet, self._text.name)

    def _fault(self, outcome: int, chunk: bytes) -> PhmmError:
        at, line, records = self._state[[parser.AT, parser.LINE, parser.RECORDS]].tolist()
        start, stop = self._block.header_offsets[records - 1 : records + 1]
        header = self._block.headers[start:stop].tobytes()
        if outcome == parser.TOO_LONG:
            self._check_molecule(self._block.residues[: self._block.offsets[records]])  # it may be a chromosome
            return limits.too_long(f"{self._text.where(line)}, {record_label(header)}")
        if CODE_OF_LETTER[chunk[at]] != NOT_A_CODE and not self._molecule_checked:
            ahead = CODE_OF_LETTER[np.frombuffer(re.sub(rb"[>#;].*", b"", chunk[at:]), np.uint8)]
            behind = self._block.residues[: self._block.offsets[records]]
            self._check_molecule(np.concatenate([behind, ahead[ahead != NOT_A_CODE]]))
        return foreign_character(self._text.where(line), header, character_at(chunk, at), self._alphabet)


def _with_capacity(array: NDArray[Any], used: int, wanted: int) -> NDArray[Any]:
    if used + wanted <= len(array):
        return array
    larger = np.empty(2 * used + wanted, array.dtype)
    larger[:used] = array[:used]
    return larger


def write(sequences: Sequences, file: IO[bytes]) -> None:
    for index in range(len(sequences)):
        letters = LETTER_OF_CODE[sequences.codes(index)].tobytes()
        lines = [letters[start : start + LINE_WIDTH] for start in range(0, len(letters), LINE_WIDTH)]
        file.write(b"\n".join([header_line(sequences, index), *lines, b""]))
