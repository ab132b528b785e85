"""A profile block as the pair HMM of two models reads it. Queries and targets alike take this form.

Environments take longer to predict than a model takes to filter. So a model's are predicted when it first passes the
filter, and are kept for the next query.
"""

import threading

import numpy as np
from numpy.typing import NDArray

from phmm.core.alphabet import PROTEIN
from phmm.core.sequences import Sequences, offsets_of, positions_in
from phmm.estimating.compared_columns import FIELDS, Weights, full_columns, plain_columns, reversed_models, some_of
from phmm.kernels.comparison.columns import BEGIN, END, Columns, Floats
from phmm.kernels.packed import Packed
from phmm.statistics.comparisons import Reals, traits_of
from phmm.support.lazy import lazy

Integers = NDArray[np.int64]
_LEAVING_OUT, _LEAST_END_WEIGHT = 0.7, 1e-7  # for each column, and for all; four such weights still make a normal float


class ComparedBlock:
    """The methods take `models`, which are places in the block and may repeat. Several threads may call them."""

    def __init__(self, packed: Packed, weights: Weights) -> None:
        self._packed, self._weights = packed, weights
        self.starts = packed.starts
        self.lengths = np.diff(packed.starts)
        self._full_traits: dict[int, Reals] = {}
        self._full = np.empty((packed.starts[-1], FIELDS), np.float32)  # a page that is never written takes no memory
        self._predicting = threading.Lock()

    def __len__(self) -> int:
        return len(self.lengths)

    @lazy
    def backwards(self) -> "ComparedBlock":
        """The models reversed. Their environments are predicted anew, since those have a direction."""
        return ComparedBlock(reversed_models(self._packed), self._weights)

    @lazy
    def _plain(self) -> tuple[Floats, Reals]:
        columns = plain_columns(self._packed, self._weights)
        return columns, traits_of(columns, self.starts)

    def plain(self, models: Integers) -> tuple[Columns, Reals]:
        """Their columns without environments, and their traits."""
        columns, traits = self._plain
        return Columns(columns, self.starts[models], self.starts[models + 1]), traits[models]

    def full(self, models: Integers) -> tuple[Columns, Reals]:
        """Their columns with environments, and their traits. There must be at least one."""
        distinct, places = np.unique(models, return_inverse=True)
        with self._predicting:
            if new := [model for model in distinct.tolist() if model not in self._full_traits]:
                self._predict(np.array(new))
        traits = np.array([self._full_traits[model] for model in distinct.tolist()])
        return Columns(self._full, self.starts[models], self.starts[models + 1]), traits[places]

    def _predict(self, models: Integers) -> None:
        packed = some_of(self._packed, models)
        columns = full_columns(packed, self._weights)
        self._full[positions_in(self.starts[models], self.starts[models + 1])] = columns
        self._full_traits.update(zip(models.tolist(), traits_of(columns, packed.starts), strict=True))

    def best_residues(self, models: Integers) -> Sequences:
        """The best-scoring residue of each of their columns."""
        distinct, places = np.unique(models, return_inverse=True)
        scores = self._packed.scores[positions_in(self.starts[distinct], self.starts[distinct + 1])]
        codes = PROTEIN.codes[scores[:, PROTEIN.codes].argmax(axis=1)]
        return Sequences.from_codes(codes, self.lengths[distinct]).take(places)


def whole_copies(columns: Columns) -> Columns:
    """Models whose alignments pay for the columns that they leave out at either end, much as for a deletion."""
    spans, places = np.unique(columns.starts << 32 | columns.stops, return_inverse=True)
    starts, stops = np.divmod(spans, 1 << 32)
    offsets, rows = offsets_of(stops - starts), positions_in(starts, stops)
    numbers = columns.numbers[rows]
    for field, ends in ((BEGIN, starts), (END, stops - 1)):
        left_out = np.abs(rows - np.repeat(ends, stops - starts))
        numbers[:, field] = np.maximum(_LEAVING_OUT**left_out, _LEAST_END_WEIGHT)
    return Columns(numbers, offsets[places], offsets[places + 1])
