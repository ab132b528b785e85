"""Compares new sequences with guides: up to 64 given rows that stand for the alignment, each made a small profile.

A guide has two profiles, which err in different places. One counts what the given alignment has in its columns. The
other counts what the pair HMM finds in its homologs, the new ones too (`../homology_extension.py`). That way also makes
profiles of the new sequences. Each is compared with both profiles of its nearest guides.
"""

import numpy as np
from numpy.typing import NDArray

from phmm.aligning.additions.given import Given, evenly, layout_of, some_rows
from phmm.aligning.additions.support import sorted_pairs
from phmm.aligning.column_support import Comparisons, column_support
from phmm.aligning.homology_extension import HomologCounts, count_homologs
from phmm.aligning.pair_profiles import compare_pairs, of_models
from phmm.aligning.pairs import PairPosteriors, PairProfiles
from phmm.aligning.representatives import Representatives, choose_representatives
from phmm.aligning.similarity import local_bits, own_bits
from phmm.aligning.sparse import Sparse
from phmm.core.alignment import Alignment
from phmm.core.model import DELETE, INSERT, MATCH
from phmm.core.paths import Paths
from phmm.core.sequences import Sequences
from phmm.estimating.counts import count_paths
from phmm.estimating.estimation import Estimator
from phmm.support.parallel import SERIAL, Workers

_MOST_CANDIDATES, _MOST_CANDIDATE_RESIDUES = 1000, 500_000  # of the given rows, to be guides or homologs
_NEARNESS = 2  # the power of a guide's score, in its weight


class Guides:
    """Threads may share them. No sequence may be empty."""

    def __init__(self, given: Given, new: Sequences, estimator: Estimator, workers: Workers) -> None:
        """The `new` sequences serve as homologs, and get profiles of their own: `profiles_of_new`."""
        self._alphabet = alphabet = given.alphabet
        most = min(_MOST_CANDIDATES, max(2, int(_MOST_CANDIDATE_RESIDUES / given.rows.sequences.lengths.mean())))
        candidates = some_rows(given.rows, evenly(len(given.rows), most))
        found = choose_representatives(candidates.sequences, alphabet, False, np.random.default_rng(0), workers)
        self._rows = some_rows(candidates, found.chosen)
        self._own_bits = found.self_bits[found.chosen]
        bits = found.bits[found.chosen]
        self._weights = 1 / np.maximum(np.square(bits / self._own_bits[:, None], dtype=np.float64).sum(axis=1), 1)

        pool = Sequences.concatenate([candidates.sequences, new])
        chosen = np.append(found.chosen, len(candidates) + np.arange(len(new)))
        scores = local_bits(pool, pool.take(chosen), alphabet, workers)
        scored = Representatives(chosen, scores, scores[:, :0], own_bits(pool, alphabet), pool.lengths)
        self._extended = count_homologs(pool, scored, alphabet, workers)
        self._estimator = estimator.roughened()
        count = len(self._rows)
        similarity = np.minimum(bits / np.minimum.outer(self._own_bits, self._own_bits), 1)
        seen = _counted_in_columns(self._rows, self._weights * (1 - similarity))
        aligned = HomologCounts(self._rows.sequences, seen, self._extended.truncation[:count])
        self._profiles = [self._of_counts(counts, slice(0, count), workers) for counts in (aligned, self._extended)]

    def profiles_of_new(self, records: slice) -> PairProfiles:
        first = len(self._rows)
        return self._of_counts(self._extended, slice(first + records.start, first + records.stop), SERIAL)

    def _of_counts(self, counts: HomologCounts, records: slice, workers: Workers) -> PairProfiles:
        models = workers.map(lambda index: counts.model(index, self._estimator), range(records.start, records.stop))
        return of_models(list(models), counts.sequences.part(records), counts.truncation[records])

    def support(self, sequences: Sequences, profiles: PairProfiles, most: int) -> Sparse:
        """From up to `most` guides for each of the sequences, which are compared as these `profiles`."""
        neighbours, weights = self._neighbours(sequences, most)
        pairs, numbers = sorted_pairs(neighbours, weights > 0)
        cells = [compare_pairs(profiles, guides, pairs, self._alphabet, SERIAL) for guides in self._profiles]
        both_numbers = np.hstack([numbers, np.where(numbers < 0, -1, numbers + len(pairs))])
        comparisons = Comparisons(
            PairPosteriors.concatenate(cells), both_numbers, np.tile(neighbours, 2), np.tile(weights, 2)
        )
        return column_support(sequences.offsets, comparisons, layout_of(self._rows))

    def _neighbours(self, sequences: Sequences, most: int) -> tuple[NDArray[np.int64], NDArray[np.float64]]:
        """Each sequence's best guides and their weights, both (sequences, neighbours of each)."""
        bits = local_bits(sequences, self._rows.sequences, self._alphabet, SERIAL).astype(np.float64)
        neighbours = np.argsort(-bits, axis=1, kind="stable")[:, :most]
        weights = np.maximum(np.take_along_axis(bits, neighbours, axis=1), 1) ** _NEARNESS * self._weights[neighbours]
        return np.ascontiguousarray(neighbours), weights / weights.sum(axis=1, keepdims=True)


def _counted_in_columns(rows: Alignment, weights: NDArray[np.float64]) -> NDArray[np.float64]:
    """As `HomologCounts.seen`, from the rows' own alignment. `weights` is (rows, rows): each one's for the others."""
    seen = []
    for index, others in enumerate(weights):
        is_own = np.zeros(rows.width, np.bool_)
        is_own[rows.columns[rows.span(index)]] = True
        paths = Paths.through(rows, is_own)
        paths = Paths.from_matches(paths.sequences, paths.nodes, paths.matches)  # so that flanks are not insertions
        counts = count_paths(paths, np.where(np.arange(len(rows)) == index, 1.0, others), fragments=True)
        steps = counts.transitions[1:]
        gap_opens = steps[:, MATCH, INSERT] + steps[:, MATCH, DELETE]
        gap_opens[-1] = 0
        coverage = counts.match.sum(axis=1) + steps[:, DELETE].sum(axis=1)
        seen.append(np.column_stack([counts.match, gap_opens, coverage]))
    return np.concatenate(seen)
