"""A filter threshold is the score in bits that a model must reach at some stage, in a search of whole records.

Each is set by a P-value in the model's `Scoring`. Only the thresholds of reporting may depend on the size of the
database, which is known only in part, and differently on a cluster.
"""

import math
from typing import Any, NamedTuple, Self

import numpy as np
from numpy.typing import NDArray

from phmm.core.hits import Table
from phmm.core.thresholds import REPORTED_EVALUE
from phmm.kernels.packed import Packed
from phmm.simd.jit import helper, kernel
from phmm.statistics.evalues import entry_bits, forward_threshold, gumbel_threshold
from phmm.statistics.zscores import LEAST_LOCAL_Z, mean_and_deviation

Floats = NDArray[np.float64]

_COLUMNS = np.dtype(
    [
        # For the two filters' scores as their kernels give them. A pair must add what its flanks cost.
        ("diagonal", np.float64),
        ("rare_diagonal", np.float64),  # as rare as a path that passes
        ("path", np.float64),
        ("strong_path", np.float64),  # its domains are looked for whatever its bias
        # For Forward, before what a pair must add for its bias.
        ("domains", np.float64),  # for domains to be looked for
        ("weak", np.float64),  # for a hit to stay, unless it is clear
        # For the score after the bias correction.
        ("clear", np.float64),
        ("reported", np.float64),
        ("counted", np.float64),  # towards domZ
    ]
)


class Profiles(NamedTuple):
    """What kernels know of a profile block. The last three have a row for each model."""

    packed: Packed
    calibration: Table
    scoring: Table
    curves: Floats


class Reporting(NamedTuple):
    """What a search would report or count, in terms that kernels can read."""

    is_filtered: bool
    cutoffs: Floats  # each model's least bits, or empty
    least_bits: float = math.nan  # NaN if the cutoffs or the P-value decide
    reported_p: float = 1.0
    counted_p: float = 0.0
    least_z: float = math.nan

    @classmethod
    def of(cls, settings: Any, cutoffs: Floats, search_space: float) -> Self:
        """`settings` is not annotated, since an import of it would compile these kernels anew for any new setting."""
        thresholds, none = settings.thresholds, np.empty(0)
        if settings.everything:
            return cls(False, none, least_bits=-math.inf)
        if thresholds.cutoffs:
            return cls(settings.is_filtered, cutoffs[:, 0].copy())
        report, least_z = thresholds.report, thresholds.min_z
        # A target below the least z still counts towards a domZ of the reported ones.
        can_drop_by_z = least_z is not None and least_z > LEAST_LOCAL_Z and thresholds.domain_space != "reported"
        return cls(
            settings.is_filtered,
            none,
            least_bits=math.nan if report.bits is None else report.bits,
            reported_p=(report.evalue or REPORTED_EVALUE) / search_space,
            counted_p=REPORTED_EVALUE / search_space if thresholds.domain_space is None else 0.0,
            least_z=least_z if can_drop_by_z else math.nan,
        )


def thresholds_for(profiles: Profiles, reporting: Reporting) -> Table:
    """A row for each model."""
    thresholds = np.empty(len(profiles.calibration), _COLUMNS)
    _fill_thresholds(profiles, reporting, thresholds)
    return thresholds


@kernel
def _fill_thresholds(profiles: Profiles, reporting: Reporting, thresholds: Table) -> None:
    for model, row in enumerate(thresholds):
        calibration, scoring = profiles.calibration[model], profiles.scoring[model]
        row["domains"] = forward_threshold(calibration, max(scoring["forward_p"], scoring["domains_p"]))
        row["weak"] = forward_threshold(calibration, scoring["forward_p"])
        row["clear"] = forward_threshold(calibration, scoring["clear_hit_p"])
        row["reported"] = forward_threshold(calibration, reporting.reported_p)
        row["counted"] = forward_threshold(calibration, reporting.counted_p)
        if not math.isnan(reporting.least_bits):
            row["reported"] = reporting.least_bits

        ungapped_p, gapped_p = scoring["ungapped_p"], scoring["gapped_p"]
        if len(reporting.cutoffs):
            cutoff = reporting.cutoffs[model]
            if cutoff >= row["clear"]:
                ungapped_p *= scoring["ungapped_share_at_cutoff"]
                gapped_p *= scoring["gapped_share_at_cutoff"]
            row["reported"] = cutoff
            row["domains"] = row["clear"] = min(row["clear"], cutoff)

        slope = calibration["slope"]
        entry = entry_bits(profiles.packed.starts[model + 1] - profiles.packed.starts[model])
        row["diagonal"] = gumbel_threshold(calibration["ungapped"], slope, ungapped_p) + entry
        row["rare_diagonal"] = gumbel_threshold(calibration["ungapped"], slope, gapped_p) + entry
        row["path"] = gumbel_threshold(calibration["gapped"], slope, gapped_p) + entry
        row["strong_path"] = gumbel_threshold(calibration["gapped"], slope, scoring["strong_path_p"]) + entry


@helper
def least_reportable(profiles: Profiles, model: int, thresholds: Any, length: int, reporting: Reporting) -> float:
    """The least corrected score that could be reported or counted, once rescoring has added what it can."""
    scoring = profiles.scoring[model]
    mean, deviation = mean_and_deviation(profiles.curves[model], length)
    reported = np.fmax(thresholds["reported"], mean + reporting.least_z * deviation)
    bits = min(reported, thresholds["counted"])
    if not len(reporting.cutoffs):
        bits -= 1e-6  # so that rounding loses none
    if scoring["environment_weight"] > 0:
        lead = max(bits - forward_threshold(profiles.calibration[model], scoring["rescored_from_p"]), 0)
        bits -= min(
            lead / 2, scoring["most_rescored_bits"]
        )  # a score that is half of the lead short can double its own
    return float(bits)
