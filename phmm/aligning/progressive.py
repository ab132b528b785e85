"""Progressive alignment of profiles by probabilistic consistency (Do et al., 2005)."""

from collections.abc import Iterator

import numpy as np
from numpy.typing import NDArray

from phmm.aligning.pairs import Tracks
from phmm.aligning.tracks import compared
from phmm.aligning.votes import Layout, best_chain, chains_for, relay_votes, sheet_of
from phmm.sequences import positions_in
from phmm.support.parallel import Workers

_RELAYS = 32  # third profiles that are asked about each merge
_LEAST_VOTE = 0.01
_NEAREST_SHARE = 0.3  # of the nearer half's similarity in a merged group's; the rest is the mean


def align_profiles(profiles: Tracks, weights: NDArray[np.float64], workers: Workers) -> Layout:
    """Merge along a tree of expected accuracy: the share of a pair's matches that should be right."""
    lengths, count = np.diff(profiles.offsets), len(weights)
    later, earlier = np.tril_indices(count, -1)
    cells = compared(profiles, profiles, np.column_stack([earlier, later]), workers)
    accuracy = np.eye(count)
    found = np.maximum(cells.agreement / np.minimum(lengths[earlier], lengths[later]), 1e-3)
    accuracy[earlier, later] = accuracy[later, earlier] = found

    layout = Layout(profiles.offsets, positions_in(np.zeros_like(lengths), lengths).astype(np.int32))
    groups, widths, room = [np.array([index]) for index in range(count)], lengths.copy(), 0
    for upper, lower in guide_tree(accuracy):
        if (widest := int(max(widths[upper], widths[lower]))) > room:
            room = widest + widest // 2
            halves = sheet_of(lengths.max(), room), sheet_of(lengths.max(), room)
            sheet, chains = sheet_of(room, room), chains_for(room, room, _LEAST_VOTE)
        members = np.concatenate([groups[upper], groups[lower]])
        sides = np.column_stack([members, np.arange(len(members)) >= len(groups[upper])])
        shares = [weights[groups[half]] / weights[groups[half]].sum() for half in (upper, lower)]
        trust = weights * (shares[0] @ accuracy[groups[upper]]) * (shares[1] @ accuracy[groups[lower]])
        relays = np.argsort(-trust, kind="stable")[:_RELAYS]
        trust = trust[relays] / trust[relays].sum()
        relay_votes(cells, layout, np.concatenate(shares), sides, relays, trust, halves, sheet)
        matches = np.empty(widths[upper], np.int32)
        best_chain(sheet, len(matches), _LEAST_VOTE, chains, matches, np.empty(len(matches), np.float32))
        for half, columns in zip((upper, lower), _merged_columns(matches, widths[lower]), strict=True):
            positions = positions_in(profiles.offsets[groups[half]], profiles.offsets[groups[half] + 1])
            layout.columns[positions] = columns[layout.columns[positions]]
        groups[upper] = members
        widths[upper] += widths[lower] - np.count_nonzero(matches >= 0)
    return layout


def guide_tree(similarity: NDArray[np.float64]) -> Iterator[tuple[int, int]]:
    """The pairs of groups to merge, most similar first. The merged group takes the first one's number."""
    table, sizes = similarity.copy(), np.ones(len(similarity))
    np.fill_diagonal(table, -np.inf)
    for _ in range(len(table) - 1):
        kept, gone = divmod(int(table.argmax()), len(table))
        yield kept, gone
        mean = (table[kept] * sizes[kept] + table[gone] * sizes[gone]) / (sizes[kept] + sizes[gone])
        nearest = np.maximum(table[kept], table[gone])
        table[kept] = table[:, kept] = (1 - _NEAREST_SHARE) * mean + _NEAREST_SHARE * nearest
        table[gone] = table[:, gone] = -np.inf
        sizes[kept] += sizes[gone]


def _merged_columns(matches: NDArray[np.int32], lower_width: int) -> tuple[NDArray[np.int64], NDArray[np.int64]]:
    """The new number of each half's columns. Between two matches, the upper half's own columns come first."""
    upper = np.flatnonzero(matches >= 0)
    lower, matched_before = matches[upper], np.arange(len(upper))
    lower_only = np.zeros(len(matches), np.int64)
    lower_only[upper] = lower - matched_before
    upper_only = np.append(upper - matched_before, len(matches) - len(upper))
    own = np.arange(lower_width)
    return np.arange(len(matches)) + np.maximum.accumulate(lower_only), own + upper_only[np.searchsorted(lower, own)]
