"""This module reads a list of names, and writes small tables of Python values as TSV."""

from collections.abc import Iterable, Sequence
from itertools import chain
from typing import IO

from phmm.formats.streams import Source
from phmm.formats.tables.tsv import cell
from phmm.formats.text import Text, decode


def read_names(source: Source) -> list[str]:
    """The first word of each line, but for comments. A line may be a FASTA header."""
    with Text(source) as text:
        lines = [decode(line).strip() for _, line in text.lines()]
    words = (line.removeprefix(">").split() for line in lines if not line.startswith("#"))
    return [each[0].strip('"') for each in words if each]


def write_rows(rows: Iterable[Sequence[object]], file: IO[bytes]) -> None:
    """Reals get two decimals. None and NaN are left empty."""
    file.writelines(("\t".join(map(_cell, row)) + "\n").encode(errors="replace") for row in rows)


def write_titled(titles: Sequence[str], rows: Iterable[Sequence[object]], file: IO[bytes]) -> None:
    """The same under a row of titles. A column whose title ends in "evalue" gets three significant digits."""

    def written(row: Sequence[object]) -> list[object]:
        return [f"{value:.3g}" if title.endswith("evalue") else value for title, value in zip(titles, row, strict=True)]

    write_rows(chain([titles], map(written, rows)), file)


def _cell(value: object) -> str:
    if isinstance(value, float):
        return f"{value:z.2f}" if value == value else ""
    if isinstance(value, str):
        return cell(value)
    return "" if value is None else str(value)
