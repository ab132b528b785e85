"""The cascade: a shelf of models against a block of sequences, from the first filter to the hits.

Each stage is slower and surer than the one before, and sees only the pairs that passed it. A stage is set by a
P-value: the share of unrelated sequences that it lets through. The filters score locally whatever the mode, and
change no number of a hit that passes.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from phmm.hits import HitTables
from phmm.kernels.stripes import Spans
from phmm.kernels.ungapped import best_diagonals, passing
from phmm.profile import Mode
from phmm.searching.foretelling import mean_and_deviation
from phmm.searching.local import Pairs, Wanted, score_locally
from phmm.searching.settings import Settings
from phmm.searching.shelf import GAPPED, LEAST_LOCAL_Z, UNGAPPED, Shelf, flank_bits
from phmm.searching.thresholds import SIGNIFICANT
from phmm.searching.whole_model import score_whole_models
from phmm.sequences import Sequences

Floats = NDArray[np.float64]


class _Passes(NamedTuple):
    ungapped: float
    gapped: float
    forward: float


_HMMERS, _OWN, _HASTY = _Passes(0.02, 0.001, 0.01), _Passes(0.05, 0.004, 0.01), _Passes(0.01, 0.0002, 0.01)
_CLEAR = 1e-7  # the P-value from which a hit is safe from the charge for patches
_PATCH_WEIGHT = 3.0


def cascade(shelf: Shelf, block: Sequences, settings: Settings, least_space: float) -> HitTables:
    """The hits that could be reported in a database of `least_space` sequences or more."""
    spans = Spans.of(block)
    passes = _passes(shelf, settings)
    if settings.is_filtered:
        # 1. The best ungapped diagonal, of every pair.
        needed, flanks = shelf.filter_threshold(UNGAPPED, passes[:, 0]), flank_bits(spans.lengths)
        *found, bits = passing(best_diagonals(shelf.rows, len(shelf), spans), needed + shelf.entry_bits, flanks)
        pairs = Pairs(*found)
        bits -= shelf.entry_bits[pairs.models] + flanks[pairs.records]

        # 2. The best path with gaps, unless the diagonal alone is as good as that must be.
        passed = bits >= shelf.filter_threshold(UNGAPPED, passes[:, 1])[pairs.models]
        unsure = pairs.take(~passed)
        bits = shelf.gapped_bits(unsure.models, spans.take(unsure.records))
        passed[~passed] = bits >= shelf.filter_threshold(GAPPED, passes[:, 1])[unsure.models]
        pairs = pairs.take(passed)
    else:
        pairs = Pairs(*np.divmod(np.arange(len(shelf) * len(block)), max(len(block), 1)))
    pairs = pairs.take(spans.lengths[pairs.records] > 0)
    if settings.mode is not Mode.LOCAL:
        return score_whole_models(shelf, block, pairs, settings, least_space)

    # 3. Forward, over all paths. A hit must be able to reach the thresholds, as corrections only lower its score.
    least = _least_reportable(shelf, pairs, spans.lengths[pairs.records], settings, least_space)
    # A weak hit must also clear the last filter after a charge for its patches of the model's composition.
    weak_bar = clear = np.full(len(pairs.models), -np.inf)
    if settings.is_filtered:
        weak_bar, clear = (
            _weak_bar(shelf, pairs, spans, passes[:, 2], settings),
            _clear_bits(shelf, settings)[pairs.models],
        )

    # 4. Regions, envelopes, alignments, and the correction for composition.
    wanted = Wanted(settings.alignments, settings.second_null, overlaps=True)
    hits, kept = score_locally(shelf, block, pairs, np.maximum(least, np.minimum(weak_bar, clear)), wanted)
    bits, uncorrected = hits.targets["bits"], hits.targets["bits"] + hits.targets["bias"]
    hits = hits.take(np.flatnonzero((bits >= least[kept]) & ((bits >= clear[kept]) | (uncorrected >= weak_bar[kept]))))
    targets = hits.targets
    targets["z"] = shelf.z(targets["model"], targets["length"], targets["bits"]) if settings.z_scores else np.nan
    return hits


def _passes(shelf: Shelf, settings: Settings) -> Floats:
    """(models, stage)."""
    if settings.filter_thresholds or settings.hasty:
        return np.tile(settings.filter_thresholds or _HASTY, (len(shelf), 1))
    return np.where(shelf.scored_as_hmmers[:, None], _HMMERS, _OWN)


def _least_reportable(
    shelf: Shelf, pairs: Pairs, lengths: NDArray[np.int64], settings: Settings, space: float
) -> Floats:
    """Also those that only count towards the conditional E-values of others."""
    limits = settings.limits
    if settings.everything:
        return np.full(len(lengths), -np.inf)
    if (cutoffs := limits.cutoffs_of(shelf.models)) is not None:
        return np.asarray(cutoffs[pairs.models, 0])
    if limits.report.bits is None:
        least = shelf.forward_threshold((limits.report.evalue or SIGNIFICANT) / space)[pairs.models]
    else:
        least = np.full(len(lengths), limits.report.bits)
    if limits.min_z is not None and limits.min_z > LEAST_LOCAL_Z and settings.domain_space != "reported":
        mean, deviation = mean_and_deviation(shelf.curves[pairs.models], lengths)
        least = np.fmax(least, mean + limits.min_z * deviation)
    if settings.domain_space is None:
        least = np.minimum(least, shelf.forward_threshold(SIGNIFICANT / space)[pairs.models])
    return np.asarray(least - 1e-6)  # so that rounding loses none


def _weak_bar(shelf: Shelf, pairs: Pairs, spans: Spans, passes: Floats, settings: Settings) -> Floats:
    bar = shelf.forward_threshold(passes)[pairs.models]
    if not settings.bias_filter:
        return bar
    patches = shelf.patch_bits(pairs.models, spans.take(pairs.records))
    return np.asarray(bar + (patches if settings.filter_thresholds else _PATCH_WEIGHT * np.maximum(patches, 0)))


def _clear_bits(shelf: Shelf, settings: Settings) -> Floats:
    cutoffs, clear = settings.limits.cutoffs_of(shelf.models), shelf.forward_threshold(_CLEAR)
    return clear if cutoffs is None else np.minimum(clear, cutoffs[:, 0])
