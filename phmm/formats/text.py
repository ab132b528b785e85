"""All input is opened here, so that parsers see plain lines whatever its compression, encoding and line ends."""

import codecs
import contextlib
import copy
import os
import re
import sys
from collections.abc import Generator, Iterator
from itertools import chain
from typing import IO, Any

import numpy as np

from phmm.errors import SKIPPING_ADVICE, FormatError, InputError, PhmmError
from phmm.formats.compression import LONGEST_MAGIC, compression_of
from phmm.formats.streams import EaselPath, Source, source_name
from phmm.support import limits
from phmm.support.parallel import SERIAL, Workers
from phmm.support.warnings import Tally, warn

CHUNK_BYTES = 1 << 19  # stays in a core's own cache from one step to the next
HEAD_BYTES = 1 << 16
_NO_BREAK_SPACE = "\N{NO-BREAK SPACE}".encode()
# MMseqs2 and ffindex close each entry with one NUL. A run of them is damage, and stays to be reported.
_CLOSING_NUL = re.compile(rb"(?m)^\0(?=[>#])|(?<!\0)\0$")
BINARY_MODEL = re.compile(rb"[\xb0-\xbf]\xed\xed\xe8")  # how HMMER's binary model files start


class LongLineError(Exception):
    """Raised at a line beyond the limit, for whoever counts the lines to report."""


class Text:
    """An input that can be walked through once. Its `head` shows what it is."""

    def __init__(self, source: Source, lines_before: int = 0, workers: Workers = SERIAL) -> None:
        """The `workers` help to decompress it."""
        self.name, self._lines_before = source_name(source), lines_before
        self.reads_as_easel = isinstance(source, EaselPath)
        self._workers = workers
        self._raw = _read(source, self.name)
        self._chunks = self._plain()

    def __enter__(self) -> "Text":
        taken = bytearray()
        try:
            for chunk in self._chunks:
                taken += chunk
                if len(taken) >= HEAD_BYTES:
                    break
        except LongLineError:
            raise self.long_line(taken.count(b"\n") + 1) from None
        start = bytes(taken)
        self.head = start[:HEAD_BYTES]
        self.least_size = len(start)  # bytes; the input may be longer
        self._chunks = chain([start] if start else [], self._chunks)
        return self

    def __exit__(self, *_: object) -> None:
        self._raw.close()

    def _plain(self) -> Iterator[bytes]:
        start, chunks = _peek(self._unpacked(), 4)
        if BINARY_MODEL.match(start):
            yield from chunks
        else:
            recoded = _with_newlines(_in_utf8(chunks, self.name))
            yield from _whole_lines(self._folded(recoded))

    def _folded(self, chunks: Iterator[bytes]) -> Iterator[bytes]:
        """A reader of chromosomes overrides this, to break their long lines."""
        return chunks

    def _unpacked(self) -> Iterator[bytes]:
        start, chunks = _peek(self._raw, LONGEST_MAGIC)
        for _ in range(2):  # a download may be compressed once more in transit
            if kind := compression_of(start):
                from phmm.formats.frames import decompressed_in_parallel

                content = decompressed_in_parallel(chunks, kind, self.name, CHUNK_BYTES, self._workers)
                start, chunks = _peek(content, LONGEST_MAGIC)
        yield from chunks

    def chunks(self) -> Iterator[bytes]:
        """Runs of whole lines, each ending in a newline. The caller turns `LongLineError` into `long_line`."""
        return self._chunks

    def numbered_chunks(self) -> Iterator[tuple[int, bytes]]:
        """Each with the number of its first line."""
        line = 1
        try:
            for chunk in self._chunks:
                yield line, chunk
                line += count_lines(chunk)
        except LongLineError:
            raise self.long_line(line) from None

    def lines(self) -> Iterator[tuple[int, bytes]]:
        """Each line's number, and the line without the blanks at its end."""
        for first, chunk in self.numbered_chunks():
            yield from enumerate(map(bytes.rstrip, chunk.splitlines()), first)

    def entries(self) -> Iterator[tuple[int, bytes]]:
        """The text before each `//` line, with the number of its first line."""
        pieces: list[bytes] = []
        line = 1
        for _, chunk in self.numbered_chunks():
            start = 0
            for stop, after in _terminators(chunk):
                entry = b"".join([*pieces, chunk[start:stop]])
                yield line, entry
                pieces = []
                start = after
                line += count_lines(entry) + 1
            pieces.append(chunk[start:])
            if sum(map(len, pieces)) > limits.MAX_ENTRY_BYTES:
                raise InputError(f"{self.where(line)}: no // within the limit of {limits.MAX_ENTRY_BYTES:,} bytes")
        if not is_blank(rest := b"".join(pieces)):
            raise self.error(line + count_lines(rest) - 1, "the file ends without its closing //, so it is truncated")

    def refuse_headless_residues(self) -> None:
        """Residues above the first FASTA header are no title, and must not be lost as one."""
        preamble = re.split(rb"(?m)^[ \t]*>", self.head, maxsplit=1)[0]
        if found := re.search(rb"(?m)^[A-Za-z][A-Za-z*-]{29,}[ \t]*$", preamble):
            line = preamble.count(b"\n", 0, found.start()) + 1
            raise self.error(line, "there are residues before the first header; put a >name line above them")

    def from_line(self, line: int) -> "Text":
        """The same input, for the messages of a parser whose first line is this one."""
        later = copy.copy(self)
        later._lines_before += line - 1
        return later

    def where(self, line: int) -> str:
        return f"{self.name}, line {self._lines_before + line}"

    def error(self, line: int, problem: str) -> FormatError:
        return FormatError(f"{self.where(line)}: {problem}")

    def long_line(self, line: int) -> InputError:
        return InputError(
            f"{self.where(line)}: the line is longer than the limit of {limits.MAX_LINE_BYTES:,} bytes; "
            "a chromosome in FASTA can still be searched, by nucleotide models or with --translate"
        )


