"""This mask keeps a model's low-complexity stretches from scoring.

Unrelated proteins share runs of one residue and short repeats. The second null model discounts those only if they
fill most of an envelope, as it takes the envelope's mean. So in phmm's own protein models, the columns of such a
stretch emit the background while searching. Where the stretches are what the family consists of, as in a protamine or
a collagen, they stay, and the second null deals with them.
"""

import numpy as np
from numpy.typing import NDArray

from phmm.core.model import Model
from phmm.searching.scoring import Scoring

# A column favours a residue from these odds up. Those of a run of one residue are 4 or more in a model of 0.55 bits
# a column, and those of a membrane helix, which should stay, about 2.
_FAVOURED = 3.0
_BIASED, _BIAS_WINDOW = 8, 16  # a stretch is biased if so many of so many columns favour one residue
_REPEATED, _REPEAT_WINDOW = 16, 20  # and repetitive if so many of so many favour most what an earlier column does
_PERIODS = np.arange(1, 11)  # how much earlier; longer units are likely to be homologous where they recur
_FEWEST_LEFT = 30  # columns, to find a family by
_SHORTEST_USEFUL = 5  # columns in a row; fewer between masked ones are part of the stretch


def searched_emissions(model: Model, scoring: Scoring) -> NDArray[np.float64]:
    """The model's own `match`, unless some columns are masked."""
    if not scoring.masks_low_complexity or len(model) <= _FEWEST_LEFT:
        return model.match
    masked = low_complexity(model.match / model.background)
    return np.where(masked[:, None], model.background, model.match) if masked.any() else model.match


def low_complexity(odds: NDArray[np.float64]) -> NDArray[np.bool_]:
    """Which columns to mask, from their (columns, residues) odds."""
    favours = odds >= _FAVOURED
    masked = np.asarray((favours & _in_dense_window(favours, _BIASED, _BIAS_WINDOW)).any(axis=1))
    gaps = np.diff(np.flatnonzero(masked)) - 1
    if len(odds) - masked.sum() - gaps[gaps < _SHORTEST_USEFUL].sum() < _FEWEST_LEFT:
        return np.zeros(len(odds), np.bool_)

    best, columns = odds.argmax(axis=1), np.arange(len(odds))[:, None]
    has_favourite = odds.max(axis=1) > 1.1
    repeats = (best[:, None] == best[columns - _PERIODS]) & (columns >= _PERIODS) & has_favourite[:, None]
    later, periods = np.nonzero(repeats & _in_dense_window(repeats, _REPEATED, _REPEAT_WINDOW))
    with_repeats = masked.copy()
    with_repeats[later] = with_repeats[later - _PERIODS[periods]] = True
    is_minority = 2 * with_repeats.sum() <= len(odds) and len(odds) - with_repeats.sum() >= _FEWEST_LEFT
    return np.asarray(with_repeats if is_minority else masked)


def _in_dense_window(marks: NDArray[np.bool_], least: int, width: int) -> NDArray[np.bool_]:
    """Along the first axis: whether each place lies in some window that has at least so many marks."""

    def sums(values: NDArray[np.bool_], before: int) -> NDArray[np.int64]:
        totals = np.cumsum(np.pad(values, ((before + 1, width - 1 - before), (0, 0))), axis=0)
        return np.asarray(totals[width:] - totals[:-width])

    return sums(sums(marks, 0) >= least, width - 1) > 0
