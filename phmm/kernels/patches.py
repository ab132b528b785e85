"""What a sequence scores if it may hold patches of a model's overall composition, for which the filters charge."""

import math

import numpy as np
from numpy.typing import NDArray

from phmm.kernels.packed import Packed
from phmm.kernels.stripes import Spans
from phmm.simd.jit import kernel

_SWITCH_AT_START = 0.001
_STRIDE = 32  # residues between checks for overflow, which would otherwise double the time


@kernel
def patch_scores(packed: Packed, models: NDArray[np.int64], spans: Spans, nats: NDArray[np.float64]) -> None:
    """Forward scores under two states: background, and patches with the composition of each span's model."""
    for index, model in enumerate(models):
        odds, leave = packed.composition[model], 1 / ((packed.starts[model + 1] - packed.starts[model]) / 8 + 1)
        enter = 1 / (spans.lengths[index] + 1)
        plain, patch, scaled = 1 - _SWITCH_AT_START, _SWITCH_AT_START, 0.0
        for start in range(spans.starts[index], spans.stops[index], _STRIDE):
            for code in spans.residues[start : min(start + _STRIDE, spans.stops[index])]:
                leaving, staying = odds[code] * leave, odds[code] * (1 - leave)
                plain, patch = plain * (1 - enter) + patch * leaving, plain * enter + patch * staying
            if plain + patch > 1e100:
                plain, patch, scaled = plain * 1e-100, patch * 1e-100, scaled + math.log(1e100)
        nats[index] = scaled + math.log(plain + patch)
