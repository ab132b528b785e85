"""A calibration says how a model's local scores fall by chance (Eddy, 2008).

The slope follows from the model. The locations of the two filters' Gumbel distributions are fitted to the scores of
random sequences, and that of Forward's exponential tail to the scores of decoys. searching/library/calibrating.py does
the scoring.
"""

import numpy as np
from numpy.typing import NDArray

from phmm.core.model import Model
from phmm.statistics.evalues import LN2

FILTER_DECOYS, FILTER_DECOY_LENGTH = 300, 200  # the second is HMMER's, so its locations mean the same
_TAIL_FROM, _TAIL_TO = 0.005, 0.04  # the shares of decoys between which the exponential tail is placed
_RELATED_BITS = 25  # a decoy that scores more is a relative, and no guide to chance


def slope_of(model: Model) -> float:
    """Lambda: ln 2, with HMMER's correction for a model that holds little information."""
    return LN2 + 1.44 / max(float(model.information.sum()), 1.0)


def gumbel_location(bits: NDArray[np.float64], slope: float) -> float:
    """The maximum-likelihood location at a known slope."""
    ordered = np.sort(np.clip(bits, -100, 100))  # so that the sum does not depend on how threads shared the decoys
    return float(-np.log(np.exp(-slope * ordered).mean()) / slope)


def tail_origin(bits: NDArray[np.float64], slope: float) -> float:
    """Each high score and its rank tell where the tail would reach probability 1; their median is steady."""
    ranked = np.sort(np.maximum(bits, -100))[::-1]
    relatives = min(int((ranked > _RELATED_BITS).sum()), len(ranked) // 2)
    ranked = ranked[relatives:]
    ranks = np.arange(round(len(ranked) * _TAIL_FROM), round(len(ranked) * _TAIL_TO))
    origins = ranked[ranks] + np.log((ranks + 1) / len(ranked)) / slope
    return float(np.sort(origins)[len(ranks) // 2])
