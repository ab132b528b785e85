"""This module calibrates a model on the very sequences that HMMER draws, and fits their scores as it does.

HMMER's sample is small, so its E-values are out by up to about twofold. But its seed is fixed, and a model that has
HMMER's probabilities so gets HMMER's E-values too. The method is that of Eddy (2008).
"""

import dataclasses
import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from phmm.core.model import Calibration, Model
from phmm.core.sequences import Sequences
from phmm.kernels.stripes import Spans
from phmm.searching.library.block import ProfileBlock
from phmm.statistics.calibration import gumbel_location, slope_of

_SEEDED, _MULTIPLIER = 1265258399, 69069  # HMMER's congruential generator, after its seed of 42
_SLOPES = 1e-3, 1e3  # per bit: the range in which a Gumbel's is looked for
_BISECTIONS = 30


class Sample(NamedTuple):
    """The length and the number of the random sequences for each score. The defaults are HMMER's."""

    ungapped_length: int = 200
    ungapped_count: int = 200
    gapped_length: int = 200
    gapped_count: int = 200
    forward_length: int = 100
    forward_count: int = 200
    tail_share: float = 0.04  # of Forward's scores, from which on they fall exponentially


def calibrated_as_by_hmmer(model: Model, sample: Sample) -> Model:
    slope = slope_of(model)
    profiles = ProfileBlock.of([model], [Calibration(slope, 0, 0, 0)])
    counts = sample.ungapped_count, sample.gapped_count, sample.forward_count
    lengths = np.repeat([sample.ungapped_length, sample.gapped_length, sample.forward_length], counts)
    decoys = Spans.of(_random_sequences(model, lengths))
    ungapped, gapped, forward = map(decoys.take, np.split(np.arange(len(lengths)), np.cumsum(counts[:2])))
    calibration = Calibration(
        slope,
        gumbel_location(profiles.ungapped_bits(ungapped)[0], slope),
        gumbel_location(profiles.gapped_bits(np.zeros_like(gapped.starts), gapped), slope),
        _tail_origin(profiles.forward_bits(np.zeros_like(forward.starts), forward), slope, sample.tail_share),
    )
    return dataclasses.replace(model, calibration=calibration)


def _random_sequences(model: Model, lengths: NDArray[np.int64]) -> Sequences:
    """The generator's nth number is seed * a^n + (1 + a + ... + a^(n - 1)), modulo 2^32."""
    powers = np.cumprod(np.full(lengths.sum(), _MULTIPLIER, np.uint32), dtype=np.uint32)
    sums = np.cumsum(powers, dtype=np.uint32) - powers + np.uint32(1)
    draws = (powers * np.uint32(_SEEDED) + sums) / 2.0**32
    edges = model.background.cumsum()[:-1] / model.background.sum()
    return Sequences.from_codes(model.alphabet.codes[np.searchsorted(edges, draws, "right")], lengths)


def _tail_origin(bits: NDArray[np.float64], slope: float, tail_share: float) -> float:
    """A Gumbel of any slope says where the tail starts, and the exponential is continued back from there."""
    own_slope = _gumbel_slope(bits)
    location = bits.min() + gumbel_location(bits - bits.min(), own_slope)
    tail_start = location - math.log(-math.log1p(-tail_share)) / own_slope
    return float(tail_start + math.log(tail_share) / slope)


def _gumbel_slope(bits: NDArray[np.float64]) -> float:
    """By maximum likelihood: its reciprocal is the mean score, less the mean weighted by exp(-slope * score)."""
    excess = bits - bits.min()
    low, high = _SLOPES
    for _ in range(_BISECTIONS):
        slope = math.sqrt(low * high)
        weights = np.exp(-slope * excess)
        is_too_low = 1 / slope > excess.mean() - weights @ excess / weights.sum()
        low, high = (slope, high) if is_too_low else (low, slope)
    return slope
