"""The two fast scores that decide which sequences are worth Forward, in bits like Forward's."""

import numpy as np
from numpy.typing import NDArray

from phmm.kernels.gapped import GappedFilter
from phmm.kernels.stripes import Spans
from phmm.kernels.ungapped import UngappedFilter
from phmm.model import Model
from phmm.profile import emission_odds, null_nats

LN2 = float(np.log(2))


class Filters:
    def __init__(self, model: Model) -> None:
        bits = np.log2(np.maximum(emission_odds(model, model.match), 1e-30))
        self._ungapped, self._gapped = UngappedFilter(bits), GappedFilter(bits, model.transitions)
        self._entry_nats = -np.log(len(model) * (len(model) + 1) / 2)

    def ungapped(self, spans: Spans) -> NDArray[np.float64]:
        return self._ungapped(spans) + self._path_bits(spans.lengths)

    def gapped(self, spans: Spans) -> NDArray[np.float64]:
        return self._gapped(spans) + self._path_bits(spans.lengths)

    def _path_bits(self, lengths: NDArray[np.int64]) -> NDArray[np.float64]:
        """Everything on a one-hit path but the hit: entry, the flanks (whose loops cost about 3 nats) and the null."""
        return np.asarray((self._entry_nats + 2 * np.log(3 / (lengths + 3)) - LN2 - 3 - null_nats(lengths)) / LN2)
