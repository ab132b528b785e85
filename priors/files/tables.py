"""Tables with a column for each residue: counts and substitution matrices."""

import csv
import re
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from priors.alphabet import AMINO_ACIDS, NUCLEOTIDES, standard_order
from priors.arrays import Floats
from priors.errors import PriorError
from priors.files.text import FilePath, Line, content_lines, decode, naming, number

Row = tuple[int, list[str]]
_SUMMARY = re.compile(r"(?i)(?:(?:grand|column|sub)[ _-]?)?(?:totals?|sums?|mean|average|median):?")
_FEWEST_SUMMED = 3  # with fewer rows, one may well be the sum of the others by chance


def _rows(lines: list[Line]) -> list[Row]:
    """Cells separated by tabs, semicolons, commas or spaces, whichever the last line uses."""
    delimiter = next((mark for mark in "\t;," if mark in lines[-1][1]), None)
    rows = []
    for line, text in lines:
        try:
            cells = text.split() if delimiter is None else next(csv.reader([text], delimiter=delimiter))
        except csv.Error as error:
            raise PriorError(f"line {line}: {error}") from error
        cells = [cell.strip() for cell in cells]
        while cells and not cells[-1]:
            cells.pop()
        rows.append((line, cells))
    return rows


def _is_residue(cell: str) -> bool:
    return len(cell) == 1 and (cell.isalpha() or cell == "*")


def _split_at_header(rows: list[Row]) -> tuple[list[str], list[Row]] | None:
    """The row that names the residues, and the rows below it. Above it there may be a title, but no numbers."""
    for index, (line, cells) in enumerate(rows):
        letters = [cell.upper() for cell in cells if _is_residue(cell)]
        if len(letters) >= len(NUCLEOTIDES):
            if repeated := sorted({letter for letter in letters if letters.count(letter) > 1}):
                raise PriorError(f"line {line}: the header names {', '.join(repeated)} more than once")
            return cells, [row for row in rows[index + 1 :] if row[1] != cells]
        if sum(cell[:1].isdigit() for cell in cells) >= len(NUCLEOTIDES):
            break
    return None


def _commented_header(text: str, first_line: int) -> list[Line]:
    """A header behind a `#` just above the data, as numpy.savetxt writes it."""
    above = text.splitlines()[first_line - 2].lstrip("# ") if first_line > 1 else ""
    return [(first_line - 1, above)] if above.strip() else []


def parse_counts(text: str) -> Floats:
    """One alignment column a row. A header gives the order of the residues; columns of other names are ignored.

    So are a spreadsheet's summary rows, such as one labelled Total.
    """
    lines = content_lines(text)
    rows = _rows(lines)
    if split := _split_at_header(rows) or _split_at_header(_rows(_commented_header(text, lines[0][0]) + lines)):
        header, rows = split
        width = len(header)
        wanted = standard_order("".join(cell if _is_residue(cell) else "?" for cell in header))
    else:
        width = len(rows[0][1])
        wanted = list(range(width))
        if width not in (len(AMINO_ACIDS), len(NUCLEOTIDES)):
            raise PriorError(f"line {rows[0][0]}: expected a header of residue letters, or 20 or 4 counts")
    rows = [row for row in rows if not (min(wanted) and row[1] and _SUMMARY.fullmatch(row[1][0]))]
    if not rows:
        raise PriorError("the table has a header but no counts")
    counts = np.empty((len(rows), len(wanted)))
    for values, (line, cells) in zip(counts, rows, strict=True):
        if len(cells) > width or len(cells) <= max(wanted):
            raise PriorError(f"line {line}: expected {width} fields, found {len(cells)}")
        values[:] = [number(cells[column], line) for column in wanted]
    if counts.min() < 0:
        raise PriorError(f"line {rows[int(np.argmax(counts.min(axis=1) < 0))][0]}: a count is negative")
    if len(counts) > _FEWEST_SUMMED and len(sums := np.flatnonzero(_is_sum_of_others(counts))):
        line, cells = rows[sums[0]]
        if not any(map(_SUMMARY.fullmatch, cells)):
            raise PriorError(f"line {line}: this is a total row, the sum of all the others; delete it")
        return np.delete(counts, sums, axis=0)
    return counts


def _is_sum_of_others(counts: Floats) -> NDArray[np.bool_]:
    is_half = np.isclose(2 * counts, counts.sum(axis=0), rtol=1e-3).all(axis=1)
    return np.asarray(is_half & (np.count_nonzero(counts, axis=1) >= len(NUCLEOTIDES)) & (is_half.sum() == 1))


def read_counts(path: FilePath) -> Floats:
    """An (n, K) table of counts in the standard residue order."""
    with naming(path):
        return parse_counts(decode(Path(path).read_bytes()))


def parse_matrix(lines: list[Line]) -> Floats:
    """A square or lower-triangular matrix under a header of residues; the rows may be labelled."""
    split = _split_at_header(_rows(lines))
    if split is None:
        raise PriorError("not a matrix: no header row of residue letters")
    letters = "".join(filter(_is_residue, split[0])).upper()
    order, rows = standard_order(letters), split[1][: len(letters)]
    if len(rows) < len(letters):
        raise PriorError(f"the header names {len(letters)} residues, but only {len(rows)} rows follow")
    matrix = np.full((len(letters), len(letters)), np.nan)
    trailing_extras = [_is_residue(cell) for cell in reversed(split[0])].index(True)
    triangular = len(rows[0][1]) <= 2
    for position, (line, cells) in enumerate(rows):
        row = position
        if cells and _is_residue(cells[0]):
            row, cells = letters.find(cells[0].upper()), cells[1:]
            if row < 0 or not np.isnan(matrix[row, row]):
                raise PriorError(f"line {line}: this row's residue is repeated, or is not in the header")
        width = row + 1 if triangular else len(letters)
        if not width <= len(cells) <= width + trailing_extras:
            raise PriorError(f"line {line}: expected {width} numbers, found {len(cells)}")
        matrix[row, :width] = [number(cell, line) for cell in cells[:width]]
    return np.where(np.isnan(matrix), matrix.T, matrix)[np.ix_(order, order)]
