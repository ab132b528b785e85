"""A pressed library: the shelves of a file of models, stored beside it for later searches to map into memory.

It is derived data. One that is stale, damaged or from another version of phmm is never used: the search warns, and
reads the models themselves.

The file has the shelves' arrays, each on a cache line; then an index in JSON; then the index's size and CRC-32, and
a signature. The index describes the source, and gives each shelf's place, CRC-32, array shapes and headings.
"""

import mmap
import os
import struct
from collections.abc import Callable, Iterable, Iterator
from functools import partial
from typing import IO, Any

import numpy as np

from phmm.core.alphabet import Alphabet, alphabet_named
from phmm.errors import InputError
from phmm.formats.compression import crc32
from phmm.formats.models.deferred import DeferredModel, Heading, ModelFile
from phmm.kernels.filters.ungapped import Rows, rows_of
from phmm.kernels.packed import Packed
from phmm.searching.shelf import Shelf
from phmm.simd.target import VECTOR_BYTES
from phmm.support.warnings import warn
from phmm.version import __version__

SUFFIX = ".pressed"
_SIGNATURE = b"PHMM-PRESSED/2"  # raise the number when what a shelf holds changes
_TAIL = struct.Struct(f"<QI{len(_SIGNATURE)}s")
_ALIGNMENT = 64


class UnusableError(Exception):
    """Says what is wrong with a pressed library."""


def write_pressed(source: str, read: Callable[[], Iterable[Shelf]], file: IO[bytes]) -> None:
    """`read` gives the source's shelves."""
    import json

    stamp, digest = _stamp(source), _digest(source)
    entries, place, count, columns, is_plain, alphabet = [], 0, 0, 0, False, ""
    for shelf in read():
        arrays = [shelf.calibration, shelf.curves, *shelf.packed, *(array for rows in shelf.rows for array in rows)]
        data = b"".join(array.tobytes() + bytes(-array.nbytes % _ALIGNMENT) for array in arrays)
        headings = []
        for number, model in enumerate(shelf.models, count):
            heading = Heading(
                model.name, model.accession, model.description, len(model), dict(model.cutoffs), number, 0
            )
            if isinstance(model, DeferredModel):
                heading, is_plain = model.heading, model.file.is_plain
            headings.append((*heading, model.alphabet.name))
        shapes = [(array.dtype.str, array.shape) for array in arrays]
        entries.append({"place": place, "size": len(data), "crc": crc32(data), "arrays": shapes, "models": headings})
        columns += int(shelf.packed.starts[-1])
        place, count, alphabet = place + file.write(data), count + len(shelf), alphabet or shelf.alphabet.name
    if _stamp(source) != stamp:
        raise InputError(f"{source} was changed while it was being pressed")
    facts = {"phmm": __version__, "lanes": VECTOR_BYTES, "stamp": stamp, "sha256": digest, "plain": is_plain}
    index = json.dumps({**facts, "alphabet": alphabet, "columns": columns, "shelves": entries}).encode()
    file.write(index + _TAIL.pack(len(index), crc32(index), _SIGNATURE))


def read_pressed(source: str) -> tuple[Alphabet, int, int, Iterator[Callable[[], Shelf]]] | None:
    """The alphabet, the numbers of columns and models, and a reader for each shelf, which may raise `UnusableError`."""
    if not os.path.isfile(source + SUFFIX) or not os.path.isfile(source):
        return None
    try:
        memory, index = _opened(source)
    except UnusableError as error:
        pass_over(source, error)
        return None
    shelf = partial(_shelf, memory, ModelFile(source, index["plain"]), index["lanes"])
    count = sum(len(entry["models"]) for entry in index["shelves"])
    return (
        alphabet_named(index["alphabet"]),
        index["columns"],
        count,
        (partial(shelf, entry) for entry in index["shelves"]),
    )


def _opened(source: str) -> tuple[memoryview, dict[str, Any]]:
    import json

    try:
        with open(source + SUFFIX, "rb") as file:
            memory = memoryview(mmap.mmap(file.fileno(), 0, access=mmap.ACCESS_READ))
        size, crc, signature = _TAIL.unpack(memory[-_TAIL.size :])
    except OSError as error:
        raise UnusableError(f"cannot be read ({error.strerror})") from error
    except (ValueError, struct.error) as error:
        raise UnusableError("is damaged") from error
    text = memory[-_TAIL.size - size : -_TAIL.size]
    if signature != _SIGNATURE or crc32(text) != crc:
        raise UnusableError("is damaged, or not of this version of phmm")
    index, stamp = json.loads(bytes(text)), _stamp(source)
    if index["phmm"] != __version__:
        raise UnusableError(f"was made by phmm {index['phmm']}")
    if stamp != index["stamp"] and (stamp[0] != index["stamp"][0] or _digest(source) != index["sha256"]):
        raise UnusableError(f"was not made from {source} as that is now")
    return memory, index


def pass_over(source: str, fault: UnusableError) -> None:
    warn(f"{source}{SUFFIX} {fault}, so it is not used; `phmm press {source}` makes it anew")


def _shelf(memory: memoryview, file: ModelFile, lanes: int, entry: dict[str, Any]) -> Shelf:
    data, place, arrays = memory[entry["place"] : entry["place"] + entry["size"]], 0, []
    if len(data) != entry["size"] or crc32(data) != entry["crc"]:
        raise UnusableError("is damaged")
    for dtype, shape in entry["arrays"]:
        arrays.append(np.ndarray(shape, dtype, data, place))
        place += arrays[-1].nbytes + -arrays[-1].nbytes % _ALIGNMENT
    calibration, curves, *rest = arrays
    packed, rest = Packed(*rest[: len(Packed._fields)]), rest[len(Packed._fields) :]
    rows = [Rows(*rest[first : first + len(Rows._fields)]) for first in range(0, len(rest), len(Rows._fields))]
    models = [DeferredModel.of(file, alphabet_named(name), Heading(*fields)) for *fields, name in entry["models"]]
    return Shelf(
        models, models[0].alphabet, packed, rows if lanes == VECTOR_BYTES else rows_of(packed), calibration, curves
    )


def _stamp(source: str) -> list[int]:
    """A file with the same stamp has not been written to. A copy has another, and is known by its digest."""
    status = os.stat(source)
    return [status.st_size, status.st_mtime_ns, status.st_ctime_ns, status.st_ino]


def _digest(source: str) -> str:
    import hashlib

    with open(source, "rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()
