"""These are the stages that every search for loci shares, from Forward on. Its two kinds bring their own filters.

A pair here is a model with a *window*: a stretch of a tile's strands, or of their translation, that the filters picked
out. No locus in a window can outscore the window's Forward score, so that tells which windows are worth decoding. Each
domain of such a window is a locus. It is then a hit of its own, with one domain, and is scored as if it stood alone.
"""

from abc import abstractmethod
from dataclasses import replace
from typing import ClassVar

import numpy as np
from numpy.typing import NDArray

from phmm.core.hits import HitTables, Table
from phmm.core.loci import ends_of, under_headers
from phmm.core.model import Model
from phmm.core.profile import Mode
from phmm.core.sequences import Sequences, positions_in
from phmm.kernels.stripes import Spans
from phmm.searching.library.block import ProfileBlock
from phmm.searching.settings import Settings
from phmm.searching.stages.modes import in_mode
from phmm.searching.stages.pairs import Pairs, nothing_needed, runs_of
from phmm.searching.stages.pipeline import Stages
from phmm.searching.targets.strands import Strands
from phmm.statistics.calibration import FILTER_DECOY_LENGTH
from phmm.statistics.curves import remembered
from phmm.statistics.decoys import decoys_for
from phmm.statistics.evalues import entry_bits

Floats = NDArray[np.float64]
Integers = NDArray[np.int64]
_FLANK_BITS = 8.4  # what the flanks of one hit cost, in a decoy of the filters' calibration
_DECOYS, _DECOY_LENGTH, _LONGEST_DECOY = 60, 150, 2000  # for z; local chance scores hardly depend on length
_RELATED_BITS = 20  # above the median; such a decoy is a relative
_EDGES = ("ali_from", "ali_to"), ("env_from", "env_to"), ("hole_from", "hole_to")


