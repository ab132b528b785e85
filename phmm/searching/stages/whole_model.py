"""In glocal and global mode a hit passes through the whole model. This file runs Forward and finds domains there.

It does the jobs of local.py, with the general kernels, and so takes the models one by one. These scores depend on a
target's length, so their P-values come from a null curve, which is measured on decoys when it is first needed.
"""

from collections.abc import Iterator
from dataclasses import dataclass, field

import numpy as np
from numpy.typing import NDArray

from phmm.core.alphabet import SYMBOLS
from phmm.core.hits import DOMAIN_COLUMNS, TARGET_COLUMNS, HitTables, Table, pooled
from phmm.core.model import Model
from phmm.core.profile import Mode, null_nats
from phmm.core.sequences import Sequences, without_residues
from phmm.kernels.general.backward import Posteriors
from phmm.kernels.general.composition import envelope_odds, summed_scores
from phmm.kernels.general.domains import (
    ALIGNED_START,
    ALIGNED_STOP,
    ENVELOPE_START,
    ENVELOPE_STOP,
    TARGET,
    align_envelopes,
    find_domains,
)
from phmm.kernels.general.scorer import Scorer
from phmm.kernels.packed import CODE_LANES
from phmm.kernels.stripes import Spans
from phmm.searching.library.block import ProfileBlock
from phmm.searching.scoring import changed
from phmm.searching.stages.bias import bias_correction
from phmm.searching.stages.local import LocalMode
from phmm.searching.stages.pairs import runs_of
from phmm.simd.vector import Vectors, aligned
from phmm.statistics.curves import DECOY_WINDOW, NullCurve, remembered
from phmm.statistics.evalues import LN2
from phmm.support.parallel import batches

Floats = NDArray[np.float64]
Integers = NDArray[np.int64]
_DECODED_RESIDUES = 60_000  # at a time, which bounds the memory of their posteriors
_LEAST_SHARED = 10  # residues, for a local domain to speak for a glocal one
_LOGISTIC_SCALE = np.pi / np.sqrt(3)


@dataclass(frozen=True, eq=False)
class WholeModelMode:
    """Its public methods are those of `LocalMode`. A `place` is a model's, in the block of profiles."""

    profiles: ProfileBlock
    scoring: Table
    mode: Mode
    _scorers: dict[int, Scorer] = field(default_factory=dict)

    def forward_bits(self, models: Integers, spans: Spans) -> Floats:
        nats = np.empty(len(models))
        for place, rows in runs_of(models):
            nats[rows] = self._scorer(place).forward(spans.take(rows))
        return np.asarray((nats - null_nats(spans.lengths)) / LN2)

    def log_p(self, models: Integers, lengths: Integers, bits: Floats) -> Floats:
        log_p = np.empty(len(models))
        for place, rows in runs_of(models):
            log_p[rows] = self._log_p(place, lengths[rows], bits[rows])
        return log_p

    def every_hit(self, models: Integers, targets: Integers, records: Sequences, alignments: bool) -> HitTables:
        return pooled(list(self._parts(models, targets, records, alignments)))

    def _parts(self, models: Integers, targets: Integers, records: Sequences, alignments: bool) -> Iterator[HitTables]:
        for place, rows in runs_of(models):
            own = targets[rows]
            for some in batches(records.lengths[own], _DECODED_RESIDUES):
                hits = self._hits(place, records.take(own[some]), alignments)
                hits.targets["model"] = place
                hits.targets["record"] = own[some]
                yield hits

    def _scorer(self, place: int) -> Scorer:
        if place not in self._scorers:
            self._scorers[place] = self.profiles.general_scorer(place, self.mode)
        return self._scorers[place]

    def _log_p(self, place: int, lengths: Integers, bits: Floats) -> Floats:
        def measure() -> NullCurve:
            decoys = self.profiles.unrelated_decoys(place)
            scores = self.forward_bits(np.full(len(decoys), place), Spans.of(decoys))
            return NullCurve.of_mode(self.mode, decoys.lengths, scores, DECOY_WINDOW)

        curve = remembered(self.profiles.models[place], ("uncorrected", self.mode), measure)
        # A logistic tail with the decoys' mean and deviation; a Gumbel's is far too heavy for these scores.
        logistic = -np.logaddexp(0, _LOGISTIC_SCALE * curve.z(lengths, bits))
        # Odds against the null reach 2**s at most once in 2**s, which is the tighter bound for a clear hit.
        return np.asarray(np.minimum(logistic, -LN2 * bits))

    def _hits(self, place: int, sequences: Sequences, alignments: bool) -> HitTables:
        spans, nodes = Spans.of(sequences), int(self.profiles.lengths[place])
        nats, posteriors = self._scorer(place).posteriors(spans)
        found, matches, confidence = find_domains(posteriors, spans, self.mode is Mode.GLOCAL)
        goes_on = self._continuations(place, sequences, found)
        if goes_on.any():
            firsts = np.flatnonzero(~goes_on)
            found[firsts, ENVELOPE_STOP] = np.maximum.reduceat(found[:, ENVELOPE_STOP], firsts)
            found, matches, confidence = align_envelopes(posteriors, spans, found[firsts], False)

        owners, starts, stops = (found[:, column].copy() for column in (TARGET, ENVELOPE_START, ENVELOPE_STOP))
        envelopes = Spans(spans.residues, starts, stops, spans.lengths[owners])
        domains = _located(found, nodes, sequences, confidence)
        targets = np.zeros(len(sequences), TARGET_COLUMNS)
        targets["length"] = spans.lengths
        targets["expected"] = posteriors.hits
        targets["regions"] = targets["envelopes"] = np.bincount(owners)

        nats -= null_nats(spans.lengths)
        if self.mode is Mode.GLOBAL:  # the paper's score: one domain, and no correction
            self._fill_scores(place, domains, envelopes.lengths, nats[owners], np.zeros(len(owners)))
            bias = np.zeros(len(targets))
        else:
            scoring = self.scoring[place]
            composition = _second_null_nats(self.profiles.searched_model(place, self.mode), posteriors, envelopes)
            outside = (envelopes.lengths - (stops - starts)) * -np.log1p(3 / envelopes.lengths)
            alone = self._scorer(place).forward(envelopes) + outside - null_nats(envelopes.lengths)
            self._fill_scores(place, domains, envelopes.lengths, alone, bias_correction(scoring, composition))
            # A biased stretch elsewhere must not hide a good domain, so a sequence scores at least what its best does.
            best = np.maximum.reduceat(domains["bits"], np.searchsorted(owners, np.arange(len(targets)))) * LN2
            bias = bias_correction(scoring, np.bincount(owners, composition, len(targets)))
            bias = np.maximum(np.fmin(bias, nats - best), 0)
        self._fill_scores(place, targets, spans.lengths, nats, bias)

        if not alignments:
            sequences = without_residues(sequences).take(np.arange(len(sequences)))
            matches, confidence = matches[:0].copy(), confidence[:0].copy()
        return HitTables(sequences, targets, domains, matches, confidence)

    def _continuations(self, place: int, sequences: Sequences, found: Integers) -> NDArray[np.bool_]:
        """Whether each pass through the model is only a further piece of the one before.

        A pass must cross every column, so cannot show which it really has. Local matches can: passes are one domain if
        they lie mainly in the same local one.
        """
        goes_on = np.zeros(len(found), np.bool_)
        with_several = np.flatnonzero(np.bincount(found[:, TARGET]) > 1)
        if not len(with_several):
            return goes_on
        joining = LocalMode(self.profiles, changed(self.profiles.scoring, {"joins_pieces": True}))
        local = joining.every_hit(np.full(len(with_several), place), with_several, sequences, False).domains
        origins = sequences.offsets[with_several[local["target"]]]
        starts, stops = origins + local["ali_from"] - 1, origins + local["ali_to"]
        previous = -1
        for index in np.flatnonzero(np.isin(found[:, TARGET], with_several)).tolist():
            start, stop = found[index, [ALIGNED_START, ALIGNED_STOP]]
            near = slice(np.searchsorted(stops, start), np.searchsorted(starts, stop))
            shared = np.minimum(stops[near], stop) - np.maximum(starts[near], start)
            main = near.start + int(shared.argmax()) if shared.max(initial=0) >= _LEAST_SHARED else -1
            goes_on[index] = main >= 0 and main == previous
            previous = main
        return goes_on

    def _fill_scores(self, place: int, table: Table, lengths: Integers, nats: Floats, bias: Floats) -> None:
        table["bias"] = bias / LN2
        table["bits"] = (nats - bias) / LN2
        table["log_p"] = self._log_p(place, lengths, table["bits"])


