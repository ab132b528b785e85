"""This module reads the rows of a small table that a person may have typed, or saved from a spreadsheet."""

import csv
import re

from phmm.formats.text import Text

_DELIMITERS = "\t;,"  # the first that most lines have is the table's; otherwise spaces part the cells
_MARKED_HEADER = re.compile(r"#\w|# [^\t]+\t")


def rows_of(text: Text) -> list[tuple[int, list[str]]]:
    """Each line's number and its cells, without empty ones at the end. Blank lines and # comments are left out.

    A first line such as `#model\\tbits`, with tabs or with no space after its mark, is a header and is kept.
    """
    decoded = [(number, line.decode(errors="replace")) for number, line in text.lines()]
    if decoded and _MARKED_HEADER.match(decoded[0][1]):
        decoded[0] = 1, decoded[0][1].removeprefix("#")
    lines = [(number, line) for number, line in decoded if _has_content(line)]
    delimiter = next((each for each in _DELIMITERS if 2 * sum(each in line for _, line in lines) >= len(lines)), None)
    rows = [(number, _cells(line, delimiter)) for number, line in lines]
    while rows and not any(cells[0] for _, cells in rows):  # a spreadsheet's first column may be empty
        rows = [(number, cells[1:]) for number, cells in rows]
    return rows


def _cells(line: str, delimiter: str | None) -> list[str]:
    if not delimiter or delimiter not in line:
        return line.split()
    cells = [cell.strip() for cell in next(csv.reader([line], delimiter=delimiter, skipinitialspace=True))]
    while not cells[-1]:
        cells.pop()
    return cells


def _has_content(line: str) -> bool:
    return bool(line.strip().strip(f' "{_DELIMITERS}').strip()) and not line.lstrip().startswith(("#", "sep=", "```"))
