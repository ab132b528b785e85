"""These are the stages for targets that are models. The block of profiles holds the queries.

The filter is Forward on emissions alone, and Forward proper adds the environments. A *match* is one alignment of a
query with a target, and is a hit with one domain. There `model_from` and `model_to` are columns of the query, and a
column of the target takes the place of a residue. A query that holds a domain twice matches its model twice.

Coiled coils, membrane helices and other repetitive stretches score well with any of their kind. They do so backwards
too, which relatives do not. So a match gives up what its query scores beyond chance when reversed (Karplus et al.,
2005).
"""

import weakref
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from phmm.core.hits import DOMAIN_COLUMNS, TARGET_COLUMNS, HitTables, pooled
from phmm.core.profile import Mode
from phmm.estimating.compared_columns import Weights
from phmm.kernels.comparison.columns import Columns
from phmm.kernels.comparison.pairs import MOST_PLAIN_NATS, Aligned, aligned_pairs, forward_nats
from phmm.kernels.stripes import Spans
from phmm.searching.library.block import ProfileBlock
from phmm.searching.library.compared import ComparedBlock, Integers, whole_copies
from phmm.searching.settings import Settings
from phmm.searching.stages.mirror import Mirror
from phmm.searching.stages.pairs import Pairs
from phmm.searching.stages.pipeline import Stages
from phmm.statistics.comparisons import Reals, chance_of, reversal_cost
from phmm.statistics.evalues import LN2


class Comparing(NamedTuple):
    """Every choice of policy in a comparison. Changing the weights or the correction spoils the E-values."""

    weights: Weights = Weights()
    # The filter lets through so many unrelated targets of a query, or this share of them if that is more. So a small
    # library is not filtered at all.
    filter_passes: float = 100.0
    filter_p: float = 0.02
    corrected_from_evalue: float = 20.0  # a match that is worse than this is not tried backwards
    strictness: float = 0.25  # of alignments; see kernels/comparison/accuracy.py
    further_match_p: float = 1e-5  # beside a match this good, what is left of the query is tried for another as good
    shortest_further_match: int = 15  # columns


class TaskTargets(NamedTuple):
    """The targets of one task."""

    models: ComparedBlock
    first: int  # the place of the first in the whole library
    size: float  # of the whole library
    comparing: Comparing
    mirror: Mirror | None  # if the library is the queries too


@dataclass(frozen=True, eq=False)
class _Candidates:
    """Stretches of queries, each with a target and with the chance scores of the whole pair."""

    queries: Integers
    targets: Integers
    starts: Integers  # columns of the query, from 0
    stops: Integers
    location: Reals
    scale: Reals

    def __len__(self) -> int:
        return len(self.queries)

    def take(self, chosen: NDArray[np.bool_] | Integers) -> "_Candidates":
        return _Candidates(*(column[chosen] for column in vars(self).values()))


_queries: "weakref.WeakKeyDictionary[ProfileBlock, ComparedBlock]" = weakref.WeakKeyDictionary()


