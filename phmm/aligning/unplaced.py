"""Places the residues that scores cannot place, so that they leave no false gaps.

A run of N or X says nothing about where it belongs, and nor do a few changed residues at the end of a fragment.
`fill_unplaced` lays such a run over the usual columns next to its placed neighbour. A column is usual if half the
sequences that span it have a residue there.

The last few residues of a fragment also tend to land in the last columns, where whole sequences end. If they fit the
columns next to the rest about as well, `close_end_gaps` moves them there.
"""

import numpy as np
from numpy.typing import NDArray

from phmm.core.alphabet import SYMBOLS, Alphabet
from phmm.core.paths import Paths
from phmm.core.sequences import positions_in
from phmm.estimating.columns import usual_nodes

_SHORTEST_UNKNOWN_RUN = 5  # the residues beside it place a shorter one
_LONGEST_END = 6  # residues; more that find no place are likelier a flank
_LONGEST_STRAY = 4  # residues beyond a sequence's outermost gap
_GAP_NATS = 1.0  # by which they must fit better where they are, to stay


def fill_unplaced(paths: Paths, alphabet: Alphabet, usual: NDArray[np.int64] | None = None) -> Paths:
    """`usual` lists nodes from 1. If it is not given, the paths choose them and their end gaps are closed too."""
    sequences = paths.sequences
    is_unknown = _in_long_runs(np.asarray(alphabet.meanings.all(axis=1))[sequences.residues], sequences.owners)
    known = paths.matches * ~is_unknown
    if usual is None:
        usual = np.flatnonzero(usual_nodes(Paths(sequences, paths.nodes, 2 * known - (known > 0)))) + 1
        return close_end_gaps(fill_unplaced(paths, alphabet, usual), usual)
    starts, stops = _runs(known == 0, sequences.owners)
    owners = sequences.owners[starts]
    is_first = starts == sequences.offsets[owners]
    is_last = stops == sequences.offsets[owners + 1]
    unknown_before = np.append(0, np.cumsum(is_unknown))
    is_mostly_unknown = 2 * (unknown_before[stops] - unknown_before[starts]) > stops - starts
    is_short_end = (is_first | is_last) & (stops - starts <= _LONGEST_END)
    may_move = (is_mostly_unknown | is_short_end) & ~(is_first & is_last)

    # The usual columns from `lows` to `highs` are free, between each run's placed neighbours.
    lows = np.where(is_first, 0, np.searchsorted(usual, known[starts - 1], "right"))
    highs = np.where(is_last, len(usual), np.searchsorted(usual, known[stops % len(known)]))
    laid = np.minimum(stops - starts, highs - lows) * may_move
    matches = paths.matches
    matches[positions_in(starts[laid > 0], stops[laid > 0])] = 0
    starts = np.where(is_first, stops - laid, starts)  # a first run is laid up to its right neighbour
    lows = np.where(is_first, highs - laid, lows)
    moved = positions_in(starts, starts + laid)
    matches[moved] = usual[positions_in(lows, lows + laid)]
    confidence = None if paths.confidence is None else paths.confidence.copy()
    if confidence is not None:
        confidence[moved[matches[moved] != paths.matches[moved]]] = 0
    return Paths.from_matches(sequences, paths.nodes, matches, confidence)


def close_end_gaps(paths: Paths, usual: NDArray[np.int64], odds: NDArray[np.float64] | None = None) -> Paths:
    """`usual` lists nodes from 1. `odds` is (codes, nodes); without it, a column's other residues judge the fit."""
    sequences, matches = paths.sequences, paths.matches
    if not len(usual):
        return paths
    if odds is None:
        slots = sequences.residues.astype(np.int64) * (paths.nodes + 1) + matches
        seen = np.bincount(slots, minlength=len(SYMBOLS) * (paths.nodes + 1)).reshape(len(SYMBOLS), -1)[:, 1:]
        fit_now = _log_frequencies(seen, left_out=1)  # a residue must not vouch for its own column
        fit_moved = _log_frequencies(seen, left_out=0)
    else:
        fit_now = fit_moved = np.log(odds)
    for size in range(1, _LONGEST_STRAY + 1):
        is_long = sequences.lengths > 2 * size
        steps = np.arange(1, size + 1)
        before_end = sequences.offsets[1:][is_long] - size - 1
        after_start = sequences.offsets[:-1][is_long] + size
        for way, inner in (1, before_end), (-1, after_start):
            strays = inner[:, None] + way * steps
            ranks = np.searchsorted(usual, matches[inner] + (way > 0))[:, None] + way * steps - (way > 0)
            now = matches[strays]
            near = usual[np.clip(ranks, 0, len(usual) - 1)]
            is_apart = (matches[inner] > 0) & (now > 0).all(axis=1) & (way * (now - near)[:, 0] > 0)
            is_apart &= (ranks[:, -1] >= 0) & (ranks[:, -1] < len(usual))
            codes = sequences.residues[strays]
            lost = (fit_now[codes, now - 1] - fit_moved[codes, near - 1]).sum(axis=1)
            is_moved = is_apart & (lost < _GAP_NATS)
            matches[strays[is_moved]] = near[is_moved]
    confidence = paths.confidence
    if confidence is not None:  # a new place can have only what the old one lacked
        confidence = np.where(matches == paths.matches, confidence, np.minimum(confidence, 1 - confidence))
    return Paths.from_matches(sequences, paths.nodes, matches, confidence)


def _log_frequencies(seen: NDArray[np.int64], left_out: int) -> NDArray[np.float64]:
    return np.asarray(np.log(np.maximum(seen - left_out, 0.1) / np.maximum(seen.sum(axis=0) - left_out, 1)))


def _runs(marked: NDArray[np.bool_], owners: NDArray[np.int32]) -> tuple[NDArray[np.int64], NDArray[np.int64]]:
    """The starts and stops of the runs of marked residues within each sequence."""
    at = np.flatnonzero(marked)
    is_start = (np.diff(at, prepend=-2) != 1) | (owners[at] != owners[at - 1])
    return at[is_start], at[np.roll(is_start, -1)] + 1


def _in_long_runs(marked: NDArray[np.bool_], owners: NDArray[np.int32]) -> NDArray[np.bool_]:
    starts, stops = _runs(marked, owners)
    is_long = stops - starts >= _SHORTEST_UNKNOWN_RUN
    kept = np.zeros(len(marked), np.bool_)
    kept[positions_in(starts[is_long], stops[is_long])] = True
    return kept
