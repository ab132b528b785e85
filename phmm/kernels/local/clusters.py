"""This module clusters the hits of many sampled paths into the envelopes that they agree on, by HMMER 3's rules.

Two hits are linked if they overlap well, in the sequence and in the model, and begin or end on nearly the same
diagonal. Linked hits form clusters, by single linkage. A cluster that a quarter of the paths have becomes an envelope.
It reaches from the first to the last of the residues at which its hits often begin and end.

A kernel cannot allocate, so the clusters are linked lists in spare columns of the table of hits.
"""

import numpy as np
from numpy.typing import NDArray

from phmm.kernels.tables import LANES
from phmm.simd.jit import helper
from phmm.simd.vector import load, lowest_bit

PATHS = 200  # the most that may be drawn, which is HMMER's number
_RAREST_END = 50  # an envelope's end is used by one in this many of its paths
_LEAST_OVERLAP = 0.8  # of the shorter
_DIAGONALS_APART = 4
_NO_DIAGONAL = -(2**31)

# Fields of a hit. EARLIER is the hit of the same path that was recorded before it, or -1.
FIRST, LAST, FIRST_NODE, LAST_NODE, EARLIER = range(5)
# The rest are workspace. _PARENT leads from a duplicate to its original, and from that to the root of its cluster.
# _NEXT links a list of hits, and _SORTED is a column of hit numbers. The others describe the cluster of a root.
_PARENT, _NEXT, _SORTED, _MEMBERS, _SEEN, _SUPPORT, _START, _END = range(5, 13)
HIT_FIELDS = 13


def diagonals_for(hits: int) -> NDArray[np.int32]:
    """Workspace for the diagonals on which so many hits begin, and end."""
    return np.empty((2, hits + LANES), np.int32)


@helper
def shared_hits(
    hits: NDArray[np.int64],
    paths: NDArray[np.int64],
    latest: int,
    tally: NDArray[np.int64],
    diagonals: NDArray[np.int32],
) -> int:
    """Overwrite the first hits' FIRST and LAST with the envelopes, in order, and return how many there are.

    Column `latest` of `paths` has the last hit recorded for each. `tally` is workspace, a number a residue.
    """
    _link(hits, _sort_distinct(hits, tally), tally, diagonals)
    for i in range(len(tally)):
        tally[i] = 0
    for path in range(len(paths)):
        hit = paths[path, latest]
        while hit >= 0:
            original = hits[hit, _PARENT]
            root = hits[hits[original, _PARENT]]
            root[_SUPPORT] += root[_SEEN] != path
            root[_SEEN] = path
            hits[hit, _NEXT] = root[_MEMBERS]
            root[_MEMBERS] = hit
            hit = hits[hit, EARLIER]
    count = 0
    for hit in range(len(hits)):
        root = hits[hit]
        if root[_SUPPORT] >= len(paths) // 4:
            root[_START] = _outermost(hits, hit, FIRST, -1, tally)
            root[_END] = _outermost(hits, hit, LAST, 1, tally)
            if root[_START] <= root[_END]:
                place = count
                count += 1
                while place and hits[hits[place - 1, _SORTED], _START] > root[_START]:
                    hits[place, _SORTED] = hits[place - 1, _SORTED]
                    place -= 1
                hits[place, _SORTED] = hit
    return _undominated(hits, count)


@helper
def _sort_distinct(hits: NDArray[np.int64], starting_at: NDArray[np.int64]) -> int:
    """List the distinct hits by their first residue, and put each duplicate in the cluster of its original.

    Leaves `starting_at` with the number of them that begin at or before each residue.
    """
    for i in range(len(starting_at)):
        starting_at[i] = -1
    for index in range(len(hits)):
        hit = hits[index]
        original = starting_at[hit[FIRST]]
        while original >= 0 and not _are_alike(hit, hits[original]):
            original = hits[original, _NEXT]
        hit[_PARENT] = original if original >= 0 else index
        hit[_MEMBERS] = hit[_SEEN] = -1
        hit[_SUPPORT] = 0
        if original < 0:
            hit[_NEXT] = starting_at[hit[FIRST]]
            starting_at[hit[FIRST]] = index
    count = 0
    for i in range(len(starting_at)):
        index = starting_at[i]
        while index >= 0:
            hits[count, _SORTED] = index
            index = hits[index, _NEXT]
            count += 1
        starting_at[i] = count
    return count


