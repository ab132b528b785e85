"""These are the stages for whole records, as `hmmsearch` scores them: a record is a target, with its domains.

The two filters are the same in every mode. From Forward on, a local search has kernels that serve all the models at
once, and a glocal or global search takes its models one by one.
"""

from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from phmm.core.hits import HitTables, Table
from phmm.core.sequences import Sequences
from phmm.core.thresholds import REPORTED_EVALUE
from phmm.kernels.filters.bias import bias_filter_nats
from phmm.kernels.filters.ungapped import passing
from phmm.kernels.stripes import Spans
from phmm.searching.library.block import ProfileBlock, flanks_of
from phmm.searching.settings import Settings
from phmm.searching.stages.bias import weak_hit_bits
from phmm.searching.stages.filter_thresholds import Profiles, Reporting, thresholds_for
from phmm.searching.stages.gapped import best_paths_near, passing_paths
from phmm.searching.stages.local import LocalMode, PairRegions
from phmm.searching.stages.pairs import Pairs
from phmm.searching.stages.pipeline import Scored, Stages
from phmm.simd.jit import kernel
from phmm.statistics.evalues import LN2, log_p_of
from phmm.statistics.zscores import predicted_z
from phmm.support.lazy import lazy

if TYPE_CHECKING:
    from phmm.searching.stages.whole_model import WholeModelMode


class _SequenceStages(Stages[Scored]):
    def __init__(
        self, profiles: ProfileBlock, settings: Settings, least_search_space: float, records: Sequences, first: int
    ) -> None:
        """`first` is the place of the first of the records in the database."""
        super().__init__(profiles, settings, least_search_space)
        self._records = records
        self._first = first
        self._spans = Spans.of(records)
        self._for_kernels = Profiles(profiles.packed, profiles.calibration, self.scoring, profiles.curves)
        self._reporting = Reporting.of(settings, self.cutoffs, least_search_space)
        self._thresholds = thresholds_for(self._for_kernels, self._reporting)

    @property
    def candidates(self) -> int:
        return len(self.profiles) * int(np.count_nonzero(self._spans.lengths))

    def ungapped_filter(self) -> Pairs:
        """Each pair's span is where its good diagonals lie."""
        spans = self._spans
        if not self.settings.is_filtered:
            pairs = Pairs.of_all(len(self.profiles), spans)
            return pairs.take(pairs.spans.lengths > 0)
        needed = self._thresholds["diagonal"]
        models, targets, bits, starts, stops = passing(self.profiles.rows, spans, needed, flanks_of(spans.lengths))
        return Pairs(models, targets, Spans(spans.residues, starts, stops, spans.lengths[targets]), bits)

    def gapped_filter(self, pairs: Pairs) -> Pairs:
        """Each pair's span is then its whole record, since a hit of repeats scores far from any good diagonal."""
        profiles, thresholds = self._for_kernels, self._thresholds
        if self.settings.is_filtered:
            paths = best_paths_near(profiles, thresholds, self._spans, pairs)
        else:
            paths = np.full(len(pairs), np.inf)
        return passing_paths(profiles, thresholds, self._reporting, self._spans, pairs, paths)

    def _in_database(self, hits: HitTables) -> HitTables:
        hits.targets["record"] += self._first
        return hits.without_flanks() if self.settings.alignments and not self.settings.flanks else hits


class LocalStages(_SequenceStages[PairRegions]):
    def forward(self, pairs: Pairs) -> PairRegions:
        return LocalMode(self.profiles, self.scoring).regions(pairs)

    def domains(self, scored: PairRegions) -> HitTables:
        return LocalMode(self.profiles, self.scoring).hits_in(scored, self._records, self.settings.alignments)

    def rescore(self, hits: HitTables) -> HitTables:
        if not self.scoring["environment_weight"].any():
            return hits
        from phmm.searching.stages.environments import add_environments

        add_environments(self.profiles, self.scoring, hits, self._spans.take(hits.targets["record"]))
        least = np.minimum(self._thresholds["reported"], self._thresholds["counted"]) - 1e-6  # for rounding
        return hits.take(np.flatnonzero(hits.targets["bits"] >= least[hits.targets["model"]]))

    def statistics(self, hits: HitTables) -> HitTables:
        _fill_statistics(self._for_kernels, self._spans, self.settings.z_scores, hits.targets, hits.domains)
        return self._in_database(hits)


class WholeModelStages(_SequenceStages[Pairs]):
    def __init__(self, *given: Any) -> None:
        super().__init__(*given)
        self.scoring["most_gapped_bias_bits"] = 0  # its limit was chosen on local scores

    @lazy
    def _mode(self) -> "WholeModelMode":
        from phmm.searching.stages.whole_model import WholeModelMode  # a local search does without its kernels

        return WholeModelMode(self.profiles, self.scoring, self.settings.mode)

    def forward(self, pairs: Pairs) -> Pairs:
        if self.settings.everything:
            return pairs
        bits = self._mode.forward_bits(pairs.models, pairs.spans)
        evalues = np.exp(self._mode.log_p(pairs.models, pairs.spans.lengths, bits)) * self.least_search_space
        could_be_reported = self.settings.thresholds.reports(bits, evalues, self.cutoffs[pairs.models])
        return pairs.take(could_be_reported | (evalues <= REPORTED_EVALUE))  # the latter count towards domZ

    def domains(self, scored: Pairs) -> HitTables:
        return self._mode.every_hit(scored.models, scored.targets, self._records, self.settings.alignments)

    def rescore(self, hits: HitTables) -> HitTables:
        return hits

    def statistics(self, hits: HitTables) -> HitTables:
        """The P-values are there already, and the z-scores need measured curves."""
        targets = hits.targets
        targets["z"] = np.nan
        if self.settings.everything:
            targets["related"] = self.profiles.are_related(targets["model"].copy(), self._spans.take(targets["record"]))
        return self._in_database(hits)


@kernel
def _fill_statistics(profiles: Profiles, records: Spans, has_z: bool, targets: Table, domains: Table) -> None:
    domain = 0
    for row, target in enumerate(targets):
        model = target["model"]
        calibration, scoring = profiles.calibration[model], profiles.scoring[model]
        codes: NDArray[np.uint8] = records.residues[records.starts[target["record"]] : records.stops[target["record"]]]
        target["z"] = predicted_z(profiles.curves[model], len(codes), target["bits"]) if has_z else np.nan
        bias = 0.0
        if scoring["most_weak_hit_bias_bits"] > 0:
            bias = bias_filter_nats(profiles.packed, model, codes, len(codes)) / LN2
        target["log_p"] = log_p_of(calibration, weak_hit_bits(scoring, target["bits"], bias))
        while domain < len(domains) and domains[domain]["target"] == row:
            domains[domain]["log_p"] = log_p_of(calibration, weak_hit_bits(scoring, domains[domain]["bits"], bias))
            domain += 1
