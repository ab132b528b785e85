"""Model surgery changes a model's length during training (Haussler et al., 1993, appendix).

It drops each column that most paths skip, and adds columns where most paths insert.
"""

import numpy as np
from numpy.typing import NDArray

from phmm.core.paths import Paths
from phmm.core.sequences import offsets_of, positions_in
from phmm.support.limits import check_model_length

_SHARE = 0.5  # the paper's gamma, for deletions and for insertions


def operated(paths: Paths, weights: NDArray[np.float64], *, grow_ends: bool) -> Paths | None:
    """The same alignment as paths through the altered model, or None if it needs no change.

    A place gains as many columns as the mean length of insertion there, and inserted residues fill them
    from the left, or from the right before the first column.
    """
    starts, lengths = paths.runs()
    run_places = paths.places[starts]
    run_weights = weights[paths.sequences.owners[starts]] / weights.sum()
    users = np.bincount(run_places, run_weights, 2 * paths.nodes + 1)
    mean_lengths = np.bincount(run_places, run_weights * lengths, len(users))
    # How many columns each state becomes. Match states have the odd places, and stay or go.
    columns = np.where(users > _SHARE, np.maximum(np.rint(mean_lengths), 1), 0).astype(np.int64)
    columns[1::2] = 1 - users[1::2] <= _SHARE + 1e-9
    if not grow_ends:
        columns[[0, -1]] = 0
    if (columns == np.arange(len(columns)) % 2).all() or not columns.any():
        return None
    check_model_length(int(columns.sum()))
    indents = np.where(run_places == 0, np.minimum(columns[0] - lengths, 0), 0)
    ranks = positions_in(indents, indents + lengths)
    widths = columns[paths.places]
    before = offsets_of(columns)[paths.places]
    is_matched = (ranks >= 0) & (ranks < widths)
    places = np.where(is_matched, 2 * (before + ranks) + 1, 2 * (before + np.clip(ranks, 0, widths)))
    return Paths(paths.sequences, int(columns.sum()), places.astype(np.int32))
