"""How local scores fall by chance (Eddy, 2008): the slope follows from the model, and the rest from simulation."""

import dataclasses

import numpy as np
from numpy.typing import NDArray

from phmm.kernels.scorer import Scorer
from phmm.kernels.stripes import Spans
from phmm.model import Calibration, Model
from phmm.profile import Mode, Profile, null_nats
from phmm.sampling import background_sequences
from phmm.searching.filters import LN2, Filters

_SEED = 42
_FILTER_LENGTHS, _FORWARD_LENGTHS = np.full(300, 200), np.full(1000, 100)
_TAIL = 0.04  # the share of Forward scores taken to lie in the exponential tail


def calibrated(model: Model) -> Model:
    """The model with its calibration, made now if it has none."""
    if model.calibration:
        return model
    slope = LN2 + 1.44 / max(float(model.information.sum()), 1.0)
    rng, filters = np.random.default_rng(_SEED), Filters(model)
    decoys = Spans.of(background_sequences(model, _FILTER_LENGTHS, rng))
    ungapped, gapped = (_gumbel_location(score(decoys), slope) for score in (filters.ungapped, filters.gapped))
    decoys = Spans.of(background_sequences(model, _FORWARD_LENGTHS, rng))
    nats = Scorer(Profile.of(model, Mode.LOCAL, several_hits=True)).forward(decoys) - null_nats(decoys.lengths)
    return dataclasses.replace(model, calibration=Calibration(slope, ungapped, gapped, _tail_origin(nats / LN2, slope)))


def _gumbel_location(bits: NDArray[np.float64], slope: float) -> float:
    """The maximum-likelihood location at a known slope."""
    return float(-np.log(np.exp(-slope * np.clip(bits, -100, 100)).mean()) / slope)


def _tail_origin(bits: NDArray[np.float64], slope: float) -> float:
    """Each score near the tail's start tells where the tail would reach 1; their mean is steadier than any one."""
    ranks = np.arange(round(len(bits) * _TAIL / 4), round(len(bits) * _TAIL * 2))
    return float(np.mean(np.sort(np.maximum(bits, -100))[::-1][ranks] + np.log((ranks + 1) / len(bits)) / slope))


def gumbel_threshold(probability: float, location: float, slope: float) -> float:
    """The score that this share of chance scores exceed."""
    return float(location - np.log(-np.log1p(-probability)) / slope) if probability < 1 else -np.inf
