"""These are the stages for targets that are models. The block of profiles holds the queries.

The filter is Forward on emissions alone, and Forward proper adds the environments. A *match* is one alignment of a
query with a target, and is a hit with one domain. There `model_from` and `model_to` are columns of the query, and a
column of the target takes the place of a residue. A query that holds a domain twice matches its model twice.
"""

import weakref
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from phmm.core.hits import HitTables
from phmm.kernels.comparison.columns import Columns
from phmm.kernels.comparison.pairs import MOST_PLAIN_NATS, forward_nats
from phmm.kernels.stripes import Spans
from phmm.searching.library.block import ProfileBlock
from phmm.searching.library.compared import ComparedBlock
from phmm.searching.settings import Settings
from phmm.searching.stages.model_matches import Candidates, ComparisonPolicy, Matcher
from phmm.searching.stages.pairs import Pairs
from phmm.searching.stages.pipeline import Stages
from phmm.searching.stages.symmetric_scores import SymmetricScores
from phmm.statistics.comparisons import Reals, chance_of
from phmm.statistics.evalues import LN2


class TaskTargets(NamedTuple):
    """The targets of one task."""

    models: ComparedBlock
    first: int  # the place of the first in the whole library
    size: float  # of the whole library
    policy: ComparisonPolicy
    symmetric_scores: SymmetricScores | None  # if the library is the queries too


_queries: "weakref.WeakKeyDictionary[ProfileBlock, ComparedBlock]" = weakref.WeakKeyDictionary()


class ModelStages(Stages[Candidates]):
    def __init__(
        self, profiles: ProfileBlock, settings: Settings, least_search_space: float, library: TaskTargets
    ) -> None:
        super().__init__(profiles, settings, least_search_space)
        self.library, self.targets, self.policy = library, library.models, library.policy
        if profiles not in _queries:  # a block of queries meets many of targets
            _queries[profiles] = ComparedBlock(profiles.packed, self.policy.weights)
        self.queries = _queries[profiles]
        self.chance = chance_of("forward")

    @property
    def candidates(self) -> int:
        return len(self.queries) * len(self.targets)

    def ungapped_filter(self) -> Pairs:
        """All pass. The odds of the cells take most of the time, so a diagonal would cost nearly as much as gaps do."""
        starts = self.targets.starts
        return Pairs.of_all(
            len(self.queries), Spans(np.empty(0, np.uint8), starts[:-1], starts[1:], self.targets.lengths)
        )

    def gapped_filter(self, pairs: Pairs) -> Pairs:
        p_value = max(self.policy.filter_p, self.policy.filter_passes / self.library.size)
        if p_value >= 1 or not self.settings.is_filtered:
            return pairs
        queries, query_traits = self.queries.plain(pairs.models)
        targets, target_traits = self.targets.plain(pairs.targets)
        nats, chance = self._rough_nats(queries, targets, pairs, is_filter=True), chance_of("filter")
        location, scale = chance.of_pairs(query_traits, target_traits)
        return pairs.take((chance.log_p_of(nats - location, scale) <= np.log(p_value)) | (nats >= MOST_PLAIN_NATS))

    def forward(self, pairs: Pairs) -> Candidates:
        queries, query_traits = self.queries.full(pairs.models)
        targets, target_traits = self.targets.full(pairs.targets)
        location, scale = self.chance.of_pairs(query_traits, target_traits)
        lengths = self.queries.lengths[pairs.models]
        whole = Candidates(pairs.models, pairs.targets, np.zeros_like(lengths), lengths, location, scale)
        nats = self._rough_nats(queries, targets, pairs, is_filter=False)
        bits, log_p = (nats - location) / LN2, self.chance.log_p_of(nats - location, scale)
        return whole.take(self._could_be_reported(bits, log_p) | (nats >= MOST_PLAIN_NATS))

    def domains(self, scored: Candidates) -> HitTables:
        search_space = min(self.library.size, self.settings.search_space or np.inf)
        matcher = Matcher(self.queries, self.targets, self.policy, self.chance, search_space)
        return matcher.matches(scored, self.settings.mode)

    def rescore(self, hits: HitTables) -> HitTables:
        """The matches have given up their bias already, since it decides where further ones are sought."""
        return hits

    def statistics(self, hits: HitTables) -> HitTables:
        rows = hits.targets
        for name in ("bits", "bias", "log_p"):
            hits.domains[name] = rows[name]
        rows["record"] += self.library.first
        hits = hits.take(np.flatnonzero(self._could_be_reported(rows["bits"], rows["log_p"])))
        return hits if self.settings.alignments else hits.without_alignments()

    def _rough_nats(self, queries: Columns, targets: Columns, pairs: Pairs, is_filter: bool) -> Reals:
        """They decide only what passes. A match has its score from its alignment."""
        if (symmetric_scores := self.library.symmetric_scores) is None:
            return forward_nats(queries, targets, is_exact=False)
        places = pairs.models + symmetric_scores.places[self.profiles.models[0]], pairs.targets + self.library.first
        return symmetric_scores.nats(queries, targets, np.array(places), is_filter)

    def _could_be_reported(self, bits: Reals, log_p: Reals) -> NDArray[np.bool_]:
        return self.settings.thresholds.reports(bits, np.exp(log_p) * self.least_search_space)
