"""An RNA's structure is a line of WUSS notation, in which brackets pair up, and so do `A` and `a` in a pseudoknot.

Cutting columns out of such a line must not leave half of a pair, which would be read as the partner of another base.
"""

import string
from collections import defaultdict
from collections.abc import Sequence

_BRACKETS = {">": "<", ")": "(", "]": "[", "}": "{"}
_OPENER_OF = _BRACKETS | dict(zip(string.ascii_lowercase, string.ascii_uppercase, strict=True))


def without_broken_pairs(structure: str, is_kept: Sequence[bool]) -> str:
    """The line with dots for each pair that loses a column. A protein's structure has no brackets, and is unchanged."""
    if not any(bracket in structure for bracket in _BRACKETS):
        return structure
    marks = list(structure)
    waiting: dict[str, list[int]] = defaultdict(list)  # the columns of each mark that have no partner yet
    for column, mark in enumerate(structure):
        if mark not in _OPENER_OF:
            waiting[mark].append(column)
        elif openers := waiting[_OPENER_OF[mark]]:
            partner = openers.pop()
            if not (is_kept[partner] and is_kept[column]):
                marks[partner] = marks[column] = "."
    return "".join(marks)
