"""This module finds the matches of a query with a target, once the pair has passed the filters.

The whole query is aligned first. What that match shows decides which stretches of the query are aligned next:

- If it is clear, the stretches to either side may hold further copies of the domain.
- If it leaps from one copy to the next, the query is cut between them.
- If it is swamped by repeats, a domain may lie where the query scores much better forwards than backwards.

Coiled coils, membrane helices and other repetitive stretches score well with any of their kind. They do so backwards
too, which relatives do not. So a match gives up what its stretch scores beyond chance when reversed (Karplus et al.,
2005).
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from phmm.core.hits import DOMAIN_COLUMNS, TARGET_COLUMNS, HitTables, pooled
from phmm.core.profile import Mode
from phmm.core.sequences import offsets_of, positions_in
from phmm.estimating.compared_columns import Weights
from phmm.kernels.comparison.columns import BEGIN, END, Columns
from phmm.kernels.comparison.pairs import MOST_PLAIN_NATS, Aligned, aligned_pairs, forward_nats
from phmm.searching.library.compared import ComparedBlock, Integers, whole_copies
from phmm.statistics.comparisons import REPETITIVE_NATS, Chance, Reals, reversal_cost, traits_of
from phmm.statistics.evalues import LN2

Flags = NDArray[np.bool_]
_PIECE = 63  # columns; heptads and triplets stay in phase from one reversed piece to the next


class ComparisonPolicy(NamedTuple):
    """Every choice of policy in a comparison. Changing the weights or the correction spoils the E-values."""

    weights: Weights = Weights()
    # The filter lets through so many unrelated targets of a query, or this share of them if that is more. So a small
    # library is not filtered at all.
    filter_passes: float = 100.0
    filter_p: float = 0.02
    corrected_from_evalue: float = 20.0  # the reversal makes no match worse than this
    strictness: float = 0.25  # of alignments; see kernels/comparison/accuracy.py
    further_match_p: float = 1e-5  # a match this good is *clear*, as any further match of a pair must be
    shortest_further_match: int = 15  # columns
    unswamped_p: float = 1e-10  # a match this good is significant in any library, whatever repeats have cost it
    # A worse one is swamped if its reverse scores well. Its query is then tried in windows of so many columns.
    window: int = 48
    window_step: int = 16
    beyond_luck_nats: float = 8.0  # two arrangements of the same repeats seldom differ by more


@dataclass(frozen=True, eq=False)
class Candidates:
    """Stretches of queries, each with a target and with the scores that chance gives the two."""

    queries: Integers
    targets: Integers
    starts: Integers  # columns of the query, from 0
    stops: Integers
    location: Reals
    scale: Reals

    def __len__(self) -> int:
        return len(self.queries)

    def take(self, chosen: Flags | Integers) -> "Candidates":
        return Candidates(*(column[chosen] for column in vars(self).values()))

    def outside(self, starts: Integers, stops: Integers) -> "Candidates":
        """Two for each: what comes before these columns, and what comes after."""
        sides = self.take(np.repeat(np.arange(len(self)), 2))
        sides.stops[::2], sides.starts[1::2] = starts, stops
        return sides

    @staticmethod
    def joined(parts: Sequence["Candidates"]) -> "Candidates":
        return Candidates(*map(np.concatenate, zip(*(vars(part).values() for part in parts), strict=True)))


@dataclass(frozen=True, eq=False)
class Matcher:
    queries: ComparedBlock
    targets: ComparedBlock
    policy: ComparisonPolicy
    chance: Chance
    search_space: float  # for `corrected_from_evalue`

    def matches(self, candidates: Candidates, mode: Mode) -> HitTables:
        """Those of one pair do not overlap in the query. The mode changes their alignments, and nothing else."""
        found, sources = list[HitTables](), list[Candidates]()
        certain = len(candidates)  # so many come first whose match is kept even if it is not clear
        while len(candidates):
            hits, reversed_nats = self._best_matches(candidates)
            is_clear = self._are_clear(hits.targets["log_p"])
            is_swamped = (reversed_nats > REPETITIVE_NATS) & (hits.targets["log_p"] > np.log(self.policy.unswamped_p))
            if found:  # a clear match has its flanks tried too, and doing both in every round would multiply the work
                is_swamped &= ~is_clear
            cuts = self._cuts_between_copies(hits, candidates, is_clear)
            is_cut = cuts > 0
            is_kept = ~is_cut & (is_clear | (np.arange(len(candidates)) < certain))
            found.append(hits.take(np.flatnonzero(is_kept)))
            sources.append(candidates.take(is_kept))

            has_flanks = is_clear & ~is_cut
            domains = hits.domains[has_flanks]
            flanks = candidates.take(has_flanks).outside(domains["model_from"] - 1, domains["model_to"])
            halves = candidates.take(is_cut).outside(cuts[is_cut], cuts[is_cut])
            between_repeats = self._between_repeats(candidates.take(is_swamped))
            candidates = Candidates.joined([halves, self._flanks_with_matches(flanks), between_repeats])
            certain = len(halves)
        hits = found[0]
        if len(found) > 1:
            hits = pooled(found)
            apart = _without_overlaps(hits)
            hits, sources = hits.take(apart), [Candidates.joined(sources).take(apart)]
        return hits if mode is Mode.LOCAL else self._realigned(hits, sources[0], mode)

    def _are_clear(self, log_p: Reals) -> Flags:
        return np.asarray(log_p <= np.log(self.policy.further_match_p))

    def _columns_of(self, candidates: Candidates, backwards: bool = False) -> tuple[Columns, Columns]:
        numbers, origins, ends = (self.queries.backwards if backwards else self.queries).full(candidates.queries)[0]
        if backwards:
            stretches = Columns(numbers, ends - candidates.stops, ends - candidates.starts)
        else:
            stretches = Columns(numbers, origins + candidates.starts, origins + candidates.stops)
        return stretches, self.targets.full(candidates.targets)[0]

    def _best_matches(self, candidates: Candidates) -> tuple[HitTables, Reals]:
        """One for each, and the nats of its stretch reversed. Those are 0 where they could change nothing."""
        aligned = aligned_pairs(*self._columns_of(candidates), self.policy.strictness)
        nats = aligned.nats - candidates.location
        floor = self.chance.nats_of(np.log(self.policy.corrected_from_evalue / self.search_space), candidates.scale)
        reversed_nats, bias = np.zeros((2, len(candidates)))
        is_tried = (nats > floor) | (aligned.nats > REPETITIVE_NATS)
        if len(tried := candidates.take(is_tried)):
            reversed_nats[is_tried] = self._reversed_nats(tried)
            cost = reversal_cost(reversed_nats[is_tried], tried.location, tried.scale)
            bias[is_tried] = np.minimum(cost, np.maximum(nats - floor, 0)[is_tried])
        rows = np.zeros(len(candidates), TARGET_COLUMNS)
        rows["model"], rows["record"] = candidates.queries, candidates.targets
        rows["length"], rows["z"], rows["expected"] = self.targets.lengths[candidates.targets], np.nan, 1
        rows["bits"], rows["bias"] = (nats - bias) / LN2, bias / LN2
        rows["log_p"] = self.chance.log_p_of(nats - bias, candidates.scale)
        return self._tables(rows, aligned, candidates), reversed_nats

    def _reversed_nats(self, candidates: Candidates) -> Reals:
        """Reversal changes the order of a coil and a collagen, so a repetitive stretch is reversed in pieces too."""
        nats = forward_nats(*self._columns_of(candidates, backwards=True))
        is_tried = (nats > REPETITIVE_NATS) & (candidates.stops - candidates.starts > _PIECE)
        if is_tried.any():
            queries, targets = self._columns_of(candidates.take(is_tried), backwards=True)
            whole, in_pieces = nats[is_tried], forward_nats(_pieces_in_order(queries), targets)
            # The cost was fitted to one reversal, so a second counts only if it is better by more than luck.
            nats[is_tried] = np.where(in_pieces > whole + self.policy.beyond_luck_nats, in_pieces, whole)
        return nats

    def _tables(self, rows: NDArray[np.void], aligned: Aligned, candidates: Candidates) -> HitTables:
        matches = np.where(aligned.matches, aligned.matches + np.repeat(candidates.starts, rows["length"]), 0)
        aligned = aligned._replace(matches=matches.astype(np.int32))
        sequences = self.targets.best_residues(candidates.targets)
        return HitTables(sequences, rows, _domains_of(aligned), aligned.matches, aligned.confidence)

    def _flanks_with_matches(self, flanks: Candidates) -> Candidates:
        flanks = flanks.take(flanks.stops - flanks.starts >= self.policy.shortest_further_match)
        if not len(flanks):
            return flanks
        nats = forward_nats(*self._columns_of(flanks))
        is_clear = self._are_clear(self.chance.log_p_of(nats - flanks.location, flanks.scale))
        return flanks.take(is_clear | (nats >= MOST_PLAIN_NATS))

    def _between_repeats(self, swamped: Candidates) -> Candidates:
        """The stretches that may hold a domain. Their chance scores are predicted without the rest of the query."""
        if not len(swamped) or not len(stretches := self._one_way_stretches(swamped)):
            return swamped.take(np.zeros(0, np.int64))
        (numbers, starts, stops), lengths = self._columns_of(stretches)[0], stretches.stops - stretches.starts
        traits = traits_of(numbers[positions_in(starts, stops)], offsets_of(lengths))
        location, scale = self.chance.of_pairs(traits, self.targets.full(stretches.targets)[1])
        location += np.log(self.queries.lengths[stretches.queries] / lengths)  # the query has so many such stretches
        location += self.policy.beyond_luck_nats  # the lead that it was chosen for is no evidence
        return replace(stretches, location=location, scale=scale)

    def _one_way_stretches(self, candidates: Candidates) -> Candidates:
        """The runs of windows that score much better forwards than backwards. Each is less than its candidate."""
        width, step = self.policy.window, self.policy.window_step
        counts = -(-np.maximum(candidates.stops - candidates.starts - width, 0) // step) + 1
        owners = np.repeat(np.arange(len(candidates)), counts)
        whole = candidates.take(owners)
        stops = np.minimum(whole.starts + width + step * positions_in(0 * counts, counts), whole.stops)
        windows = replace(whole, starts=np.maximum(stops - width, whole.starts), stops=stops)
        lead = forward_nats(*self._columns_of(windows)) - self._reversed_nats(windows)
        is_one_way = lead > self.policy.beyond_luck_nats
        windows, owners = windows.take(is_one_way), owners[is_one_way]
        if not len(windows):
            return windows
        is_break = (np.diff(owners) > 0) | (windows.starts[1:] > windows.stops[:-1])
        is_first, is_last = np.append(True, is_break), np.append(is_break, True)
        runs = replace(windows.take(is_first), stops=windows.stops[is_last])
        lengths = runs.stops - runs.starts
        is_part = lengths < (candidates.stops - candidates.starts)[owners[is_first]]
        return runs.take(is_part & (lengths > width))  # a lone window is more often a lucky piece of a coil

    def _cuts_between_copies(self, hits: HitTables, candidates: Candidates, is_tried: Flags) -> Integers:
        """For each match that joins two copies of a domain, the query's columns before the second. Otherwise 0.

        The two sides of an insertion match different columns of the target, and two copies mostly the same ones.
        """
        cuts, shortest = np.zeros(len(hits), np.int64), self.policy.shortest_further_match
        for row in np.flatnonzero(is_tried).tolist():
            cuts[row] = _cut_in_longest_gap(hits.matches[slice(*hits.sequences.offsets[row : row + 2])], shortest)
        if not len(rows := np.flatnonzero(cuts)):
            return cuts
        domains = hits.domains[rows]
        starts, stops = domains["model_from"].astype(np.int64) - 1, domains["model_to"].astype(np.int64)
        spans = replace(candidates.take(rows), starts=starts, stops=stops)
        halves = self._best_matches(spans.outside(cuts[rows], cuts[rows]))[0]
        left, right = halves.domains[::2], halves.domains[1::2]
        shared = np.minimum(left["ali_to"], right["ali_to"]) - np.maximum(left["ali_from"], right["ali_from"]) + 1
        are_copies = 2 * shared > domains["ali_to"] - domains["ali_from"]
        are_clear = self._are_clear(halves.targets["log_p"]).reshape(-1, 2).all(axis=1)
        score_more = halves.targets["bits"].reshape(-1, 2).sum(axis=1) > self._best_matches(spans)[0].targets["bits"]
        cuts[rows[~(are_clear & score_more & are_copies)]] = 0
        return cuts

    def _realigned(self, hits: HitTables, sources: Candidates, mode: Mode) -> HitTables:
        """A match may grow within its stretch, and halfway to the next match of its pair."""
        order = np.lexsort((hits.domains["model_from"], sources.targets, sources.queries))
        hits, room = hits.take(order), sources.take(order)
        before = np.flatnonzero((np.diff(room.queries) == 0) & (np.diff(room.targets) == 0))
        halfway = (hits.domains["model_to"][before] + hits.domains["model_from"][before + 1] - 1) // 2
        room.stops[before] = np.minimum(room.stops[before], halfway)
        room.starts[before + 1] = np.maximum(room.starts[before + 1], halfway)
        queries, targets = self._columns_of(room)
        queries = whole_copies(queries) if mode is Mode.GLOBAL else queries
        return self._tables(hits.targets, aligned_pairs(queries, whole_copies(targets), 0.0), room)


def _pieces_in_order(backwards: Columns) -> Columns:
    """Reversed stretches, with their pieces put back in the order that they had. Each piece stays reversed."""
    spans, places = np.unique(backwards.starts << 32 | backwards.stops, return_inverse=True)
    starts, stops = np.divmod(spans, 1 << 32)
    rows, lengths = positions_in(starts, stops), stops - starts
    pieces = (np.repeat(stops, lengths) - 1 - rows) // _PIECE
    numbers = backwards.numbers[rows[np.lexsort((pieces, np.repeat(np.arange(len(spans)), lengths)))]]
    for field in (BEGIN, END):
        numbers[:, field] = backwards.numbers[rows, field]
    offsets = offsets_of(lengths)
    return Columns(numbers, offsets[places], offsets[places + 1])


def _cut_in_longest_gap(matches: NDArray[np.int32], shortest: int) -> int:
    """Where two copies would meet among the query's columns that an alignment skips, or 0 if it skips too few."""
    in_target = np.flatnonzero(matches)
    in_query = matches[in_target]
    skipped = np.diff(in_query) - np.diff(in_target)
    if not len(skipped) or skipped.max() < shortest:
        return 0
    gap = skipped.argmax()
    end_of_first = in_query[gap] + len(matches) - 1 - in_target[gap]
    start_of_second = in_query[gap + 1] - 1 - in_target[gap + 1]
    return int(np.clip((end_of_first + start_of_second) // 2, in_query[gap], in_query[gap + 1] - 1))


def _without_overlaps(hits: HitTables) -> Integers:
    """The rows that overlap no better match of their pair in the query."""
    pairs = list(zip(hits.targets["model"].tolist(), hits.targets["record"].tolist(), strict=True))
    firsts, lasts = hits.domains["model_from"].tolist(), hits.domains["model_to"].tolist()
    kept: dict[tuple[int, int], list[int]] = {}
    for row in np.argsort(hits.targets["log_p"], kind="stable").tolist():
        better = kept.setdefault(pairs[row], [])
        if all(lasts[other] < firsts[row] or lasts[row] < firsts[other] for other in better):
            better.append(row)
    return np.sort([row for rows in kept.values() for row in rows])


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
