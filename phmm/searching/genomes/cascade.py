"""The filters that pick out of a tile the few windows worth decoding. Each cascade reads from top to bottom.

A filter's threshold is set by how often random sequence passes it. The first two stages see microsatellites as unknown
residues. The last is Forward, whose score no locus in the window can exceed. `space` is a number of bases that the
search is sure to reach, so a window that fails now would fail in the end.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from phmm.core.profile import Mode
from phmm.kernels.filters.gapped import best_paths
from phmm.kernels.filters.triplets import SeedFilter
from phmm.kernels.filters.ungapped import passing
from phmm.kernels.stripes import Spans
from phmm.searching.genomes.candidates import Candidates
from phmm.searching.genomes.finder import Finder
from phmm.searching.genomes.frames import SHORTEST_STRETCH, Frames
from phmm.searching.genomes.strands import Strands
from phmm.searching.library import shelf_of
from phmm.searching.settings import Settings
from phmm.searching.shelf import Shelf
from phmm.support.lazy import lazy

# Chance passes of the two filters in one window's length of random DNA. Among remote members of RNA families, laxer
# rates found no more; a third as many seeds lost 0.4% of them.
_SEEDS_A_WINDOW, _PATHS_A_WINDOW = 0.15, 0.003
# The same in a random protein of typical length, as in a search of proteins: for HMMER's models, and for phmm's own.
_TYPICAL_PROTEIN = 300
_HMMERS_PASSES, _OWN_PASSES = (0.02, 0.001), (0.05, 0.004)
_FORWARD_PASS = 1e-3  # a P-value; HMMER asks for a hundredth of it
_MOST_PATH_CHARGE, _MOST_FORWARD_CHARGE = 7, 20  # bits, so that a clear hit passes whatever its composition
_SHORTEST_PROTEIN = 20  # codons, as in Easel's translator; a model about that short is given shorter stretches too


@dataclass(frozen=True, eq=False)
class Sieve:
    """Models that share a pass of the first filter."""

    finders: list[Finder]
    settings: Settings

    def __reduce__(self) -> tuple[Any, ...]:
        return type(self), (self.finders, self.settings)  # another machine makes its own tables

    def candidates(self, strands: Any, space: float) -> list[Candidates | None]:
        """For each model."""
        raise NotImplementedError


class BaseSieve(Sieve):
    """For nucleotide models."""

    def candidates(self, strands: Strands, space: float) -> list[Candidates | None]:
        around, found = strands.surroundings, list[Candidates | None]()
        # 1. Windows around ungapped seeds.
        if self.settings.filtered:
            windows = self._seeds.windows(strands, [finder.slack for finder in self.finders])
        else:
            is_filled = np.diff(strands.offsets) > 0
            windows = [(strands.offsets[:-1][is_filled], strands.offsets[1:][is_filled])] * len(self.finders)
        for finder, (starts, stops) in zip(self.finders, windows, strict=True):
            # 2. The best gapped path in each, against the GC content around it.
            if self.settings.filtered:
                gc_content = around.gc_content(starts, stops, inside=True)
                bits = finder.gapped_bits(Spans(strands.masked, starts, stops, stops), gc_content)
                passed = bits >= finder.gapped_threshold(_PATHS_A_WINDOW / finder.width)
                starts, stops = _merged(*around.widened(starts[passed], stops[passed], finder.reach))
            # 3. Forward.
            spans = Spans(strands.residues, starts, stops, np.full(len(starts), finder.nominal_length))
            spans, *bounds = finder.promising(spans, space)
            firsts, lasts = around.widened(spans.starts, spans.stops)
            excerpts = Spans(strands.residues, firsts, lasts, lasts)
            found.append(Candidates.cut(strands, excerpts, strands.masked, firsts, spans, *bounds))
        return found

    @lazy
    def _seeds(self) -> SeedFilter:
        thresholds = [finder.ungapped_threshold(_SEEDS_A_WINDOW / finder.width) for finder in self.finders]
        return SeedFilter([finder.match_bits[finder.model.alphabet.codes] for finder in self.finders], thresholds)


class FrameSieve(Sieve):
    """For protein models. A window is an open stretch."""

    def _filtered(
        self, stretches: Spans, masked: NDArray[np.uint8], shortest: NDArray[np.int64]
    ) -> tuple[NDArray[np.int64], Spans, NDArray[np.float64]]:
        """The models and the stretches that pass together, and their local Forward scores."""
        shelf, seen = self._shelf, stretches._replace(residues=masked)
        # 1. The best ungapped diagonal in each stretch.
        models, chosen, *_ = passing(shelf.rows, seen, self._thresholds[0], np.zeros(len(seen.starts)))
        # 2. The best gapped path, less a charge for patches of the model's composition, such as membrane helices.
        spare = best_paths(shelf.packed, models, seen.take(chosen)) - self._thresholds[1][models]
        passed = (spare >= 0) & (seen.lengths[chosen] >= shortest[models])
        models, chosen, spare = models[passed], chosen[passed], spare[passed]
        patches = np.maximum(shelf.patch_bits(models, seen.take(chosen)), 0) * self.settings.bias_filter
        passed = spare >= np.minimum(patches, _MOST_PATH_CHARGE)
        models, chosen, patches = models[passed], chosen[passed], patches[passed]
        # 3. Forward, with such a charge too.
        bits = shelf.forward_bits(models, stretches.take(chosen))
        passed = bits - np.minimum(patches, _MOST_FORWARD_CHARGE) >= shelf.forward_threshold(_FORWARD_PASS)[models]
        return models[passed], stretches.take(chosen[passed]), bits[passed]

    def candidates(self, strands: Frames, space: float) -> list[Candidates | None]:
        residues, masked, starts, stops, first_bases = strands.translation
        shelf, found = self._shelf, list[Candidates | None]()
        shortest = np.clip(shelf.lengths * 3 // 4, SHORTEST_STRETCH, _SHORTEST_PROTEIN)
        stretches = Spans(residues, starts, stops, stops - starts).take(stops - starts >= shortest.min())
        if self.settings.filtered:
            models, passed, bits = self._filtered(stretches, masked, shortest)
            log_p = shelf.log_probability(models, bits) - np.log(passed.lengths)
        for index, finder in enumerate(self.finders):
            # 4. The Forward score, with no charge and in the search's own mode, must leave room for a reported locus.
            if not self.settings.filtered:
                spans, *bounds = finder.promising(stretches.take(stretches.lengths >= shortest[index]), space)
            elif self.settings.mode is not Mode.LOCAL:
                spans, *bounds = finder.promising(passed.take(models == index), space)
            else:
                own = np.flatnonzero(models == index)
                own = own[finder.could_be_reported(bits[own], log_p[own], space)]
                spans, *bounds = passed.take(own), bits[own], log_p[own]
            firsts = first_bases[np.searchsorted(starts, spans.starts)]
            found.append(Candidates.cut(strands, spans, masked, firsts, spans, *bounds))
        return found

    @lazy
    def _shelf(self) -> Shelf:
        return shelf_of([finder.model for finder in self.finders])

    @lazy
    def _thresholds(self) -> NDArray[np.float64]:
        """(stage, models)"""
        rates = np.where(self._shelf.scored_as_hmmers[:, None], _HMMERS_PASSES, _OWN_PASSES) / _TYPICAL_PROTEIN
        each = zip(self.finders, rates.tolist(), strict=True)
        return np.array([(f.ungapped_threshold(first), f.gapped_threshold(second)) for f, (first, second) in each]).T


def _merged(starts: NDArray[np.int64], stops: NDArray[np.int64]) -> tuple[NDArray[np.int64], NDArray[np.int64]]:
    """Windows in order, with those that overlap as one."""
    is_apart = np.ones(len(starts) + 1, np.bool_)
    is_apart[1:-1] = starts[1:] >= stops[:-1]
    return starts[is_apart[:-1]], stops[is_apart[1:]]