class BadRecords:
    """Stops at a record's fault, or under --skip-bad counts it."""

    def __init__(self, skip: bool) -> None:
        self._skip = skip
        self._count = 0
        self._first = ""  # the first error's message

    def found(self, error: PhmmError, line: bytes = b"") -> None:
        """The faulty `line` shows whether the record itself is bad. If it may be good, skipping is not advised."""
        if not self._skip:
            raise type(error)(f"{error}{_advice(line)}")
        self._count += 1
        self._first = self._first or str(error)

    def report(self) -> None:
        if self._count:
            warn(Tally("skipped", self._count, "bad record", self._first))


def _advice(line: bytes) -> str:
    if b">" in line:  # two records have run together
        return ""
    if re.search(rb"[\0-\x08\x0e-\x19\x1b-\x1f]", line):
        return "; the file may be damaged"
    if is_prose(line) or re.match(rb"\s*(?:[!%<`\[]|//|/\*|==)", line):
        return "; if the line is no part of the record, delete it or start it with #"
    return SKIPPING_ADVICE


def is_prose(line: bytes) -> bool:
    """Whether a line has words of uneven length in mixed case or with punctuation, as groups of residues have not."""
    words = [word for word in line.split() if not word.isdigit()]
    is_grouped = len({len(word) for word in words[:-1]}) <= 1 and all(len(word) >= 10 for word in words[:-1])
    return not is_grouped and bool(re.search(rb"[A-Z][a-z]|[a-z][:,]|\b(?:the|of|by|from|and|with)\b", line))


def decode(raw: bytes) -> str:
    """UTF-8 if it can be, and otherwise Latin-1."""
    try:
        return raw.decode()
    except UnicodeDecodeError:
        return raw.decode("latin-1")


def quoted(raw: bytes) -> str:
    """A piece of input, fit to stand in a one-line message."""
    text = decode(raw)
    return repr(text if len(text) <= 60 else text[:57] + "...")


def character_at(text: bytes, at: int) -> str:
    """The whole character that starts at a byte, quoted."""
    return repr(text[at : at + 4].decode(errors="replace")[0].replace("\ufffd", chr(text[at])))


def count_lines(text: bytes) -> int:
    return int(np.count_nonzero(np.frombuffer(text, np.uint8) == ord("\n")))


def is_blank(text: bytes) -> bool:
    """Whether there is nothing but white space and comments."""
    return not re.search(rb"(?m)^[ \t\f\v\x1a]*+[^\n#;]", text)


