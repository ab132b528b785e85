"""Records in memory, such as Biopython's. They are read as FASTA, so that they meet the same rules as files."""

import dataclasses
import io
import re
from collections.abc import Iterable, Iterator
from typing import IO, Any, cast

import numpy as np

from phmm.core.alignment import Alignment
from phmm.core.sequences import Record
from phmm.errors import InputError
from phmm.formats.residues import foreign_character


def fasta_of(given: Any) -> IO[bytes]:
    """A lazy file of records, strings or (name, residues) pairs, of a mapping, or of one SeqRecord or Seq."""
    if hasattr(given, "items"):
        given = given.items()
    elif isinstance(given, Record) or hasattr(given, "seq") or hasattr(given, "upper"):
        given = [given]
    elif not isinstance(given, Iterable):
        raise InputError(f"expected a file or some sequences, not {type(given).__name__}")
    return cast(IO[bytes], _Joined(_entry(number, record) for number, record in enumerate(given, 1)))


class _Joined(io.RawIOBase):
    def __init__(self, entries: Iterator[bytes]) -> None:
        self._entries = entries

    def read(self, size: int = -1) -> bytes:
        """Whole entries, until there are at least `size` bytes."""
        taken = bytearray()
        while (size < 0 or len(taken) < size) and (entry := next(self._entries, None)):
            taken += entry
        return bytes(taken)


def _entry(number: int, record: Any) -> bytes:
    if hasattr(record, "seq"):
        header, letters = _header(str(record.id), record), record.seq
    elif isinstance(record, Record):
        header, letters = f"{record.name} {record.description}", record.sequence
    elif isinstance(record, tuple) and len(record) == 2:
        header, letters = _header(str(record[0]), record[1]), getattr(record[1], "seq", record[1])
    else:
        header, letters = f"seq{number}", record
    if not hasattr(letters, "upper"):
        raise InputError(f"item {number} holds {type(letters).__name__}; expected a SeqRecord, a string or a pair")
    residues = letters.decode("latin-1") if isinstance(letters, bytes) else str(letters)
    if markup := re.match(r"[\d\s]*([#;])", residues) or re.search("(>)", residues):
        raise foreign_character(f"item {number}", header.encode(errors="replace"), repr(markup[1]))
    return f">{' '.join(header.split())}\n{''.join(residues.split())}\n".encode(errors="replace")


def _header(name: str, record: Any) -> str:
    description = str(getattr(record, "description", "")).replace("<unknown description>", "")
    return description if description.split()[:1] == [name] else f"{name} {description}"


def with_reference(alignment: Alignment, given: Any) -> Alignment:
    """Take the match columns from a Biopython alignment's RF line, if it has one."""
    annotations = getattr(given, "column_annotations", {})
    line = annotations.get("reference_annotation") or annotations.get("reference annotation") or ""
    if len(line) != alignment.width:
        return alignment
    return dataclasses.replace(alignment, match_columns=np.array([mark not in ".-_~" for mark in line]))
