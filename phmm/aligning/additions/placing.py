"""Decides which of the given columns each new residue belongs in. A sequence gets as much work as it needs.

1. A near copy of a given row, or of part of one, takes that row's columns. Most reads end here.
2. A sequence that has no seeds with any row is scored by the model, on both strands of DNA. One that does not fit is a
   stranger, and stays unaligned.
3. The most remote of the rest become profiles, and are placed by the model, many guides and their nearest row together.
   The model is then made again with those, and may clear some strangers, which take this step too.
4. If step 3 could not afford them all, the others are placed as plain sequences, with fewer guides or none.
"""

import math
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from phmm.aligning.additions.given import Given, evenly, some_rows
from phmm.aligning.additions.guides import Guides
from phmm.aligning.additions.modelled import AlignmentModel
from phmm.aligning.additions.nearest import RowFinder
from phmm.aligning.additions.support import blended, totals
from phmm.aligning.pair_profiles import WHOLE_PAIR, against_profiles, costs
from phmm.aligning.sparse import Sparse
from phmm.core.alphabet import PROTEIN
from phmm.core.complements import turned
from phmm.core.paths import Paths
from phmm.core.sequences import Sequences, positions_in
from phmm.estimating.estimation import Estimator
from phmm.support.limits import MAX_MODEL_LENGTH
from phmm.support.parallel import Progress, Workers, batches

Numbers = NDArray[np.int64]  # of some of the new sequences

_NEAR_COPY = 0.75  # a nearness: about 80% identity in proteins, and 86% in DNA
_TRUST = 4  # below that, the nearest row's share of the support falls by this power
_MODEL_SHARE = 1 / 3  # beside the guides, which have two profiles each
_CLEAR_BITS = 6  # about one unrelated sequence in a hundred scores more
_FALSE_DISCOVERY_RATE = 0.01  # unrelated sequences that are placed, as a share of all that are
_CHANCE_ODDS = 0.4  # for each unrelated sequence below 0 bits, so many are above; each further bit about halves them
_ROUNDS = 3
_MOST_THOROUGH, _THOROUGH_CELLS = 500, 6e7  # for step 3: sequences, and the cells of one comparison of each
_THOROUGH_GUIDES, _QUICK_GUIDES = 12, 2
_MOST_MODEL_CELLS = 25_000_000  # for one sequence
_MOST_COUNTED = 2000  # given rows, in the model
_BATCH_RESIDUES, _THOROUGH_BATCH_RESIDUES = 100_000, 3000


class Placed(NamedTuple):
    """The masks are per sequence."""

    paths: Paths  # through the given nodes, of the sequences as they were turned; a stranger matches none
    is_stranger: NDArray[np.bool_]
    is_doubtful: NDArray[np.bool_]  # it is placed, but an unrelated sequence might score as well
    is_turned: NDArray[np.bool_]