def _terminators(chunk: bytes) -> Iterator[tuple[int, int]]:
    """Where each line that holds only `//` starts, and where the next line does."""
    after = 0
    while (found := chunk.find(b"/", after)) >= 0:  # one byte is found many times faster than two
        start = chunk.rfind(b"\n", 0, found) + 1
        after = chunk.index(b"\n", found) + 1
        if chunk[start:after].strip() == b"//":
            yield start, after


def _read(source: Source, name: str) -> Generator[bytes, None, None]:
    try:
        with _opened(source) as file:
            while chunk := file.read(CHUNK_BYTES):
                yield chunk.encode(errors="replace") if isinstance(chunk, str) else chunk
    except (OSError, EOFError, ValueError) as error:
        raise InputError(f"cannot read {name}: {getattr(error, 'strerror', None) or error}") from error


def _opened(source: Source) -> contextlib.AbstractContextManager[IO[Any]]:
    if not isinstance(source, str | os.PathLike):
        return contextlib.nullcontext(source)
    if os.fspath(source) != "-":
        return open(source, "rb")
    if sys.stdin is None:
        raise ValueError("it is closed")
    return contextlib.nullcontext(getattr(sys.stdin, "buffer", sys.stdin))


def _peek(chunks: Iterator[bytes], size: int) -> tuple[bytes, Iterator[bytes]]:
    start = b""
    while len(start) < size and (chunk := next(chunks, None)) is not None:
        start += chunk
    return start[:size], chain([start], chunks)


def _in_utf8(chunks: Iterator[bytes], name: str) -> Iterator[bytes]:
    """Recode UTF-16 and UTF-32. Other bytes pass as they are, for `decode` to judge a line at a time."""
    start, chunks = _peek(chunks, 4)
    is_plain = start.isascii() and b"\0" not in start  # which spares the import of these codecs
    for encoding in () if is_plain else ("utf-32-le", "utf-32-be", "utf-16-le", "utf-16-be"):
        opening = start.decode(encoding, "replace")
        if opening.startswith("\ufeff") or (opening and opening.isascii() and "\0" not in opening):
            try:
                yield from (piece.encode() for piece in codecs.iterdecode(chunks, encoding))
            except UnicodeDecodeError as error:
                raise FormatError(f"{name}: the {encoding[:6].upper()} text is damaged ({error.reason})") from error
            return
    yield from chunks


def plain_lines(chunks: Iterator[bytes]) -> Iterator[bytes]:
    """As `Text.chunks`, from the start of any line of a file that is neither compressed nor in UTF-16 or UTF-32."""
    return _whole_lines(_with_newlines(chunks))


def _with_newlines(chunks: Iterator[bytes]) -> Iterator[bytes]:
    after_return = False
    for chunk in filter(None, chunks):
        splits_line_end = after_return and chunk.startswith(b"\n")
        after_return = chunk.endswith(b"\r")
        if splits_line_end:
            chunk = chunk[1:]
        yield chunk.replace(b"\r\n", b"\n").replace(b"\r", b"\n") if b"\r" in chunk else chunk


def _whole_lines(chunks: Iterator[bytes]) -> Iterator[bytes]:
    pieces: list[bytes | memoryview] = []
    held = 0
    for chunk in chunks:
        cut = chunk.rfind(b"\n") + 1
        if held + (chunk.index(b"\n") if cut else len(chunk)) > limits.MAX_LINE_BYTES:
            raise LongLineError
        if cut:
            yield _without_invisibles(b"".join([*pieces, memoryview(chunk)[:cut]]))
            pieces, held = [], 0
        pieces.append(chunk[cut:])
        held += len(chunk) - cut
    if held:
        yield _without_invisibles(b"".join([*pieces, b"\n"]))


def _without_invisibles(lines: bytes) -> bytes:
    """Byte-order marks also turn up where files were joined, and no-break spaces in text pasted from a page."""
    for invisible, plain in (codecs.BOM_UTF8, b""), (_NO_BREAK_SPACE, b" "):
        if invisible[:1] in lines:  # looking for one byte is many times faster
            lines = lines.replace(invisible, plain)
    return _CLOSING_NUL.sub(b"", lines) if b"\0" in lines else lines
