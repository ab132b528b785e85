"""This module reads HMMER 2 model files.

Their values are thousandths of a bit, and their emissions are odds against the file's null model.
"""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from phmm.core.model import MATCH, Model
from phmm.formats.models.entries import Entry, Floats, Table
from phmm.formats.models.hmmer3 import alphabet_and_length, described_model
from phmm.formats.models.plan7 import nine_transitions

_TOLERANCE = 0.02
_EXIT = 8  # the place of a match state's transition to the end of a local alignment


def read(entry: Entry) -> Model:
    """The core model. Its search mode and calibration have no meaning outside HMMER 2, and are left behind."""
    table = entry.split("HMM")
    alphabet, length = alphabet_and_length(entry)
    size = len(alphabet)
    if len(entry.numbers("NULE")) != size:
        raise entry.error("NULE", f"must be {size} numbers")
    null = _odds(np.array(entry.numbers("NULE"))) / size
    # The words in the begin state's line, and then in each node's three. A match line may end in a MAP column.
    least = np.array([3, *[1 + size, 1 + size, 10] * length])
    most = np.array([3, *[2 + size, 1 + size, 10] * length])
    table.expect(1, least, most)
    rows = 2 + 3 * np.arange(length)
    table.check_numbering(rows, 0, np.arange(1, length + 1))
    with np.errstate(all="ignore"):
        match = table.normalised(rows, null * _odds(table.numbers(rows, 1, size)), _TOLERANCE)
        inner = rows[:-1] + 1  # the first and last nodes have no insert state
        insert = table.normalised(inner, null * _odds(table.numbers(inner, 1, size)), _TOLERANCE)
        outer = table.normalised(rows, null[None], _TOLERANCE)
        nine = _odds(table.numbers(inner + 1, 1, 9))
        first = [*_odds(table.numbers(np.array([1]), 0, 3))[0], 1, 0, 1, 0]
        unnormalised = nine_transitions(np.vstack([first, nine[:, :7], [1, 0, 0, 1, 0, 1, 0]]))
        unnormalised[1:-1, MATCH] /= 1 - nine[:, _EXIT, None]
    transitions = table.normalised(np.append(1, rows + 2), unnormalised, _TOLERANCE)
    annotation = _annotation(entry, table, rows, size)
    return described_model(entry, alphabet, match, np.vstack([outer, insert, outer]), transitions, None, **annotation)


def _annotation(entry: Entry, table: Table, rows: NDArray[Any], size: int) -> dict[str, Any]:
    """A node's first line ends in its MAP column. Its second starts with its RF mark, and its third with its CS."""
    given = [tag for tag in ("MAP", "RF", "CS") if entry.value(tag, "").lower() == "yes"]
    lines = {tag: table.first_letters(rows + below) for below, tag in enumerate(("RF", "CS"), 1) if tag in given}
    found: dict[str, Any] = {"marks": {tag: marks.decode() for tag, marks in lines.items() if max(marks) <= ord("~")}}
    if "MAP" in given and (table.widths[rows] == 2 + size).all():
        found["source_columns"] = table.whole_numbers(rows, 1 + size)
    return found


def _odds(scores: Floats) -> Floats:
    with np.errstate(over="ignore"):
        return np.where(np.isinf(scores), 0, np.exp2(scores / 1000))
