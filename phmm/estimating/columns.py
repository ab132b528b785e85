"""Decides which rows of an alignment are fragments, and which columns are match columns, for every command.

A column is a match column if it is at least half occupied, by weight, as with hmmbuild's `--symfrac`. A whole row
counts in every column, as a residue or a gap. A fragment counts only between its first and last residue, since the rest
of it is missing data.

A row is a fragment if it is much shorter than the family. Few rows may be whole, so the family's length is judged
twice: by its long rows, and by how many columns its short rows cover between them. Short rows that all cover one
region are therefore a domain, and what a minority has beyond it is left out. But if that would leave a row with too
little in the model to be found by it, the model is extended over that row.
"""

import numpy as np
from numpy.typing import NDArray

from phmm.core.alignment import Alignment
from phmm.core.alphabet import Alphabet
from phmm.core.paths import Paths
from phmm.estimating.tallies import add_by_key, count_chosen
from phmm.estimating.weights import position_weights, weights_by_columns
from phmm.support.limits import MAX_MODEL_LENGTH, check_model_length

HALF = 0.5
_LONG_QUANTILE = 0.9  # of the rows' lengths; a few longer ones are taken to be oddities
_SHARE_OF_LONG = 1 / 3  # under this a row is a fragment wherever it lies; a half would model most second domains
_FINDABLE = 60  # columns: about 33 bits in a model made for searching
_MOST_COUNTED = 3000  # sequences; more would hardly change a model
_ROUNDING = 1e-9


class _Rows:
    """The aligned residues of an alignment's rows."""

    def __init__(self, alignment: Alignment) -> None:
        self.count, self.width = len(alignment), alignment.width
        self.columns = np.ascontiguousarray(alignment.columns, np.int32)
        self.offsets = alignment.sequences.offsets
        if alignment.unaligned is not None:
            self.columns = self.columns[~alignment.unaligned]
            self.offsets = self.offsets - np.searchsorted(np.flatnonzero(alignment.unaligned), self.offsets)
        edges = self.offsets
        self.has_any = np.diff(edges) > 0
        self.starts, self.stops = np.zeros((2, self.count), np.int64)
        self.starts[self.has_any] = self.columns[edges[:-1][self.has_any]]
        self.stops[self.has_any] = self.columns[edges[1:][self.has_any] - 1] + 1

    def occupancy(self, weights: NDArray[np.float64], is_fragment: NDArray[np.bool_] | bool) -> NDArray[np.float64]:
        """Per column: the weight of its residues, over that of the rows that count there."""
        starts = np.where(is_fragment, self.starts, 0)
        stops = np.where(is_fragment, self.stops, self.width)
        edges = np.bincount(starts, weights, self.width + 1) - np.bincount(stops, weights, self.width + 1)
        residues = self.depths(weights)
        return np.asarray(residues / np.maximum(edges.cumsum()[:-1], _ROUNDING))

    def usual(self) -> NDArray[np.bool_]:
        """Per column: whether half the rows that span it have a residue there."""
        return self.occupancy(np.ones(self.count), True) >= HALF - _ROUNDING

    def within(self, chosen: NDArray[np.bool_]) -> NDArray[np.int64]:
        """Per row: its residues in the chosen columns."""
        counts = np.empty(self.count, np.int64)
        count_chosen(self.offsets, self.columns, chosen, counts)
        return counts

    def depths(self, weights: NDArray[np.float64] | NDArray[np.bool_]) -> NDArray[np.float64]:
        """Per column: the weight of its residues, or the number that chosen rows have."""
        totals = np.zeros(self.width)
        add_by_key(self.offsets, self.columns, weights.astype(np.float64), totals)
        return totals


