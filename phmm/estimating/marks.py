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
from phmm.core.sequences import Sequences, offsets_of, without_residues
from phmm.errors import InputError, OptionError
from phmm.estimating.columns import HALF, occupied_columns
from phmm.support.limits import MAX_MODEL_LENGTH, check_model_length
from phmm.support.warnings import warn

_MANY_COLUMNS, _MANY_SHARE = 10, 0.05  # lower case that removes both is worth a warning


class Marked(NamedTuple):
    paths: Paths  # of the rows that have residues
    masked: NDArray[np.bool_] | None  # per node: it is to emit the background
    is_match: NDArray[np.bool_]  # per column of the alignment


def column_choice(columns: str | float | None) -> str | float | None:
    """Check the option, which is "marked", "first", an occupancy or None. An occupancy comes back as a number."""
    if columns is None or columns in ("marked", "first"):
        return columns
    try:
        if 0 <= float(columns) <= 1 and not isinstance(columns, bool):
            return float(columns)
    except (TypeError, ValueError):
        pass
    raise OptionError(f"match columns must be marked, first, or an occupancy from 0 to 1, not {columns!r}")


def paths_of(alignment: Alignment, alphabet: Alphabet, columns: str | float | None = None) -> Marked:
    """`columns` is a `column_choice`. Without one, the file's marks decide if it has any, and otherwise occupancy."""
    if not len(alignment.columns):
        raise InputError(f"alignment {alignment.name} has no residues")
    is_match = match_columns(alignment, alphabet, columns)
    check_model_length(int(is_match.sum()), f"the model of {alignment.name}")
    masked = None if alignment.masked is None else alignment.masked[is_match]
    if masked is not None and masked.all():
        raise InputError(f"alignment {alignment.name}: #=GC MM masks every match column")
    paths = Paths.through(alignment, is_match)
    return Marked(dataclasses.replace(paths, sequences=_without_empty(paths.sequences)), masked, is_match)


def _without_empty(sequences: Sequences) -> Sequences:
    """They share their residues with the given ones."""
    is_filled = sequences.lengths > 0
    if is_filled.all():
        return sequences
    named = without_residues(sequences).take(is_filled)
    return dataclasses.replace(named, residues=sequences.residues, offsets=offsets_of(sequences.lengths[is_filled]))


def match_columns(alignment: Alignment, alphabet: Alphabet, columns: str | float | None) -> NDArray[np.bool_]:
    _check_width(alignment, columns)
    if isinstance(columns, float):
        return occupied_columns(dataclasses.replace(alignment, unaligned=None), alphabet, columns)
    if columns == "first":
        if not alignment.sequences.lengths[0]:
            raise InputError(f"alignment {alignment.name}: the first row is empty, so it cannot choose the columns")
        is_first = np.zeros(alignment.width, np.bool_)
        is_first[alignment.columns[alignment.span(0)]] = True
        return is_first
    marks = alignment.match_columns
    if marks is not None and marks.any():
        may_be_repeats = columns is None and alignment.unaligned is not None
        if may_be_repeats and (alignment.depths()[~marks] == len(alignment)).all():
            _warn_of_lower_case(alignment, ~marks)  # true insertions are of many lengths
        return marks
    if columns == "marked":
        raise InputError(f"alignment {alignment.name} marks no match columns, by #=GC RF or as A2M and A3M do")
    is_match = occupied_columns(alignment, alphabet)
    if alignment.unaligned is not None:
        _warn_of_lower_case(alignment, match_columns(alignment, alphabet, HALF) & ~is_match)
    return is_match


def _check_width(alignment: Alignment, columns: str | float | None) -> None:
    """Refuse a genome before any work is done on its columns. One that every row fills is a match column."""
    if alignment.width <= MAX_MODEL_LENGTH:
        return
    marks = alignment.match_columns
    if columns in (None, "marked") and marks is not None and marks.any():
        check_model_length(int(marks.sum()), f"the model of {alignment.name}")
    elif columns != "marked":
        aligned = len(alignment.columns)
        if columns is None and alignment.unaligned is not None:
            aligned -= int(np.count_nonzero(alignment.unaligned))
        gaps = np.count_nonzero(alignment.sequences.lengths) * alignment.width - aligned
        if alignment.width - gaps > MAX_MODEL_LENGTH:
            check_model_length(alignment.width, f"alignment {alignment.name}")


def _warn_of_lower_case(alignment: Alignment, is_lost: NDArray[np.bool_]) -> None:
    if (lost := int(is_lost.sum())) >= max(_MANY_COLUMNS, _MANY_SHARE * alignment.width):
        warn(
            f"alignment {alignment.name}: lower case means not aligned, which keeps {lost:,} well-filled columns "
            f"out of the model; if it only marks repeats, build with --match-columns {HALF}"
        )
