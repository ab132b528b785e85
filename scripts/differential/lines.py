"""This module compares two texts line by line. The words and the layout must be equal, and the numbers nearly so."""

import re
from collections.abc import Iterator, Sequence
from decimal import Decimal
from itertools import zip_longest

from scripts.differential.tolerances import EVALUE_SHARE, UNDERFLOW, Difference

_NUMBER = re.compile(r"(?<![\w.|])-?\d+(?:\.\d+)?(?:e[-+]\d+)?(?![\w|])")
# Lines about the program or the run, of which only the start must agree.
_OWN = re.compile(
    r"(?m)^(# (?:HMMER|CPU time|Mc/sec|Version|Option settings|Current dir|Date|Pipeline mode)|#=GF AU|HMMER3/f"
    r"|(?:Passed|Residues passing) \w+).*"
)
_NOTICES = re.compile(r"(?s)# (?:Copyright|This is phmm).*?- - -\n(?:(?:# [^\n]*\n)+?# - - [- ]*\n)?")


def plain(text: str) -> str:
    """Without what is meant to differ: the notices, the heading's list of settings, and the facts of the run."""
    return _OWN.sub(r"\1", _NOTICES.sub("", text, count=1))


def are_close(ours: str, theirs: str) -> bool:
    """Whole numbers must be equal. Others may be one apart in the last digit that HMMER prints."""
    if ours == theirs or not re.search("[.e]", ours + theirs):
        return ours == theirs
    if "e" in ours + theirs or any(number.startswith("0.00") and float(number) for number in (ours, theirs)):
        return are_close_evalues(ours, theirs)
    our_value, value = Decimal(ours), Decimal(theirs)
    last_digit = Decimal(1).scaleb(min(int(value.as_tuple().exponent), int(our_value.as_tuple().exponent)))
    may_be_evalue = 0 < value < Decimal("0.1")
    return abs(our_value - value) <= last_digit or (may_be_evalue and are_close_evalues(ours, theirs))


def are_close_evalues(ours: str, theirs: str) -> bool:
    """An E-value has two digits, even where a final zero is not printed: 1e-50 stands for 1.0e-50."""
    low, high = sorted((Decimal(ours), Decimal(theirs)))
    if not low:
        return high < UNDERFLOW
    second_digit = Decimal(1).scaleb(low.adjusted() - 1)
    return high - low <= max(second_digit, Decimal(EVALUE_SHARE) * high)


def are_alike(ours: str, theirs: str) -> bool:
    if _NUMBER.sub("0", ours).split() != _NUMBER.sub("0", theirs).split():
        return False
    if ours.split() == theirs.split():
        return ours == theirs
    return all(map(are_close, _NUMBER.findall(ours), _NUMBER.findall(theirs)))


def line_differences(where: str, ours: str, theirs: str) -> Iterator[Difference]:
    """The first pair of lines that are not alike, if there is one."""
    for our_line, line in zip_longest(ours.split("\n"), theirs.split("\n"), fillvalue="(the end)"):
        if not are_alike(our_line, line):
            yield Difference.of(f"a line of {where}", our_line, line)
            return


def outline(text: str) -> list[str]:
    """The lines without their numbers and padding, and with a run of like lines as one."""
    shapes = [" ".join(_NUMBER.sub("0", line).split()) for line in text.split("\n")]
    return [shape for shape, before in zip(shapes, [None, *shapes], strict=False) if shape != before]


def rows_of(table: str, columns: int) -> list[Sequence[str]]:
    """The fields of a table's rows. The last one is a description, which may have spaces."""
    return [line.split(None, columns - 1) for line in table.split("\n") if line.strip() and not line.startswith("#")]
