"""Progressive alignment of profiles by probabilistic consistency (Do et al., 2005).

Long profiles are merged before short ones, and a merge listens mostly to relays that are as long as its groups.
So pieces do not shift the whole sequences against each other, as one repeat that fits several copies would.

Long profiles can only be compared near anchors, and remote ones have no seeds to give them any. So they are first
aligned by their nearest pairs alone, and that draft gives anchors to every pair.
"""

from collections.abc import Iterator
from functools import partial
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from phmm.aligning.pairs import Cells, Tracks
from phmm.aligning.relays import Part, merged_reach, reach_of, relayed_votes
from phmm.aligning.sparse import Sparse, Sums, best_chains
from phmm.aligning.tracks import WHOLE_PAIR, compared
from phmm.aligning.votes import Layout, anchors_by_columns
from phmm.core.alphabet import Alphabet
from phmm.core.sequences import positions_in
from phmm.support.parallel import Workers

_RELAYS = 32  # third profiles that are asked about each merge
_COVERAGE = 4  # the power of the share of a group's length that a relay has, in its weight
_LEAST_VOTE = 0.03  # for two columns to be merged, as a share of a full vote
_LEAST_DRAFT_VOTE = 0.003  # few pairs vote on a draft
_OVERLAP_POWER = 3  # lower ones let many chance matches outweigh the one overlap that joins two groups of pieces
_DRAFT_PAIRS = 6  # for each merge
_MEMBERS_TRUST = 1e-6  # so that what only the members of a merge have still gets its votes


class _Group(NamedTuple):
    members: NDArray[np.int64]
    reach: Sparse


class _Kinship(NamedTuple):
    """What the comparison of every two profiles says of them."""

    accuracy: NDArray[np.float64]  # (profiles, profiles): the share of the shorter's matches that should be right
    extents: NDArray[np.float64]  # a profile's length, without the flanks that no other has
    weights: NDArray[np.float64]

    @classmethod
    def of(cls, cells: Cells, pairs: NDArray[np.int64], weights: NDArray[np.float64]) -> "_Kinship":
        agreement, matches = np.zeros((2, len(weights), len(weights)))
        for table, values in (agreement, cells.agreement), (matches, cells.matches):
            table[pairs[:, 0], pairs[:, 1]] = table[pairs[:, 1], pairs[:, 0]] = values
        extents = np.maximum(matches.max(axis=1), 1)
        accuracy = np.maximum(agreement / np.minimum.outer(extents, extents), 1e-3)
        np.fill_diagonal(accuracy, 1)
        return cls(accuracy, extents, weights * extents / extents.max())

    def similarity(self) -> NDArray[np.float64]:
        """The accuracy, as a share of the longer."""
        return (
            self.accuracy * np.minimum.outer(self.extents, self.extents) / np.maximum.outer(self.extents, self.extents)
        )

    def trust(self, halves: tuple[NDArray[np.int64], NDArray[np.int64]]) -> NDArray[np.float32]:
        """Each profile's weight as a relay between two groups."""
        shorter = min(self.extents[half].max() for half in halves)
        trust = self.weights * np.minimum(self.extents / shorter, 1) ** _COVERAGE
        for half in halves:
            trust *= self.weights[half] @ self.accuracy[half]
        trust[np.argsort(-trust, kind="stable")[_RELAYS:]] = 0
        trust /= trust.sum()
        trust[np.concatenate(halves)] += _MEMBERS_TRUST
        return np.asarray(trust, np.float32)


def align_profiles(
    profiles: Tracks, weights: NDArray[np.float64], bits: NDArray[np.float32], alphabet: Alphabet, workers: Workers
) -> Layout:
    """`bits` is (profiles, profiles): the scores of their sequences."""
    lengths, pairs = np.diff(profiles.offsets), np.column_stack(np.tril_indices(len(weights), -1)[::-1])
    anchors_of = None
    if len(weights) > 2 and lengths[pairs].prod(axis=1).max() > WHOLE_PAIR:
        near = _nearest_pairs(np.maximum(bits + bits.T, 1, dtype=np.float64))
        draft = _merged(
            profiles, near, compared(profiles, profiles, near, alphabet, workers), weights, _LEAST_DRAFT_VOTE
        )
        anchors_of = partial(anchors_by_columns, draft.offsets, draft.columns, draft, small=WHOLE_PAIR)
    cells = compared(profiles, profiles, pairs, alphabet, workers, anchors_of)
    return _merged(profiles, pairs, cells, weights, _LEAST_VOTE)


def _nearest_pairs(bits: NDArray[np.float64]) -> NDArray[np.int64]:
    """The best few across each merge of a tree, so that all the profiles are linked."""
    labels, is_near = np.arange(len(bits)), np.zeros(bits.shape, np.bool_)
    for kept, gone in guide_tree(bits):
        across = bits * np.outer(labels == kept, labels == gone)
        is_near |= across >= max(np.sort(across, axis=None)[-_DRAFT_PAIRS], 1)
        labels[labels == gone] = kept
    return np.column_stack(np.nonzero(np.tril(is_near | is_near.T))[::-1])


def _merged(
    profiles: Tracks, pairs: NDArray[np.int64], cells: Cells, weights: NDArray[np.float64], least: float
) -> Layout:
    """Merge along a tree of expected accuracy."""
    offsets, lengths = profiles.offsets, np.diff(profiles.offsets)
    kinship, everything = _Kinship.of(cells, pairs, weights), reach_of(cells, offsets[pairs], int(offsets[-1]))
    groups = {at: _Group(np.array([at]), everything.rows(*offsets[at : at + 2])) for at in range(len(weights))}
    columns, sums = positions_in(np.zeros_like(lengths), lengths).astype(np.int32), Sums.of(int(offsets[-1]))
    for kept, gone in guide_tree(kinship.similarity()):
        upper, lower = groups.pop(kept), groups.pop(gone)
        trust = np.repeat(kinship.trust((upper.members, lower.members)), lengths)
        votes = relayed_votes(upper.reach, lower.reach, trust, least)
        matches, _ = best_chains(votes, np.array([0, votes.height]), 0.0)
        members, width = np.append(upper.members, lower.members), lower.reach.height + np.count_nonzero(matches < 0)
        parts = []
        for (own, reach), new in zip((upper, lower), _merged_columns(matches, lower.reach.height), strict=True):
            positions, rows = positions_in(offsets[own], offsets[own + 1]), np.full(width, -1)
            columns[positions], rows[new] = new[columns[positions]], np.arange(len(new))
            parts.append(Part(reach, rows, kinship.weights[own].sum() / kinship.weights[members].sum()))
        groups[kept] = _Group(members, merged_reach(parts[0], parts[1], sums))
    return Layout(offsets, columns, int(columns.max()) + 1)


def guide_tree(similarity: NDArray[np.float64]) -> Iterator[tuple[int, int]]:
    """The pairs of groups to merge, most similar first. The merged group takes the first one's number.

    Two groups' similarity is the mean of their members', weighted by a power of itself, so that pairs which do not
    overlap hardly count.
    """
    masses, moments, table = similarity**_OVERLAP_POWER, similarity ** (_OVERLAP_POWER + 1), similarity.copy()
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
    lower, matched_before = matches[upper], np.arange(len(upper))
    lower_only = np.zeros(len(matches), np.int64)
    lower_only[upper] = lower - matched_before
    upper_only = np.append(upper - matched_before, len(matches) - len(upper))
    own = np.arange(lower_width)
    return np.arange(len(matches)) + np.maximum.accumulate(lower_only), own + upper_only[np.searchsorted(lower, own)]
