"""The last stages of a glocal or global search, in which a hit passes through the whole model."""

from itertools import pairwise

import numpy as np
from numpy.typing import NDArray

from phmm.core.hits import DOMAIN_COLUMNS, TARGET_COLUMNS, HitTables, Table, pooled
from phmm.core.profile import Mode, null_nats
from phmm.core.sequences import Sequences, without_residues
from phmm.kernels.general.domains import (
    ALIGNED_START,
    ALIGNED_STOP,
    ENVELOPE_START,
    ENVELOPE_STOP,
    TARGET,
    align_envelopes,
    find_domains,
)
from phmm.kernels.stripes import Spans
from phmm.searching.bias import composition_of
from phmm.searching.domains import Wanted
from phmm.searching.local import score_all
from phmm.searching.query import Query
from phmm.searching.settings import Settings
from phmm.searching.shelf import Shelf
from phmm.searching.sifting import Pairs
from phmm.searching.statistics import LN2, penalty
from phmm.searching.thresholds import SIGNIFICANT
from phmm.support.parallel import batches

DECODED_RESIDUES = 60_000  # at a time, which bounds the memory of their posteriors
_LEAST_SHARED = 10  # residues, for a local domain to speak for a glocal one


def score_whole_models(shelf: Shelf, block: Sequences, pairs: Pairs, settings: Settings, space: float) -> HitTables:
    """Of the pairs, those that could be reported in a database of `space` sequences or more."""
    parts, edges = [], np.searchsorted(pairs.models, np.arange(len(shelf) + 1)).tolist()
    for index, (first, stop) in enumerate(pairwise(edges)):
        query, records = Query(shelf.models[index], settings.mode), pairs.records[first:stop]
        if len(records) and not settings.everything:
            bits = query.uncorrected_bits(Spans.of(block).take(records))
            evalues = np.exp(query.log_probability(block.lengths[records], bits)) * space
            report = settings.thresholds_for(query.model).report
            records = records[report.passes(bits, evalues, SIGNIFICANT) | (evalues <= SIGNIFICANT)]
        for some in batches(block.lengths[records], DECODED_RESIDUES):
            hits = score_whole_model(
                query, block.take(records[some]), Wanted(settings.alignments, settings.second_null)
            )
            hits.targets["model"], hits.targets["record"], hits.targets["z"] = index, records[some], np.nan
            if settings.everything:
                hits.targets["related"] = query.related(Spans.of(block).take(records[some]))
            parts.append(hits)
    return pooled(parts)


def score_whole_model(query: Query, sequences: Sequences, wanted: Wanted) -> HitTables:
    """Every sequence as a hit. None may be empty."""
    spans, count, is_global = Spans.of(sequences), len(sequences), query.mode is Mode.GLOBAL
    nats, posteriors = query.scorer.posteriors(spans)
    found, matches, confidence = find_domains(posteriors, spans, len(query.model), not is_global)
    if (goes_on := _continuations(query, sequences, found)).any():
        firsts = np.flatnonzero(~goes_on)
        found[firsts, ENVELOPE_STOP] = np.maximum.reduceat(found[:, ENVELOPE_STOP], firsts)
        found, matches, confidence = align_envelopes(posteriors, spans, found[firsts], len(query.model), False)
    owners, starts, stops = (found[:, column].copy() for column in (TARGET, ENVELOPE_START, ENVELOPE_STOP))
    envelopes = Spans(spans.residues, starts, stops, spans.lengths[owners])
    domains, targets = _located(query, found, sequences, confidence), np.zeros(count, TARGET_COLUMNS)
    targets["length"], targets["expected"] = spans.lengths, posteriors.hits
    targets["regions"] = targets["envelopes"] = np.bincount(owners)

    null = null_nats(spans.lengths)
    nats -= null
    if is_global:  # the paper's score: one domain, and no correction
        _fill_scores(query, targets, spans.lengths, nats, np.zeros(count))
        _fill_scores(query, domains, envelopes.lengths, nats[owners], np.zeros(len(owners)))
    else:
        composition, share = composition_of(query.searched, posteriors, envelopes), query.calibration.bias_share
        outside = (envelopes.lengths - (stops - starts)) * -np.log1p(3 / envelopes.lengths)
        alone = query.scorer.forward(envelopes) + outside - null[owners]
        _fill_scores(query, domains, envelopes.lengths, alone, penalty(composition, share) * wanted.second_null)
        # A biased stretch elsewhere must not hide a good domain, so a sequence scores at least what its best does.
        best = np.maximum.reduceat(domains["bits"], np.searchsorted(owners, np.arange(count))) * LN2
        bias = penalty(np.bincount(owners, composition, count), share) * wanted.second_null
        _fill_scores(query, targets, spans.lengths, nats, np.maximum(np.fmin(bias, nats - best), 0))
    if not wanted.alignments:
        sequences = without_residues(sequences).take(np.arange(count))
        matches, confidence = matches[:0].copy(), confidence[:0].copy()
    return HitTables(sequences, targets, domains, matches, confidence)


def _continuations(query: Query, sequences: Sequences, found: NDArray[np.int64]) -> NDArray[np.bool_]:
    """Whether each pass through the model is only a further piece of the one before.

    A pass must cross every column, so cannot show which it really has. Local matches can: passes are one domain if
    they lie mainly in the same local one.
    """
    goes_on, several = np.zeros(len(found), np.bool_), np.flatnonzero(np.bincount(found[:, TARGET]) > 1)
    if not len(several):
        return goes_on
    local = score_all(query.shelf, sequences.take(several), Wanted(whole_domains=True)).domains
    origins = sequences.offsets[several[local["target"]]]
    starts, stops, previous = origins + local["ali_from"] - 1, origins + local["ali_to"], -1
    for index in np.flatnonzero(np.isin(found[:, TARGET], several)).tolist():
        start, stop = found[index, [ALIGNED_START, ALIGNED_STOP]]
        near = slice(np.searchsorted(stops, start), np.searchsorted(starts, stop))
        shared = np.minimum(stops[near], stop) - np.maximum(starts[near], start)
        main = near.start + int(shared.argmax()) if shared.max(initial=0) >= _LEAST_SHARED else -1
        goes_on[index], previous = main == previous >= 0, main
    return goes_on


def _located(query: Query, found: NDArray[np.int64], sequences: Sequences, confidence: NDArray[np.float32]) -> Table:
    domains = np.zeros(len(found), DOMAIN_COLUMNS)
    origins = sequences.offsets[found[:, TARGET]]
    domains["target"] = found[:, TARGET]
    domains["env_from"], domains["env_to"] = found[:, ENVELOPE_START] - origins + 1, found[:, ENVELOPE_STOP] - origins
    domains["ali_from"], domains["ali_to"] = found[:, ALIGNED_START] - origins + 1, found[:, ALIGNED_STOP] - origins
    domains["model_from"], domains["model_to"] = 1, len(query.model)
    sums = np.add.reduceat(np.append(confidence, np.float32(0)), found[:, [ALIGNED_START, ALIGNED_STOP]].ravel())[::2]
    domains["accuracy"] = sums / (found[:, ALIGNED_STOP] - found[:, ALIGNED_START])
    return domains


def _fill_scores(
    query: Query, table: Table, lengths: NDArray[np.int64], nats: NDArray[np.float64], bias: NDArray[np.float64]
) -> None:
    table["bias"], table["bits"] = bias / LN2, (nats - bias) / LN2
    table["log_p"] = query.log_probability(lengths, table["bits"])
