"""This file predicts the mean and deviation of unrelated proteins' local scores, by length, from the model alone.

Measuring them would take thousands of sequences a model. Instead, the mean and the logarithm of the deviation are
cubics in the logarithm of the length, whose coefficients are linear in some features of the model: its length, its
calibration, and the traits of `kernels/traits.py`. `scripts/fitting/null_curves.py` fitted the weights, once for each
way of scoring.
"""

import functools
import os

import numpy as np
from numpy.typing import NDArray

from phmm.core.alphabet import PROTEIN, Alphabet
from phmm.kernels.packed import Packed
from phmm.kernels.traits import traits_of
from phmm.statistics.zscores import TERMS

Floats = NDArray[np.float64]
WEIGHTS = os.path.join(
    os.path.dirname(__file__), "null_curves.npy"
)  # (phmm's scoring and HMMER's, 1 + features, field)
# The fields of a feature: its weight in each term of the two cubics, and the range that the fit saw.
LEAST, MOST = 2 * TERMS, 2 * TERMS + 1
_FALL = 2.9  # bits by which the filters' scores fall for each nat of the model's length
_FARTHEST = 0.5  # of the range seen, by which a feature may lie outside it


def features_of(packed: Packed, calibration: Floats) -> Floats:
    """(models, 1 + features). The first is 1."""
    from priors.alphabet import AMINO_BACKGROUND

    size = np.log(np.diff(packed.starts))
    slope, ungapped, gapped, forward = calibration.T
    known = [size**0, size, size**2, slope, ungapped + _FALL * size, gapped + _FALL * size, forward]
    return np.column_stack([*known, traits_of(packed, AMINO_BACKGROUND)])


def predicted_curves(alphabet: Alphabet, packed: Packed, calibration: Floats, are_own: NDArray[np.bool_]) -> Floats:
    """(models, 2 * TERMS). NaN for a model unlike any that the weights were fitted to, whose curve must be measured."""
    if alphabet is not PROTEIN:
        return np.full((len(calibration), 2 * TERMS), np.nan)
    features = features_of(packed, calibration)
    weights = _weights()[np.where(are_own, 0, 1)]
    least, most = weights[:, :, LEAST], weights[:, :, MOST]
    seen = np.clip(features, least, most)
    curves = (seen[:, :, None] * weights[:, :, :LEAST]).sum(axis=1)
    is_like_the_fitted = (np.abs(features - seen) <= _FARTHEST * (most - least)).all(axis=1, keepdims=True)
    return np.where(is_like_the_fitted, curves, np.nan)


@functools.cache
def _weights() -> Floats:
    weights: Floats = np.load(WEIGHTS)
    return weights
