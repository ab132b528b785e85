"""The bars of the cascade: the bits that a model, and then a pair of it and a sequence, must reach at each stage.

A filter's bar is set by a P-value: the share of unrelated sequences that it lets through. Of these bars only the last
may depend on the database's size, which is known only in part, and differently on a cluster.
"""

import math
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from phmm.searching.statistics import (
    ENVIRONMENT,
    GAPPED,
    LEAD_FROM,
    MOST_CHANGE,
    UNGAPPED,
    are_hmmers,
    entry_bits,
    filter_threshold,
    forward_threshold,
    mean_and_deviation,
)
from phmm.simd.jit import helper, kernel

Floats = NDArray[np.float64]


class Passes(NamedTuple):
    ungapped: float
    gapped: float
    forward: float


HMMERS, OWN, HASTY = Passes(0.02, 0.001, 0.01), Passes(0.04, 0.01, 0.01), Passes(0.01, 0.0002, 0.01)
# Where a cutoff rules out all but clear hits, the P-values are cut to these shares. That lost none of 2,612 Pfam hits.
AT_A_CUTOFF = Passes(0.75, 0.25, 1.0)
_CLEAR = 1e-7  # the P-value of a clear hit
_STRONG_PATH = 1e-8  # the P-value of a gapped path that is decoded whatever its patches
# To be decoded, Forward pays this share of its patches' score, and without a cutoff their first bits once more.
# That lost no hit above 18 bits among 3,300 in biased proteomes, and spared four fifths of the decoding.
_PATCH_SHARE, _FIRST_PATCH_BITS = 0.75, 6
_FREE_PATCH_BITS = 4  # for phmm's own models, whose second null takes more than HMMER's

_MODEL_BARS = np.dtype(
    [
        (name, np.float64)
        for name in (
            # The filters' scores are as their kernels give them, and these bars leave out what the flanks cost.
            "diagonal",
            "rare_diagonal",  # as rare as a path that passes
            "path",
            "strong_path",
            "decoded",  # Forward's, before the charge for patches
            "weak",
            "clear",
            "reported",
            "counted",  # towards the conditional E-values of others
        )
    ]
)
PAIR_BARS = np.dtype(
    [
        ("least", np.float64),  # what its corrected score must reach
        ("weak", np.float64),  # and its uncorrected score,
        ("clear", np.float64),  # unless the corrected one reaches this
    ]
)


class Rules(NamedTuple):
    """What the settings of a search mean for its bars."""

    hmmers: Passes  # for models that are scored as HMMER scores them
    own: Passes
    at_a_cutoff: Passes
    cutoffs: Floats  # each model's least bits, or none
    reported_bits: float  # NaN if the cutoffs or the P-value decide
    reported_chance: float
    counted_chance: float
    least_z: float  # NaN for none


def bars_for(calibration: Floats, starts: NDArray[np.int64], rules: Rules) -> NDArray[Any]:
    """A row for each model of a shelf."""
    _set_bars(calibration, starts, rules, bars := np.empty(len(calibration), _MODEL_BARS))
    return bars


@kernel
def _set_bars(calibration: Floats, starts: NDArray[np.int64], rules: Rules, bars: NDArray[Any]) -> None:
    for model, bar in enumerate(bars):
        own, entry = calibration[model], entry_bits(starts[model + 1] - starts[model])
        ungapped, gapped, forward = rules.hmmers if are_hmmers(own) else rules.own
        bar["clear"], bar["reported"] = forward_threshold(own, _CLEAR), forward_threshold(own, rules.reported_chance)
        bar["decoded"] = forward_threshold(own, max(forward, HMMERS.forward))
        if len(rules.cutoffs):
            if rules.cutoffs[model] >= bar["clear"]:
                shares = rules.at_a_cutoff
                ungapped, gapped, forward = ungapped * shares.ungapped, gapped * shares.gapped, forward * shares.forward
            bar["reported"] = rules.cutoffs[model]
            bar["decoded"] = bar["clear"] = min(bar["clear"], rules.cutoffs[model])
        if not math.isnan(rules.reported_bits):
            bar["reported"] = rules.reported_bits
        bar["diagonal"] = filter_threshold(own, UNGAPPED, ungapped) + entry
        bar["rare_diagonal"] = filter_threshold(own, UNGAPPED, gapped) + entry
        bar["path"] = filter_threshold(own, GAPPED, gapped) + entry
        bar["strong_path"] = filter_threshold(own, GAPPED, _STRONG_PATH) + entry
        bar["weak"], bar["counted"] = forward_threshold(own, forward), forward_threshold(own, rules.counted_chance)


@helper
def least_reportable(bar: Any, calibration: Floats, curve: Floats, length: int, rules: Rules) -> float:
    """The least corrected score that could be reported or counted, once environments have added what they can."""
    mean, deviation = mean_and_deviation(curve, length)
    bits = min(np.fmax(bar["reported"], mean + rules.least_z * deviation), bar["counted"])
    bits -= 0 if len(rules.cutoffs) else 1e-6  # so that rounding loses none
    if calibration[ENVIRONMENT] > 0:
        bits -= min(max(bits - forward_threshold(calibration, LEAD_FROM), 0) / 2, MOST_CHANGE)
    return float(bits)


@helper
def charged_for_patches(
    bar: Any, calibration: Floats, path: float, patches: float, rules: Rules
) -> tuple[float, float]:
    """What a pair's Forward score must reach to be decoded, and as a weak hit to stay."""
    if not are_hmmers(calibration):
        patches -= min(max(patches, 0), _FREE_PATCH_BITS)
    weak, decoded = bar["weak"] + patches, bar["decoded"] + _PATCH_SHARE * patches
    decoded += 0 if len(rules.cutoffs) else min(patches, _FIRST_PATCH_BITS)
    return max(min(weak, bar["clear"]), -np.inf if path >= bar["strong_path"] else decoded), weak
