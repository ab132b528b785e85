"""Aligns the representatives' profiles progressively, by probabilistic consistency (ProbCons: Do et al., 2005).

The pair HMM compares every two profiles, and their expected accuracies give a guide tree. At each merge, two groups'
columns are scored through intermediate profiles (`consistency.py`), and the best chain of column pairs is kept.

Long profiles are merged before short ones, and a merge gives most weight to intermediates that are as long as its
groups. So fragments do not shift the whole sequences against each other, as one repeat that fits several copies would.

Long profiles can only be compared near anchors, and remote ones have no seeds to give them any. So they are first
aligned by their nearest pairs alone, and that draft gives anchors to every pair.
"""

from collections.abc import Iterator
from functools import partial
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from phmm.aligning.column_support import Layout, anchors_by_columns
from phmm.aligning.consistency import Part, consistency_scores, merged_posteriors, posterior_matrix
from phmm.aligning.pair_profiles import WHOLE_PAIR, compare_pairs
from phmm.aligning.pairs import PairPosteriors, PairProfiles
from phmm.aligning.reliability import column_agreement
from phmm.aligning.similarity import is_beyond_chance
from phmm.aligning.sparse import Sparse, Sums, best_chains
from phmm.core.alphabet import Alphabet
from phmm.core.sequences import positions_in
from phmm.support.parallel import Workers

_INTERMEDIATES = 32  # for each merge
_COVERAGE = 4  # the power of the share of a group's length that an intermediate has, in its weight
_LEAST_SCORE = 0.03  # for two columns to be merged, as a share of the full score
_LEAST_DRAFT_SCORE = 0.003  # a draft rests on few pairs
_OVERLAP_POWER = 3  # lower ones let many chance matches outweigh the one overlap that joins two groups of fragments
_DRAFT_PAIRS = 6  # for each merge
_MEMBER_WEIGHT = 1e-6  # so that what only the members of a merge have still scores


class _Group(NamedTuple):
    members: NDArray[np.int64]
    posteriors: Sparse


class _Similarities(NamedTuple):
    """What the comparison of every two profiles says of them."""

    accuracy: NDArray[np.float64]  # (profiles, profiles): the share of the shorter's matches that should be right
    extents: NDArray[np.float64]  # a profile's length, without the flanks that no other has
    weights: NDArray[np.float64]

    @classmethod
    def of(cls, cells: PairPosteriors, pairs: NDArray[np.int64], weights: NDArray[np.float64]) -> "_Similarities":
        agreement, matches = np.zeros((2, len(weights), len(weights)))
        for table, values in (agreement, cells.agreement), (matches, cells.matches):
            table[pairs[:, 0], pairs[:, 1]] = table[pairs[:, 1], pairs[:, 0]] = values
        extents = np.maximum(matches.max(axis=1), 1)
        accuracy = np.maximum(agreement / np.minimum.outer(extents, extents), 1e-3)
        np.fill_diagonal(accuracy, 1)
        return cls(accuracy, extents, weights * extents / extents.max())

    def similarity(self) -> NDArray[np.float64]:
        """The accuracy, as a share of the longer."""
        shorter = np.minimum.outer(self.extents, self.extents)
        longer = np.maximum.outer(self.extents, self.extents)
        return self.accuracy * shorter / longer

    def intermediate_weights(self, halves: tuple[NDArray[np.int64], NDArray[np.int64]]) -> NDArray[np.float32]:
        """Each profile's weight as an intermediate between two groups."""
        shorter = min(self.extents[half].max() for half in halves)
        shares = self.weights * np.minimum(self.extents / shorter, 1) ** _COVERAGE
        for half in halves:
            shares *= self.weights[half] @ self.accuracy[half]
        shares[np.argsort(-shares, kind="stable")[_INTERMEDIATES:]] = 0
        shares /= shares.sum()
        shares[np.concatenate(halves)] += _MEMBER_WEIGHT
        return np.asarray(shares, np.float32)


def align_profiles(
    profiles: PairProfiles,
    weights: NDArray[np.float64],
    bits: NDArray[np.float32],
    alphabet: Alphabet,
    workers: Workers,
) -> tuple[Layout, NDArray[np.float64]]:
    """The alignment, and each position's agreement with its column. `bits` scores every two profiles' sequences."""
    lengths = np.diff(profiles.offsets)
    pairs = np.column_stack(np.tril_indices(len(weights), -1)[::-1])
    anchors_of = None
    if len(weights) > 2 and lengths[pairs].prod(axis=1).max() > WHOLE_PAIR:
        near = _nearest_pairs(np.maximum(bits + bits.T, 1, dtype=np.float64))
        near_cells = compare_pairs(profiles, profiles, near, alphabet, workers)
        draft = _merged(profiles, near, near_cells, weights, _LEAST_DRAFT_SCORE)
        anchors_of = partial(anchors_by_columns, draft.offsets, draft.columns, draft, small=WHOLE_PAIR)
    # Between remote profiles, what lies beyond a huge gap is likelier to match by chance. Nearer ones can link them.
    is_related = is_beyond_chance(bits[pairs[:, 0], pairs[:, 1]], *lengths[pairs].T)
    related, remote = pairs[is_related], pairs[~is_related]
    compare = partial(compare_pairs, profiles, profiles, alphabet=alphabet, workers=workers, anchors_of=anchors_of)
    cells = PairPosteriors.concatenate([compare(related), compare(remote, huge_gaps=False)])
    pairs = np.vstack([related, remote])
    layout = _merged(profiles, pairs, cells, weights, _LEAST_SCORE)
    return layout, column_agreement(layout, cells, pairs, weights)


