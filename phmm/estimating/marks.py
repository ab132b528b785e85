"""Reads an alignment as paths through a model, once its match columns are chosen.

The columns are those that the file marks (as with hmmbuild's `--hand`), those of its first row, or those that are
occupied enough (`columns.py`). Lower case means unaligned, so a warning says when it seems to mark repeats instead.
"""

import dataclasses
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from phmm.core.alignment import Alignment
from phmm.core.alphabet import Alphabet
from phmm.core.paths import Paths
from phmm.errors import InputError, OptionError
from phmm.estimating.columns import HALF, occupied_columns
from phmm.support.limits import check_model_length
from phmm.support.warnings import warn

_MANY_COLUMNS, _MANY_SHARE = 10, 0.05  # lower case that removes both is worth a warning


class Marked(NamedTuple):
    paths: Paths  # of the rows that have residues
    masked: NDArray[np.bool_] | None  # per node: it is to emit the background


def column_choice(columns: str | float | None) -> str | float | None:
    """Check the option, which is "marked", "first", an occupancy or None. An occupancy comes back as a number."""
    if columns is None or columns in ("marked", "first"):
        return columns
    try:
        if 0 <= float(columns) <= 1 and not isinstance(columns, bool):
            return float(columns)
    except (TypeError, ValueError):
        pass
    raise OptionError(f"columns must be marked, first, or an occupancy from 0 to 1, not {columns!r}")


def paths_of(alignment: Alignment, alphabet: Alphabet, columns: str | float | None = None) -> Marked:
    """`columns` is a `column_choice`. Without one, the file's marks decide if it has any, and otherwise occupancy."""
    filled = np.flatnonzero(alignment.sequences.lengths)
    if not len(filled):
        raise InputError(f"alignment {alignment.name} has no residues")
    is_match = match_columns(alignment, alphabet, columns)
    check_model_length(int(is_match.sum()), f"the model of {alignment.name}")
    masked = None if alignment.masked is None else alignment.masked[is_match]
    if masked is not None and masked.all():
        raise InputError(f"alignment {alignment.name}: #=GC MM masks every match column")
    return Marked(Paths.through(alignment, is_match).take(filled), masked)


def match_columns(alignment: Alignment, alphabet: Alphabet, columns: str | float | None) -> NDArray[np.bool_]:
    if isinstance(columns, float):
        return occupied_columns(dataclasses.replace(alignment, unaligned=None), alphabet, columns)
    if columns == "first":
        if not alignment.sequences.lengths[0]:
            raise InputError(f"alignment {alignment.name}: the first row is empty, so it cannot choose the columns")
        return np.isin(np.arange(alignment.width), alignment.columns[alignment.span(0)])
    marks = alignment.match_columns
    if marks is not None and marks.any():
        depths = np.bincount(alignment.columns, minlength=alignment.width)
        if columns is None and alignment.unaligned is not None and (depths[~marks] == len(alignment)).all():
            _warn_of_lower_case(alignment, ~marks)  # true insertions are of many lengths
        return marks
    if columns == "marked":
        raise InputError(f"alignment {alignment.name} marks no match columns, by #=GC RF or as A2M and A3M do")
    is_match = occupied_columns(alignment, alphabet)
    if alignment.unaligned is not None:
        _warn_of_lower_case(alignment, match_columns(alignment, alphabet, HALF) & ~is_match)
    return is_match


def _warn_of_lower_case(alignment: Alignment, is_lost: NDArray[np.bool_]) -> None:
    if (lost := int(is_lost.sum())) >= max(_MANY_COLUMNS, _MANY_SHARE * alignment.width):
        warn(
            f"alignment {alignment.name}: lower case means not aligned, which keeps {lost:,} well-filled columns "
            f"out of the model; if it only marks repeats, build with --columns {HALF}"
        )
