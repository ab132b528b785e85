"""These formulas turn local scores into P-values and back (Eddy, 2008).

Chance scores of the two filters follow Gumbel distributions, and those of Forward have an exponential tail. All three
have one slope. Kernels call these functions with numbers and one row of a table of `CALIBRATION_COLUMNS`. Python may
call them with arrays and as many rows.
"""

from typing import Any

import numpy as np

from phmm.core.profile import null_nats
from phmm.simd.jit import helper

LN2 = float(np.log(2))
CALIBRATION_COLUMNS = np.dtype([(name, np.float64) for name in ("slope", "ungapped", "gapped", "forward")])

helper(null_nats)


@helper
def log_p_of(calibration: Any, bits: Any) -> Any:
    """The natural log of the probability that an unrelated sequence has as high a Forward score."""
    return np.minimum(0.0, -calibration["slope"] * (bits - calibration["forward"]))


@helper
def forward_threshold(calibration: Any, p_value: float) -> Any:
    """The Forward score that this share of unrelated sequences reach."""
    log_p = np.log(p_value) if p_value < 1 else np.inf
    return calibration["forward"] - log_p / calibration["slope"]


@helper
def gumbel_threshold(location: Any, slope: Any, p_value: float) -> Any:
    """The same for the score of a filter."""
    reduced = np.log(-np.log1p(-p_value)) if p_value < 1 else np.inf
    return location - reduced / slope


@helper
def entry_bits(nodes: Any) -> Any:
    """What a model pays in the filters to choose a hit's two ends."""
    return np.log2(nodes * (nodes + 1) / 2)


@helper
def flank_bits(length: Any) -> Any:
    """What the flanks of a one-hit path cost beyond the null model. Their loops come to about 3 nats."""
    return (null_nats(length) + LN2 + 3 - 2 * np.log(3 / (length + 3))) / LN2
