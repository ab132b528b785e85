"""This module parses a large FASTA file on several threads, with the records, errors and warnings that one gives.

A plain file is cut into shards, which the threads also read. Anything else is read by the caller, and handed out in
runs of whole records.
"""

from collections.abc import Iterable, Iterator
from itertools import chain, islice

from phmm.core.alphabet import Alphabet
from phmm.core.sequences import Sequences
from phmm.errors import PhmmError
from phmm.formats.recognition import FASTA, recognise
from phmm.formats.sequences.fasta import FastaParser
from phmm.formats.sequences.files import (
    BLOCK_BYTES,
    EXPECTED,
    FEWEST_READING_THREADS,
    is_a3m_with_annotation,
    parse_sequences,
    stream_sequences,
)
from phmm.formats.sequences.gaps import has_padding
from phmm.formats.sequences.shards import Shard, lines_in, shards_of, stream_shard
from phmm.formats.streams import Source, path_of, size_of_file
from phmm.formats.text import HEAD_BYTES, Text
from phmm.support.parallel import Workers
from phmm.support.warnings import Message, Tally, held_back, warn_once_each

_MOST_HELD = 1 << 26  # bytes; from a record this long on, the caller parses alone
Parsed = tuple[list[Sequences], list[Message]]


def stream_in_parallel(
    source: Source, alphabet: Alphabet, skip_bad: bool, declared: bool, workers: Workers, block_bytes: int
) -> Iterator[Sequences]:
    """As `stream_sequences`, but for where its blocks end. With many threads they are smaller, as each holds some."""
    path = path_of(source)
    size = size_of_file(path)
    shard_bytes = min(block_bytes, max(2 * block_bytes // workers.threads, BLOCK_BYTES))
    shards = shards_of(path, size // shard_bytes + 1) if path and size > shard_bytes else []
    parts: Iterator[tuple[Iterable[Sequences], list[Message]]]
    if len(shards) > 1:
        parts = _of_shards(shards, alphabet, skip_bad, declared, workers, block_bytes)
    elif workers.threads >= FEWEST_READING_THREADS:
        parts = _of_stream(source, alphabet, skip_bad, declared, workers)
    else:
        parts = iter([(stream_sequences(source, alphabet, skip_bad, block_bytes, declared), [])])
    messages: list[Message] = []
    for blocks, warnings in parts:
        messages += warnings
        yield from blocks
    warn_once_each(sorted(messages, key=_names_a_line))


def _parsed(blocks: Iterator[Sequences]) -> Parsed:
    with held_back() as messages:
        return list(blocks), messages


def _names_a_line(message: Message) -> bool:
    return isinstance(message, Tally) and bool(message.example)


def _of_shards(
    shards: list[Shard], alphabet: Alphabet, skip_bad: bool, declared: bool, workers: Workers, block_bytes: int
) -> Iterator[Parsed]:
    """Lines are counted only for a message: the shard with the first fault is read again with its true numbers."""

    def attempt(shard: Shard) -> Parsed | None:
        try:
            return _parsed(stream_shard(shard, 0, alphabet, skip_bad, declared, block_bytes))
        except PhmmError:
            return None

    has_example = False
    for index, parsed in enumerate(workers.map(attempt, shards, ahead=1)):
        if parsed is None or (not has_example and any(map(_names_a_line, parsed[1]))):
            has_example = True
            lines = sum(workers.map(lines_in, shards[:index]))
            parsed = _parsed(stream_shard(shards[index], lines, alphabet, skip_bad, declared, block_bytes))
        yield parsed


def _of_stream(
    source: Source, alphabet: Alphabet, skip_bad: bool, declared: bool, workers: Workers
) -> Iterator[tuple[Iterable[Sequences], list[Message]]]:
    with Text(source, workers=workers) as text:
        found = recognise(text, EXPECTED)
        if found is not FASTA or is_a3m_with_annotation(text) or text.least_size < HEAD_BYTES:
            yield parse_sequences(text, found, alphabet, skip_bad, declared=declared), []
            return
        text.refuse_headless_residues()
        drop_gaps = has_padding(text, found)
        numbered = text.numbered_chunks()
        held: list[bytes] = []
        first_line = 1  # of what is held

        def blocks_of(line: int, chunks: Iterable[bytes]) -> Iterator[Sequences]:
            parser = FastaParser(text.from_line(line), alphabet, skip_bad, BLOCK_BYTES, declared or line > 1, drop_gaps)
            return parser.blocks(chunks, BLOCK_BYTES)

        def runs() -> Iterator[Iterator[Sequences]]:
            nonlocal held, first_line
            size = 0
            for line, chunk in numbered:
                if size >= BLOCK_BYTES and (cut := (b"\n" + chunk[:HEAD_BYTES]).find(b"\n>")) >= 0:
                    yield blocks_of(first_line, [*held, chunk[:cut]])
                    held, size = [], 0
                    first_line = line + chunk.count(b"\n", 0, cut)
                    chunk = chunk[cut:]
                held.append(chunk)
                size += len(chunk)
                if size > _MOST_HELD:
                    return

        yield from workers.map(_parsed, runs(), ahead=1)
        rest = blocks_of(first_line, chain(held, (chunk for _, chunk in numbered)))
        while (step := _parsed(islice(rest, 1))) != ([], []):
            yield step