def _nearest_pairs(bits: NDArray[np.float64]) -> NDArray[np.int64]:
    """The best few across each merge of a tree, so that all the profiles are linked."""
    labels = np.arange(len(bits))
    is_near = np.zeros(bits.shape, np.bool_)
    for kept, gone in guide_tree(bits):
        across = bits * np.outer(labels == kept, labels == gone)
        is_near |= across >= max(np.sort(across, axis=None)[-_DRAFT_PAIRS], 1)
        labels[labels == gone] = kept
    return np.column_stack(np.nonzero(np.tril(is_near | is_near.T))[::-1])


def _merged(
    profiles: PairProfiles, pairs: NDArray[np.int64], cells: PairPosteriors, weights: NDArray[np.float64], least: float
) -> Layout:
    """Merge along a tree of expected accuracy."""
    offsets, lengths = profiles.offsets, np.diff(profiles.offsets)
    similarities = _Similarities.of(cells, pairs, weights)
    everything = posterior_matrix(cells, offsets[pairs], int(offsets[-1]))
    groups = {at: _Group(np.array([at]), everything.rows(*offsets[at : at + 2])) for at in range(len(weights))}
    columns = positions_in(np.zeros_like(lengths), lengths).astype(np.int32)
    sums = Sums.of(int(offsets[-1]))
    for kept, gone in guide_tree(similarities.similarity()):
        upper, lower = groups.pop(kept), groups.pop(gone)
        shares = np.repeat(similarities.intermediate_weights((upper.members, lower.members)), lengths)
        scores = consistency_scores(upper.posteriors, lower.posteriors, shares, least)
        matches, _ = best_chains(scores, np.array([0, scores.height]), 0.0)
        members = np.append(upper.members, lower.members)
        width = lower.posteriors.height + np.count_nonzero(matches < 0)
        parts = []
        for (own, posteriors), new in zip(
            (upper, lower), _merged_columns(matches, lower.posteriors.height), strict=True
        ):
            positions = positions_in(offsets[own], offsets[own + 1])
            columns[positions] = new[columns[positions]]
            rows = np.full(width, -1)
            rows[new] = np.arange(len(new))
            parts.append(Part(posteriors, rows, similarities.weights[own].sum() / similarities.weights[members].sum()))
        groups[kept] = _Group(members, merged_posteriors(parts[0], parts[1], sums))
    return Layout(offsets, columns, int(columns.max()) + 1)


def guide_tree(similarity: NDArray[np.float64]) -> Iterator[tuple[int, int]]:
    """The pairs of groups to merge, most similar first. The merged group takes the first one's number.

    Two groups' similarity is the mean of their members', weighted by a power of itself, so that pairs which do not
    overlap hardly count.
    """
    masses = similarity**_OVERLAP_POWER
    moments = similarity ** (_OVERLAP_POWER + 1)
    table = similarity.copy()
    np.fill_diagonal(table, -np.inf)
    for _ in range(len(table) - 1):
        kept, gone = divmod(int(table.argmax()), len(table))
        yield kept, gone
        for sums in masses, moments:
            sums[kept] = sums[:, kept] = sums[kept] + sums[gone]
        table[kept] = table[:, kept] = np.where(table[kept] > -np.inf, moments[kept] / masses[kept], -np.inf)
        table[gone] = table[:, gone] = -np.inf


def _merged_columns(matches: NDArray[np.int32], lower_width: int) -> tuple[NDArray[np.int64], NDArray[np.int64]]:
    """The new number of each half's columns. Between two matches, the upper half's own columns come first."""
    upper = np.flatnonzero(matches >= 0)
    lower = matches[upper]
    matched_before = np.arange(len(upper))
    lower_only = np.zeros(len(matches), np.int64)
    lower_only[upper] = lower - matched_before
    upper_only = np.append(upper - matched_before, len(matches) - len(upper))
    upper_columns = np.arange(len(matches)) + np.maximum.accumulate(lower_only)
    own = np.arange(lower_width)
    return upper_columns, own + upper_only[np.searchsorted(lower, own)]
