"""Easel's SSI index, which tells HMMER where in a file each model starts. phmm writes it, but never reads it."""

import os
import struct
from collections import Counter
from collections.abc import Sequence
from typing import NamedTuple

from phmm.errors import InputError

_MAGIC = 0xD3D3C9B3
_HEADER = struct.Struct(">3IH2Q6I3Q")


class Key(NamedTuple):
    name: str
    accession: str
    offset: int  # bytes


def packed(path: str, keys: Sequence[Key]) -> bytes:
    """A header and three tables with rows of fixed width: of files, of sorted names, and of sorted accessions."""
    names = sorted((key.name.encode(), key.offset) for key in keys)
    accessions = sorted((key.accession.encode(), key.name.encode()) for key in keys if key.accession)
    for kind, rows in ("name", names), ("accession", accessions):
        if repeats := [key for key, count in Counter(row[0] for row in rows).items() if count > 1]:
            raise InputError(f"{path} holds several models with the {kind} {repeats[0].decode()}; make each unique")
    widths = [max((len(row[0]) + 1 for row in rows), default=0) for rows in ([[os.fsencode(path)]], names, accessions)]
    layouts = [struct.Struct(each.format(*widths)) for each in (">{0}s4I", ">{1}sH3Q", ">{2}s{1}s")]
    tables = [
        layouts[0].pack(os.fsencode(os.path.basename(path)), 0, 0, 0, 0),
        b"".join(layouts[1].pack(name, 0, offset, 0, 0) for name, offset in names),
        b"".join(layouts[2].pack(*row) for row in accessions),
    ]
    starts = [_HEADER.size + sum(map(len, tables[:count])) for count in range(3)]
    sizes = len(names), len(accessions), *widths, *(layout.size for layout in layouts)
    return b"".join([_HEADER.pack(_MAGIC, 0, 8, 1, *sizes, *starts), *tables])
