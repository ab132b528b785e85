"""This module chooses which rows and columns of an alignment to keep.

The filters run in one order, and each sees only what those before it left: names, then ranges and match columns, then
coverage and identity, then occupancy and confidence. So identity is judged within the chosen range, and near copies
have no say in a column's occupancy.
"""

import re
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from fnmatch import translate

import numpy as np
from numpy.typing import NDArray

from phmm.aligning.identity import distinct_rows, identities_to
from phmm.core.alignment import Alignment, plain_fields
from phmm.core.alphabet import PROTEIN, SYMBOLS, Alphabet
from phmm.core.confidence import CONFIDENCE_MARKS
from phmm.core.ranges import ColumnRanges, checked_ranges
from phmm.errors import InputError, OptionError
from phmm.estimating.columns import occupied_columns
from phmm.support.parallel import Progress, Workers
from phmm.support.warnings import Tally, warn

Flags = NDArray[np.bool_]
_COORDINATES = re.compile(r"/\d+-\d+$")
_CONFIDENCE_DECIMALS = 6  # it has single precision


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Trimmed(Alignment):
    """What `trim` left of an alignment. `kept_rows` and `kept_columns` are their indices in the original, from 0."""

    kept_rows: NDArray[np.int64] = field(repr=False)
    kept_columns: NDArray[np.int64] = field(repr=False)


@dataclass(frozen=True)
class Filters:
    """The options of `trim`. One that is None is not applied."""

    keep: Sequence[str] | None = None
    drop: Sequence[str] | None = None
    column_range: ColumnRanges | None = None
    match_only: bool = False
    min_coverage: float | None = None
    min_identity: float | None = None
    max_identity: float | None = None
    min_occupancy: float | None = None
    min_confidence: float | None = None

    def __post_init__(self) -> None:
        for name in "min_coverage", "min_identity", "max_identity", "min_occupancy", "min_confidence":
            check_share(name, getattr(self, name))
        if self.max_identity == 0:
            raise OptionError("--max-identity must be above 0, or it would drop every row but one")


def check_share(name: str, share: float | None) -> None:
    if share is not None and not 0 <= share <= 1:
        hint = f"; for {share:g}%, give {share / 100:g}" if 1 < share <= 100 else ""
        raise OptionError(f"--{name.replace('_', '-')} is a share from 0 to 1, not {share:g}{hint}")


def mean_confidence(sums: NDArray[np.float64], depths: NDArray[np.number]) -> NDArray[np.float64]:
    """Rounded, so that a column in which every residue has 0.9 reaches 0.9."""
    return np.asarray(np.round(sums / np.maximum(depths, 1), _CONFIDENCE_DECIMALS))


def trimmed(
    alignment: Alignment, alphabet: Alphabet, filters: Filters, workers: Workers, progress: Progress
) -> Trimmed:
    """It is an error if a filter leaves nothing."""
    if not len(alignment.columns):
        raise InputError(f"alignment {alignment.name} has no residues")
    rest = _Remainder(alignment)
    if filters.keep is not None:
        rest.keep_rows(_named(alignment, filters.keep, "--keep"), "--keep")
    if filters.drop is not None:
        rest.keep_rows(~_named(alignment, filters.drop, "--drop")[rest.rows], "--drop")

    needs_matches = filters.match_only or filters.min_coverage or filters.max_identity
    is_match = match_columns(rest.alignment, alphabet) if needs_matches else np.ones(alignment.width, np.bool_)
    if filters.column_range is not None:
        rest.keep_columns(_within(alignment, filters.column_range), "--column-range")
    if filters.match_only:
        rest.keep_columns(is_match[rest.columns], "--match-only")

    counted = is_match[rest.columns] if is_match[rest.columns].any() else np.ones(len(rest.columns), np.bool_)
    if filters.min_identity is not None:  # before the first row can be dropped
        identities = _identities_to_first(_spelled_alike(rest.alignment, alphabet))
        rest.keep_rows(identities >= filters.min_identity, "--min-identity")
    if filters.min_coverage:
        rest.keep_rows(rest.covered(counted) / counted.sum() >= filters.min_coverage, "--min-coverage")
    if filters.max_identity is not None:
        rows = _spelled_alike(rest.alignment, alphabet)
        # Outside marked columns a residue is an insertion, and no reason to displace the query of an A3M file.
        lengths = rows.sequences.lengths * (alignment.match_columns is None)
        order = np.lexsort((-lengths, -rest.covered(counted)))
        rest.keep_rows(distinct_rows(rows, order, filters.max_identity, workers, progress), "--max-identity")

    if filters.min_occupancy is not None:
        rest.keep_columns(rest.alignment.depths() / len(rest.rows) >= filters.min_occupancy, "--min-occupancy")
    elif len(rest.rows) < len(alignment):
        rest.keep_columns(~_emptied(rest, alignment), "dropping rows")
    if filters.min_confidence is not None:
        rest.keep_columns(_column_confidence(rest.alignment) >= filters.min_confidence, "--min-confidence")
    if filters.min_coverage != 0:
        rest.drop_empty_rows()
    return Trimmed(**plain_fields(rest.alignment), kept_rows=rest.rows, kept_columns=rest.columns)


