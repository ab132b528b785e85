"""This module reads HH-suite's databases, such as PDB70 and ECOD.

A database is pairs of files, such as NAME_hhm.ffdata and NAME_hhm.ffindex. The first has entries end to end, each
closed by a zero byte. The second has a line for each: its name, its place and its size. NAME_hhm holds profiles and
NAME_a3m alignments. A small family may have only the latter.
"""

import io
import os
import re
from typing import NamedTuple

from phmm.errors import FormatError, InputError
from phmm.formats.text import decode, quoted
from phmm.support.warnings import warn

_KINDS = "hhm", "a3m"  # the first that has an entry serves
_PART = re.compile(r"(.*?)(_(?:hhm|a3m|ca3m|cs219|header|sequence))?\.ff(?:data|index)", re.DOTALL)
_LINE = re.compile(rb"([^\t]+)\t(\d{1,18})\t(\d{1,18})\s*")


class _Named(io.BytesIO):
    name: str


class Entry(NamedTuple):
    name: str  # without an extension
    path: str  # of its .ffdata
    place: int
    size: int  # with the zero byte

    def opened(self) -> io.BytesIO:
        """Its text, under a name for messages."""
        with open(self.path, "rb") as file:
            file.seek(max(self.place - 1, 0))
            before = file.read(1) if self.place else b"\0"
            content = file.read(self.size)
        if before != b"\0" or content.find(b"\0") != self.size - 1:
            raise FormatError(
                f"{self.path} is damaged, or its index is another's: entry {self.name} is not where that says"
            )
        stream = _Named(content[:-1])
        stream.name = f"{self.path}, entry {self.name}"
        return stream


def database_parts(path: str) -> list[str]:
    """The pairs of files that hold its families, without their extensions, or none if it is no such database.

    `path` is the database's NAME, as HH-suite takes it, or any of its files.
    """
    named = _PART.fullmatch(path)
    if named and not named[2]:
        return [named[1]]
    if not named and os.path.exists(path):
        return []
    name = named[1] if named else path
    parts = [f"{name}_{kind}" for kind in _KINDS]
    parts = [part for part in parts if os.path.exists(f"{part}.ffindex") or os.path.exists(f"{part}.ffdata")]
    if not parts and os.path.exists(f"{name}_ca3m.ffindex"):
        raise InputError(f"{name} has compressed alignments (_ca3m); HH-suite's a3m_database_extract unpacks them")
    if named and not parts:
        raise InputError(f"cannot read the database {name}: there is neither {name}_hhm.ffindex nor {name}_a3m.ffindex")
    return parts


def entries_of(parts: list[str]) -> list[Entry]:
    """One for each family. There is at least one."""
    entries: list[Entry] = []
    for part in parts:
        known = {entry.name for entry in entries}
        entries += [entry for entry in _indexed(part) if entry.name not in known]
    if not entries:
        raise InputError(f"{parts[0]}.ffindex is empty; expected a database")
    _warn_of_compressed(parts, {entry.name for entry in entries})
    return entries


def _warn_of_compressed(parts: list[str], names: set[str]) -> None:
    """A small family may have no profile, and an alignment only in NAME_ca3m."""
    index = parts[-1].removesuffix("_hhm") + "_ca3m.ffindex"
    if not parts[-1].endswith("_hhm") or not os.path.isfile(index):
        return
    with open(index, "rb") as file:
        compressed = {_name_of(line.split(b"\t")[0]) for line in file if line.strip()}
    if lacking := len(compressed - names):
        remedy = "HH-suite's a3m_database_extract unpacks them"
        warn(f"{index} has {lacking:,} of the families only as compressed alignments, which are not searched; {remedy}")


def _name_of(field: bytes) -> str:
    return re.sub(r"\.(?:hhm|a3m)$", "", decode(field).lstrip("\ufeff"))


def _indexed(part: str) -> list[Entry]:
    data, index = f"{part}.ffdata", f"{part}.ffindex"
    for path in (data, index):
        if not os.path.isfile(path):
            raise InputError(f"cannot read {path}: there is no such file, and a database needs both of a pair")
    size, entries = os.path.getsize(data), []
    with open(index, "rb") as file:
        for number, line in enumerate(file, 1):
            if not line.strip():
                continue
            if not (fields := _LINE.fullmatch(line)) or not int(fields[3]):
                raise FormatError(f"{index}, line {number}: expected a name, a place and a size, not {quoted(line)}")
            name = _name_of(fields[1])
            entries.append(Entry(name, data, int(fields[2]), int(fields[3])))
            if entries[-1].place + entries[-1].size > size:
                raise FormatError(f"{data} is truncated: it ends before entry {name} does")
    if (listed := sum(entry.size for entry in entries)) < size:  # as in a subset, but also in a truncated index
        warn(f"{index} lists only {listed:,} of the {size:,} bytes of its data; the rest is not searched")
    return entries
