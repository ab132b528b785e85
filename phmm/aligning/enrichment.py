"""Turns each representative into a small profile, with the residues and gaps of its relatives."""

from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from phmm.aligning.representatives import Representatives
from phmm.aligning.tracks import LONGEST_TRACK, against_sequences, compared
from phmm.aligning.votes import lend_residues
from phmm.alphabet import SYMBOLS, Alphabet
from phmm.estimating.context import in_context, plain_model
from phmm.estimating.counts import Counts, no_counts
from phmm.estimating.estimation import Estimator
from phmm.kernels.stripes import Spans
from phmm.model import DELETE, INSERT, MATCH, Model
from phmm.sequences import Sequences
from phmm.support.parallel import Workers

_LENDERS = 16
_NEAR_COPY = 0.9  # a similarity at which a relative has nothing new to lend
_TRUST = 3  # the power of a pair's expected accuracy, in the lender's weight


@dataclass(frozen=True)
class Tallies:
    """What has been seen at each position of some sequences."""

    sequences: Sequences
    seen: NDArray[np.float64]  # (positions, codes + 1); the last field counts matches that a gap follows
    depths: NDArray[np.float64]  # per sequence: the total weight

    def model(self, index: int, estimator: Estimator) -> Model:
        counts = self._counts(index)
        model = plain_model(counts, round(self.depths[index]), estimator)
        return in_context(model, estimator.residue_counts(counts.match)) if estimator.uses_context else model

    def _counts(self, index: int) -> Counts:
        seen = self.seen[self.sequences.offsets[index] : self.sequences.offsets[index + 1]] / self.depths[index]
        counts, broken = replace(no_counts(len(seen)), match=seen[:, :-1]), seen[:, -1]
        counts.moves[:, MATCH, MATCH] = np.append(1, np.maximum(counts.match.sum(axis=1) - broken, 0))
        counts.moves[1:, MATCH, INSERT] = counts.moves[1:, MATCH, DELETE] = broken / 2
        return counts


def enriched(sequences: Sequences, representatives: Representatives, alphabet: Alphabet, workers: Workers) -> Tallies:
    """Align each representative's nearest relatives to it, and count their residues by posterior probability."""
    takers, similarity = sequences.take(representatives.chosen), representatives.similarity
    may_lend = representatives.related & (similarity <= _NEAR_COPY) & (sequences.lengths <= LONGEST_TRACK)[:, None]
    appeal = similarity * may_lend
    appeal[representatives.chosen, np.arange(len(takers))] = 0
    most = min(_LENDERS, len(sequences))
    nearest = np.sort(np.argpartition(-appeal.T, most - 1, axis=1)[:, :most])
    taker, rank = np.nonzero(np.take_along_axis(appeal.T, nearest, axis=1))
    lender = nearest[taker, rank]
    seen = np.eye(len(SYMBOLS) + 1)[takers.residues]
    if not len(lender):
        return Tallies(takers, seen, np.ones(len(takers)))
    lenders = sequences.take(lender)
    pairs = np.column_stack([np.arange(len(lender)), taker])
    cells = compared(against_sequences(lenders, alphabet), against_sequences(takers, alphabet), pairs, workers)
    accuracy = cells.agreement / np.minimum(lenders.lengths, takers.lengths[taker])
    weights = (1 - similarity[lender, taker]) * accuracy**_TRUST
    lend_residues(cells, Spans.of(lenders), takers.offsets[taker], weights, seen)
    return Tallies(takers, seen, np.ones(len(takers)) + np.bincount(taker, weights, len(takers)))
