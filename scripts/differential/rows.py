"""This module compares two rows of a table, and tells whether their E-values differ as their scores do."""

import math
from collections.abc import Container, Sequence
from typing import NamedTuple

from scripts.differential import tolerances
from scripts.differential.lines import are_alike, are_close_evalues

Row = Sequence[str]


class Score(NamedTuple):
    evalue: float
    bits: float

    @classmethod
    def at(cls, row: Row, column: int) -> "Score":
        """In all of HMMER's tables, a score follows its E-value."""
        return cls(float(row[column]), float(row[column + 1]))


def are_alike_rows(ours: Row, theirs: Row, evalues: Container[int], but: Container[int] = ()) -> bool:
    """`evalues` are the columns that hold one, and `but` those that are left out."""
    return all(
        are_close_evalues(*pair) if column in evalues else are_alike(*pair)
        for column, pair in enumerate(zip(ours, theirs, strict=True))
        if column not in but
    )


def have_same_fields(ours: Row, theirs: Row, columns: Sequence[int]) -> bool:
    return all(ours[column] == theirs[column] for column in columns)


def doublings(evalue: float, base: float) -> float:
    return math.log2(max(evalue, tolerances.UNDERFLOW)) - math.log2(max(base, tolerances.UNDERFLOW))


def unexplained_bits(ours: Score, theirs: Score, columns: int) -> float:
    """How many times our E-value is doubled, or halved if this is negative, beyond what our score explains.

    The model has at least so many `columns`.
    """
    has_underflow = min(ours.evalue, theirs.evalue) < tolerances.UNDERFLOW
    may_be_flat = has_underflow or min(ours.bits, theirs.bits) < 0  # a P-value stops at 1
    slopes = 0 if may_be_flat else 1, 1 + tolerances.STEEP_COLUMNS / columns
    least, most = sorted(slope * (theirs.bits - ours.bits) for slope in slopes)
    found = doublings(ours.evalue, theirs.evalue)
    return found - min(max(found, least), most)