class Placer:
    """Threads work on different sequences, and write their results into its arrays. An empty sequence is left alone."""

    def __init__(
        self, given: Given, sequences: Sequences, estimator: Estimator, workers: Workers, progress: Progress
    ) -> None:
        self._given, self._estimator, self._workers, self._progress = given, estimator, workers, progress
        self._finder = RowFinder(given)
        self._sequences = replace(sequences, residues=sequences.residues.copy())
        self._places = np.zeros(len(sequences.residues), np.int32)
        self._confidence = np.zeros(len(sequences.residues), np.float32)
        self._rows = np.full(len(sequences), -1)  # the nearest
        self._nearness = np.zeros(len(sequences), np.float32)
        self._reaches = np.zeros((len(sequences), 2), np.int64)
        self._bits = np.full(len(sequences), np.nan)  # if the model has judged it
        self._is_turned, self._is_member = np.zeros((2, len(sequences)), np.bool_)
        self._is_waiting = sequences.lengths > 0
        self._model_cells = sequences.lengths * len(given.usual)
        self._suits_model = (self._model_cells <= _MOST_MODEL_CELLS) & (2 * len(given.usual) <= MAX_MODEL_LENGTH)
        self._row_length = np.array(np.median(given.rows.sequences.lengths), np.int64)
        self._is_fragment = 2 * sequences.lengths < self._row_length

    def run(self, turn_strands: bool) -> Placed:
        both_strands = turn_strands and self._given.alphabet is not PROTEIN
        self._in_batches(partial(self._follow_nearest_rows, both_strands), self._is_waiting)
        thorough = np.empty(0, np.int64)
        model = self._model_with(thorough)
        guides = None
        for _ in range(_ROUNDS):
            if model:
                self._admit(model, both_strands)
            chosen = self._most_remote(thorough)
            if not len(chosen):
                break
            guides = self._place_thoroughly(chosen, model)
            thorough = np.append(thorough, chosen)
            model = self._model_with(thorough[~self._is_doubtful[thorough]])
        self._place_quickly(model, guides)
        paths = Paths(self._sequences, self._given.nodes, self._places, self._confidence)
        is_stranger = self._is_waiting  # whatever still waits is unrelated
        return Placed(paths, is_stranger, self._is_doubtful, self._is_turned)

    @property
    def _is_doubtful(self) -> NDArray[np.bool_]:
        return self._is_member & (self._bits < _CLEAR_BITS)

    def _follow_nearest_rows(self, both_strands: bool, numbers: Numbers) -> None:
        nearest = self._finder.nearest(self._sequences.take(numbers), both_strands)
        self._rows[numbers], self._nearness[numbers] = nearest.rows, nearest.nearness
        self._is_member[numbers] = nearest.rows >= 0
        is_fragment = self._is_fragment[numbers, None]
        self._reaches[numbers] = np.where(is_fragment, nearest.reaches, [0, self._given.rows.width])
        self._turn(numbers[nearest.is_turned])
        copies = numbers[nearest.nearness >= _NEAR_COPY]
        if len(copies):
            part = self._sequences.take(copies)
            paths = self._given.best_paths(part, self._finder.support(part, self._rows[copies]))
            self._keep(copies, paths)
            self._is_waiting[copies[_has_insertion_beside_deletion(paths)]] = True

    def _model_with(self, placed: Numbers) -> AlignmentModel | None:
        """Of the given rows and some new ones, unless no sequence is left that it could serve."""
        if not (self._is_waiting & self._suits_model).any():
            return None
        given = self._given
        rows = some_rows(given.rows, evenly(len(given.rows), _MOST_COUNTED))
        parts = [Paths.through(rows, given.is_node), Paths(self._sequences, given.nodes, self._places).take(placed)]
        together = Sequences.concatenate([part.sequences for part in parts])
        return AlignmentModel(given, Paths.concatenate(together, given.nodes, parts), self._estimator)

    def _admit(self, model: AlignmentModel, both_strands: bool) -> None:
        """The more of the sequences are plainly unrelated, the more bits it takes to be a member."""
        is_judged = self._is_waiting & self._suits_model & ~self._is_member
        is_better_turned = np.zeros(len(is_judged), np.bool_)

        def score(numbers: Numbers) -> None:
            part = self._sequences.take(numbers)
            bits = model.bits(part)
            if both_strands:
                other_bits = model.bits(turned(part, np.ones(len(part), np.bool_)))
                is_better_turned[numbers] = other_bits > bits
                bits = np.logaddexp2(bits, other_bits) - 1  # each strand is as likely
            self._bits[numbers] = bits

        self._in_batches(score, is_judged)
        members = int(np.count_nonzero(self._is_member | (self._bits >= _CLEAR_BITS)))
        by_chance = _CHANCE_ODDS * np.count_nonzero(self._bits < 0)
        allowed_by_chance = _FALSE_DISCOVERY_RATE * max(members, 1)
        least_bits = math.log2(max(by_chance / allowed_by_chance, 1))
        is_admitted = is_judged & (self._bits > least_bits)
        self._is_member |= is_admitted
        self._in_batches(self._turn, is_admitted & is_better_turned)

    def _most_remote(self, done: Numbers) -> Numbers:
        """The waiting members that step 3 can afford, after those that it has `done`. A near copy has no need of it."""
        cells = np.maximum(costs(self._sequences.lengths, self._row_length), self._model_cells * self._suits_model)
        waiting = np.flatnonzero(self._is_waiting & self._is_member & (self._nearness < _NEAR_COPY))
        waiting = waiting[np.argsort(self._nearness[waiting], kind="stable")][: _MOST_THOROUGH - len(done)]
        affordable = int(np.searchsorted(cells[waiting].cumsum(), _THOROUGH_CELLS - cells[done].sum()))
        return np.sort(waiting[:affordable])

    def _place_thoroughly(self, chosen: Numbers, model: AlignmentModel | None) -> Guides:
        new = self._sequences.take(chosen)
        guides = Guides(self._given, new, self._estimator, self._workers)

        def place(records: slice) -> None:
            numbers, part = chosen[records], new.part(records)
            support = guides.support(part, guides.profiles_of_new(records), _THOROUGH_GUIDES)
            self._finish(numbers, part, self._with_model(numbers, part, support, model, self._suits_model), model)

        for _ in self._workers.map(place, batches(new.lengths, _THOROUGH_BATCH_RESIDUES)):
            self._report()
        return guides

    def _place_quickly(self, model: AlignmentModel | None, guides: Guides | None) -> None:
        """Guides add little to the model for a fragment. For long sequences that have seeds, the model is too slow."""
        is_left = self._is_waiting & self._is_member
        uses_model = self._suits_model & (self._is_fragment | (self._model_cells <= WHOLE_PAIR) | (self._rows < 0))
        needs_only_model = uses_model & self._is_fragment
        if not guides and (is_left & ~needs_only_model).any():
            guides = Guides(self._given, self._sequences[:0], self._estimator, self._workers)

        def by_model(numbers: Numbers) -> None:
            assert model
            part = self._sequences.take(numbers)
            self._finish(numbers, part, model.support(part, self._reaches[numbers], uses_model[numbers]), model)

        def by_guides(numbers: Numbers) -> None:
            assert guides
            part = self._sequences.take(numbers)
            support = guides.support(part, against_profiles(part, self._given.alphabet), _QUICK_GUIDES)
            self._finish(numbers, part, self._with_model(numbers, part, support, model, uses_model), model)

        self._in_batches(by_model, is_left & needs_only_model)
        self._in_batches(by_guides, is_left & ~needs_only_model)

    def _with_model(
        self,
        numbers: Numbers,
        part: Sequences,
        support: Sparse,
        model: AlignmentModel | None,
        uses_model: NDArray[np.bool_],
    ) -> Sparse:
        if not model:
            return support
        modelled = model.support(part, self._reaches[numbers], uses_model[numbers])
        share = _MODEL_SHARE * uses_model[numbers][part.owners]
        return blended(modelled, share, support, 1 - share, self._given.rows.width)

    def _finish(self, numbers: Numbers, part: Sequences, support: Sparse, model: AlignmentModel | None) -> None:
        """The nearest row has the first say, as far as it is near. The other `support` shares what that leaves."""
        nearest = self._finder.support(part, self._rows[numbers])
        trust = (np.minimum(self._nearness[numbers] / _NEAR_COPY, 1) ** _TRUST)[part.owners]
        support = blended(nearest, trust, support, 1 - trust * totals(nearest), self._given.rows.width)
        paths = self._given.best_paths(part, support)
        self._keep(numbers, model.without_end_gaps(paths) if model else paths)

    def _in_batches(self, work: Callable[[Numbers], None], is_chosen: NDArray[np.bool_]) -> None:
        numbers = np.flatnonzero(is_chosen)
        numbers = numbers[np.argsort(self._reaches[numbers, 0], kind="stable")]  # neighbours share a stretch of model
        runs = batches(self._sequences.lengths[numbers], _BATCH_RESIDUES)
        for _ in self._workers.map(work, [numbers[run] for run in runs]):
            self._report()

    def _report(self) -> None:
        self._progress("sequences", int(np.count_nonzero(~self._is_waiting)), len(self._sequences))

    def _positions(self, numbers: Numbers) -> NDArray[np.int64]:
        return positions_in(self._sequences.offsets[numbers], self._sequences.offsets[numbers + 1])

    def _turn(self, numbers: Numbers) -> None:
        part = turned(self._sequences.take(numbers), np.ones(len(numbers), np.bool_))
        self._sequences.residues[self._positions(numbers)] = part.residues
        self._is_turned[numbers] = True

    def _keep(self, numbers: Numbers, paths: Paths) -> None:
        positions = self._positions(numbers)
        self._places[positions] = paths.places
        self._confidence[positions] = paths.confidence
        self._is_waiting[numbers] = False


def _has_insertion_beside_deletion(paths: Paths) -> NDArray[np.bool_]:
    """Per sequence: whether it has an insertion beside nodes that it skips, which other rows might match it to."""
    starts, lengths = paths.insertions()
    stops = starts + lengths
    offsets, owners = paths.sequences.offsets, paths.sequences.owners[starts]
    matches = paths.matches
    before = np.where(starts > offsets[owners], matches[starts - 1], 0)
    after = np.where(stops < offsets[owners + 1], matches[stops % len(matches)], paths.nodes + 1)
    return np.bincount(owners[after - before > 1], minlength=len(paths.sequences)) > 0