def _spelled_alike(alignment: Alignment, alphabet: Alphabet) -> Alignment:
    """With T for U, if it is of nucleotides."""
    if alphabet is PROTEIN:
        return alignment
    residues = alignment.sequences.residues.copy()
    residues[residues == SYMBOLS.index("U")] = SYMBOLS.index("T")
    return replace(alignment, sequences=replace(alignment.sequences, residues=residues))


def match_columns(alignment: Alignment, alphabet: Alphabet) -> Flags:
    """Those that `build` takes: the marked ones if any are, and else those that are half occupied."""
    marked = alignment.match_columns
    if marked is not None and marked.any():
        return marked
    return occupied_columns(alignment, alphabet) if len(alignment.columns) else np.zeros(alignment.width, np.bool_)


class _Remainder:
    """What is left of an alignment, and where its rows and columns were."""

    def __init__(self, alignment: Alignment) -> None:
        self.alignment = alignment
        self.rows = np.arange(len(alignment))
        self.columns = np.arange(alignment.width)

    def keep_rows(self, is_kept: Flags, cause: str) -> None:
        if not is_kept.any():
            raise InputError(f"alignment {self.alignment.name}: {cause} leaves no row")
        self.alignment = self.alignment.of_rows(np.flatnonzero(is_kept))
        self.rows = self.rows[is_kept]

    def keep_columns(self, is_kept: Flags, cause: str) -> None:
        if not is_kept.any():
            raise InputError(f"alignment {self.alignment.name}: {cause} leaves no column")
        self.alignment = self.alignment.of_columns(is_kept)
        self.columns = self.columns[is_kept]

    def covered(self, is_counted: Flags) -> NDArray[np.int64]:
        """For each row, its residues in some of the columns."""
        return self.alignment.count_by_row(is_counted[self.alignment.columns])

    def drop_empty_rows(self) -> None:
        """Tree builders refuse them."""
        before = self.alignment
        self.keep_rows(before.sequences.lengths > 0, "trimming")
        if len(empty := np.flatnonzero(before.sequences.lengths == 0)):
            lead = f"alignment {before.name}: for having no residue left, dropped"
            warn(Tally(lead, len(empty), "row", before.sequences.name(int(empty[0]))))


def _named(alignment: Alignment, wanted: Sequence[str], option: str) -> Flags:
    """The rows of these names, with or without their `/from-to`. What is no row's name is tried as a pattern."""
    rows_of: dict[str, list[int]] = {}
    for row in range(len(alignment)):
        name = alignment.sequences.name(row)
        for each in {name, _COORDINATES.sub("", name)}:
            rows_of.setdefault(each, []).append(row)
    is_named = np.zeros(len(alignment), np.bool_)
    unknown = []
    for given in dict.fromkeys(wanted):
        names = [given] if given in rows_of else []
        if not names and ("*" in given or "?" in given):
            names = list(filter(re.compile(translate(given.replace("[", "[[]"))).match, rows_of))
        is_named[[row for name in names for row in rows_of[name]]] = True
        if not names:
            unknown.append(given)
    if unknown:
        warn(Tally(f"alignment {alignment.name}: {option} found no row for", len(unknown), "name", repr(unknown[0])))
    return is_named


def _within(alignment: Alignment, ranges: ColumnRanges) -> Flags:
    is_within = np.zeros(alignment.width, np.bool_)
    for first, last in checked_ranges(ranges, alignment.width, f"alignment {alignment.name}"):
        is_within[first - 1 : last] = True
    return is_within


def _identities_to_first(alignment: Alignment) -> NDArray[np.float64]:
    if not alignment.sequences.lengths[0]:
        raise InputError(f"alignment {alignment.name}: --min-identity needs the first row, which has no residue here")
    return identities_to(alignment, 0)


def _emptied(rest: _Remainder, original: Alignment) -> Flags:
    """The columns that only dropped rows filled. A marked one is a model's, and so stays."""
    is_emptied = (rest.alignment.depths() == 0) & (original.depths()[rest.columns] > 0)
    marked = rest.alignment.match_columns
    return np.asarray(is_emptied if marked is None else is_emptied & ~marked)


def _column_confidence(alignment: Alignment) -> NDArray[np.float64]:
    """The mean over each column's residues. An insertion's confidence is that it belongs in no column, so it is 0."""
    if alignment.confidence is not None:
        confidence = alignment.confidence
        if alignment.unaligned is not None:
            confidence = confidence * ~alignment.unaligned
        return mean_confidence(alignment.depths(weights=confidence), alignment.depths())
    if alignment.annotation and (marks := alignment.annotation.column_marks.get("PP_cons")):
        tenths = CONFIDENCE_MARKS.tobytes().decode()
        return np.array([max(tenths.find(mark), 0) / 10 for mark in marks])
    raise InputError(
        f"alignment {alignment.name} records no confidence; the .sto files of `phmm align` and `phmm train` do"
    )