@helper
def _are_alike(a: NDArray[np.int64], b: NDArray[np.int64]) -> bool:
    return bool(a[LAST] == b[LAST] and a[FIRST_NODE] == b[FIRST_NODE] and a[LAST_NODE] == b[LAST_NODE])


@helper
def _link(hits: NDArray[np.int64], distinct: int, begun_by: NDArray[np.int64], diagonals: NDArray[np.int32]) -> None:
    """Each cluster grows from its first hit. A hit that is in one gives up its diagonals, so is not met again."""
    begins, ends = diagonals[0], diagonals[1]
    longest = 0
    for place in range(distinct):
        hit = hits[hits[place, _SORTED]]
        begins[place], ends[place] = hit[FIRST] - hit[FIRST_NODE], hit[LAST] - hit[LAST_NODE]
        longest = max(longest, hit[LAST] - hit[FIRST])
    for place in range(distinct, distinct + LANES):
        begins[place] = ends[place] = _NO_DIAGONAL
    for place in range(distinct):
        if begins[place] == _NO_DIAGONAL:
            continue
        waiting = root = hits[place, _SORTED]
        hits[root, _NEXT] = -1
        begins[place] = ends[place] = _NO_DIAGONAL
        while waiting >= 0:
            one = hits[waiting]
            waiting = one[_NEXT]
            earliest = begun_by[one[FIRST] - longest - 1] if one[FIRST] > longest else 0
            for start in range(max(earliest, place), begun_by[one[LAST]], LANES):
                close = _close(begins, start, one[FIRST] - one[FIRST_NODE])
                close |= _close(ends, start, one[LAST] - one[LAST_NODE])
                while close:
                    found = start + lowest_bit(close)
                    close &= close - 1  # clears that bit
                    other = hits[hits[found, _SORTED]]
                    # HMMER counts one node fewer.
                    if _overlap(one, other, FIRST, LAST, 1) & _overlap(one, other, FIRST_NODE, LAST_NODE, 0):
                        other[_PARENT] = root
                        other[_NEXT] = waiting
                        waiting = hits[found, _SORTED]
                        begins[found] = ends[found] = _NO_DIAGONAL


@helper
def _close(diagonals: NDArray[np.int32], start: int, diagonal: int) -> int:
    some = load(diagonals, start)
    return (some > diagonal - _DIAGONALS_APART - 1) & ~(some > diagonal + _DIAGONALS_APART)


@helper
def _overlap(a: NDArray[np.int64], b: NDArray[np.int64], first: int, last: int, extra: int) -> bool:
    shared = min(a[last], b[last]) - max(a[first], b[first]) + extra
    shorter = min(a[last] - a[first], b[last] - b[first]) + 1
    return bool(shared >= _LEAST_OVERLAP * shorter - 1e-9)


@helper
def _outermost(hits: NDArray[np.int64], root: int, field: int, outward: int, tally: NDArray[np.int64]) -> int:
    """The furthest residue that is often a hit's `field`, or failing that the commonest. Leaves `tally` at zero."""
    often = -(-hits[root, _SUPPORT] // _RAREST_END)
    member = hits[root, _MEMBERS]
    while member >= 0:
        tally[hits[member, field]] += 1
        member = hits[member, _NEXT]
    best = most = 0
    member = hits[root, _MEMBERS]
    while member >= 0:
        residue = hits[member, field]
        uses = min(tally[residue], often)
        if uses > most or (uses == most and (residue - best) * (outward if uses == often else -1) > 0):
            best, most = residue, uses
        tally[residue] = 0
        member = hits[member, _NEXT]
    return best


@helper
def _undominated(hits: NDArray[np.int64], count: int) -> int:
    """Of two envelopes that cover much the same residues, keep the one that more paths have."""
    for place in range(count):
        hits[hits[place, _SORTED], _SEEN] = 0
    for place in range(count):
        one = hits[hits[place, _SORTED]]
        for later in range(place + 1, count):
            other = hits[hits[later, _SORTED]]
            if other[_START] > one[_END]:
                break
            if _overlap(one, other, _START, _END, 1):
                weaker = other if one[_SUPPORT] > other[_SUPPORT] else one
                weaker[_SEEN] = 1
    kept = 0
    for place in range(count):
        one = hits[hits[place, _SORTED]]
        if not one[_SEEN]:
            hits[kept, FIRST], hits[kept, LAST] = one[_START], one[_END]
            kept += 1
    return kept
