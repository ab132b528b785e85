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
from phmm.searching.filters import LN2
from phmm.searching.query import RELATED, Query
from phmm.sequences import Sequences
from phmm.support.parallel import batches

DECODED_RESIDUES = 60_000  # at a time, which bounds the memory of their posteriors


def chance_scores(query: Query, sequences: Sequences) -> tuple[NDArray[np.int64], NDArray[np.float64]]:
    """The lengths and corrected scores of the sequences that are not family members."""
    if query.mode is not Mode.LOCAL:
        sequences = query.unrelated(sequences)
    if query.mode is Mode.LOCAL and query.calibration.is_hmmers:
        # HMMER's envelope correction is next to nothing for unrelated sequences, and would triple the cost.
        bits = query.uncorrected_bits(spans := Spans.of(sequences))
        bits -= query.bias.penalty(bits * LN2, spans, np.zeros(len(bits))) / LN2
    else:
        parts = map(sequences.part, batches(sequences.lengths, DECODED_RESIDUES))
        bits = np.concatenate([np.empty(0), *(score_fully(query, part, False).targets["bits"] for part in parts)])
    is_chance = query.log_probability(sequences.lengths, bits) > np.log(RELATED)
    return sequences.lengths[is_chance], bits[is_chance]


def score_fully(query: Query, sequences: Sequences, keep_alignments: bool) -> ModelHits:
    """Every sequence as a hit. None may be empty."""
    spans, count, is_global = Spans.of(sequences), len(sequences), query.mode is Mode.GLOBAL
    nats, posteriors = query.scorer.posteriors(spans)
    found, matches, confidence = find_domains(posteriors, spans, len(query.model), not is_global)
    owners, starts, stops = (found[:, column].copy() for column in (TARGET, ENVELOPE_START, ENVELOPE_STOP))
    envelopes = Spans(spans.residues, starts, stops, spans.lengths[owners])
    domains, targets = _located(query, found, sequences, confidence), np.zeros(count, TARGET_COLUMNS)
    targets["length"], targets["expected"] = spans.lengths, posteriors.hits

    null = null_nats(spans.lengths)
    nats -= null
    if is_global:  # the paper's score: one domain, and no correction
        _fill_scores(query, targets, spans.lengths, nats, np.zeros(count))
        _fill_scores(query, domains, envelopes.lengths, nats[owners], np.zeros(len(owners)))
    else:
        composition = query.bias.of_envelopes(posteriors, envelopes)
        outside = (envelopes.lengths - (stops - starts)) * -np.log1p(3 / envelopes.lengths)
        alone = query.scorer.forward(envelopes) + outside - null[owners]
        _fill_scores(query, domains, envelopes.lengths, alone, query.bias.penalty(alone, envelopes, composition))
        # A biased stretch elsewhere must not hide a good domain, so a sequence scores at least what its best does.
        best = np.maximum.reduceat(domains["bits"], np.searchsorted(owners, np.arange(count))) * LN2
        bias = query.bias.penalty(nats, spans, np.bincount(owners, composition, count).astype(float))
        _fill_scores(query, targets, spans.lengths, nats, np.maximum(np.fmin(bias, nats - best), 0))
    if not keep_alignments:
        matches, confidence = np.empty(0, np.int32), np.empty(0, np.float32)
        no_residues = np.empty(0, np.uint8), np.zeros_like(sequences.offsets)
        sequences = Sequences(*no_residues, sequences.headers, sequences.header_offsets)
    return ModelHits(sequences, targets, domains, matches, confidence, query.model)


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
    table["bias"], table["bits"] = bias / LN2, (nats - bias) / LN2
    table["log_p"] = query.log_probability(lengths, table["bits"])
