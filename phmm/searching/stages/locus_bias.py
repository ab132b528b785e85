"""These are the two bias corrections that only loci in DNA have, beside those of bias.py.

Any locus gives up what it gains in microsatellites. A nucleotide locus also gives up what it owes to its composition.
That is what its envelope loses when Forward scores it against a background which fits the DNA better than the model's
own does. Since the same paths are summed both times, the correction covers every base that the score does.
"""

from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from phmm.core.alphabet import STOP
from phmm.core.hits import HitTables, Table
from phmm.core.profile import Mode, null_nats
from phmm.core.sequences import offsets_of, positions_in
from phmm.kernels.local.backgrounds import forward_against
from phmm.kernels.stripes import Spans
from phmm.searching.library.block import ProfileBlock
from phmm.searching.stages.pairs import runs_of
from phmm.searching.targets.surroundings import base_counts, by_code
from phmm.statistics.evalues import LN2

Floats = NDArray[np.float64]
Integers = NDArray[np.int64]
Codes = NDArray[np.uint8]
_FREE_FREQUENCIES = 3  # of the four bases
_MISSING = np.uint8(STOP)  # a code that no locus needs, lent to residues that score nothing in any state


def microsatellite_bits(
    profiles: ProfileBlock, mode: Mode, models: Integers, envelopes: Spans, masked: Codes
) -> Floats:
    """What each envelope's Forward score loses if the residues that differ in `masked` count as missing."""
    places = positions_in(envelopes.starts, envelopes.stops)
    offsets = offsets_of(envelopes.stops - envelopes.starts)
    given = Spans(envelopes.residues[places], offsets[:-1], offsets[1:], envelopes.lengths)
    is_repeat = masked[places] != given.residues
    chosen = np.flatnonzero(np.logical_or.reduceat(is_repeat, offsets[:-1]))
    without = given._replace(residues=np.where(is_repeat, _MISSING, given.residues))
    bits = np.zeros(len(models))
    for place, some in runs_of(models[chosen]):
        from phmm.kernels.general.scorer import Scorer  # many genomes have no locus in a repeat

        rows, usual = chosen[some], profiles.general_scorer(place, mode)
        odds = usual.profile.match_odds.copy()
        odds[_MISSING] = 1
        blind = Scorer(replace(usual.profile, match_odds=odds))
        bits[rows] = np.maximum(usual.forward(given.take(rows)) - blind.forward(without.take(rows)), 0) / LN2
    return bits


class Envelopes:
    """Nucleotide loci, to be scored against other backgrounds. It lasts until this thread runs local Forward again."""

    def __init__(self, profiles: ProfileBlock, scoring: Table, loci: HitTables, spans: Spans, masked: Codes) -> None:
        """`scoring` and `spans` have a row for each locus. Bases that differ in `masked` are paid for already."""
        models = loci.targets["model"].copy()
        self._tables = profiles.local_tables(models)
        self._scoring = scoring
        self._models = models
        self._is_one_hit = scoring["scores_loci_as_nhmmer"].copy()
        self._nominal_lengths = spans.lengths
        self._widths = spans.stops - spans.starts
        # Each locus gets a copy of its bases, since loci may overlap, and a base may count in one and not in another.
        places, offsets = positions_in(spans.starts, spans.stops), offsets_of(self._widths)
        lengths = np.where(self._is_one_hit, self._widths, spans.lengths)
        self._spans = Spans(spans.residues[places], offsets[:-1], offsets[1:], lengths)
        self._masked = masked[places]
        self._masked[_in_masked_columns(profiles, loci, offsets)] = _MISSING
        self._background = np.array([model.background for model in profiles.models])[models]
        self._counts = base_counts(masked, spans.starts, spans.stops)
        self._plain_nats = self._nats_against(self._background)

    def nhmmer_bits(self, aligned: Integers) -> Floats:
        """Each one's uncorrected score as `nhmmer` gives it (Wheeler and Eddy, 2013), if it has so many aligned bases.

        Forward took the envelope as the whole sequence. Here its flanks are exchanged for those of the nominal length.
        """
        widths, nominal = self._widths, self._nominal_lengths
        length = np.maximum(nominal, widths)
        own_flanks = 2 * np.log(2 / (widths + 2)) - (widths - aligned) * np.log1p(2 / widths)
        nominal_flanks = 2 * np.log(2 / (nominal + 2)) - (length - aligned) * np.log1p(2 / nominal)
        return np.asarray((self._plain_nats - own_flanks + nominal_flanks - null_nats(length)) / LN2)

    def nhmmer_bias(self, bases_around: Integers) -> Floats:
        """`nhmmer`'s correction: the background is the envelope's composition, smoothed by the model's background."""
        smoothing = 25 / np.clip(bases_around, 50, 100)[:, None]
        own = self._counts / np.maximum(self._counts.sum(axis=1, keepdims=True), 1)
        return np.maximum(self._loss(smoothing * self._background + (1 - smoothing) * own), 0)

    def composition_bits(self, counts_around: Integers) -> Floats:
        """phmm's correction, for two ways in which chance could have made a locus. `counts_around` take in its own.

        It may be like the DNA around it. Or, less likely beforehand, it may have a composition of its own.
        """
        prior = self._scoring["composition_pseudocounts"][:, None] * self._background
        like_surroundings = np.maximum(self._loss(self._local_background(counts_around + prior)), 0)
        of_its_own = self._loss(_frequencies(self._counts + prior)) - self._scoring["own_composition_bits"]
        return np.asarray(np.logaddexp2(like_surroundings, of_its_own))

    def _local_background(self, counts_around: Floats) -> Floats:
        """The composition of the DNA that each locus lies in.

        The locus's own bases count as far as there are no others: hardly in a genome, and fully in a short read.
        The result is shrunk towards the model's background by as much as sampling explains (James and Stein, 1961).
        """
        bases = counts_around.sum(axis=1, keepdims=True)
        own_share = self._counts.sum(axis=1, keepdims=True) / bases
        seen = _frequencies(counts_around - (1 - own_share) * self._counts)
        chi_squared = 2 * bases * (seen * np.log(seen / self._background)).sum(axis=1, keepdims=True)
        believed = 1 - _FREE_FREQUENCIES / np.maximum(chi_squared, _FREE_FREQUENCIES)
        return np.asarray(self._background + believed * (seen - self._background))

    def _loss(self, backgrounds: Floats) -> Floats:
        return (self._plain_nats - self._nats_against(backgrounds)) / LN2

    def _nats_against(self, backgrounds: Floats) -> Floats:
        factors = by_code(self._background / backgrounds, otherwise=1)
        return forward_against(self._tables, self._models, self._spans, self._is_one_hit, self._masked, factors)


def _in_masked_columns(profiles: ProfileBlock, loci: HitTables, offsets: Integers) -> Integers:
    """Where, in envelopes that start at these offsets, a base matches a column that scores 0 against any background."""
    starts = offsets[:-1] + loci.domains["ali_from"] - loci.domains["env_from"]
    places = positions_in(starts, starts + loci.sequences.lengths)
    columns = profiles.packed.starts[loci.targets["model"]][loci.sequences.owners] + loci.matches - 1
    return np.asarray(places[(loci.matches > 0) & profiles.is_masked[columns]])


def _frequencies(counts: Floats) -> Floats:
    return np.asarray(counts / counts.sum(axis=1, keepdims=True))
