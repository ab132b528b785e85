"""These are the stages for nucleotide models on the strands of DNA, as `nhmmer` searches them.

A good diagonal is a *seed*, and marks a window about as long as the model. The gapped filter scores each window against
the G+C content around it. loci.py has the stages from Forward on, and locus_bias.py the corrections.
"""

import weakref

import numpy as np
from numpy.typing import NDArray

from phmm.core.hits import HitTables
from phmm.core.model import INSERT, MATCH, Model
from phmm.core.profile import Mode, emission_odds
from phmm.core.sequences import offsets_of, positions_in
from phmm.kernels.filters import microsatellites
from phmm.kernels.filters.gapped import best_paths
from phmm.kernels.filters.triplets import SeedFilter, rows_for
from phmm.kernels.packed import Packed, packed_bits
from phmm.kernels.stripes import Spans
from phmm.searching.library.block import ProfileBlock
from phmm.searching.settings import Settings
from phmm.searching.stages.loci import LocusStages, nominal_length, outside_bits
from phmm.searching.stages.locus_bias import Envelopes, microsatellite_bits
from phmm.searching.stages.pairs import Pairs
from phmm.searching.stages.pieces import LONGEST_INSERTION
from phmm.searching.targets.strands import Strands
from phmm.searching.targets.surroundings import REACH, background_of, base_counts

Floats = NDArray[np.float64]
Integers = NDArray[np.int64]
_GC_CLASSES = 10  # the gapped filter has a table for each tenth of G+C content
_INSERTION_BITS = 20  # a part of a locus that can pay more for the insertion before it has a seed of its own
_LONGEST_REACH = 5000
_SHORTEST_MASKED = 40  # columns; the mask needs a longer stretch to see a repeat, so such a consensus is repeated
_ONE_HIT_BITS = 2.0  # more than a locus gains by the flanks of `nhmmer`, over those of its window
_LEAST_GLOCAL_BIAS = 3.0  # bits; with more, a glocal locus is no more significant than its local score
_NHMMER_REACH = 20  # bases; nhmmer cuts an envelope that goes further beyond its alignment
_SURE = 0.5  # the posterior probability of a match
_BLOCKS_KEPT_READY = 16  # a larger library's other tables, at some 600 bytes a column, are made afresh for each tile


def margin_for(model: Model) -> int:
    """How many bases beyond a tile's core may bear on a locus that touches it."""
    return 2 * (len(model) + _reach(model) + REACH) + LONGEST_INSERTION


def _reach(model: Model) -> int:
    """How far beyond a window its locus may go: the longest insertion that a part without a seed could pay for."""
    opening, staying = np.log2(np.clip(model.transitions[1:, [MATCH, INSERT], INSERT], 1e-9, 1 - 1e-9)).T
    return int(np.clip(((_INSERTION_BITS + opening) / -staying).max(), 1, _LONGEST_REACH))


def _is_repeat(model: Model) -> bool:
    """Whether microsatellites are what the family consists of, as in a telomere. It is then not masked."""
    consensus = model.alphabet.codes[model.match.argmax(axis=1)]
    copies = np.tile(consensus, 3) if len(model) < _SHORTEST_MASKED else consensus
    is_masked = microsatellites.masked(copies, offsets_of([len(copies)])) != copies
    return bool(2 * is_masked.sum() > len(copies))


class _FilterTables:
    """What the two filters need of a profile block, beyond what it has."""

    def __init__(self, profiles: ProfileBlock) -> None:
        models = self._models = profiles.models
        self._match_bits = [np.log2(np.maximum(emission_odds(model, model.match), 1e-30)) for model in models]
        self.slacks = 12 + profiles.lengths // 16  # how far an alignment may stray from its seed's diagonal
        self.widths = profiles.lengths + 2 * self.slacks  # of the window around one seed
        self.reaches = np.array([_reach(model) for model in models])
        self.nominal_lengths = np.array([nominal_length(model) for model in models])
        self.are_repeats = np.array([_is_repeat(model) for model in models])
        self._seed_filters: dict[tuple[object, ...], list[tuple[list[int], SeedFilter]]] = {}
        self._by_gc_class: dict[int, Packed] = {}

    def seed_filters(self, places: list[int], thresholds: Floats) -> list[tuple[list[int], SeedFilter]]:
        """For some of the models: each filter, after the places of those that share it."""
        key = *places, thresholds.tobytes()
        if key not in self._seed_filters:
            rows = [[places[each] for each in row] for row in rows_for([len(self._models[each]) for each in places])]
            of_bases = {place: self._match_bits[place][self._models[place].alphabet.codes] for place in places}
            filters = (SeedFilter([of_bases[place] for place in row], thresholds[row].tolist()) for row in rows)
            self._seed_filters[key] = list(zip(rows, filters, strict=True))
        return self._seed_filters[key]

    def against(self, gc_class: int) -> Packed:
        """The models' scores against a background with so many tenths of G and C."""
        if gc_class not in self._by_gc_class:
            local, shifted = background_of(gc_class / _GC_CLASSES), []
            for model, bits in zip(self._models, self._match_bits, strict=True):
                shift = model.alphabet.shares(model.background) @ np.log2(model.background / local)
                shifted.append(bits + shift[:, None])
            transitions = np.concatenate([model.transitions for model in self._models])
            self._by_gc_class[gc_class] = packed_bits(shifted, transitions)
        return self._by_gc_class[gc_class]


