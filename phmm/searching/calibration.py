"""How local scores fall by chance (Eddy, 2008): the slope follows from the model, and the rest from decoys."""

import dataclasses

import numpy as np
from numpy.typing import NDArray

from phmm.kernels.scorer import Scorer
from phmm.kernels.stripes import Spans
from phmm.model import Calibration, Model
from phmm.profile import Mode, Profile, null_nats
from phmm.sampling import background_sequences
from phmm.searching.decoys import PIECE_LENGTH, PIECES, decoys_for
from phmm.searching.filters import LN2, GappedScores, UngappedScores

_WHOLE, _BIAS_SHARE = 0.4, 0.5
_FILTER_LENGTHS = np.full(300, 200)
_TAIL = 0.005, 0.04  # the shares of decoys between which the exponential tail is placed
_RELATED_BITS = 25  # a decoy that scores more is a relative, and no guide to chance


def calibrated(model: Model) -> Model:
    """The model with a calibration for phmm's own scoring, unless it has one already."""
    return model if model.calibration else _with_calibration(model, _WHOLE, _BIAS_SHARE)


def calibrated_for_hmmer(model: Model) -> Model:
    """The model with a calibration for HMMER's way of scoring."""
    return model if model.calibration and model.calibration.is_hmmers else _with_calibration(model, 0.0, 0.0)


def _with_calibration(model: Model, whole: float, bias_share: float) -> Model:
    slope = LN2 + 1.44 / max(float(model.information.sum()), 1.0)
    shuffled = Spans.of(background_sequences(model, _FILTER_LENGTHS, np.random.default_rng(0)))
    filters = UngappedScores([model]), GappedScores(model)
    ungapped, gapped = (_gumbel_location(score(shuffled), slope) for score in filters)
    decoys = Spans.of(decoys_for(model, np.full(PIECES, PIECE_LENGTH)))
    nats = Scorer(Profile.of(model, Mode.LOCAL, several_hits=True, whole=whole)).forward(decoys)
    forward = _tail_origin((nats - null_nats(decoys.lengths)) / LN2, slope)
    return dataclasses.replace(model, calibration=Calibration(slope, ungapped, gapped, forward, whole, bias_share))


def _gumbel_location(bits: NDArray[np.float64], slope: float) -> float:
    """The maximum-likelihood location at a known slope."""
    return float(-np.log(np.exp(-slope * np.clip(bits, -100, 100)).mean()) / slope)


def _tail_origin(bits: NDArray[np.float64], slope: float) -> float:
    """Each high score and its rank tell where the tail would reach probability 1; their median is steady."""
    ranked = np.sort(np.maximum(bits, -100))[::-1]
    ranked = ranked[min(int((ranked > _RELATED_BITS).sum()), len(ranked) // 2) :]
    ranks = np.arange(round(len(ranked) * _TAIL[0]), round(len(ranked) * _TAIL[1]))
    return float(np.sort(ranked[ranks] + np.log((ranks + 1) / len(ranked)) / slope)[len(ranks) // 2])


def gumbel_threshold(probability: float, location: float, slope: float) -> float:
    """The score that this share of chance scores exceed."""
    return float(location - np.log(-np.log1p(-probability)) / slope)
