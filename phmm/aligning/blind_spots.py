"""Places the residues that scores cannot place, so that they leave no false gaps.

A run of N or X says nothing about where it belongs, and nor do a few changed residues at the end of a piece. Such a
run is laid over the usual columns next to its placed neighbour: those that most sequences which span them have.

The last few residues of a piece are also drawn to the last columns, where whole sequences end. If they fit the columns
next to the rest about as well, they are moved there.
"""

import numpy as np
from numpy.typing import NDArray

from phmm.core.alphabet import SYMBOLS, Alphabet
from phmm.core.paths import Paths
from phmm.core.sequences import positions_in
from phmm.estimating.columns import usual_nodes

_SHORTEST_UNKNOWN_RUN = 5  # the votes for its neighbours carry a shorter one
_LONGEST_END = 6  # residues; more that find no place are likelier a flank
_LONGEST_STRAY = 4  # residues beyond a sequence's outermost gap
_GAP_NATS = 1.0  # by which they must fit better where they are, to stay


def with_blind_spots_laid(paths: Paths, alphabet: Alphabet, usual: NDArray[np.int64] | None = None) -> Paths:
    """`usual` lists nodes from 1. If it is not given, the paths choose them and their ends are drawn in too."""
    sequences = paths.sequences
    is_unknown = _in_long_runs(np.asarray(alphabet.meanings.all(axis=1))[sequences.residues], sequences.owners)
    known = paths.matches * ~is_unknown
    if usual is None:
        usual = np.flatnonzero(usual_nodes(Paths(sequences, paths.nodes, 2 * known - (known > 0)))) + 1
        return with_ends_drawn_in(with_blind_spots_laid(paths, alphabet, usual), usual)
    starts, stops = _runs(known == 0, sequences.owners)
    owners, hidden = sequences.owners[starts], np.append(0, np.cumsum(is_unknown))
    is_first, is_last = starts == sequences.offsets[owners], stops == sequences.offsets[owners + 1]
    is_blind = (2 * (hidden[stops] - hidden[starts]) > stops - starts) | (
        (is_first | is_last) & (stops - starts <= _LONGEST_END)
    )
    lows = np.where(is_first, 0, np.searchsorted(usual, known[starts - 1], "right"))
    highs = np.where(is_last, len(usual), np.searchsorted(usual, known[stops % len(known)]))
    laid = np.minimum(stops - starts, highs - lows) * (is_blind & ~(is_first & is_last))
    matches, chosen = paths.matches, laid > 0
    matches[positions_in(starts[chosen], stops[chosen])] = 0
    starts, lows = np.where(is_first, stops - laid, starts), np.where(is_first, highs - laid, lows)
    matches[moved := positions_in(starts, starts + laid)] = usual[positions_in(lows, lows + laid)]
    confidence = None if paths.confidence is None else paths.confidence.copy()
    if confidence is not None:
        confidence[moved[matches[moved] != paths.matches[moved]]] = 0
    return Paths.from_matches(sequences, paths.nodes, matches, confidence)


def with_ends_drawn_in(paths: Paths, usual: NDArray[np.int64], odds: NDArray[np.float64] | None = None) -> Paths:
    """`usual` lists nodes from 1. `odds` is (codes, nodes); without it, a column's other residues judge the fit."""
    sequences, matches = paths.sequences, paths.matches
    if not len(usual):
        return paths
    if odds is None:
        slots = sequences.residues.astype(np.int64) * (paths.nodes + 1) + matches
        seen = np.bincount(slots, minlength=len(SYMBOLS) * (paths.nodes + 1)).reshape(len(SYMBOLS), -1)[:, 1:]
        fits = tuple(np.log(np.maximum(seen - own, 0.1) / np.maximum(seen.sum(axis=0) - own, 1)) for own in (1, 0))
    else:
        fits = np.log(odds), np.log(odds)
    for size in range(1, _LONGEST_STRAY + 1):
        is_long, steps = sequences.lengths > 2 * size, np.arange(1, size + 1)
        for way, inner in (1, sequences.offsets[1:][is_long] - size - 1), (-1, sequences.offsets[:-1][is_long] + size):
            strays = inner[:, None] + way * steps
            ranks = np.searchsorted(usual, matches[inner] + (way > 0))[:, None] + way * steps - (way > 0)
            now, near = matches[strays], usual[np.clip(ranks, 0, len(usual) - 1)]
            is_apart = (matches[inner] > 0) & (now > 0).all(axis=1) & (way * (now - near)[:, 0] > 0)
            is_apart &= (ranks[:, -1] >= 0) & (ranks[:, -1] < len(usual))
            lost = (fits[0][sequences.residues[strays], now - 1] - fits[1][sequences.residues[strays], near - 1]).sum(1)
            is_moved = is_apart & (lost < _GAP_NATS)
            matches[strays[is_moved]] = near[is_moved]
    return Paths.from_matches(sequences, paths.nodes, matches, paths.confidence)


def _runs(marked: NDArray[np.bool_], owners: NDArray[np.int32]) -> tuple[NDArray[np.int64], NDArray[np.int64]]:
    """The starts and stops of the runs of marked residues within each sequence."""
    at = np.flatnonzero(marked)
    is_start = (np.diff(at, prepend=-2) != 1) | (owners[at] != owners[at - 1])
    return at[is_start], at[np.roll(is_start, -1)] + 1


def _in_long_runs(marked: NDArray[np.bool_], owners: NDArray[np.int32]) -> NDArray[np.bool_]:
    starts, stops = _runs(marked, owners)
    is_long, kept = stops - starts >= _SHORTEST_UNKNOWN_RUN, np.zeros(len(marked), np.bool_)
    kept[positions_in(starts[is_long], stops[is_long])] = True
    return kept
