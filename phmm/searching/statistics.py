"""What a local score is worth. Kernels call these with numbers, and Python may call them with arrays.

A `calibration` has the fields of a `Calibration` along its first axis, and a `curve` the terms of `foretelling.py`.
"""

from typing import Any

import numpy as np

from phmm.core.profile import null_nats
from phmm.simd.jit import helper

LN2 = float(np.log(2))
SLOPE, UNGAPPED, GAPPED, FORWARD, WHOLE, BIAS_SHARE, ENVIRONMENT = range(7)
TERMS = 4  # of each of a curve's two cubics
# Chance gives no lower local score. The correction for composition does, by up to hundreds of bits, and means no more.
LEAST_LOCAL_Z = -2.5
# Environments change a score by at most its lead over the score of this P-value, and by at most so many bits. So most
# sequences need none, and Forward still tells which can be reported.
LEAD_FROM, MOST_CHANGE = 0.04, 10
_USUAL_LENGTH, _SHORTEST, _LONGEST = 250, 15, 2500  # beyond the last two, the curves stay level
_PRIOR_NATS = float(np.log(1 / 256))  # how likely an envelope's own null is, against the background

helper(null_nats)


@helper
def are_hmmers(calibration: Any) -> Any:
    """Whether a model is scored as HMMER scores it."""
    return (calibration[WHOLE] == 0) & (calibration[BIAS_SHARE] == 0) & (calibration[ENVIRONMENT] == 0)


@helper
def log_probability(calibration: Any, bits: Any) -> Any:
    """The natural log of the chance that an unrelated sequence has as high a score (Eddy, 2008)."""
    return np.minimum(0.0, -calibration[SLOPE] * (bits - calibration[FORWARD]))


@helper
def forward_threshold(calibration: Any, probability: float) -> Any:
    """The score that this share of unrelated sequences reach."""
    return calibration[FORWARD] - (np.log(probability) if probability < 1 else np.inf) / calibration[SLOPE]


@helper
def filter_threshold(calibration: Any, stage: int, probability: float) -> Any:
    """The same for the UNGAPPED or the GAPPED filter, whose scores follow a Gumbel distribution."""
    return calibration[stage] - (np.log(-np.log1p(-probability)) if probability < 1 else np.inf) / calibration[SLOPE]


@helper
def entry_bits(nodes: Any) -> Any:
    """What a model pays in the filters to choose a hit's two ends."""
    return np.log2(nodes * (nodes + 1) / 2)


@helper
def flank_bits(length: Any) -> Any:
    """What the flanks of a one-hit path cost beyond the null model. Their loops come to about 3 nats."""
    return (null_nats(length) + LN2 + 3 - 2 * np.log(3 / (length + 3))) / LN2


@helper
def penalty(composition: Any, share: float) -> Any:
    """The nats that a score loses, given its nats under the second null and the least `share` of those to give up."""
    return np.maximum(np.logaddexp(0.0, composition + _PRIOR_NATS), share * composition)


@helper
def log_length(length: Any) -> Any:
    """The variable of a curve's cubics."""
    return np.log(np.minimum(np.maximum(length, _SHORTEST), _LONGEST) / _USUAL_LENGTH)


@helper
def mean_and_deviation(curve: Any, length: Any) -> tuple[Any, Any]:
    """Of unrelated sequences' scores, in bits."""
    x = log_length(length)
    return _cubic(curve, 0, x), np.exp(_cubic(curve, TERMS, x))


@helper
def _cubic(curve: Any, first: int, x: Any) -> Any:
    return curve[first] + x * (curve[first + 1] + x * (curve[first + 2] + x * curve[first + 3]))


@helper
def z_score(curve: Any, length: Any, bits: Any) -> Any:
    """Of a corrected score. NaN where the model's curve must be measured."""
    mean, deviation = mean_and_deviation(curve, length)
    return np.maximum((bits - mean) / deviation, LEAST_LOCAL_Z)
