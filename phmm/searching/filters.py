"""The two fast scores that decide which sequences are worth Forward, in bits like Forward's."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from phmm.kernels.gapped import GappedFilter
from phmm.kernels.stripes import Spans
from phmm.kernels.ungapped import UngappedFilter
from phmm.model import Model
from phmm.profile import emission_odds, null_nats

LN2 = float(np.log(2))


class UngappedScores:
    """Gives (models, spans)."""

    def __init__(self, models: Sequence[Model]) -> None:
        self._filter = UngappedFilter([_match_bits(model) for model in models])
        self._entry = np.array([[_entry_bits(model)] for model in models])

    def __call__(self, spans: Spans) -> NDArray[np.float64]:
        return np.asarray(self._filter(spans) + self._entry + _flank_bits(spans.lengths))


class GappedScores:
    def __init__(self, model: Model) -> None:
        self._filter, self._entry = GappedFilter(_match_bits(model), model.transitions), _entry_bits(model)

    def __call__(self, spans: Spans) -> NDArray[np.float64]:
        return self._filter(spans) + self._entry + _flank_bits(spans.lengths)


def _match_bits(model: Model) -> NDArray[np.float64]:
    return np.log2(np.maximum(emission_odds(model, model.match), 1e-30))


def _entry_bits(model: Model) -> float:
    return float(-np.log2(len(model) * (len(model) + 1) / 2))


def _flank_bits(lengths: NDArray[np.int64]) -> NDArray[np.float64]:
    """The flanks of a one-hit path, whose loops cost about 3 nats, against the null model."""
    return np.asarray((2 * np.log(3 / (lengths + 3)) - LN2 - 3 - null_nats(lengths)) / LN2)
