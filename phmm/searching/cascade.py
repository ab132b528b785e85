"""The cascade: a shelf of models against a block of sequences, from the first filter to the hits.

Each stage is slower and surer than the one before, and sees only the pairs that passed it. A stage is set by a
P-value: the share of unrelated sequences that it lets through. The filters score locally whatever the mode, and
change no number of a hit that passes.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from phmm.hits import HitTables, pooled
from phmm.kernels.stripes import Spans
from phmm.kernels.ungapped import Diagonals, passing
from phmm.profile import Mode
from phmm.searching.foretelling import mean_and_deviation
from phmm.searching.local import Pairs, Wanted, score_locally
from phmm.searching.settings import Settings
from phmm.searching.shelf import GAPPED, LEAST_LOCAL_Z, UNGAPPED, Shelf, flank_bits
from phmm.searching.thresholds import SIGNIFICANT
from phmm.sequences import Sequences

Floats = NDArray[np.float64]


class _Passes(NamedTuple):
    ungapped: float
    gapped: float
    forward: float


class _Bars(NamedTuple):
    """For each pair, in bits."""

    decoded: Floats  # what Forward must reach to go on
    weak: Floats  # and to stay,
    clear: Floats  # unless its corrected score reaches this


_HMMERS, _OWN, _HASTY = _Passes(0.02, 0.001, 0.01), _Passes(0.04, 0.01, 0.01), _Passes(0.01, 0.0002, 0.01)
# Where a cutoff rules out all but clear hits, the P-values are cut to these shares. That lost none of 2,612 Pfam hits.
_AT_A_CUTOFF = _Passes(0.75, 0.25, 1.0)
# The second filter looks so many residues around the diagonals, and at the whole sequence if it then fails by so few
# bits. That halves its work, and lost 2 of 17,700 Pfam hits.
_REACH, _NEAR_MISS = 100, 2
_CLEAR = 1e-7  # the P-value of a clear hit
# To be decoded, Forward pays this share of its patches' score, and without a cutoff their first bits once more.
# That lost no hit above 18 bits among 3,300 in biased proteomes, and spared four fifths of the decoding.
_PATCH_SHARE, _FIRST_PATCH_BITS = 0.75, 6
# The second filter pays for patches up to so many bits. That halves Forward's work; it lost no hit above 21 bits.
_MOST_PATH_CHARGE = 4
_FREE_PATCH_BITS = 4  # for phmm's own models, whose second null takes more than HMMER's
_WEAK_BITS, _MOST_DOUBT = 20, 6  # bits; the first is where Pfam's cutoffs start
_STRONG_PATH = 1e-8  # the P-value of a gapped path that is decoded whatever its patches


def cascade(shelf: Shelf, block: Sequences, settings: Settings, least_space: float) -> HitTables:
    """The hits that could be reported in a database of `least_space` sequences or more."""
    spans, cutoffs = Spans.of(block), settings.limits.cutoffs_of(shelf.models)
    passes = _passes(shelf, settings, cutoffs)
    if settings.is_filtered:
        # 1. The best ungapped diagonal, of every pair.
        needed, flanks = shelf.filter_threshold(UNGAPPED, passes[:, 0]), flank_bits(spans.lengths)
        found = passing(shelf.rows, spans, needed + shelf.entry_bits, flanks)
        pairs = Pairs(found.models, found.spans)
        diagonals = found.bits - shelf.entry_bits[pairs.models] - flanks[pairs.records]

        # 2. The best path with gaps, near those diagonals. A diagonal that is as rare will do as well.
        needed = shelf.filter_threshold(GAPPED, passes[:, 1])[pairs.models]
        paths = _best_paths(shelf, found, spans.take(pairs.records), needed)
        spare = np.maximum(paths - needed, diagonals - shelf.filter_threshold(UNGAPPED, passes[:, 1])[pairs.models])
    else:
        pairs = Pairs(*np.divmod(np.arange(len(shelf) * len(block)), max(len(block), 1)))
        paths = spare = np.full(len(pairs.models), np.inf)
    passed = (spare >= 0) & (spans.lengths[pairs.records] > 0)
    pairs, paths, spare = pairs.take(passed), paths[passed], spare[passed]
    if not len(paths):
        return pooled([])
    if settings.mode is not Mode.LOCAL:
        from phmm.searching.whole_model import score_whole_models

        return score_whole_models(shelf, block, pairs, settings, least_space)

    # The second filter also pays a little for patches of the model's composition, unless it is strict already.
    if settings.is_filtered:
        patches = shelf.patch_bits(pairs.models, spans.take(pairs.records)) * settings.bias_filter
        passed = spare >= np.minimum(patches, _MOST_PATH_CHARGE if cutoffs is None and not settings.hasty else 0)
        pairs = pairs.take(passed)
        bars = _bars(shelf, pairs.models, paths[passed], patches[passed], passes[:, 2], cutoffs)
    else:
        bars = _Bars(*np.full((3, len(paths)), -np.inf))

    # 3. Forward, over all paths. It must reach the thresholds, less what environments could add. This is the one
    # filter that charges in full for patches, since only Forward collects all their score.
    if cutoffs is None or settings.everything:
        reported = _least_reportable(shelf, pairs, spans.lengths[pairs.records], settings, least_space)
    else:
        reported = cutoffs[pairs.models, 0]
    least = shelf.before_environments(pairs.models, reported)

    # 4. Regions, envelopes, alignments, and the correction for composition.
    wanted = Wanted(settings.alignments, settings.second_null, overlaps=True)
    hits, kept = score_locally(shelf, block, pairs, np.maximum(least, bars.decoded), wanted)
    if not len(hits):
        return hits
    bits, uncorrected = hits.targets["bits"], hits.targets["bits"] + hits.targets["bias"]
    stays = (bits >= least[kept]) & ((bits >= bars.clear[kept]) | (uncorrected >= bars.weak[kept]))
    hits = hits.take(np.flatnonzero(stays))
    if settings.second_null and not settings.filter_thresholds:
        _doubt_weak_patchy_hits(shelf, spans, hits)

    # 5. Environments.
    if shelf.has_environments.any():
        from phmm.searching.environments import add_environments

        add_environments(shelf, hits, spans.take(hits.targets["record"]))
        hits = hits.take(np.flatnonzero(hits.targets["bits"] >= reported[kept][stays]))
    targets = hits.targets
    targets["z"] = shelf.z(targets["model"], targets["length"], targets["bits"]) if settings.z_scores else np.nan
    return hits


def _passes(shelf: Shelf, settings: Settings, cutoffs: Floats | None) -> Floats:
    """(models, stage)."""
    if settings.filter_thresholds or settings.hasty:
        return np.tile(settings.filter_thresholds or _HASTY, (len(shelf), 1))
    passes = np.where(shelf.scored_as_hmmers[:, None], _HMMERS, _OWN)
    if cutoffs is not None:
        passes[cutoffs[:, 0] >= shelf.forward_threshold(_CLEAR)] *= _AT_A_CUTOFF
    return passes


def _best_paths(shelf: Shelf, diagonals: Diagonals, whole: Spans, needed: Floats) -> Floats:
    reach = np.minimum(shelf.lengths[diagonals.models], _REACH)
    starts, stops = np.maximum(whole.starts, diagonals.starts - reach), np.minimum(whole.stops, diagonals.stops + reach)
    bits = shelf.gapped_bits(diagonals.models, whole._replace(starts=starts, stops=stops))
    again = (bits < needed) & (bits >= needed - _NEAR_MISS) & (stops - starts < whole.lengths)
    bits[again] = shelf.gapped_bits(diagonals.models[again], whole.take(again))
    return bits


def _least_reportable(
    shelf: Shelf, pairs: Pairs, lengths: NDArray[np.int64], settings: Settings, space: float
) -> Floats:
    """Also those that only count towards the conditional E-values of others."""
    limits = settings.limits
    if settings.everything:
        return np.full(len(lengths), -np.inf)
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


def _bars(
    shelf: Shelf, models: NDArray[np.int64], paths: Floats, patches: Floats, passes: Floats, cutoffs: Floats | None
) -> _Bars:
    """None may depend on the database's size, which is known only in part, and differently on a cluster."""
    patches = patches - np.clip(patches, 0, _FREE_PATCH_BITS) * ~shelf.scored_as_hmmers[models]
    weak, clear = shelf.forward_threshold(passes)[models] + patches, shelf.forward_threshold(_CLEAR)[models]
    if cutoffs is None:
        base = shelf.forward_threshold(np.maximum(passes, _HMMERS.forward))[models] + np.minimum(
            patches, _FIRST_PATCH_BITS
        )
    else:
        base = clear = np.minimum(clear, cutoffs[models, 0])
    is_strong = paths >= shelf.filter_threshold(GAPPED, _STRONG_PATH)[models]
    return _Bars(
        np.maximum(np.minimum(weak, clear), np.where(is_strong, -np.inf, base + _PATCH_SHARE * patches)), weak, clear
    )


def _doubt_weak_patchy_hits(shelf: Shelf, spans: Spans, hits: HitTables) -> None:
    """HMMER keeps such hits out by a strict last filter, without which its E-values are too low for them.

    Here they stay, with HMMER's score, and with the P-value of a score that pays a little for their patches.
    """
    targets, owners = hits.targets, hits.domains["target"]
    models, patches = targets["model"].copy(), shelf.patch_bits(targets["model"].copy(), spans.take(targets["record"]))
    patches *= shelf.scored_as_hmmers[models]
    for table, rows in (targets, slice(None)), (hits.domains, owners):
        doubt = np.clip(patches[rows], 0, np.clip(_WEAK_BITS - table["bits"], 0, _MOST_DOUBT))
        table["log_p"] = shelf.log_probability(models[rows], table["bits"] - doubt)
