"""These are all the ways in which a target pays for biased composition. Their constants are in scoring.py.

Two measures of bias are used, both HMMER's (Eddy, 2011):

- The *bias filter* scores a target under a small HMM, which may hold stretches of the model's overall composition.
  It is quick, and decides only what passes the filters, and the E-values of weak hits.
- The *second null* is one state that blends the states which an envelope uses. What the envelope scores under it, it
  owes to its composition and not to the order of its residues. That is taken off the score as the *bias correction*.

Loci in DNA pay in two more ways, which need other kernels; see locus_bias.py. A `scoring` here is a row of a table.
"""

from typing import Any

import numpy as np

from phmm.simd.jit import helper
from phmm.statistics.evalues import LN2


@helper
def gapped_filter_bias(scoring: Any, bias: float, has_cutoffs: bool) -> float:
    """The bits by which a path must pass, for a target with this score in the bias filter.

    With cutoffs the filter is strict already, and asks no more.
    """
    return float(min(bias, 0.0 if has_cutoffs else scoring["most_gapped_bias_bits"]))


@helper
def forward_filter_bias(scoring: Any, bias: float, has_cutoffs: bool) -> tuple[float, float]:
    """The bits that Forward must pass by: for a weak hit to stay, and for any domains to be looked for.

    This is the one filter that can ask for all of the bias, since only Forward collects all the score that it gives.
    """
    bias -= min(max(bias, 0), scoring["free_bias_bits"])
    first_bits = 0 if has_cutoffs else min(bias, scoring["first_bias_bits"])
    return bias, scoring["forward_bias_share"] * bias + first_bits


@helper
def bias_correction(scoring: Any, composition: Any) -> Any:
    """The nats that a score loses, given its nats under the second null."""
    hmmers = np.logaddexp(0.0, composition - scoring["second_null_bits"] * LN2)
    return np.maximum(hmmers, scoring["least_bias_share"] * composition) * scoring["second_null"]


@helper
def weak_hit_bits(scoring: Any, bits: float, bias: float) -> float:
    """The score whose P-value a hit gets, given its target's score in the bias filter."""
    paid = min(bias, scoring["weak_hit_bits"] - bits, scoring["most_weak_hit_bias_bits"])
    return float(bits - max(paid, 0))