def _located(found: Integers, nodes: int, sequences: Sequences, confidence: NDArray[np.float32]) -> Table:
    """The kernels' table of domains, as one of DOMAIN_COLUMNS without scores."""
    domains = np.zeros(len(found), DOMAIN_COLUMNS)
    origins = sequences.offsets[found[:, TARGET]]
    domains["target"] = found[:, TARGET]
    domains["env_from"], domains["env_to"] = found[:, ENVELOPE_START] - origins + 1, found[:, ENVELOPE_STOP] - origins
    domains["ali_from"], domains["ali_to"] = found[:, ALIGNED_START] - origins + 1, found[:, ALIGNED_STOP] - origins
    domains["model_from"], domains["model_to"] = 1, nodes
    edges = found[:, [ALIGNED_START, ALIGNED_STOP]].ravel()
    sums = np.add.reduceat(np.append(confidence, np.float32(0)), edges)[::2]  # the others lie between domains
    domains["accuracy"] = sums / (found[:, ALIGNED_STOP] - found[:, ALIGNED_START])
    return domains


def _second_null_nats(model: Model, posteriors: Posteriors, envelopes: Spans) -> Floats:
    """Each envelope's score under the second null. Letters that stand for several residues count as background."""
    # Odds less 1, so that the residues outside match states add nothing to a mean.
    states = np.zeros((len(model) + 1, CODE_LANES))
    meant = model.alphabet.meanings & (model.alphabet.meanings.sum(axis=1, keepdims=True) == 1)
    states[:, : len(SYMBOLS)] = (np.vstack([model.match, model.composition]) / model.background - 1) @ meant.T
    excess = np.zeros((len(envelopes.starts), CODE_LANES), np.float32)
    envelope_odds(Vectors(aligned(states, np.float32)), posteriors, envelopes, Vectors(excess))
    excess /= (envelopes.stops - envelopes.starts)[:, None]
    nats = np.empty(len(excess))
    summed_scores(np.log1p(np.maximum(excess, np.float32(-0.999))), envelopes, nats)
    return nats
