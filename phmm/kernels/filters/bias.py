"""What a sequence scores if it may hold patches of a model's overall composition, for which the filters charge."""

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
    """Forward under two states: background, and patches with the model's composition."""
    odds, leave = packed.composition[model], 1 / ((packed.starts[model + 1] - packed.starts[model]) / 8 + 1)
    enter, plain, patch, scaled = 1 / (length + 1), 1 - _SWITCH_AT_START, _SWITCH_AT_START, 0.0
    for start in range(0, len(codes), _STRIDE):
        for code in codes[start : start + _STRIDE]:
            leaving, staying = odds[code] * leave, odds[code] * (1 - leave)
            plain, patch = plain * (1 - enter) + patch * leaving, plain * enter + patch * staying
        if plain + patch > 1e100:
            plain, patch, scaled = plain * 1e-100, patch * 1e-100, scaled + math.log(1e100)
    return scaled + math.log(plain + patch)


@kernel
def bias_filter_scores(packed: Packed, models: NDArray[np.int64], spans: Spans, nats: NDArray[np.float64]) -> None:
    for index, model in enumerate(models):
        codes = spans.residues[spans.starts[index] : spans.stops[index]]
        nats[index] = bias_filter_nats(packed, model, codes, spans.lengths[index])
