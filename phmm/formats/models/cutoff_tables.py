"""This module reads a table of cutoffs, with a row for each model, in one of two layouts.

- KofamScan's ko_list has a header with the columns `threshold` and `score_type`. The type says whether the threshold
  is for the whole sequence ("full") or for its best "domain".
- Any other table has a model, the bits for a sequence, and perhaps the bits for a domain. BUSCO's scores_cutoff is one.
"""

import math
import re

from phmm.core.cutoffs import BLANK, Cutoff, CutoffTable
from phmm.errors import InputError
from phmm.formats.delimited import rows_of
from phmm.formats.streams import Source
from phmm.formats.text import Text

_NO_CUTOFF = "-"
_LEAST_BITS = 0.1
_TITLE = re.compile(r"[^\W\d][\w ()-]*|\(.*\)")
_NOT_TITLES = "nan", "inf", "infinity", "na", "null", "none"
_DOMAIN_TITLES = "dom", "ga2", "tc2", "nc2"  # a third column is for domains if it has no title, or one with such a word


def read_cutoff_table(source: Source) -> CutoffTable:
    table: dict[str, Cutoff] = {}
    titles: list[str] = []
    with Text(source) as text:
        for line, cells in rows_of(text):
            try:
                if not table and _is_header(cells):
                    titles = ["_".join(cell.lower().split()) for cell in cells]
                    continue
                cutoff = _kofam_cutoff(titles, cells) if "score_type" in titles else _plain_cutoff(titles, cells)
                if str(table.setdefault(cells[0], cutoff)) != str(cutoff):  # as text, since NaN equals nothing
                    raise ValueError(f"{cells[0]} has another cutoff above")
            except ValueError as error:
                raise text.error(line, str(error)) from None
        if not table:
            raise InputError(f"{text.name} holds no cutoffs; each row needs a model and its score in bits")
    return table


def _is_header(cells: list[str]) -> bool:
    """Or a title above the table. A row whose score is mistyped is neither, and gets its error."""
    return all(_TITLE.fullmatch(cell) and cell.lower() not in _NOT_TITLES for cell in cells[1:3])


def _kofam_cutoff(titles: list[str], cells: list[str]) -> Cutoff:
    row = dict(zip(titles, cells, strict=False))
    threshold, score_type = row.get("threshold", ""), row.get("score_type", "").lower()
    if threshold == _NO_CUTOFF:
        return BLANK
    if score_type not in ("full", "domain"):
        raise ValueError(f"the score_type must be full or domain, not {score_type!r}")
    return Cutoff(_bits(threshold)) if score_type == "full" else Cutoff.for_domains(_bits(threshold))


def _plain_cutoff(titles: list[str], cells: list[str]) -> Cutoff:
    """More numbers than these two would be those of some other table, such as BUSCO's lengths_cutoff."""
    if not 2 <= len(cells) <= 3:
        raise ValueError(
            f"expected a model, its cutoff for sequences and perhaps one for domains, not {len(cells)} cells"
        )
    if len(cells) == 3 and len(titles) == 3 and not any(word in titles[2] for word in _DOMAIN_TITLES):
        raise ValueError(f"a third column is the cutoff for domains, but is titled {titles[2]!r}; call it domain")
    if len(cells) == 2 == len(titles) and "dom" in titles[1]:
        cells = [cells[0], _NO_CUTOFF, cells[1]]
    if cells[1] == _NO_CUTOFF:
        return BLANK if cells[2:] in ([], [_NO_CUTOFF]) else Cutoff.for_domains(_bits(cells[2]))
    return Cutoff(*(_bits(cell) for cell in cells[1:] if cell != _NO_CUTOFF))


def _bits(cell: str) -> float:
    try:
        bits = float(cell)
    except ValueError:
        bits = math.nan
    if not math.isfinite(bits):
        raise ValueError(f"{cell!r} is no score in bits; write it as in 25.5, or - for none")
    if 0 < bits < _LEAST_BITS:
        raise ValueError(f"{cell!r} looks like an E-value, but a cutoff is a score in bits")
    return bits
