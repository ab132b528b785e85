"""When a library is compared with itself, each pair comes up twice with the same score. This spares the second."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from phmm.core.model import Model
from phmm.kernels.comparison.columns import Columns
from phmm.kernels.comparison.pairs import forward_nats

MOST_SYMMETRIC_MODELS = 10_000  # models; their scores take 400 MB


class SymmetricScores:
    """Several threads may use it. At worst, two of them work out the same score."""

    def __init__(self, models: Sequence[Model]) -> None:
        self.places = {model: place for place, model in enumerate(models)}
        self._nats = np.zeros(
            (len(models), len(models)), np.float32
        )  # the filter's below the diagonal, Forward's above

    def nats(
        self, queries: Columns, targets: Columns, places: NDArray[np.int64], is_filter: bool
    ) -> NDArray[np.float64]:
        """Like `forward_nats` when it is not exact. `places` has two rows: the queries' and the targets'.

        The later model is always taken as the query, so that not even rounding depends on which task comes first.
        """
        later, earlier = places.max(axis=0), places.min(axis=0)
        cells = (later, earlier) if is_filter else (earlier, later)
        nats = self._nats[cells]
        is_unknown, is_turned = (nats == 0) | (later == earlier), places[0] < places[1]
        for sides, chosen in (((queries, targets), ~is_turned), ((targets, queries), is_turned)):
            some = np.flatnonzero(is_unknown & chosen)
            one, other = (Columns(side.numbers, side.starts[some], side.stops[some]) for side in sides)
            nats[some] = forward_nats(one, other, is_exact=False)
        self._nats[cells] = nats
        return np.asarray(nats, np.float64)
