"""This module lays out one profile in stripes for the general Forward, Backward and Viterbi kernels.

The tables can be held in any of four systems of `Numbers`: single precision, double precision, summed logarithms, or
the logarithms of the best path.

A run of deletions chains every node of a row to the one before. The kernels follow that chain within each lane, and
then join the lanes by a parallel prefix scan. The products of delete-to-delete transitions that the scan needs are
computed here.
"""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from phmm.core.model import DELETE, INSERT, MATCH
from phmm.core.profile import Mode, Profile
from phmm.kernels.stripes import stripe
from phmm.simd.target import VECTOR_BYTES
from phmm.simd.vector import Algebra, Grid, Vector, Vectors, aligned

LANES = VECTOR_BYTES // 4
SCAN_STEPS = LANES.bit_length() - 1

# Fields of a node. REACH is the weight of deleting from the first node of its lane up to it.
MM, MI, MD, IM, II, ID, DM, DI, DD, ENTRY, REACH = range(11)
# Fields of the edges, after node 0's MM to ID. EMPTY_HIT is the path that deletes every node and emits nothing.
EXIT, ALL_DELETED, EMPTY_HIT = range(6, 9)
# Fields of the lanes, as weights of deleting: up to a lane, after it, and over 1, 2, 4... lanes below or above it.
BEFORE_LANE, AFTER_LANE, SCAN_UP, SCAN_DOWN = 0, 1, 2, 2 + SCAN_STEPS


class Numbers(NamedTuple):
    """A way to hold probabilities."""

    dtype: type[np.floating[Any]]
    algebra: Algebra
    largest_backward: float = np.inf  # a scaled Backward value above this may meet a Forward value that underflowed

    def vectors(self, array: NDArray[Any], fixed: bool = False) -> Vectors:
        return Vectors(array, self.algebra, fixed)


SMALLEST_ROW, LARGEST_ROW = 2.0**-16, 2.0**32  # a Forward row outside this range is rescaled
# The limits on Backward allow for Forward rows up to 2**32, and for the loss of a probability of 2**-16.
SINGLE = Numbers(np.float32, Algebra.PLAIN, 2.0 ** (126 - 32 - 16))
DOUBLE = Numbers(np.float64, Algebra.PLAIN, 2.0 ** (1022 - 32 - 16))
LOGARITHMS = Numbers(np.float64, Algebra.LOG_SUM)
BEST_PATH = Numbers(np.float32, Algebra.LOG_MAX)


class Flanks(NamedTuple):
    loop: Vector  # N, J or C emits another residue
    leave: Vector
    again: Vector  # from the end state to J
    finish: Vector  # from the end state to C


class Tables(NamedTuple):
    nodes: Grid  # (stripes, field)
    match: Grid  # (codes, stripes)
    insert: Grid  # (codes, stripes); unused unless scores_inserts
    first_insert: Grid  # (codes,), one lane: node 0's insert odds
    edges: Grid  # (field,), one lane
    lanes: Grid  # (field,)
    scores_inserts: bool
    flanked: bool
    several_hits: bool
    uses_ends: bool  # whether node 0 and the last node's way to the end have any weight


def lay_out(profile: Profile, numbers: Numbers) -> Tables:
    """The end state becomes the delete state of node M + 1, so the delete chain carries paths to it."""
    transitions = profile.transitions[1:].copy()
    transitions[-1, :, DELETE] = transitions[-1, :, MATCH]
    transitions[-1, :, MATCH] = 0
    nodes = np.zeros((REACH + 1, len(profile)))
    nodes[: DD + 1] = transitions.reshape(-1, 9).T
    nodes[ENTRY] = profile.entry
    nodes = stripe(nodes, LANES, 0)
    nodes[DD] = stripe(transitions[:, DELETE, DELETE], LANES, 1)

    def from_odds(odds: NDArray[np.float64]) -> NDArray[np.float64]:
        return odds if numbers.algebra is Algebra.PLAIN else np.log(odds)

    def from_nats(nats: NDArray[np.float64]) -> NDArray[np.float64]:
        return np.exp(nats) if numbers.algebra is Algebra.PLAIN else nats

    with np.errstate(divide="ignore", under="ignore"):
        deleted = np.log(nodes[DD]).cumsum(axis=0)
        nodes = from_odds(nodes)
        nodes[REACH] = from_nats(np.vstack([np.zeros(LANES), deleted[:-1]]))
        all_deleted = deleted[-1].sum()
        first = profile.transitions[0]
        empty_hit = -np.inf if profile.several_hits else all_deleted + np.log(first[MATCH, DELETE])
        edges = np.append(np.log([*first[[MATCH, INSERT]].ravel(), profile.exit]), [all_deleted, empty_hit])
        insert_odds = np.ones((len(profile.match_odds), 2)) if profile.insert_odds is None else profile.insert_odds
        parts = [
            (nodes.swapaxes(0, 1), True),
            (from_odds(stripe(profile.match_odds, LANES, 0)), False),
            (from_odds(stripe(insert_odds[:, 1:], LANES, 0)), False),
            (from_odds(insert_odds[:, :1]), False),
            (from_nats(edges)[:, None], True),
            (from_nats(_lane_products(deleted[-1])), True),
        ]
        grids: Any = [numbers.vectors(aligned(values, numbers.dtype), fixed) for values, fixed in parts]
    flags = profile.insert_odds is not None, profile.mode != Mode.GLOBAL, profile.several_hits
    return Tables._make([*grids, *flags, profile.transitions[[0, -1]].any()])


def _lane_products(across: NDArray[np.float64]) -> NDArray[np.float64]:
    """The fields of the lanes in nats, from the cost of deleting across each lane."""
    up, down = [across], [across]
    for distance in (1 << step for step in range(SCAN_STEPS - 1)):
        up.append(up[-1] + np.append(np.zeros(distance), up[-1][:-distance]))
        down.append(down[-1] + np.append(down[-1][distance:], np.zeros(distance)))
    before = np.append(0, across[:-1].cumsum())
    after = np.append(across[:0:-1].cumsum()[::-1], 0)
    return np.array([before, after, *up, *down])
