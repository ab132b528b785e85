"""The bias filter scores a sequence for resembling a model's overall composition, as HMMER's does.

It runs Forward on an HMM of two states. One emits the background, and the other emits the model's mean composition in
runs of about an eighth of the model's length. The other filters' scores are judged against this one, so that biased
composition alone does not pass them.
"""

import math

import numpy as np
from numpy.typing import NDArray

from phmm.kernels.packed import Packed
from phmm.kernels.stripes import Spans
from phmm.simd.jit import helper, kernel

_SWITCH_AT_START = 0.001
_STRIDE = 32  # residues between checks for overflow, which would otherwise double the time


@helper
def bias_filter_nats(packed: Packed, model: int, codes: NDArray[np.uint8], length: int) -> float:
    """The Forward score of the two-state HMM, for a span of a sequence of `length` residues."""
    odds = packed.composition[model]
    nodes = packed.starts[model + 1] - packed.starts[model]
    enter, leave = 1 / (length + 1), 1 / (nodes / 8 + 1)
    plain, biased = 1 - _SWITCH_AT_START, _SWITCH_AT_START
    scaled = 0.0
    for start in range(0, len(codes), _STRIDE):
        for code in codes[start : start + _STRIDE]:
            leaving, staying = odds[code] * leave, odds[code] * (1 - leave)
            plain, biased = plain * (1 - enter) + biased * leaving, plain * enter + biased * staying
        if plain + biased > 1e100:
            plain, biased = plain * 1e-100, biased * 1e-100
            scaled += math.log(1e100)
    return scaled + math.log(plain + biased)


@kernel
def bias_filter_scores(packed: Packed, models: NDArray[np.int64], spans: Spans, nats: NDArray[np.float64]) -> None:
    for index, model in enumerate(models):
        codes = spans.residues[spans.starts[index] : spans.stops[index]]
        nats[index] = bias_filter_nats(packed, model, codes, spans.lengths[index])
