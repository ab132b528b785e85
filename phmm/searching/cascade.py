"""The cascade: a shelf of models against a block of sequences, from the first filter to the hits.

Each stage is slower and surer than the one before, and sees only the pairs that passed it. `bars.py` says what it
takes to pass. The filters score locally whatever the mode, and change no number of a hit that passes. A stage is a few
kernel calls for all the pairs, so threads seldom wait for the interpreter.
"""

import math
from typing import Any

import numpy as np
from numpy.typing import NDArray

from phmm.core.hits import HitTables, pooled
from phmm.core.profile import Mode
from phmm.core.sequences import Sequences
from phmm.kernels.filters.bias import bias_filter_nats
from phmm.kernels.filters.ungapped import passing
from phmm.kernels.stripes import Spans
from phmm.searching import bars
from phmm.searching.bars import Passes, Rules, bars_for
from phmm.searching.domains import Wanted
from phmm.searching.local import score_locally
from phmm.searching.settings import Settings
from phmm.searching.shelf import Shelf, flanks_of
from phmm.searching.sifting import Charges, Models, Pairs, everywhere, paths_near, sifted
from phmm.searching.statistics import LEAST_LOCAL_Z, LN2, are_hmmers, log_probability, z_score
from phmm.searching.thresholds import SIGNIFICANT
from phmm.simd.jit import helper, kernel
from phmm.support.parallel import Workers, batches

# The second filter pays for patches up to so many bits. That halves Forward's work; it lost no hit above 21 bits.
_MOST_PATH_CHARGE = 4
_LEAST_SHARE, _MOST_SHARE = 5_000_000, 300_000_000  # cells for the stages from Forward on; hits take 2 ns a cell
_WEAK_BITS, _MOST_DOUBT = 20, 6  # bits; the first is where Pfam's cutoffs start


def cascade(shelf: Shelf, block: Sequences, settings: Settings, least_space: float, workers: Workers) -> HitTables:
    """The hits that could be reported in a database of `least_space` sequences or more."""
    spans, rules = Spans.of(block), _rules(shelf, settings, least_space)
    models = Models(shelf.packed, shelf.calibration, shelf.curves)
    needed = bars_for(shelf.calibration, shelf.packed.starts, rules)
    if settings.is_filtered:
        # 1. The best ungapped diagonal, of every pair.
        diagonals = passing(shelf.rows, spans, needed["diagonal"], flanks_of(spans.lengths))
        # 2. The best path with gaps, near those diagonals.
        paths = paths_near(shelf.packed, needed, spans, diagonals)
    else:
        diagonals = everywhere(len(shelf), spans)
        paths = diagonals.bits

    # The second filter also pays a little for patches of the model's composition, unless it is strict already.
    is_strict = len(rules.cutoffs) or settings.hasty or settings.mode is not Mode.LOCAL
    charges = Charges(settings.is_filtered, settings.bias_filter, 0.0 if is_strict else _MOST_PATH_CHARGE)
    pairs = sifted(models, needed, rules, charges, spans, diagonals, paths)

    def hits_of(pairs: Pairs) -> HitTables:
        if settings.mode is not Mode.LOCAL:
            from phmm.searching.whole_model import score_whole_models

            return score_whole_models(shelf, block, pairs, settings, least_space)

        # 3. Forward, over all paths. It must reach the thresholds, less what environments could add. This is the one
        # filter that charges in full for patches, since only Forward collects all their score.
        # 4. Regions, envelopes, alignments, and the correction for composition.
        hits = score_locally(shelf, block, pairs, Wanted(settings.alignments, settings.second_null, overlaps=True))

        # 5. Environments.
        if len(hits) and shelf.has_environments.any():
            from phmm.searching.environments import add_environments

            add_environments(shelf, hits, spans.take(hits.targets["record"]))
            least = np.minimum(needed["reported"], needed["counted"]) - 1e-6
            hits = hits.take(np.flatnonzero(hits.targets["bits"] >= least[hits.targets["model"]]))

        # 6. What the scores are worth.
        if len(hits):
            doubts = settings.second_null and not settings.filter_thresholds
            _weigh(models, spans, doubts, settings.z_scores, hits.targets, hits.domains)
        return hits

    parts = workers.shared(hits_of, _shares(shelf, pairs, workers)) if len(pairs.models) else []
    return parts[0] if len(parts) == 1 else pooled(parts)


def _shares(shelf: Shelf, pairs: Pairs, workers: Workers) -> list[Pairs]:
    """Relatives often lie together in a database, and then one task has most of the work that is left."""
    cells = shelf.lengths[pairs.models] * pairs.spans.lengths
    share = min(max((total := int(cells.sum())) // (workers.idle + 1) + len(cells) + 1, _LEAST_SHARE), _MOST_SHARE)
    return [pairs] if total < share else [pairs.part(some) for some in batches(cells, share)]


def _rules(shelf: Shelf, settings: Settings, space: float) -> Rules:
    limits = settings.limits
    if given := settings.filter_thresholds or (settings.hasty and bars.HASTY):
        passes = Passes(*given), Passes(*given), Passes(1.0, 1.0, 1.0)
    else:
        passes = bars.HMMERS, bars.OWN, bars.AT_A_CUTOFF
    if settings.everything:
        return Rules(*passes, np.empty(0), -math.inf, 1.0, 0.0, math.nan)
    if (cutoffs := limits.cutoffs_of(shelf.models)) is not None:
        return Rules(*passes, cutoffs[:, 0].copy(), math.nan, 1.0, 0.0, math.nan)
    has_least_z = limits.min_z is not None and limits.min_z > LEAST_LOCAL_Z and settings.domain_space != "reported"
    return Rules(
        *passes,
        cutoffs=np.empty(0),
        reported_bits=math.nan if limits.report.bits is None else limits.report.bits,
        reported_chance=(limits.report.evalue or SIGNIFICANT) / space,
        counted_chance=SIGNIFICANT / space if settings.domain_space is None else 0.0,
        least_z=limits.min_z if has_least_z and limits.min_z is not None else math.nan,
    )


@kernel
def _weigh(
    models: Models, spans: Spans, doubts: bool, has_z: bool, targets: NDArray[Any], domains: NDArray[Any]
) -> None:
    """Fill in z. With `doubts`, a weak hit of a HMMER model gets the P-value of a score that pays a little for patches.

    HMMER keeps such hits out by a strict last filter, without which its E-values are too low for them.
    """
    domain = 0
    for row, target in enumerate(targets):
        model, record, patches = target["model"], target["record"], 0.0
        calibration, codes = models.calibration[model], spans.residues[spans.starts[record] : spans.stops[record]]
        target["z"] = z_score(models.curves[model], len(codes), target["bits"]) if has_z else np.nan
        if doubts and are_hmmers(calibration):
            patches = bias_filter_nats(models.packed, model, codes, len(codes)) / LN2
        target["log_p"] = log_probability(calibration, _doubted(target["bits"], patches))
        while domain < len(domains) and domains[domain]["target"] == row:
            domains[domain]["log_p"] = log_probability(calibration, _doubted(domains[domain]["bits"], patches))
            domain += 1


@helper
def _doubted(bits: float, patches: float) -> float:
    return bits - max(min(patches, _WEAK_BITS - bits, _MOST_DOUBT), 0)
