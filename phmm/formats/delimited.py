"""This module reads the rows of a small table that a person may have typed, or saved from a spreadsheet."""

import csv
from collections.abc import Iterator

from phmm.formats.text import Text

_DELIMITERS = "\t;,"  # the first that a table's last line has is its delimiter


def rows_of(text: Text) -> Iterator[tuple[int, list[str]]]:
    """Each line's number and its cells, without empty ones at the end. Blank lines and # comments are left out."""
    decoded = ((number, line.decode(errors="replace")) for number, line in text.lines())
    lines = [(number, line) for number, line in decoded if _has_content(line)]
    delimiter = next((each for each in _DELIMITERS if lines and each in lines[-1][1]), None)
    for number, line in lines:
        if delimiter and delimiter in line:
            cells = [cell.strip() for cell in next(csv.reader([line], delimiter=delimiter, skipinitialspace=True))]
        else:
            cells = line.split()
        while cells and not cells[-1]:
            cells.pop()
        if cells:
            yield number, cells


def _has_content(line: str) -> bool:
    return bool(line.strip(f' "{_DELIMITERS}')) and not line.lstrip().startswith(("#", "sep="))
