"""How local scores fall by chance (Eddy, 2008): the slope follows from the model, and the rest from decoys."""

import dataclasses

import numpy as np
from numpy.typing import NDArray

from phmm.core.model import Calibration, Model
from phmm.kernels.stripes import Spans
from phmm.searching.decoys import PIECE_LENGTH, PIECES, background_decoys, decoys_for
from phmm.searching.shelf import Shelf
from phmm.searching.statistics import LN2
from phmm.support.parallel import SERIAL, Workers

_WHOLE, _BIAS_SHARE = 0.4, 0.5
_FILTER_LENGTHS = np.full(300, 200)
_MOST_PARTS = 4  # of the decoys, for threads; each lays the model out anew
_TAIL = 0.005, 0.04  # the shares of decoys between which the exponential tail is placed
_RELATED_BITS = 25  # a decoy that scores more is a relative, and no guide to chance


def calibration_of(model: Model) -> Calibration:
    """The model's own, or else one for phmm's way of scoring."""
    return model.calibration or _measured(model, _WHOLE, _BIAS_SHARE)


def calibrated(model: Model, environments: bool = False, workers: Workers = SERIAL) -> Model:
    """The model with a calibration for phmm's own scoring, unless it has one already.

    The scores for `environments` were fitted to leave chance scores as they are, so they need no decoys.
    """
    if model.calibration:
        return model
    calibration = _measured(model, _WHOLE, _BIAS_SHARE, workers)._replace(environment=float(environments))
    return dataclasses.replace(model, calibration=calibration)


def calibrated_for_hmmer(model: Model) -> Model:
    """The model with a calibration for HMMER's way of scoring."""
    if model.calibration and model.calibration.is_hmmers:
        return model
    return dataclasses.replace(model, calibration=_measured(model, 0.0, 0.0))


def _measured(model: Model, whole: float, bias_share: float, workers: Workers = SERIAL) -> Calibration:
    slope = LN2 + 1.44 / max(float(model.information.sum()), 1.0)
    shelf = Shelf.of([model], [Calibration(slope, 0, 0, 0, "phmm" if whole else "hmmer", whole, bias_share)])
    shuffled = Spans.of(background_decoys(model, _FILTER_LENGTHS))
    decoys = Spans.of(decoys_for(model, np.full(PIECES, PIECE_LENGTH)))

    def scored(part: int) -> tuple[NDArray[np.float64], ...]:
        few, many = (spans.take(np.arange(part, len(spans.starts), parts)) for spans in (shuffled, decoys))
        paths, sums = shelf.gapped_bits(0 * few.starts, few), shelf.forward_bits(0 * many.starts, many)
        return shelf.ungapped_bits(few)[0], paths, sums

    parts = min(workers.threads, _MOST_PARTS)
    diagonals, paths, sums = (
        np.sort(np.concatenate(each)) for each in zip(*workers.map(scored, range(parts)), strict=True)
    )
    ungapped, gapped, forward = (
        _gumbel_location(diagonals, slope),
        _gumbel_location(paths, slope),
        _tail_origin(sums, slope),
    )
    return Calibration(slope, ungapped, gapped, forward, "phmm" if whole else "hmmer", whole, bias_share)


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
