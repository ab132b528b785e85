"""This module decompresses a file on several threads, if its parts can be found without decompressing them.

Those are the blocks of BGZF, which bgzip writes, and the frames of zstd, of which pzstd writes many. Wherever the next
part's size cannot be told, as in plain gzip or in a damaged file, the rest is decompressed in the usual way.

BGZF also ends in an empty block, which shows a file that was cut between two blocks. To gzip, such a file is whole.
"""

from collections.abc import Callable, Iterator
from itertools import chain, islice

from phmm.errors import FormatError
from phmm.formats.compression import Compression, decompressed, zstd_module
from phmm.support.parallel import Workers

_BYTES_PER_TASK = 1 << 19  # compressed
_LARGEST_PART = 1 << 24
_MOST_CHUNKS_AHEAD = 128  # a task that would give more leaves the rest to its reader, which bounds the memory
_BGZF_START, _BGZF_FIELD = b"\x1f\x8b\x08\x04", b"\x06\x00BC\x02\x00"
_BGZF_HEADER_BYTES = 18
_EMPTY_BLOCK_BYTES = 31  # at most: it is 28 as bgzip deflates it, and 31 if it is stored


def decompressed_in_parallel(
    chunks: Iterator[bytes], kind: Compression, name: str, chunk_bytes: int, workers: Workers
) -> Iterator[bytes]:
    """As `decompressed`."""
    held = bytearray()
    blocks = _BgzfBlocks()
    chunks = map(blocks.follow, chunks)

    def work(parts: bytes) -> Iterator[bytes]:
        content = decompressed(iter([parts]), kind, name, chunk_bytes)
        return chain(list(islice(content, _MOST_CHUNKS_AHEAD)), content)

    if workers.threads > 1 and kind in ("gz", "zst"):
        runs = _runs_of_parts(chunks, held, _bgzf_size if kind == "gz" else _zstd_size)
        yield from chain.from_iterable(workers.map(work, runs, ahead=1))
    yield from decompressed(chain([bytes(held)] if held else [], chunks), kind, name, chunk_bytes)
    if blocks.lack_their_end:
        raise FormatError(
            f"{name}: the compressed data is truncated, as bgzip's closing block is missing; fetch or copy the file "
            "again, or if it is known to be whole, unpack it with gzip"
        )


class _BgzfBlocks:
    """Steps from each block's header to the next, for as long as the data is BGZF."""

    def __init__(self) -> None:
        self._ahead = 0  # bytes to the next header
        self._header = b""  # as much of it as has come
        self._last_size = 0

    @property
    def lack_their_end(self) -> bool:
        """Zeros may follow the last block, as in a download for which space was set aside."""
        return self._last_size > _EMPTY_BLOCK_BYTES and not self._header.strip(b"\0")

    def follow(self, chunk: bytes) -> bytes:
        while self._ahead < len(chunk) and len(self._header) < _BGZF_HEADER_BYTES:
            part = chunk[self._ahead : self._ahead + _BGZF_HEADER_BYTES - len(self._header)]
            self._header += part
            self._ahead += len(part)
            if size := _bgzf_size(memoryview(self._header)):
                self._ahead += max(size - _BGZF_HEADER_BYTES, 0)
                self._header = b""
                self._last_size = size
        self._ahead -= len(chunk)
        return chunk


def _runs_of_parts(
    chunks: Iterator[bytes], held: bytearray, size_of: Callable[[memoryview], int | None]
) -> Iterator[bytes]:
    """Whole parts. The last one stays in `held` with all beyond it, so that what follows it is judged as usual."""
    last = whole = 0
    for chunk in chunks:
        held += chunk
        with memoryview(held) as view:
            while (size := size_of(view[whole:])) and whole + size <= len(held):
                last, whole = whole, whole + size
        if last >= _BYTES_PER_TASK:
            yield bytes(held[:last])
            del held[:last]
            last, whole = 0, whole - last
        if size is None or len(held) - whole > _LARGEST_PART:
            return


def _bgzf_size(data: memoryview) -> int | None:
    """0 if more must be read, and None if this is no BGZF block."""
    if len(data) < _BGZF_HEADER_BYTES:
        return 0
    header = bytes(data[:_BGZF_HEADER_BYTES])
    is_block = header.startswith(_BGZF_START) and header[10:16] == _BGZF_FIELD
    return int.from_bytes(header[16:], "little") + 1 if is_block else None


def _zstd_size(data: memoryview) -> int:
    try:
        return int(zstd_module().get_frame_size(data))
    except zstd_module().ZstdError:
        return 0
