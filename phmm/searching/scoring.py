"""The last stage of the cascade: posteriors, domains, and scores corrected for composition."""

import numpy as np
from numpy.typing import NDArray

from phmm.hits import DOMAIN_COLUMNS, TARGET_COLUMNS, ModelHits, Table
from phmm.kernels.domains import (
    ALIGNED_START,
    ALIGNED_STOP,
    ENVELOPE_START,
    ENVELOPE_STOP,
    FIRST_NODE,
    LAST_NODE,
    TARGET,
    find_domains,
)
from phmm.kernels.stripes import Spans
from phmm.profile import Mode, null_nats
from phmm.searching.bias import penalty
from phmm.searching.filters import LN2
from phmm.searching.query import Query
from phmm.sequences import Sequences


def score_fully(query: Query, sequences: Sequences, keep_alignments: bool) -> ModelHits:
    """Every sequence as a hit. None may be empty."""
    spans, count, is_global = Spans.of(sequences), len(sequences), query.mode is Mode.GLOBAL
    nats, posteriors = query.scorer.posteriors(spans)
    found, matches, confidence = find_domains(posteriors, spans, len(query.model), not is_global)
    owners, starts, stops = (found[:, column].copy() for column in (TARGET, ENVELOPE_START, ENVELOPE_STOP))
    envelopes = Spans(spans.residues, starts, stops, spans.lengths[owners])
    domains, targets = _located(query, found, sequences, confidence), np.zeros(count, TARGET_COLUMNS)
    targets["length"], targets["expected"] = spans.lengths, posteriors.hits

    if is_global:  # the paper's score: one domain, and no correction
        _fill_scores(query, targets, spans.lengths, nats, np.zeros(count))
        _fill_scores(query, domains, envelopes.lengths, nats[owners], np.zeros(len(owners)))
    else:
        composition = query.bias.of_envelopes(posteriors, envelopes)
        flank_nats = -np.log1p(3 / spans.lengths)
        gains = query.scorer.forward(envelopes) - (stops - starts) * flank_nats[owners]
        _fill_scores(
            query, domains, envelopes.lengths, gains + (spans.lengths * flank_nats)[owners], penalty(composition)
        )
        # A biased stretch elsewhere must not hide a good domain, so a sequence scores at least what its best does.
        bias = penalty(np.bincount(owners, composition, count).astype(float))
        best = np.lexsort((-domains["bits"], owners))[np.searchsorted(owners, np.arange(count))]
        floor = domains["bits"][best] * LN2 + null_nats(spans.lengths)
        _fill_scores(query, targets, spans.lengths, nats, np.clip(np.fmin(bias, nats - floor), 0, None))
    if not keep_alignments:
        matches, confidence = np.empty(0, np.int32), np.empty(0, np.float32)
        no_residues = np.empty(0, np.uint8), np.zeros_like(sequences.offsets)
        sequences = Sequences(*no_residues, sequences.headers, sequences.header_offsets)
    return ModelHits(query.model, sequences, targets, domains, matches, confidence)


def _located(query: Query, found: NDArray[np.int64], sequences: Sequences, confidence: NDArray[np.float32]) -> Table:
    domains = np.zeros(len(found), DOMAIN_COLUMNS)
    origins = sequences.offsets[found[:, TARGET]]
    domains["target"] = found[:, TARGET]
    domains["env_from"], domains["env_to"] = found[:, ENVELOPE_START] - origins + 1, found[:, ENVELOPE_STOP] - origins
    domains["ali_from"], domains["ali_to"] = found[:, ALIGNED_START] - origins + 1, found[:, ALIGNED_STOP] - origins
    is_local = query.mode is Mode.LOCAL
    domains["model_from"] = found[:, FIRST_NODE] if is_local else 1
    domains["model_to"] = found[:, LAST_NODE] if is_local else len(query.model)
    sums = np.add.reduceat(np.append(confidence, np.float32(0)), found[:, [ALIGNED_START, ALIGNED_STOP]].ravel())[::2]
    domains["accuracy"] = sums / (found[:, ALIGNED_STOP] - found[:, ALIGNED_START])
    return domains


def _fill_scores(
    query: Query, table: Table, lengths: NDArray[np.int64], nats: NDArray[np.float64], bias: NDArray[np.float64]
) -> None:
    table["bias"], table["bits"] = bias / LN2, (nats - bias - null_nats(lengths)) / LN2
    table["log_p"] = query.log_probability(lengths, table["bits"])