class ModelStages(Stages[_Candidates]):
    def __init__(
        self, profiles: ProfileBlock, settings: Settings, least_search_space: float, library: TaskTargets
    ) -> None:
        super().__init__(profiles, settings, least_search_space)
        self.library, self.targets, self.comparing = library, library.models, library.comparing
        if profiles not in _queries:  # a block of queries meets many of targets
            _queries[profiles] = ComparedBlock(profiles.packed, self.comparing.weights)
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
        p_value = max(self.comparing.filter_p, self.comparing.filter_passes / self.library.size)
        if p_value >= 1 or not self.settings.is_filtered:
            return pairs
        queries, query_traits = self.queries.plain(pairs.models)
        targets, target_traits = self.targets.plain(pairs.targets)
        nats, chance = self._rough_nats(queries, targets, pairs, is_filter=True), chance_of("filter")
        location, scale = chance.of_pairs(query_traits, target_traits)
        return pairs.take((chance.log_p_of(nats - location, scale) <= np.log(p_value)) | (nats >= MOST_PLAIN_NATS))

    def forward(self, pairs: Pairs) -> _Candidates:
        queries, query_traits = self.queries.full(pairs.models)
        targets, target_traits = self.targets.full(pairs.targets)
        location, scale = self.chance.of_pairs(query_traits, target_traits)
        lengths = self.queries.lengths[pairs.models]
        whole = _Candidates(pairs.models, pairs.targets, np.zeros_like(lengths), lengths, location, scale)
        nats = self._rough_nats(queries, targets, pairs, is_filter=False)
        return whole.take(self._could_be_reported(nats - location, scale) | (nats >= MOST_PLAIN_NATS))

    def domains(self, scored: _Candidates) -> HitTables:
        found = []
        while len(scored):
            found.append(self._matches(scored))
            scored = self._beside(found[-1], scored)
        return found[0] if len(found) == 1 else pooled(found)

    def rescore(self, hits: HitTables) -> HitTables:
        rows, (location, scale) = hits.targets, self._chance_of(hits)
        # No match is corrected below this score, so the many that never reach it need no work.
        floor = self.chance.nats_of(np.log(self.comparing.corrected_from_evalue / self.library.size), scale) / LN2
        chosen = np.flatnonzero(rows["bits"] > floor)
        if len(chosen):
            queries = self.queries.backwards.full(rows["model"][chosen])[0]
            nats = forward_nats(queries, self.targets.full(rows["record"][chosen])[0])
            cost = reversal_cost(nats, location[chosen], scale[chosen]) / LN2
            rows["bias"][chosen] = np.minimum(cost, (rows["bits"] - floor)[chosen])
            rows["bits"] -= rows["bias"]
        return hits

    def statistics(self, hits: HitTables) -> HitTables:
        rows, scale = hits.targets, self._chance_of(hits)[1]
        rows["log_p"] = self.chance.log_p_of(rows["bits"] * LN2, scale)
        for name in ("bits", "bias", "log_p"):
            hits.domains[name] = rows[name]
        rows["record"] += self.library.first
        is_wanted = (rows["regions"] == 0) | (rows["log_p"] <= np.log(self.comparing.further_match_p))
        hits = hits.take(np.flatnonzero(is_wanted & self._could_be_reported(rows["bits"] * LN2, scale)))
        return hits if self.settings.alignments else hits.without_alignments()

    def _rough_nats(self, queries: Columns, targets: Columns, pairs: Pairs, is_filter: bool) -> Reals:
        """They decide only what passes. A match has its score from its alignment."""
        if (mirror := self.library.mirror) is None:
            return forward_nats(queries, targets, is_exact=False)
        places = pairs.models + mirror.places[self.profiles.models[0]], pairs.targets + self.library.first
        return mirror.nats(queries, targets, np.array(places), is_filter)

    def _could_be_reported(self, nats_above_chance: Reals, scale: Reals) -> NDArray[np.bool_]:
        evalues = np.exp(self.chance.log_p_of(nats_above_chance, scale)) * self.least_search_space
        return self.settings.thresholds.reports(nats_above_chance / LN2, evalues)

    def _chance_of(self, hits: HitTables) -> tuple[Reals, Reals]:
        traits = self.queries.full(hits.targets["model"])[1], self.targets.full(hits.targets["record"])[1]
        return self.chance.of_pairs(*traits)

    def _columns_of(self, candidates: _Candidates) -> tuple[Columns, Columns]:
        numbers, origins, _ = self.queries.full(candidates.queries)[0]
        stretches = Columns(numbers, origins + candidates.starts, origins + candidates.stops)
        return stretches, self.targets.full(candidates.targets)[0]

    def _aligned(self, queries: Columns, targets: Columns) -> Aligned:
        """The mode changes the alignments, and not the scores."""
        if self.settings.mode is Mode.LOCAL:
            return aligned_pairs(queries, targets, self.comparing.strictness)
        nats = forward_nats(queries, targets)
        queries = whole_copies(queries) if self.settings.mode is Mode.GLOBAL else queries
        return aligned_pairs(queries, whole_copies(targets), 0.0)._replace(nats=nats)

    def _matches(self, candidates: _Candidates) -> HitTables:
        """One for each. Its bits are those above chance, and its `regions` is 1 unless it is its pair's best."""
        aligned = self._aligned(*self._columns_of(candidates))
        rows = np.zeros(len(candidates), TARGET_COLUMNS)
        rows["model"], rows["record"] = candidates.queries, candidates.targets
        rows["length"] = self.targets.lengths[candidates.targets]
        rows["bits"], rows["z"], rows["expected"] = (aligned.nats - candidates.location) / LN2, np.nan, 1
        rows["regions"] = candidates.stops - candidates.starts < self.queries.lengths[candidates.queries]
        matches = np.where(aligned.matches, aligned.matches + np.repeat(candidates.starts, rows["length"]), 0)
        aligned = aligned._replace(matches=matches.astype(np.int32))
        sequences = self.targets.best_residues(candidates.targets)
        return HitTables(sequences, rows, _domains_of(aligned), aligned.matches, aligned.confidence)

    def _beside(self, matches: HitTables, matched: _Candidates) -> _Candidates:
        """The stretches to either side of clear matches that hold another."""

        def are_clear(nats_above_chance: Reals, scale: Reals) -> NDArray[np.bool_]:
            return np.asarray(self.chance.log_p_of(nats_above_chance, scale) <= np.log(self.comparing.further_match_p))

        clear = np.flatnonzero(are_clear(matches.targets["bits"] * LN2, matched.scale))
        sides = matched.take(np.repeat(clear, 2))
        sides.stops[::2] = matches.domains["model_from"][clear] - 1
        sides.starts[1::2] = matches.domains["model_to"][clear]
        sides = sides.take(sides.stops - sides.starts >= self.comparing.shortest_further_match)
        if not len(sides):
            return sides
        return sides.take(are_clear(forward_nats(*self._columns_of(sides)) - sides.location, sides.scale))


def _domains_of(aligned: Aligned) -> NDArray[np.void]:
    """Every pair has at least one column aligned."""
    places = np.flatnonzero(aligned.matches)
    edges = np.searchsorted(places, aligned.offsets)
    firsts, lasts = places[edges[:-1]], places[edges[1:] - 1]
    domains = np.zeros(len(firsts), DOMAIN_COLUMNS)
    domains["target"] = np.arange(len(firsts))
    domains["model_from"], domains["model_to"] = aligned.matches[firsts], aligned.matches[lasts]
    domains["ali_from"] = domains["env_from"] = firsts - aligned.offsets[:-1] + 1
    domains["ali_to"] = domains["env_to"] = lasts - aligned.offsets[:-1] + 1
    domains["accuracy"] = np.add.reduceat(aligned.confidence, aligned.offsets[:-1]) / np.diff(edges)
    return domains