_ready: "weakref.WeakKeyDictionary[ProfileBlock, _FilterTables]" = weakref.WeakKeyDictionary()


def _tables_for(profiles: ProfileBlock) -> _FilterTables:
    tables = _ready.get(profiles) or _FilterTables(profiles)
    if len(_ready) < _BLOCKS_KEPT_READY:
        _ready[profiles] = tables
    return tables


class NucleotideStages(LocusStages):
    bases_per_residue = 1

    def __init__(self, profiles: ProfileBlock, settings: Settings, least_search_space: float, strands: Strands) -> None:
        super().__init__(profiles, settings, least_search_space, strands)
        self.residues, self.masked = strands.residues, strands.masked
        self._tables = _tables_for(profiles)
        self._masks = self.scoring["masks_microsatellites"] & ~self._tables.are_repeats  # for each model

    @property
    def candidates(self) -> int:
        """As many windows as it would take to cover the strands."""
        lengths = np.diff(self.strands.offsets)
        if not self.settings.is_filtered:
            return len(self.profiles) * int(np.count_nonzero(lengths))
        windows = np.maximum(int(lengths.sum()) // self._tables.widths, np.count_nonzero(lengths))
        return int(windows.sum())

    def ungapped_filter(self) -> Pairs:
        strands, tables = self.strands, self._tables
        if not self.settings.is_filtered:
            whole = Spans(self.residues, strands.offsets[:-1], strands.offsets[1:], np.diff(strands.offsets))
            pairs = Pairs.of_all(len(self.profiles), whole.take(whole.lengths > 0))
            return self._windows(pairs.models, pairs.spans.starts, pairs.spans.stops)
        thresholds = self.summed_threshold("ungapped", self.scoring["locus_ungapped_passes"] / tables.widths)
        found: dict[int, tuple[Integers, Integers]] = {}
        for masks in False, True:
            for places, seeds in tables.seed_filters(np.flatnonzero(self._masks == masks).tolist(), thresholds):
                triplets = strands.triplets if masks else strands.unmasked_triplets
                windows = seeds.windows(triplets, strands.offsets, tables.slacks[places].tolist())
                found.update(zip(places, windows, strict=True))
        starts, stops = zip(*(found[place] for place in range(len(found))), strict=True)
        models = np.repeat(np.arange(len(found)), [len(own) for own in starts])
        return self._windows(models, np.concatenate(starts), np.concatenate(stops))

    def gapped_filter(self, pairs: Pairs) -> Pairs:
        """The windows that pass are widened, for the parts of a locus that have no seed."""
        if not self.settings.is_filtered:
            return pairs
        around, tables = self.strands.surroundings, self._tables
        gc_content = around.gc_content(pairs.spans.starts, pairs.spans.stops)
        gc_classes = np.clip(np.rint(gc_content * _GC_CLASSES), 1, _GC_CLASSES - 1).astype(np.int64)
        kinds = 2 * gc_classes + self._masks[pairs.models]
        bits = np.empty(len(pairs))
        for kind in np.flatnonzero(np.bincount(kinds)).tolist():
            gc_class, masks = divmod(kind, 2)
            rows = np.flatnonzero(kinds == kind)
            spans = pairs.spans.take(rows)._replace(residues=self.masked if masks else self.residues)
            bits[rows] = best_paths(tables.against(gc_class), pairs.models[rows], spans)
        thresholds = self.summed_threshold("gapped", self.scoring["locus_gapped_passes"] / tables.widths)
        passed = pairs.take(bits >= thresholds[pairs.models])

        models = passed.models
        starts, stops = around.widened(passed.spans.starts, passed.spans.stops, tables.reaches[models])
        is_apart = np.ones(len(models) + 1, np.bool_)  # from the window before; those that overlap become one
        is_apart[1:-1] = (starts[1:] >= stops[:-1]) | (models[1:] != models[:-1])
        return self.with_forward_threshold(
            self._windows(models[is_apart[:-1]], starts[is_apart[:-1]], stops[is_apart[1:]])
        )

    def _windows(self, models: Integers, starts: Integers, stops: Integers) -> Pairs:
        spans = Spans(self.residues, starts, stops, self._tables.nominal_lengths[models])
        return Pairs(models, np.arange(len(models)), spans)

    def forward_slack(self, models: Integers) -> Floats:
        return np.where(self.scoring["scores_loci_as_nhmmer"][models], _ONE_HIT_BITS, 0.0)

    def trim(self, hits: HitTables) -> None:
        if self.settings.mode is Mode.LOCAL:
            self._cut_envelopes(hits)
            self._drop_unsure_ends(hits)

    def _cut_envelopes(self, hits: HitTables) -> None:
        """An envelope that is scored as by `nhmmer` is cut as there, since its width changes its score."""
        domains = hits.domains
        is_cut = self.scoring["scores_loci_as_nhmmer"][hits.targets["model"][domains["target"]]]
        # An alignment that had to leave bases to the one before it does not show how far its locus goes.
        is_cut[1:] &= (np.diff(domains["target"]) != 0) | (domains["env_from"][1:] > domains["ali_to"][:-1])
        np.maximum(domains["env_from"], domains["ali_from"] - _NHMMER_REACH, out=domains["env_from"], where=is_cut)
        np.minimum(domains["env_to"], domains["ali_to"] + _NHMMER_REACH, out=domains["env_to"], where=is_cut)

    def _drop_unsure_ends(self, hits: HitTables) -> None:
        """A few bases beyond a gap often fit by chance. So drop an outer run of matches in which none is sure."""
        domains = hits.domains
        origins = hits.sequences.offsets[domains["target"]]
        starts, stops = origins + domains["ali_from"] - 1, origins + domains["ali_to"]
        places = positions_in(starts, stops)
        firsts = offsets_of(stops - starts)[:-1]  # of each domain, among those
        nodes = hits.matches[places]

        opens_run = np.diff(nodes, prepend=0) != 1
        opens_run[firsts] = True
        surest = np.maximum.reduceat(hits.confidence[places] * (nodes > 0), np.flatnonzero(opens_run))
        is_kept = (surest[np.cumsum(opens_run) - 1] >= _SURE) & (nodes > 0)
        first = np.minimum.reduceat(np.where(is_kept, places, len(hits.matches)), firsts)
        last = np.maximum.reduceat(np.where(is_kept, places, -1), firsts)

        rows = np.flatnonzero(last >= 0)
        domains["ali_from"][rows] += (first - starts)[rows]
        domains["ali_to"][rows] -= (stops - 1 - last)[rows]
        domains["model_from"][rows] = hits.matches[first[rows]]
        domains["model_to"][rows] = hits.matches[last[rows]]

    def correct(self, loci: HitTables) -> Floats:
        """Each envelope is scored alone, less what it owes to microsatellites and to its composition."""
        models, domains = loci.targets["model"], loci.domains
        log_p = np.empty(len(loci))
        for masks in False, True:
            rows = np.flatnonzero(self._masks[models] == masks)
            if len(rows):
                corrected = self._corrected(loci.take(rows), self.masked if masks else self.residues)
                domains["bits"][rows], domains["bias"][rows], log_p[rows] = corrected
        loci.targets["bits"] = domains["bits"]
        return log_p

    def _corrected(self, loci: HitTables, masked: NDArray[np.uint8]) -> tuple[Floats, Floats, Floats]:
        """The bits, the bias and the log P-values of some loci."""
        models, spans = loci.targets["model"].copy(), self.envelopes(loci)
        scoring, is_local = self.scoring.take(models), self.settings.mode is Mode.LOCAL
        bits = self.bits_alone(models, spans)
        repeats = microsatellite_bits(self.profiles, self.settings.mode, models, spans, masked)
        firsts, lasts = self.strands.surroundings.widened(spans.starts, spans.stops)
        scoring["scores_loci_as_nhmmer"] &= is_local  # it has no other mode
        envelopes = Envelopes(self.profiles, scoring, loci, spans, masked)
        composition = envelopes.composition_bits(base_counts(masked, firsts, lasts))

        shown = composition  # the correction in the score, which may be less than that in the P-value
        as_nhmmer = scoring["scores_loci_as_nhmmer"]
        if as_nhmmer.any():
            bits = np.where(as_nhmmer, envelopes.nhmmer_bits(loci.sequences.lengths), bits)
            shown = np.where(as_nhmmer, envelopes.nhmmer_bias(lasts - firsts), composition)
        bias = (repeats + shown) * scoring["second_null"]
        full_bias = (repeats + np.maximum(shown, composition)) * scoring["second_null"]
        log_p = self.log_p_per_base(models, spans.lengths, bits - full_bias)

        if not is_local:  # the null curve of glocal scores holds only in DNA like the model's background
            local_bits = self.profiles.forward_bits(models, spans) - outside_bits(spans) - full_bias
            local_log_p = self.profiles.log_p(models, local_bits) - np.log(spans.lengths)
            log_p = np.where(full_bias > _LEAST_GLOCAL_BIAS, np.maximum(log_p, local_log_p), log_p)
        return bits - bias, bias, log_p

    def first_bases(self, positions: Integers) -> Integers:
        return positions