class LocusStages(Stages[Pairs]):
    """Until the last stage, a locus's coordinates count from 1 along `residues`, and its `length` is the scored one."""

    bases_per_residue: ClassVar[int]
    residues: NDArray[np.uint8]  # what the models read
    masked: NDArray[np.uint8]  # the same with microsatellites as unknown residues, for the filters

    def __init__(self, profiles: ProfileBlock, settings: Settings, least_search_space: float, strands: Strands) -> None:
        super().__init__(profiles, settings, least_search_space)
        self.strands = strands
        self.mode = in_mode(profiles, settings.mode)

    @abstractmethod
    def first_bases(self, positions: Integers) -> Integers:
        """Where in the strands each of these residues starts."""

    @abstractmethod
    def correct(self, loci: HitTables) -> Floats:
        """Give the loci their final `bits` and `bias`, and return their `log_p_per_base`."""

    def summed_threshold(self, stage: str, passes_per_residue: Floats) -> Floats:
        """For each model: the summed log odds that chance gives so often, in the "ungapped" or "gapped" filter."""
        calibration = self.profiles.calibration
        bits = calibration[stage] - np.log(passes_per_residue * FILTER_DECOY_LENGTH) / calibration["slope"]
        return np.asarray(np.maximum(bits + entry_bits(self.profiles.lengths) + _FLANK_BITS, 0))

    def bits_alone(self, models: Integers, spans: Spans) -> Floats:
        """The Forward scores of spans that each stand alone, in a sequence of their `lengths`."""
        return self.mode.forward_bits(models, spans) - outside_bits(spans)

    def log_p_per_base(self, models: Integers, lengths: Integers, bits: Floats) -> Floats:
        """The natural log of how often chance gives such a score, for each base that is searched."""
        return np.asarray(self.mode.log_p(models, lengths, bits) - np.log(lengths))

    def with_forward_threshold(self, pairs: Pairs, bias: Floats | float = 0.0) -> Pairs:
        """The pairs, with the local score that Forward's filter asks of each, given what it must pay for bias."""
        needed = nothing_needed(len(pairs))
        needed["forward"] = self.profiles.forward_thresholds(self.scoring["locus_forward_p"])[pairs.models] + bias
        return replace(pairs, needed=needed)

    def forward(self, pairs: Pairs) -> Pairs:
        """The windows that pass Forward's filter, and whose scores leave room for a locus that would be reported."""
        is_local = self.settings.mode is Mode.LOCAL
        needed = np.full(len(pairs), -np.inf) if pairs.needed is None else pairs.needed["forward"]
        if is_local or np.isfinite(needed).any():
            bits = self.profiles.forward_bits(pairs.models, pairs.spans) - outside_bits(pairs.spans)
            passes = bits >= needed
            pairs, bits = pairs.take(passes), bits[passes]
        if not is_local:
            bits = self.bits_alone(pairs.models, pairs.spans)
        bits += self.forward_slack(pairs.models)
        evalues = np.exp(self.log_p_per_base(pairs.models, pairs.spans.lengths, bits)) * self.least_search_space
        return pairs.take(self.settings.thresholds.reports(bits, evalues, self.cutoffs[pairs.models]))

    def forward_slack(self, models: Integers) -> Floats:
        """The bits by which a locus may outscore its window."""
        return np.zeros(len(models))

    def domains(self, scored: Pairs) -> HitTables:
        """A locus's target has the scores of its window, and its aligned residues alone."""
        starts, stops = scored.spans.starts, scored.spans.stops
        windows = Sequences.from_codes(self.residues[positions_in(starts, stops)], stops - starts)
        hits = self.mode.every_hit(scored.models, np.arange(len(windows)), windows, True)
        self.trim(hits)

        domains, owners = hits.domains, hits.domains["target"].copy()
        origins = windows.offsets[owners]
        aligned = positions_in(origins + domains["ali_from"] - 1, origins + domains["ali_to"])
        residues = Sequences.from_codes(windows.residues[aligned], domains["ali_to"] - domains["ali_from"] + 1)
        targets = hits.targets.take(owners)
        targets["length"] = scored.spans.lengths[owners]
        domains["target"] = np.arange(len(domains))
        for name in (name for edges in _EDGES for name in edges):
            domains[name] += starts[owners] * (domains[name] > 0)  # a hole of 0 is none
        return HitTables(residues, targets, domains, hits.matches[aligned], hits.confidence[aligned])

    def trim(self, hits: HitTables) -> None:
        """Shorten the alignments of the windows' domains, if this kind of search does."""

    def envelopes(self, loci: HitTables) -> Spans:
        starts, stops = loci.domains["env_from"] - 1, loci.domains["env_to"].copy()
        return Spans(self.residues, starts, stops, loci.targets["length"].copy())

    def rescore(self, hits: HitTables) -> HitTables:
        """In biased DNA, most loci do not outlast their correction."""
        targets, domains, thresholds = hits.targets, hits.domains, self.settings.thresholds
        models = targets["model"].copy()
        targets["log_p"] = domains["log_p"] = self.correct(hits)
        if not thresholds.cutoffs:  # a cutoff for sequences is met by the open reading frame, as by its protein
            targets["bits"] = domains["bits"]
        evalues = np.exp(targets["log_p"] + np.log(self.least_search_space))
        return hits.take(np.flatnonzero(thresholds.reports(targets["bits"], evalues, self.cutoffs[models])))

    def statistics(self, hits: HitTables) -> HitTables:
        targets = hits.targets
        targets["z"] = np.nan
        if self.settings.z_scores:
            targets["z"] = self.z(targets["model"].copy(), targets["length"].copy(), hits.domains["bits"])
        return self._in_records(hits)

    def z(self, models: Integers, lengths: Integers, bits: Floats) -> Floats:
        """How many standard deviations the scores lie above those of unrelated stretches."""
        z = np.empty(len(models))
        for place, rows in runs_of(models):
            mean, deviation = self._chance_bits(place)
            z[rows] = (bits[rows] - mean) / deviation
        return z

    def _chance_bits(self, place: int) -> tuple[float, float]:
        model, mode = self.profiles.models[place], self.settings.mode

        def measure() -> tuple[float, float]:
            length = _DECOY_LENGTH if mode is Mode.LOCAL else min(nominal_length(model), _LONGEST_DECOY)
            decoys = decoys_for(model, np.full(_DECOYS, length))
            bits = self.mode.forward_bits(np.full(_DECOYS, place), Spans.of(decoys))
            bits = bits[bits < np.median(bits) + _RELATED_BITS]
            return float(bits.mean()), max(float(bits.std()), 0.1)

        return remembered(model, ("loci", mode), measure)

    def _in_records(self, loci: HitTables) -> HitTables:
        """With the coordinates and headers of their records. Those outside the tile's core are another tile's."""
        tile, targets, domains = self.strands.tile, loci.targets, loci.domains
        has_hole = domains["hole_from"] > 0
        self._to_places_in_tile(domains)
        lows, highs = ends_of(domains)
        is_kept = (lows < highs) & (lows < tile.core[1]) & (highs >= tile.core[0])

        records = np.searchsorted(tile.sequences.offsets, lows, "right") - 1
        shift = tile.origin + 1 - tile.sequences.offsets[records]
        for name in (name for edges in _EDGES for name in edges):
            domains[name] += shift
        domains["hole_from"] *= has_hole
        domains["hole_to"] *= has_hole
        targets["record"] = tile.first_record + records
        targets["length"] = tile.origin + tile.sequences.lengths[records]

        aligned = slice(None if self.settings.alignments else 0)
        lengths = loci.sequences.lengths * self.settings.alignments
        sequences = under_headers(tile.sequences, records, loci.sequences.residues[aligned], lengths)
        placed = HitTables(sequences, targets, domains, loci.matches[aligned], loci.confidence[aligned])
        return placed.take(np.flatnonzero(is_kept))

    def _to_places_in_tile(self, domains: Table) -> None:
        """From residues counted from 1 to the tile's bases, counted from 0. On the minus strand they then fall."""
        origins = domains["env_from"].copy()
        first_bases = self.first_bases(origins - 1)
        for first, last in _EDGES:
            starts = first_bases + (domains[first] - origins) * self.bases_per_residue
            stops = first_bases + (domains[last] + 1 - origins) * self.bases_per_residue
            domains[first], domains[last] = self.strands.in_tile(starts), self.strands.in_tile(stops - 1)


def outside_bits(spans: Spans) -> Floats:
    """What the rest of each span's sequence would cost in the flanks."""
    outside = spans.lengths - (spans.stops - spans.starts)
    return np.asarray(outside * np.log2(1 + 3 / spans.lengths))


def nominal_length(model: Model) -> int:
    """A nucleotide locus scores as if it stood alone in this many bases: MAXL, as in nhmmer, or about that."""
    return model.max_length or len(model) * 9 // 8 + 200
