"""Decides which of the given columns each new residue belongs in. A sequence gets as much work as it needs.

1. A near copy of a given row, or of part of one, takes that row's columns. Most reads end here.
2. A sequence that has no seeds with any row is scored by the model, on both strands of DNA. One that does not fit is a
   stranger, and stays unaligned.
3. The rest are placed by the model, the guides and their nearest row together. If that would take too long, only the
   most remote are. The model is then made again with those, and may clear some strangers, which take this step too.
4. Whatever is left is placed by that model and its nearest row. Where the model would be slow, a few guides stand in.
"""

from collections.abc import Callable
from dataclasses import replace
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
import os
X = lambda k, d: float(os.environ.get(k, d))

_NEAR_COPY = X("NEAR", 0.75)  # a nearness: about 80% identity in proteins, and 86% in DNA
_TRUST = X("TRUST", 3)  # the power of the nearness, in the nearest row's share of the support
_MODEL_SHARE = X("MS", 1 / 3)  # beside the guides, which have two profiles each
_MEMBER_BITS = X("MB", 3)  # the score that clears a stranger, as in `train`
_ROUNDS = 3
_MOST_THOROUGH, _THOROUGH_CELLS = int(X("MT", 500)), 6e7  # for step 3: sequences, and the cells of one comparison of each
_THOROUGH_GUIDES, _QUICK_GUIDES = int(X("TG", 12)), 2
_MOST_MODEL_CELLS = 25_000_000  # for one sequence
_MOST_COUNTED = 2000  # given rows, in the model
_BATCH_RESIDUES = 150_000
_THOROUGH_BATCH_RESIDUES = 3000


class Placed(NamedTuple):
    paths: Paths  # through the given nodes, of the sequences as they were turned; a stranger matches none
    is_stranger: NDArray[np.bool_]
    is_turned: NDArray[np.bool_]


def place(
    given: Given, sequences: Sequences, estimator: Estimator, turn_strands: bool, workers: Workers, progress: Progress
) -> Placed:
    """An empty sequence is no stranger."""
    return _Placer(given, sequences, estimator, turn_strands, workers, progress).run()