def occupied_columns(alignment: Alignment, alphabet: Alphabet, least: float | None = None) -> NDArray[np.bool_]:
    """The match columns. If the `least` occupancy is given, it alone decides, and the model is never extended."""
    rows, lengths = _Rows(alignment), alignment.sequences.lengths
    is_filled = lengths > 0
    is_usual = rows.usual()
    is_shared = is_usual & (rows.depths(is_filled) > 1)
    shared = rows.within(is_shared)
    long_row = np.quantile(shared[is_filled], _LONG_QUANTILE, method="lower")
    is_short = lengths <= np.median(lengths[is_filled])
    covered = np.count_nonzero(is_usual & (rows.depths(is_short) > 0))
    is_fragment = lengths < max(_SHARE_OF_LONG * long_row, HALF * covered, 1)

    def occupied(weights: NDArray[np.float64], threshold: float) -> NDArray[np.bool_]:
        share = rows.occupancy(weights, is_fragment)
        is_enough = share >= min(threshold, share.max()) - _ROUNDING  # the fullest column always is
        return np.asarray(is_enough & (share > 0) if share.any() else is_enough)

    weights = _rough_weights(alignment, alphabet, occupied(np.ones(rows.count), HALF))
    if least is not None:
        return occupied(weights, least)
    is_match = occupied(weights, HALF)
    findable = min(HALF * is_match.sum(), _FINDABLE)
    is_left_out = rows.within(is_match) < np.minimum(HALF * shared, findable)
    if is_left_out.any():
        reached = np.flatnonzero(is_match | (is_shared & (rows.depths(is_left_out) > 0)))
        inner = np.flatnonzero(is_match)
        for added in slice(reached[0], inner[0]), slice(inner[-1] + 1, reached[-1] + 1):
            is_match[added] = is_usual[added]
        is_match[reached] = True
    return is_match


def _rough_weights(alignment: Alignment, alphabet: Alphabet, is_match: NDArray[np.bool_]) -> NDArray[np.float64]:
    """The rows' weights, by a first guess at the match columns."""
    if (count := int(is_match.sum())) > MAX_MODEL_LENGTH:  # each column costs a table of its residues
        is_match = is_match & (np.cumsum(is_match) % (count // MAX_MODEL_LENGTH + 1) == 0)
    if alignment.unaligned is None and alignment.width <= MAX_MODEL_LENGTH:  # this spares a deep alignment a copy
        weights = weights_by_columns(alignment.sequences, alignment.columns, is_match, alphabet)
    else:
        rough = Paths.through(alignment, is_match)
        if alignment.unaligned is not None:
            rough.places[alignment.unaligned] &= ~1
        weights = position_weights(rough, alphabet)
    return np.where(weights > 0, weights, weights[weights > 0].min())  # a row outside those columns counts too


def fragments_of(paths: Paths) -> NDArray[np.bool_]:
    """Once the columns are chosen, the family's length is known: these sequences match under half of it."""
    matched = np.bincount(paths.sequences.owners[paths.places & 1 == 1], minlength=len(paths.sequences))
    return matched < HALF * paths.nodes


def modelled_part(
    paths: Paths, members: NDArray[np.int64], alphabet: Alphabet, most: int = _MOST_COUNTED
) -> tuple[NDArray[np.bool_], Paths]:
    """The nodes that the members occupy, and the paths through those of a sample of the members."""
    sample = paths.take(_sample(paths, members, most))
    is_aligned = sample.matches.any()
    modelled = occupied_columns(_on_nodes(sample), alphabet)[:-1] if is_aligned else np.ones(sample.nodes, np.bool_)
    check_model_length(int(modelled.sum()))
    narrow = sample.restricted(modelled)
    return modelled, Paths.from_matches(narrow.sequences, narrow.nodes, narrow.matches)


def usual_nodes(paths: Paths) -> NDArray[np.bool_]:
    """Those that at least half of the paths which span them match."""
    return _Rows(_on_nodes(paths)).usual()[:-1]


def _on_nodes(paths: Paths) -> Alignment:
    """A column for each node, and one more. Inserted residues are left unaligned in the column after them."""
    return Alignment(paths.sequences, paths.places >> 1, paths.nodes + 1, unaligned=paths.places & 1 == 0)


def _sample(paths: Paths, members: NDArray[np.int64], most: int) -> NDArray[np.int64]:
    """Evenly spaced members, and for each node that those leave out, one member that has it."""
    if len(members) <= most:
        return members
    is_member, is_taken = np.zeros((2, len(paths.sequences)), np.bool_)
    is_member[members] = True
    is_taken[members[np.linspace(0, len(members) - 1, most).astype(np.int64)]] = True
    users = np.full(2 * paths.nodes + 1, -1)
    for chosen in is_member, is_taken:  # those already taken come last, so that they are preferred
        kept = chosen[paths.sequences.owners]
        users[paths.places[kept]] = paths.sequences.owners[kept]
    is_taken[users[1::2][users[1::2] >= 0]] = True
    return np.flatnonzero(is_taken)
