"""This module reads and writes gzip, bzip2, xz and zstd.

An input's compression is known by its first bytes, and an output's by its extension.
"""

import io
import os
import sys
from collections.abc import Callable, Iterator
from functools import partial
from typing import IO, Any, Literal, NamedTuple

from phmm.errors import FormatError, PhmmError

Compression = Literal["gz", "bz2", "xz", "zst"]
_MAGIC: dict[Compression, tuple[bytes, ...]] = {
    "gz": (b"\x1f\x8b",),
    "bz2": tuple(b"BZh%d" % level for level in range(1, 10)),
    "xz": (b"\xfd7zXZ\x00",),
    "zst": (b"\x28\xb5\x2f\xfd", b"\x50\x2a\x4d\x18"),  # the second is the index frame that pzstd puts first
}
LONGEST_MAGIC = 6


def compression_of(start: bytes) -> Compression | None:
    return next((kind for kind, magic in _MAGIC.items() if start.startswith(magic)), None)


class FileName(NamedTuple):
    """The last part of a path, cut as `pathlib` would cut it. Importing that takes a twentieth of a small search."""

    stem: str
    suffix: str

    @classmethod
    def of(cls, path: str) -> "FileName":
        name = os.path.basename(path.rstrip(os.sep))
        point = name.rfind(".")
        return cls(name[:point], name[point:]) if 0 < point < len(name) - 1 else cls(name, "")


def split_extension(path: str) -> tuple[FileName, Compression | None]:
    """A file name without the extension of a compression, and that compression."""
    name = FileName.of(path)
    kind = next((kind for kind in _MAGIC if name.suffix.lower() == f".{kind}"), None)
    return FileName.of(name.stem) if kind else name, kind


def compressing(file: IO[bytes], kind: Compression) -> IO[bytes]:
    """A file that writes to another. Its bytes carry no name or time."""
    from xopen import xopen

    return xopen(file, "wb", format=kind, threads=0)


def decompressed(chunks: Iterator[bytes], kind: Compression, name: str, chunk_bytes: int) -> Iterator[bytes]:
    """The content of one or several streams laid end to end."""
    try:
        if kind == "gz":
            yield from _gunzipped(chunks, chunk_bytes)
        else:
            yield from _streams(chunks, _decompressor(kind), chunk_bytes)
    except (PhmmError, ImportError, MemoryError):
        raise
    except Exception as error:  # each library has an error class of its own
        fault = "truncated" if isinstance(error, EOFError) else f"corrupt ({error})"
        raise FormatError(f"{name}: the compressed data is {fault}; fetch or copy the file again") from error


class _ChunkFile(io.RawIOBase):
    def __init__(self, chunks: Iterator[bytes]) -> None:
        self._chunks, self._rest = chunks, memoryview(b"")

    def readable(self) -> bool:
        return True

    def readinto(self, buffer: Any) -> int:
        rest = self._rest or memoryview(next(self._chunks, b""))
        count = min(len(buffer), len(rest))
        buffer[:count] = rest[:count]
        self._rest = rest[count:]
        return count


def _gunzipped(chunks: Iterator[bytes], chunk_bytes: int) -> Iterator[bytes]:
    try:
        from isal.igzip import IGzipFile as GzipFile
    except ImportError:
        from gzip import GzipFile  # type: ignore[assignment]
    with GzipFile(fileobj=io.BufferedReader(_ChunkFile(chunks)), mode="rb") as file:  # type: ignore[no-untyped-call]
        yield from iter(partial(file.read, chunk_bytes), b"")


def _decompressor(kind: Compression) -> Callable[[], Any]:
    if kind == "bz2":
        from bz2 import BZ2Decompressor

        return BZ2Decompressor
    if kind == "xz":
        from lzma import LZMADecompressor

        return LZMADecompressor
    zstd = zstd_module()
    return partial(zstd.ZstdDecompressor, options={zstd.DecompressionParameter.window_log_max: 31})


def zstd_module() -> Any:
    if sys.version_info >= (3, 14):
        from compression import zstd
    else:
        from backports import zstd
    return zstd


def _streams(chunks: Iterator[bytes], new_decompressor: Callable[[], Any], chunk_bytes: int) -> Iterator[bytes]:
    """`bz2.open` and `lzma.open` would take a damaged later stream for the end of the file."""
    stream: Any = None
    for data in chunks:
        while stream or (data := data.lstrip(b"\0")):
            stream = stream or new_decompressor()
            yield stream.decompress(data, chunk_bytes)
            data = b""
            if stream.eof:
                data, stream = stream.unused_data, None
            elif stream.needs_input:
                break
    if stream:
        raise EOFError


def crc32(data: bytes | memoryview) -> int:
    """gzip's checksum. isal works it out several times faster, where it is installed."""
    try:
        from isal.isal_zlib import crc32 as checksum
    except ImportError:
        from zlib import crc32 as checksum
    return checksum(data)
