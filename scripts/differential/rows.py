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


def unexplained_bits(ours: Score, theirs: Score) -> float:
    """How many times our E-value is doubled, or halved if this is negative, beyond what our score explains."""
    our_evalue, evalue = (max(each.evalue, tolerances.UNDERFLOW) for each in (ours, theirs))
    doublings = math.log2(our_evalue / evalue)
    is_flat = min(ours.bits, theirs.bits) < 0 or tolerances.UNDERFLOW in (our_evalue, evalue)  # a P-value stops at 1
    slopes = 0 if is_flat else 1, tolerances.STEEPEST_SLOPE
    least, most = sorted(slope * (theirs.bits - ours.bits) for slope in slopes)
    return doublings - min(max(doublings, least), most)
