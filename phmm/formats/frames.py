"""This module decompresses a file on several threads, if its parts can be found without decompressing them.

Those are the blocks of BGZF, which bgzip writes, and the frames of zstd, of which pzstd writes many. Wherever the next
part's size cannot be told, as in plain gzip or in a damaged file, the rest is decompressed in the usual way.
"""

from collections.abc import Callable, Iterator
from itertools import chain, islice

from phmm.formats.compression import Compression, decompressed, zstd_module
from phmm.support.parallel import Workers

_BYTES_A_TASK = 1 << 19  # compressed
_LARGEST_PART = 1 << 24
_MOST_CHUNKS_AHEAD = 128  # a task that would give more leaves the rest to its reader, which bounds the memory
_BGZF_START, _BGZF_FIELD = b"\x1f\x8b\x08\x04", b"\x06\x00BC\x02\x00"


def decompressed_in_parallel(
    chunks: Iterator[bytes], kind: Compression, name: str, chunk_bytes: int, workers: Workers
) -> Iterator[bytes]:
    """As `decompressed`."""
    held = bytearray()

    def work(parts: bytes) -> Iterator[bytes]:
        content = decompressed(iter([parts]), kind, name, chunk_bytes)
        return chain(list(islice(content, _MOST_CHUNKS_AHEAD)), content)

    if workers.threads > 1 and kind in ("gz", "zst"):
        runs = _runs_of_parts(chunks, held, _bgzf_size if kind == "gz" else _zstd_size)
        yield from chain.from_iterable(workers.map(work, runs, ahead=1))
    yield from decompressed(chain([bytes(held)] if held else [], chunks), kind, name, chunk_bytes)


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
        if last >= _BYTES_A_TASK:
            yield bytes(held[:last])
            del held[:last]
            last, whole = 0, whole - last
        if size is None or len(held) - whole > _LARGEST_PART:
            return


def _bgzf_size(data: memoryview) -> int | None:
    """0 if more must be read, and None if this is no BGZF block."""
    if len(data) < 18:
        return 0
    header = bytes(data[:18])
    is_block = header.startswith(_BGZF_START) and header[10:16] == _BGZF_FIELD
    return int.from_bytes(header[16:], "little") + 1 if is_block else None


def _zstd_size(data: memoryview) -> int:
    try:
        return int(zstd_module().get_frame_size(data))
    except zstd_module().ZstdError:
        return 0
