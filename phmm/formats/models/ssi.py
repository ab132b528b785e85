"""This module writes Easel's SSI index, which tells HMMER where in a file each model starts. phmm never reads it."""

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
    path_width = len(os.fsencode(path)) + 1  # each width counts a closing NUL
    name_width = max((len(name) + 1 for name, _ in names), default=0)
    accession_width = max((len(accession) + 1 for accession, _ in accessions), default=0)
    file_row = struct.Struct(f">{path_width}s4I")
    name_row = struct.Struct(f">{name_width}sH3Q")
    accession_row = struct.Struct(f">{accession_width}s{name_width}s")
    tables = [
        file_row.pack(os.fsencode(os.path.basename(path)), 0, 0, 0, 0),
        b"".join(name_row.pack(name, 0, offset, 0, 0) for name, offset in names),
        b"".join(accession_row.pack(*row) for row in accessions),
    ]
    widths = path_width, name_width, accession_width
    row_sizes = file_row.size, name_row.size, accession_row.size
    starts = [_HEADER.size + sum(map(len, tables[:count])) for count in range(3)]
    header = _HEADER.pack(_MAGIC, 0, 8, 1, len(names), len(accessions), *widths, *row_sizes, *starts)
    return b"".join([header, *tables])
