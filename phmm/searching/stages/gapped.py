"""This is the gapped filter's stage for whole records: where its kernel looks, and which pairs go on from it.

It looks only near the diagonals that passed the ungapped filter, and at the whole record if it then just fails. A pair
that passes is given the scores that it must reach at the later stages, which depend on its length and its bias.
"""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from phmm.core.hits import Table
from phmm.kernels.filters.bias import bias_filter_nats
from phmm.kernels.filters.gapped import SecondLook, best_paths
from phmm.kernels.stripes import Spans
from phmm.searching.stages.bias import forward_filter_bias, gapped_filter_bias
from phmm.searching.stages.filter_thresholds import Profiles, Reporting, least_reportable
from phmm.searching.stages.pairs import NEEDED_COLUMNS, Pairs
from phmm.simd.jit import helper, kernel
from phmm.statistics.evalues import LN2, flank_bits

Floats = NDArray[np.float64]
Integers = NDArray[np.int64]
_TRANSITION_BITS = 4  # a diagonal is a path, once it has paid about this for going from match to match


class _Diagonals(NamedTuple):
    """The pairs that passed the ungapped filter, as kernels take them."""

    models: Integers
    targets: Integers
    spans: Spans
    bits: Floats

    @classmethod
    def of(cls, pairs: Pairs) -> "_Diagonals":
        assert pairs.bits is not None
        return cls(pairs.models, pairs.targets, pairs.spans, pairs.bits)


def best_paths_near(profiles: Profiles, thresholds: Table, records: Spans, pairs: Pairs) -> Floats:
    """The bits of each pair's best path, with nothing paid for entry or flanks."""
    starts, stops, whole_starts, whole_stops = np.empty((4, len(pairs)), np.int64)
    near = Spans(records.residues, starts, stops, pairs.spans.lengths)
    again = SecondLook(whole_starts, whole_stops, *np.empty((2, len(pairs))))
    _choose_spans(profiles, thresholds, records, _Diagonals.of(pairs), near, again)
    return best_paths(profiles.packed, pairs.models, near, again=again)


@kernel
def _choose_spans(
    profiles: Profiles, thresholds: Table, records: Spans, found: _Diagonals, near: Spans, again: SecondLook
) -> None:
    for pair, model in enumerate(found.models):
        record, scoring = found.targets[pair], profiles.scoring[model]
        length = records.lengths[record]
        nodes = profiles.packed.starts[model + 1] - profiles.packed.starts[model]
        reach = min(nodes, scoring["gapped_reach"])
        near.starts[pair] = max(records.starts[record], found.spans.starts[pair] - reach)
        near.stops[pair] = min(records.stops[record], found.spans.stops[pair] + reach)

        is_part = near.stops[pair] - near.starts[pair] < length
        again.starts[pair], again.stops[pair] = records.starts[record], records.stops[record]
        again.below[pair] = thresholds[model]["path"] + flank_bits(length)
        again.least[pair] = again.below[pair] - scoring["near_miss_bits"] * is_part
        if _is_strong(thresholds[model], found.bits[pair], length):  # then look nowhere
            near.stops[pair] = near.starts[pair]
            again.least[pair] = np.inf


@helper
def _is_strong(thresholds: Any, diagonal: float, length: int) -> bool:
    """Whether a diagonal leaves the gapped filter nothing to decide."""
    return bool(diagonal - _TRANSITION_BITS - flank_bits(length) >= max(thresholds["path"], thresholds["strong_path"]))


def passing_paths(
    profiles: Profiles, thresholds: Table, reporting: Reporting, records: Spans, pairs: Pairs, paths: Floats
) -> Pairs:
    """The pairs whose `paths` pass, each with its whole record and with what it needs later."""
    kept, needed = np.empty(len(pairs), np.int64), np.empty(len(pairs), NEEDED_COLUMNS)
    count = _keep_passing(profiles, thresholds, reporting, records, _Diagonals.of(pairs), paths, kept, needed)
    targets = pairs.targets[kept[:count]]
    return Pairs(pairs.models[kept[:count]], targets, records.take(targets), needed=needed[:count])


@kernel
def _keep_passing(
    profiles: Profiles,
    thresholds: Table,
    reporting: Reporting,
    records: Spans,
    found: _Diagonals,
    paths: Floats,
    kept: Integers,
    needed: Table,
) -> int:
    count, has_cutoffs = 0, len(reporting.cutoffs) > 0
    for pair, model in enumerate(found.models):
        record, own, scoring = found.targets[pair], thresholds[model], profiles.scoring[model]
        length = records.lengths[record]
        diagonal = found.bits[pair] - flank_bits(length)
        path = np.inf if _is_strong(own, found.bits[pair], length) else paths[pair] - flank_bits(length)
        spare = max(path - own["path"], diagonal - own["rare_diagonal"])  # a diagonal that rare will do as well
        if spare < 0:
            continue

        row = needed[count]
        row["forward"] = row["uncorrected"] = row["clear"] = -np.inf
        if reporting.is_filtered:
            codes = records.residues[records.starts[record] : records.stops[record]]
            bias = bias_filter_nats(profiles.packed, model, codes, length) / LN2 if scoring["bias_filter"] else 0.0
            if spare < gapped_filter_bias(scoring, bias, has_cutoffs):
                continue
            for_weak_hits, for_domains = forward_filter_bias(scoring, bias, has_cutoffs)
            row["uncorrected"] = own["weak"] + for_weak_hits
            row["clear"] = own["clear"]
            row["forward"] = min(row["uncorrected"], row["clear"])
            if path < own["strong_path"]:
                row["forward"] = max(row["forward"], own["domains"] + for_domains)
        row["corrected"] = least_reportable(profiles, model, own, length, reporting)
        row["forward"] = max(row["forward"], row["corrected"])
        kept[count] = pair
        count += 1
    return count
