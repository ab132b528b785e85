"""A pressed library is the profile blocks of a file of models, stored beside it for later searches to map into memory.

It is derived data. One that is stale, damaged or from another version of phmm is never used: the search warns, and
reads the models themselves.

The file has the blocks' arrays, each on a cache line; then an index in JSON; then the index's size and CRC-32, and
a signature. The index describes the source, and gives each block's place, CRC-32, array shapes and headings.
"""

import mmap
import os
import struct
from collections.abc import Callable, Iterable, Iterator
from functools import partial
from typing import IO, Any, NamedTuple

import numpy as np

from phmm.core.alphabet import Alphabet, alphabet_named
from phmm.core.model import Model
from phmm.errors import InputError
from phmm.formats.compression import crc32
from phmm.formats.models.deferred import DeferredModel, Heading, ModelFile
from phmm.kernels.filters.ungapped import Rows, rows_of
from phmm.kernels.packed import Packed
from phmm.searching.library.block import ProfileBlock
from phmm.searching.scoring import scoring_of, stored_part
from phmm.simd.target import VECTOR_BYTES
from phmm.support.warnings import warn
from phmm.version import __version__

SUFFIX = ".pressed"
_SIGNATURE = b"PHMM-PRESSED/3"  # raise the number when what a block holds changes
_TAIL = struct.Struct(f"<QI{len(_SIGNATURE)}s")
_ALIGNMENT = 64


class UnusableError(Exception):
    """Says what is wrong with a pressed library."""


class Pressed(NamedTuple):
    alphabet: Alphabet
    columns: int
    size: int  # the number of models
    readers: Iterator[Callable[[], ProfileBlock]]  # one for each block; it may raise `UnusableError`


def write_pressed(source: str, read: Callable[[], Iterable[ProfileBlock]], file: IO[bytes]) -> None:
    """`read` gives the source's blocks."""
    import json

    index: dict[str, Any] = {"phmm": __version__, "lanes": VECTOR_BYTES, "stamp": _stamp(source)}
    index |= {"sha256": _digest(source), "plain": False, "columns": 0, "blocks": []}
    place = count = 0
    for block in read():
        arrays = [block.statistics, block.curves, *block.packed, *(array for rows in block.rows for array in rows)]
        data = b"".join(array.tobytes() + bytes(-array.nbytes % _ALIGNMENT) for array in arrays)
        entry = {
            "place": place,
            "size": len(data),
            "crc": crc32(data),
            "arrays": [(array.dtype.str, array.shape) for array in arrays],
            "models": [
                (*_heading(model, number), model.alphabet.name) for number, model in enumerate(block.models, count)
            ],
            "scorings": list(map(stored_part, block.scorings)),
        }
        index["blocks"].append(entry)
        index["columns"] += block.columns
        index["plain"] |= any(isinstance(model, DeferredModel) and model.file.is_plain for model in block.models)
        index.setdefault("alphabet", block.alphabet.name)
        place += file.write(data)
        count += len(block)
    if _stamp(source) != index["stamp"]:
        raise InputError(f"{source} was changed while it was being pressed")
    text = json.dumps(index).encode()
    file.write(text + _TAIL.pack(len(text), crc32(text), _SIGNATURE))


def _heading(model: Model, number: int) -> Heading:
    if isinstance(model, DeferredModel):
        return model.heading
    return Heading(model.name, model.accession, model.description, len(model), dict(model.cutoffs), number, 0)


def read_pressed(source: str) -> Pressed | None:
    """None if the source has no pressed form that can be used."""
    if not os.path.isfile(source + SUFFIX) or not os.path.isfile(source):
        return None
    try:
        memory, index = _opened(source)
    except UnusableError as error:
        pass_over(source, error)
        return None
    read = partial(_block, memory, ModelFile(source, index["plain"]), index["lanes"])
    size = sum(len(entry["models"]) for entry in index["blocks"])
    readers = (partial(read, entry) for entry in index["blocks"])
    return Pressed(alphabet_named(index["alphabet"]), index["columns"], size, readers)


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


def _block(memory: memoryview, file: ModelFile, lanes: int, entry: dict[str, Any]) -> ProfileBlock:
    data = memory[entry["place"] : entry["place"] + entry["size"]]
    if len(data) != entry["size"] or crc32(data) != entry["crc"]:
        raise UnusableError("is damaged")
    place, arrays = 0, []
    for dtype, shape in entry["arrays"]:
        arrays.append(np.ndarray(shape, dtype, data, place))
        place += arrays[-1].nbytes + -arrays[-1].nbytes % _ALIGNMENT
    statistics, curves, *rest = arrays
    packed = Packed(*rest[: len(Packed._fields)])
    if lanes == VECTOR_BYTES:
        firsts = range(len(Packed._fields), len(rest), len(Rows._fields))
        rows = [Rows(*rest[first : first + len(Rows._fields)]) for first in firsts]
    else:  # it was pressed on another kind of processor
        rows = rows_of(packed)
    models = [DeferredModel.of(file, alphabet_named(name), Heading(*fields)) for *fields, name in entry["models"]]
    alphabet = models[0].alphabet
    scorings = [scoring_of(alphabet, *stored) for stored in entry["scorings"]]
    return ProfileBlock(models, alphabet, scorings, packed, rows, statistics, curves)


def _stamp(source: str) -> list[int]:
    """A file with the same stamp has not been written to. A copy has another, and is known by its digest."""
    status = os.stat(source)
    return [status.st_size, status.st_mtime_ns, status.st_ctime_ns, status.st_ino]


def _digest(source: str) -> str:
    import hashlib

    with open(source, "rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()
