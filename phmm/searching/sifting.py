"""The compiled steps between the cascade's stages: where the second filter looks, and which pairs go on from it."""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from phmm.core.profile import null_nats
from phmm.kernels.filters.bias import bias_filter_nats
from phmm.kernels.filters.gapped import SecondLook, best_paths
from phmm.kernels.filters.ungapped import Diagonals
from phmm.kernels.packed import Packed
from phmm.kernels.stripes import Spans
from phmm.searching.bars import PAIR_BARS, Rules, charged_for_patches, least_reportable
from phmm.searching.statistics import LN2, flank_bits
from phmm.simd.jit import helper, kernel

Floats = NDArray[np.float64]
Integers = NDArray[np.int64]
# The second filter looks so many residues around the diagonals, and at the whole sequence if it then fails by so few
# bits. That halves its work, and lost 2 of 17,700 Pfam hits.
_REACH, _NEAR_MISS = 100, 2
_MOVES = 4  # bits; a diagonal is a path, once it has paid about this for its moves from match to match


class Models(NamedTuple):
    """What kernels know of a shelf."""

    packed: Packed
    calibration: Floats  # (models, field)
    curves: Floats


class Charges(NamedTuple):
    """What the filters make of patches of a model's composition."""

    is_filtered: bool
    for_patches: bool
    most_on_path: float  # bits


class Pairs(NamedTuple):
    """Models of a shelf, in order, each with a record of a block."""

    models: Integers
    records: Integers
    spans: Spans
    decoded: Floats  # the nats that Forward must reach
    bars: NDArray[Any]  # of PAIR_BARS

    @classmethod
    def all_of(cls, spans: Spans) -> "Pairs":
        """The first model with every record, and nothing to reach."""
        count, bars = len(spans.starts), np.full(len(spans.starts), np.array((-np.inf,) * 3, PAIR_BARS))
        return cls(np.zeros(count, np.int64), np.arange(count), spans, np.full(count, -np.inf), bars)

    def part(self, some: slice) -> "Pairs":
        return Pairs(self.models[some], self.records[some], self.spans.take(some), self.decoded[some], self.bars[some])


def everywhere(models: int, spans: Spans) -> Diagonals:
    """As if every pair had passed the first filter."""
    owners, records = np.divmod(np.arange(models * len(spans.starts)), max(len(spans.starts), 1))
    return Diagonals(owners, records, np.full(len(records), np.inf), spans.starts[records], spans.stops[records])


def paths_near(packed: Packed, bars: NDArray[Any], spans: Spans, found: Diagonals) -> Floats:
    """The second filter's bits for each pair, with nothing paid for entry or flanks."""
    starts, stops, lengths, whole_starts, whole_stops = np.empty((5, count := len(found.models)), np.int64)
    near = Spans(spans.residues, starts, stops, lengths)
    again = SecondLook(whole_starts, whole_stops, np.empty(count), np.empty(count))
    _aim(packed.starts, bars, spans, found, near, again)
    return best_paths(packed, found.models, near, again=again)


@kernel
def _aim(nodes: Integers, bars: NDArray[Any], spans: Spans, found: Diagonals, near: Spans, again: SecondLook) -> None:
    for pair, model in enumerate(found.models):
        record, reach = found.spans[pair], min(nodes[model + 1] - nodes[model], _REACH)
        start, stop, length = spans.starts[record], spans.stops[record], spans.lengths[record]
        near.starts[pair] = max(start, found.starts[pair] - reach)
        near.stops[pair] = min(stop, found.stops[pair] + reach)
        near.lengths[pair], again.starts[pair], again.stops[pair] = length, start, stop
        again.below[pair] = bars[model]["path"] + flank_bits(length)
        again.least[pair] = again.below[pair] - _NEAR_MISS * (near.stops[pair] - near.starts[pair] < length)
        if _is_strong(bars[model], found.bits[pair], length):
            near.stops[pair], again.least[pair] = near.starts[pair], np.inf


@helper
def _is_strong(bar: Any, diagonal: float, length: int) -> bool:
    """Whether a diagonal leaves the second filter nothing to decide."""
    return bool(diagonal - _MOVES - flank_bits(length) >= max(bar["path"], bar["strong_path"]))


def sifted(
    models: Models, bars: NDArray[Any], rules: Rules, charges: Charges, spans: Spans, found: Diagonals, paths: Floats
) -> Pairs:
    """The pairs that pass the second filter, with the bars of the later stages."""
    numbers, decoded, own = np.empty((5, len(paths)), np.int64), np.empty(len(paths)), np.empty(len(paths), PAIR_BARS)
    count = _sift(models, bars, rules, charges, spans, found, paths, numbers, decoded, own)
    owners, records, *extents = numbers[:, :count]
    return Pairs(owners, records, Spans(spans.residues, *extents), decoded[:count], own[:count])


@kernel
def _sift(
    models: Models,
    bars: NDArray[Any],
    rules: Rules,
    charges: Charges,
    spans: Spans,
    found: Diagonals,
    paths: Floats,
    numbers: Integers,
    decoded: Floats,
    own: NDArray[Any],
) -> int:
    count = 0
    for pair, model in enumerate(found.models):
        record, bar, calibration = found.spans[pair], bars[model], models.calibration[model]
        start, stop, length = spans.starts[record], spans.stops[record], spans.lengths[record]
        path = np.inf if _is_strong(bar, found.bits[pair], length) else paths[pair] - flank_bits(length)
        forward = weak = clear = -np.inf
        # A diagonal that is as rare as a path that passes will do as well.
        spare = max(path - bar["path"], found.bits[pair] - flank_bits(length) - bar["rare_diagonal"])
        if spare < 0 or not length:
            continue
        if charges.is_filtered:
            patches = (
                bias_filter_nats(models.packed, model, spans.residues[start:stop], length) if charges.for_patches else 0
            )
            if spare < min(patches / LN2, charges.most_on_path):
                continue
            (forward, weak), clear = charged_for_patches(bar, calibration, path, patches / LN2, rules), bar["clear"]
        least = least_reportable(bar, calibration, models.curves[model], length, rules)
        own[count]["least"], own[count]["weak"], own[count]["clear"] = least, weak, clear
        decoded[count] = max(least, forward) * LN2 + null_nats(length)
        for field, number in enumerate((model, record, start, stop, length)):
            numbers[field, count] = number
        count += 1
    return count
