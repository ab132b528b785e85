"""`trim` drops rows and columns of an alignment, as esl-alimanip, esl-alimask and trimAl do."""

from collections.abc import Iterable
from itertools import islice

from phmm.aligning.trimming import Filters, trimmed
from phmm.aligning.trimming import Trimmed as Trimmed
from phmm.api.building import alphabet_of
from phmm.api.inputs import AlignmentLike, as_alignments, title_of
from phmm.core.ranges import ColumnRanges
from phmm.errors import InputError
from phmm.support.parallel import Progress, Workers, no_progress

_USUAL_OCCUPANCY = 0.5


def trim(
    alignment: AlignmentLike,
    *,
    keep: str | Iterable[str] | None = None,
    drop: str | Iterable[str] | None = None,
    column_range: ColumnRanges | None = None,
    match_only: bool = False,
    min_identity: float | None = None,
    min_coverage: float | None = None,
    max_identity: float | None = None,
    min_occupancy: float | None = None,
    min_confidence: float | None = None,
    threads: int | None = None,
    skip_bad: bool = False,
    progress: Progress = no_progress,
) -> Trimmed:
    """Filter one alignment, and its annotation with it. With no filter, keep the columns that are half occupied.

    The filters run in this order, and their thresholds are shares from 0 to 1.

    - `keep` and `drop` choose rows by name, or by a pattern with `*` or `?`.
    - `column_range` is the first and the last column, counted from 1, or a list of such pairs.
    - `match_only` keeps the match columns: the marked ones, or else those that `build` would take.
    - `min_identity` is a row's identity to the first, and `min_coverage` the share of the match columns that it fills.
    - `max_identity` drops a row that is at least so identical to a kept one. Rows of more coverage are kept first.
    - `min_occupancy` is the share of rows that fill a column, and `min_confidence` the mean confidence of its residues.

    A row that has no residue left is dropped, with a warning, unless `min_coverage` is 0.

    >>> import phmm
    >>> rows = {"a": "HEAG-AWGHE", "twin": "HEAG-AWGHE", "b": "HDAGPSWG--", "c": "HE-G-AYGKE"}
    >>> less = phmm.trim(rows, max_identity=0.9, min_occupancy=0.5)
    >>> [(row.name, row.sequence) for row in less]
    [('a', 'HEAGAWGHE'), ('b', 'HDAGSWG--'), ('c', 'HE-GAYGKE')]
    >>> less.kept_rows.tolist(), less.kept_columns.tolist()
    ([0, 2, 3], [0, 1, 2, 3, 5, 6, 7, 8, 9])
    """
    filters = Filters(
        keep=_listed(keep),
        drop=_listed(drop),
        column_range=column_range,
        match_only=match_only,
        min_identity=min_identity,
        min_coverage=min_coverage,
        max_identity=max_identity,
        min_occupancy=min_occupancy,
        min_confidence=min_confidence,
    )
    if column_range is None and filters == Filters():
        filters = Filters(min_occupancy=_USUAL_OCCUPANCY)
    found, *others = islice(as_alignments(alignment, skip_bad), 2)
    if others:
        raise InputError(f"{title_of(alignment)} holds several alignments; trim each of phmm.read_alignments()")
    with Workers(threads) as workers:
        return trimmed(found, alphabet_of(found), filters, workers, progress)


def _listed(names: str | Iterable[str] | None) -> list[str] | None:
    if names is None:
        return None
    return [names] if isinstance(names, str) else list(map(str, names))
