"""These are the stages for protein models on the six frames of DNA.

A window is an open reading frame, from stop to stop, and meets the filters of a protein search. Their thresholds count
passes a residue, since most such frames are short. loci.py has the stages from Forward on.
"""

import numpy as np
from numpy.typing import NDArray

from phmm.core.hits import HitTables
from phmm.core.model import Model
from phmm.core.profile import Mode
from phmm.kernels.filters.gapped import best_paths
from phmm.kernels.filters.ungapped import passing
from phmm.kernels.stripes import Spans
from phmm.searching.library.block import ProfileBlock
from phmm.searching.settings import Settings
from phmm.searching.stages.loci import LocusStages
from phmm.searching.stages.locus_bias import microsatellite_bits
from phmm.searching.stages.pairs import Pairs
from phmm.searching.targets.frames import SHORTEST_FRAME, Frames
from phmm.statistics.zscores import predicted_z

Floats = NDArray[np.float64]
Integers = NDArray[np.int64]
_TYPICAL_PROTEIN = 300  # residues; the filters' P-values are for one of this length
# Codons, as in Easel's translator. Shorter frames are searched by a model about that short, and where a record's
# end cuts them, as in a short read.
_SHORTEST_PROTEIN = 20
_SHORTEST_MARGIN = 12_000  # bases; few open reading frames are longer, and so few are cut


def margin_for(model: Model) -> int:
    """How many bases beyond a tile's core may bear on a locus that touches it."""
    return max(6 * len(model), _SHORTEST_MARGIN)


class TranslatedStages(LocusStages):
    bases_per_residue = 3

    def __init__(self, profiles: ProfileBlock, settings: Settings, least_search_space: float, frames: Frames) -> None:
        super().__init__(profiles, settings, least_search_space, frames)
        translation = self._translation = frames.translation
        self.residues = translation.residues
        self.masked = translation.masked if self.scoring["masks_microsatellites"].any() else translation.residues
        self._shortest = np.clip(profiles.lengths * 3 // 4, SHORTEST_FRAME, _SHORTEST_PROTEIN)  # for each model
        lengths = translation.stops - translation.starts
        is_searched = (lengths >= self._shortest.min()) | translation.is_cut
        self._frames = Spans(self.residues, translation.starts, translation.stops, lengths).take(is_searched)
        self._is_cut = translation.is_cut[is_searched]

    @property
    def candidates(self) -> int:
        return len(self.profiles) * len(self._frames.starts)

    def ungapped_filter(self) -> Pairs:
        frames = self._frames
        if self.settings.is_filtered:
            thresholds = self.summed_threshold("ungapped", self.scoring["locus_ungapped_passes"] / _TYPICAL_PROTEIN)
            masked = frames._replace(residues=self.masked)
            models, targets, *_ = passing(self.profiles.rows, masked, thresholds, np.zeros(len(frames.starts)))
            pairs = Pairs(models, targets, frames.take(targets))
        else:
            pairs = Pairs.of_all(len(self.profiles), frames)
        return pairs.take((pairs.spans.lengths >= self._shortest[pairs.models]) | self._is_cut[pairs.targets])

    def gapped_filter(self, pairs: Pairs) -> Pairs:
        """This and Forward ask more of a frame with stretches of the model's composition, such as membrane helices."""
        if not self.settings.is_filtered:
            return pairs
        profiles, scoring = self.profiles, self.scoring
        thresholds = self.summed_threshold("gapped", scoring["locus_gapped_passes"] / _TYPICAL_PROTEIN)
        spare = best_paths(profiles.packed, pairs.models, self._masked(pairs)) - thresholds[pairs.models]
        pairs, spare = pairs.take(spare >= 0), spare[spare >= 0]

        models = pairs.models
        bias = np.maximum(profiles.bias_bits(models, self._masked(pairs)), 0) * scoring["bias_filter"][models]
        passes = spare >= np.minimum(bias, scoring["most_locus_gapped_bias_bits"][models])
        return self.with_forward_threshold(
            pairs, np.minimum(bias, scoring["most_locus_forward_bias_bits"][models])
        ).take(passes)

    def _masked(self, pairs: Pairs) -> Spans:
        return pairs.spans._replace(residues=self.masked)

    def correct(self, loci: HitTables) -> Floats:
        """A locus gives up the larger of its bias correction and what it gains in microsatellites. So does its frame.

        Environments are not scored, since they were fitted to real proteins.
        """
        targets, domains = loci.targets, loci.domains
        models = targets["model"].copy()
        repeats = microsatellite_bits(self.profiles, self.settings.mode, models, self.envelopes(loci), self.masked)
        for table in domains, targets:
            uncorrected = table["bits"] + table["bias"]
            table["bias"] = np.maximum(table["bias"], repeats) * self.scoring["second_null"][models]
            table["bits"] = uncorrected - table["bias"]
        targets["bits"] = np.maximum(targets["bits"], domains["bits"])
        return self.log_p_per_base(models, targets["length"].copy(), domains["bits"].copy())

    def z(self, models: Integers, lengths: Integers, bits: Floats) -> Floats:
        """As in a protein search, where the model's null curve can be predicted."""
        is_local = self.settings.mode is Mode.LOCAL
        z: Floats = predicted_z(self.profiles.curves[models].T, lengths, bits) if is_local else bits * np.nan
        rest = np.flatnonzero(np.isnan(z))
        z[rest] = super().z(models[rest], lengths[rest], bits[rest])
        return z

    def first_bases(self, positions: Integers) -> Integers:
        starts = self._translation.starts
        frames = np.searchsorted(starts, positions, "right") - 1
        return np.asarray(self._translation.first_bases[frames] + 3 * (positions - starts[frames]))
