"""This module cuts a database file into shards of whole records, which threads or machines read at the same time."""

import contextlib
import io
import os
import re
from collections.abc import Iterator
from typing import IO, NamedTuple, cast

import numpy as np

from phmm.core.alphabet import Alphabet
from phmm.core.sequences import Sequences
from phmm.errors import InputError
from phmm.formats.compression import compression_of
from phmm.formats.recognition import FASTA, recognise
from phmm.formats.sequences.fasta import FastaParser, as_fasta
from phmm.formats.sequences.fasta_kernel import plain_length
from phmm.formats.sequences.files import BLOCK_BYTES, EXPECTED, is_a3m_with_annotation, stream_sequences
from phmm.formats.sequences.gaps import has_padding
from phmm.formats.streams import EaselPath, read_into
from phmm.formats.text import CHUNK_BYTES, HEAD_BYTES, LongLineError, Text, count_lines, plain_lines

_LEAST_BYTES, _MOST_BYTES = 1 << 14, 1 << 28
_PIECE_BYTES = 1 << 20


class Shard(NamedTuple):
    path: str  # absolute
    name: str  # for messages
    file_size: int
    start: int
    stop: int
    drop_gaps: bool  # whether the file is an alignment, which only its start can tell


def shards_of(name: str, wanted: int) -> list[Shard]:
    """About as many as wanted. Only plain FASTA can be entered in the middle; any other file is one shard."""
    with Text(name) as text:
        found = recognise(text, EXPECTED)
        is_fasta = found is FASTA and not is_a3m_with_annotation(text)
        drop_gaps = has_padding(text, found)
    size = os.path.getsize(name)
    starts = [0]
    shard_bytes = min(max(size // wanted + 1, _LEAST_BYTES), _MOST_BYTES)
    with open(name, "rb") as file:
        if is_fasta and _is_plain(head := file.read(HEAD_BYTES)):
            shard_bytes = max(shard_bytes, head.find(b">"))  # the first shard must reach the first record
            while (start := _next_record(file, starts[-1] + shard_bytes)) is not None:
                starts.append(start)
    stops = [*starts[1:], size]
    return [Shard(os.path.abspath(name), name, size, *span, drop_gaps) for span in zip(starts, stops, strict=True)]


def _is_plain(head: bytes) -> bool:
    """Neither compressed nor in UTF-16 or UTF-32."""
    return not compression_of(head) and b"\0" not in head


def _next_record(file: IO[bytes], position: int) -> int | None:
    file.seek(position)
    while len(chunk := file.read(_LEAST_BYTES)) > 1:
        if found := re.search(rb"[\r\n]>", chunk):
            return position + found.start() + 1
        position = file.seek(position + len(chunk) - 1)
    return None


def lines_in(shard: Shard) -> int:
    """How many lines the shard adds to the numbers of later ones."""
    lines = 0
    with _opened(shard) as file:
        if shard.stop < shard.file_size:
            # Reading the records will report a line that is too long.
            with Text(cast(IO[bytes], file)) as text, contextlib.suppress(LongLineError):
                for chunk in text.chunks():
                    lines += count_lines(chunk)
    return lines


def stream_shard(
    shard: Shard, lines_before: int, alphabet: Alphabet, skip_bad: bool, declared: bool, block_bytes: int = BLOCK_BYTES
) -> Iterator[Sequences]:
    """As `stream_sequences`. The kind of molecule is judged at the start of the file alone."""
    with _opened(shard) as file:
        source = cast(IO[bytes], file)
        if shard.start:
            text = Text(source, lines_before)
            text.reads_as_easel = isinstance(shard.name, EaselPath)
            parser = FastaParser(text, alphabet, skip_bad, block_bytes, True, shard.drop_gaps)
            yield from parser.blocks(file.lines(), shard.stop - shard.start)
        elif shard.stop < shard.file_size:
            with Text(source) as text:
                text.reads_as_easel = isinstance(shard.name, EaselPath)
                parser = FastaParser(text, alphabet, skip_bad, block_bytes, declared, shard.drop_gaps)
                yield from parser.blocks(as_fasta(text), shard.stop)
        else:
            yield from stream_sequences(source, alphabet, skip_bad, block_bytes, declared)


@contextlib.contextmanager
def _opened(shard: Shard) -> Iterator["_ShardFile"]:
    if not os.path.isfile(shard.path) or os.path.getsize(shard.path) != shard.file_size:
        raise InputError(f"a worker finds no file, or another one, at {shard.path}; put it on a shared file system")
    with open(shard.path, "rb") as file:
        file.seek(shard.start)
        yield _ShardFile(file, shard)


class _ShardFile(io.RawIOBase):
    """A file that ends where its shard does."""

    def __init__(self, file: io.BufferedReader, shard: Shard) -> None:
        self._file, self._stop, self.name = file, shard.stop, shard.name

    def read(self, size: int = -1) -> bytes:
        left = self._stop - self._file.tell()
        return self._file.read(left if size < 0 else min(size, left))

    def lines(self) -> Iterator[bytes | memoryview]:
        """Runs of whole lines, each valid until the next. Usual text is read and checked without the interpreter."""
        buffer = np.empty(_PIECE_BYTES, np.uint8)
        at = self._file.tell()
        try:
            while True:
                filled = len(read_into(buffer[: self._stop - at].data, self._file, at))
                length = plain_length(buffer[:filled])
                if not length:
                    break
                yield buffer[:length].data
                at += length
            self._file.seek(at)
            yield from plain_lines(iter(lambda: self.read(CHUNK_BYTES), b""))
        except OSError as error:
            raise InputError(f"cannot read {self.name}: {error.strerror or error}") from error