class _Placer:
    """Its steps take the numbers of the sequences to work on. Threads write the results of different ones in place."""

    def __init__(
        self,
        given: Given,
        sequences: Sequences,
        estimator: Estimator,
        turn_strands: bool,
        workers: Workers,
        progress: Progress,
    ) -> None:
        self.given, self.estimator, self.workers, self.progress = given, estimator, workers, progress
        self.both_strands = turn_strands and given.alphabet is not PROTEIN
        self.finder = RowFinder(given)
        self.sequences = replace(sequences, residues=sequences.residues.copy())
        size = len(sequences.residues)
        self.paths = Paths(self.sequences, given.nodes, np.zeros(size, np.int32), np.zeros(size, np.float32))
        self.rows = np.full(len(sequences), -1)
        self.nearness = np.zeros(len(sequences), np.float32)
        self.is_turned, self.is_member = np.zeros((2, len(sequences)), np.bool_)
        self.is_waiting = sequences.lengths > 0
        self.model_cells = sequences.lengths * len(given.usual)
        self.suits_model = (self.model_cells <= _MOST_MODEL_CELLS) & (len(given.usual) <= MAX_MODEL_LENGTH // 2)

    def run(self) -> Placed:
        self.in_batches(self.follow_nearest_rows, self.is_waiting)
        thorough = np.empty(0, np.int64)
        model = self.model_with(thorough)
        guides = None
        for _ in range(_ROUNDS):
            self.judge(model)
            chosen = self.most_remote(thorough)
            if not len(chosen):
                break
            guides = self.place_thoroughly(chosen, model)
            thorough = np.append(thorough, chosen)
            model = self.model_with(thorough)
        if guides:
            self.place_quickly(model, guides)
        return Placed(self.paths, self.is_waiting, self.is_turned)

    def follow_nearest_rows(self, numbers: NDArray[np.int64]) -> None:
        nearest = self.finder.nearest(self.sequences.take(numbers), self.both_strands)
        self.rows[numbers], self.nearness[numbers] = nearest.rows, nearest.nearness
        self.is_member[numbers] = nearest.rows >= 0
        self.turn(numbers[nearest.is_turned])
        if len(numbers := numbers[nearest.nearness >= _NEAR_COPY]):
            part = self.sequences.take(numbers)
            paths = self.given.best_paths(part, self.finder.support(part, self.rows[numbers]))
            self.keep(numbers, paths)
            self.is_waiting[numbers[_passes_free_nodes(paths)]] = True

    def model_with(self, placed: NDArray[np.int64]) -> AlignmentModel | None:
        """Of the given rows and some new ones, unless no sequence is left that it could serve."""
        if not (self.is_waiting & self.suits_model).any():
            return None
        rows = some_rows(self.given.rows, evenly(len(self.given.rows), _MOST_COUNTED))
        parts = [Paths.through(rows, self.given.is_node), replace(self.paths, confidence=None).take(placed)]
        together = Sequences.concatenate([part.sequences for part in parts])
        return AlignmentModel(self.given, Paths.concatenate(together, self.given.nodes, parts), self.estimator)

    def judge(self, model: AlignmentModel | None) -> None:
        def score(numbers: NDArray[np.int64]) -> None:
            assert model
            part = self.sequences.take(numbers)
            bits = model.bits(part)
            other_bits = model.bits(turned(part, np.ones(len(part), np.bool_))) if self.both_strands else bits
            fits = np.maximum(bits, other_bits) > _MEMBER_BITS
            self.is_member[numbers] = fits
            self.turn(numbers[fits & (other_bits > bits)])

        self.in_batches(score, self.is_waiting & self.suits_model & ~self.is_member)

    def most_remote(self, done: NDArray[np.int64]) -> NDArray[np.int64]:
        """The waiting members that step 3 can afford, after those that it has `done`. The first time, at least one."""
        typical = np.median(self.given.rows.sequences.lengths).astype(np.int64)
        cells = np.maximum(costs(self.sequences.lengths, typical), self.model_cells * self.suits_model)
        waiting = np.flatnonzero(self.is_waiting & self.is_member)
        waiting = waiting[np.argsort(self.nearness[waiting], kind="stable")][: _MOST_THOROUGH - len(done)]
        affordable = int(np.searchsorted(cells[waiting].cumsum(), _THOROUGH_CELLS - cells[done].sum()))
        return np.sort(waiting[: affordable if len(done) else max(affordable, 1)])

    def place_thoroughly(self, chosen: NDArray[np.int64], model: AlignmentModel | None) -> Guides:
        new = self.sequences.take(chosen)
        guides = Guides(self.given, new, self.estimator, self.workers)

        def work(records: slice) -> None:
            numbers, part = chosen[records], new.part(records)
            support = guides.support(part, guides.profiles_of_new(records), _THOROUGH_GUIDES)
            if model:
                is_scored = self.suits_model[numbers]
                share = _MODEL_SHARE * is_scored[part.owners]
                support = blended(model.support(part, is_scored), support, share, 1 - share, self.given.rows.width)
            self.finish(numbers, part, support, model)

        for _ in self.workers.map(work, batches(new.lengths, _THOROUGH_BATCH_RESIDUES)):
            self.report()
        return guides

    def place_quickly(self, model: AlignmentModel | None, guides: Guides) -> None:
        def by_model(numbers: NDArray[np.int64]) -> None:
            assert model
            part = self.sequences.take(numbers)
            self.finish(numbers, part, model.support(part, np.ones(len(part), np.bool_)), model)

        def by_guides(numbers: NDArray[np.int64]) -> None:
            part = self.sequences.take(numbers)
            support = guides.support(part, against_profiles(part, self.given.alphabet), _QUICK_GUIDES)
            self.finish(numbers, part, support, None)

        is_left = self.is_waiting & self.is_member
        is_for_model = self.suits_model & ((self.model_cells <= WHOLE_PAIR * X("QM", 1)) | (self.rows < 0) & bool(X("QM", 1)))
        self.in_batches(by_model, is_left & is_for_model)
        self.in_batches(by_guides, is_left & ~is_for_model)

    def finish(self, numbers: NDArray[np.int64], part: Sequences, support: Sparse, model: AlignmentModel | None) -> None:
        """The nearest row has the first say, as far as it is near. The other `support` shares what that leaves."""
        nearest = self.finder.support(part, self.rows[numbers])
        trust = (np.minimum(self.nearness[numbers] / min(_NEAR_COPY, X("FULL", .75)), 1) ** _TRUST)[part.owners]
        support = blended(nearest, support, trust, 1 - trust * totals(nearest), self.given.rows.width)
        paths = self.given.best_paths(part, support)
        self.keep(numbers, model.without_end_gaps(paths) if model and X("CE", 1) else paths)

    def in_batches(self, work: Callable[[NDArray[np.int64]], None], is_chosen: NDArray[np.bool_]) -> None:
        numbers = np.flatnonzero(is_chosen)
        for _ in self.workers.map(work, [numbers[run] for run in batches(self.sequences.lengths[numbers], _BATCH_RESIDUES)]):
            self.report()

    def report(self) -> None:
        self.progress("sequences", int(np.count_nonzero(~self.is_waiting)), len(self.sequences))

    def positions(self, numbers: NDArray[np.int64]) -> NDArray[np.int64]:
        return positions_in(self.sequences.offsets[numbers], self.sequences.offsets[numbers + 1])

    def turn(self, numbers: NDArray[np.int64]) -> None:
        part = turned(self.sequences.take(numbers), np.ones(len(numbers), np.bool_))
        self.sequences.residues[self.positions(numbers)] = part.residues
        self.is_turned[numbers] = True

    def keep(self, numbers: NDArray[np.int64], paths: Paths) -> None:
        assert self.paths.confidence is not None
        positions = self.positions(numbers)
        self.paths.places[positions] = paths.places
        self.paths.confidence[positions] = paths.confidence
        self.is_waiting[numbers] = False


def _passes_free_nodes(paths: Paths) -> NDArray[np.bool_]:
    """Per sequence: whether it has an insertion beside nodes that it skips, which other rows might match it to."""
    starts, lengths = paths.insertions()
    stops = starts + lengths
    offsets, owners = paths.sequences.offsets, paths.sequences.owners[starts]
    matches = paths.matches
    before = np.where(starts > offsets[owners], matches[starts - 1], 0)
    after = np.where(stops < offsets[owners + 1], matches[stops % len(matches)], paths.nodes + 1)
    return np.bincount(owners[after - before > 1], minlength=len(paths.sequences)) > 0
