"""The z-score of Haussler et al. (1993, section 4) sets a score against those of unrelated sequences of its length.

Their mean and deviation by length are a model's null curve. For local scores of proteins that is two cubics, which
prediction.py works out from the model alone, and which kernels can read. Otherwise it is measured on decoys, as a
`NullCurve`. Neither owes anything to the database, so z is the same in every search. Only where every sequence is
scored can the database itself have a say.
"""

from typing import Any

import numpy as np

from phmm.simd.jit import helper

TERMS = 4  # of each of a predicted curve's two cubics
# Chance gives no lower local score. The bias correction does, by up to hundreds of bits, and means no more.
LEAST_LOCAL_Z = -2.5
_USUAL_LENGTH = 250
_SHORTEST, _LONGEST = 15, 2500  # beyond these, the curves stay level


@helper
def log_length(length: Any) -> Any:
    """The variable of a curve's cubics."""
    return np.log(np.minimum(np.maximum(length, _SHORTEST), _LONGEST) / _USUAL_LENGTH)


@helper
def mean_and_deviation(curve: Any, length: Any) -> tuple[Any, Any]:
    """Of unrelated sequences' scores, in bits. `curve` has the terms along its first axis."""
    x = log_length(length)
    return _cubic(curve, 0, x), np.exp(_cubic(curve, TERMS, x))


@helper
def _cubic(curve: Any, first: int, x: Any) -> Any:
    return curve[first] + x * (curve[first + 1] + x * (curve[first + 2] + x * curve[first + 3]))


@helper
def predicted_z(curve: Any, length: Any, bits: Any) -> Any:
    """Of a corrected local score. NaN where the model's curve must be measured."""
    mean, deviation = mean_and_deviation(curve, length)
    return np.maximum((bits - mean) / deviation, LEAST_LOCAL_Z)
