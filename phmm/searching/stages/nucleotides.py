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
from phmm.kernels.filters.gapped import best_paths
from phmm.kernels.filters.triplets import SeedFilter, rows_for
from phmm.kernels.packed import Packed, packed_bits
from phmm.kernels.stripes import Spans
from phmm.searching.library.block import ProfileBlock
from phmm.searching.settings import Settings
from phmm.searching.stages.loci import LocusStages, nominal_length
from phmm.searching.stages.locus_bias import composition_bits, microsatellite_bits
from phmm.searching.stages.pairs import Pairs
from phmm.searching.stages.pieces import LONGEST_INSERTION
from phmm.searching.targets.strands import Strands
from phmm.searching.targets.surroundings import REACH, background_of

Floats = NDArray[np.float64]
Integers = NDArray[np.int64]
_GC_CLASSES = 10  # the gapped filter has a table for each tenth of G+C content
_INSERTION_BITS = 20  # a part of a locus that can pay more for the insertion before it has a seed of its own
_LONGEST_REACH = 5000
_SURE = 0.5  # the posterior probability of a match
_BLOCKS_KEPT_READY = 16  # a larger library's other tables, at some 600 bytes a column, are made afresh for each tile


def margin_for(model: Model) -> int:
    """How many bases beyond a tile's core may bear on a locus that touches it."""
    return 2 * (len(model) + _reach(model) + REACH) + LONGEST_INSERTION


def _reach(model: Model) -> int:
    """How far beyond a window its locus may go: the longest insertion that a part without a seed could pay for."""
    opening, staying = np.log2(np.clip(model.transitions[1:, [MATCH, INSERT], INSERT], 1e-9, 1 - 1e-9)).T
    return int(np.clip(((_INSERTION_BITS + opening) / -staying).max(), 1, _LONGEST_REACH))


class _FilterTables:
    """What the two filters need of a profile block, beyond what it has."""

    def __init__(self, profiles: ProfileBlock) -> None:
        models = self._models = profiles.models
        self._match_bits = [np.log2(np.maximum(emission_odds(model, model.match), 1e-30)) for model in models]
        self.slacks = 12 + profiles.lengths // 16  # how far an alignment may stray from its seed's diagonal
        self.widths = profiles.lengths + 2 * self.slacks  # of the window around one seed
        self.reaches = np.array([_reach(model) for model in models])
        self.nominal_lengths = np.array([nominal_length(model) for model in models])
        self._seed_filters: dict[bytes, list[tuple[list[int], SeedFilter]]] = {}
        self._by_gc_class: dict[int, Packed] = {}

    def seed_filters(self, thresholds: Floats) -> list[tuple[list[int], SeedFilter]]:
        """Each filter, after the places of the models that share it."""
        key = thresholds.tobytes()
        if key not in self._seed_filters:
            of_bases = [bits[model.alphabet.codes] for model, bits in zip(self._models, self._match_bits, strict=True)]
            self._seed_filters[key] = [
                (row, SeedFilter([of_bases[place] for place in row], thresholds[row].tolist()))
                for row in rows_for([len(model) for model in self._models])
            ]
        return self._seed_filters[key]

    def against(self, gc_class: int) -> Packed:
        """The models' scores against a background with so many tenths of G and C."""
        if gc_class not in self._by_gc_class:
            local, shifted = background_of(np.array(gc_class / _GC_CLASSES)), []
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
    bases_a_residue = 1

    def __init__(self, profiles: ProfileBlock, settings: Settings, least_search_space: float, strands: Strands) -> None:
        super().__init__(profiles, settings, least_search_space, strands)
        self.residues, self.masked = strands.residues, strands.masked
        self._tables = _tables_for(profiles)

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
        thresholds = self.summed_threshold("ungapped", self.scoring["locus_ungapped_p"] / tables.widths)
        found: dict[int, tuple[Integers, Integers]] = {}
        for places, seeds in tables.seed_filters(thresholds):
            windows = seeds.windows(strands.triplets, strands.offsets, tables.slacks[places].tolist())
            found.update(zip(places, windows, strict=True))
        starts, stops = zip(*(found[place] for place in range(len(found))), strict=True)
        models = np.repeat(np.arange(len(found)), [len(own) for own in starts])
        return self._windows(models, np.concatenate(starts), np.concatenate(stops))

    def gapped_filter(self, pairs: Pairs) -> Pairs:
        """The windows that pass are widened, for the parts of a locus that have no seed."""
        if not self.settings.is_filtered:
            return pairs
        around, tables = self.strands.surroundings, self._tables
        spans = pairs.spans._replace(residues=self.masked)
        gc_content = around.gc_content(spans.starts, spans.stops, inside=True)
        gc_classes = np.clip(np.rint(gc_content * _GC_CLASSES), 2, _GC_CLASSES - 2).astype(np.int64)
        bits = np.empty(len(pairs))
        for gc_class in np.flatnonzero(np.bincount(gc_classes)).tolist():
            rows = np.flatnonzero(gc_classes == gc_class)
            bits[rows] = best_paths(tables.against(gc_class), pairs.models[rows], spans.take(rows))
        thresholds = self.summed_threshold("gapped", self.scoring["locus_gapped_p"] / tables.widths)
        passed = pairs.take(bits >= thresholds[pairs.models])

        models = passed.models
        starts, stops = around.widened(passed.spans.starts, passed.spans.stops, tables.reaches[models])
        is_apart = np.ones(len(models) + 1, np.bool_)  # from the window before; those that overlap become one
        is_apart[1:-1] = (starts[1:] >= stops[:-1]) | (models[1:] != models[:-1])
        return self._windows(models[is_apart[:-1]], starts[is_apart[:-1]], stops[is_apart[1:]])

    def _windows(self, models: Integers, starts: Integers, stops: Integers) -> Pairs:
        spans = Spans(self.residues, starts, stops, self._tables.nominal_lengths[models])
        return Pairs(models, np.arange(len(models)), spans)

    def forward(self, pairs: Pairs) -> Pairs:
        return self.reportable(pairs, self.bits_alone(pairs.models, pairs.spans))

    def trim(self, hits: HitTables) -> None:
        """A few bases beyond a gap often fit by chance. So drop an outer run of matches in which none is sure."""
        if self.settings.mode is not Mode.LOCAL:
            return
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

    def rescore(self, hits: HitTables) -> HitTables:
        """Each envelope is scored alone, less what it owes to microsatellites and to its composition."""
        models, envelopes = hits.targets["model"].copy(), self.envelopes(hits)
        scoring = self.scoring.take(models)
        gc_content = self.strands.surroundings.gc_content(envelopes.starts, envelopes.stops, inside=False)
        repeats = microsatellite_bits(self.profiles, self.settings.mode, models, envelopes, self.masked)
        bias = (repeats + composition_bits(self.profiles, scoring, hits, self.masked, gc_content)) * scoring[
            "second_null"
        ]
        hits.domains["bias"] = bias
        hits.targets["bits"] = hits.domains["bits"] = self.bits_alone(models, envelopes) - bias
        return hits

    def first_bases(self, positions: Integers) -> Integers:
        return positions
