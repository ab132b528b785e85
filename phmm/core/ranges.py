"""A range of columns, as a user gives it, counts from 1 and includes its end."""

import re
from collections.abc import Sequence
from operator import index
from typing import Any

from phmm.errors import OptionError

ColumnRanges = str | tuple[int, int] | Sequence[tuple[int, int]]
_RANGE = re.compile(r"\s*(\d{1,9})\s*(?:-|\.\.)\s*(\d{1,9})\s*")


def checked_ranges(given: ColumnRanges, width: int, owner: str) -> list[tuple[int, int]]:
    """The ends of "20-80", of "1-9,20-80", of a pair or of a list of pairs. The `owner` has `width` columns."""
    try:
        pairs = [(index(first), index(last)) for first, last in _pairs(given)]
    except (TypeError, ValueError, IndexError):
        raise OptionError(f"a range is its first and its last number, as in 20-80, and not {given!r}") from None
    for first, last in pairs:
        if not 1 <= first <= last <= width:
            raise OptionError(f"{first}-{last} is no range within {owner}, which has 1-{width}")
    return pairs


def checked_range(given: ColumnRanges, width: int, owner: str) -> tuple[int, int]:
    """As `checked_ranges`, where only one will do."""
    only, *others = checked_ranges(given, width, owner)
    if others:
        raise OptionError(f"a picture takes one range, as in 20-80, and not {given!r}")
    return only


def _pairs(given: Any) -> Any:
    if not isinstance(given, str):
        return given if hasattr(given[0], "__len__") else [given]
    found = map(_RANGE.fullmatch, given.split(","))
    return [map(int, each.groups()) if each else () for each in found]
