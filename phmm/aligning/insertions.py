"""Aligns the residues that paths leave in insert states, so that an alignment can serve a tree builder.

The method is the centre-star one. In each insert state one long insertion, the centre, becomes new nodes, and the pair
HMM aligns the others to it. What finds no place there is an insertion again, and has its turn in the next round.
"""

import numpy as np
from numpy.typing import NDArray

from phmm.aligning.adding import Backbone, assign_columns
from phmm.aligning.column_support import Layout
from phmm.aligning.pair_profiles import against_sequences, costs
from phmm.core.alphabet import Alphabet
from phmm.core.paths import Paths
from phmm.core.sequences import Sequences, offsets_of, positions_in
from phmm.support.parallel import Workers, batches

_ROUNDS = 3
_CENTRE_QUANTILE = 0.9  # of the lengths of a state's insertions
_LEAST_POSTERIOR = 0.2
_LONGEST_LOOP = 25  # residues; longer insertions may be anything, so their ends are not expected to match
_BATCH_CELLS = 10_000_000


def with_aligned_insertions(
    paths: Paths, modelled: NDArray[np.bool_], alphabet: Alphabet, workers: Workers
) -> tuple[Paths, NDArray[np.bool_]]:
    """Paths through more nodes, and `modelled`, which marks some of the old nodes, for the new ones."""
    for _ in range(_ROUNDS):
        starts, lengths = paths.insertions()
        if not len(lengths):
            break
        paths, old_nodes = _round(paths, starts, lengths, alphabet, workers)
        marked = old_nodes[modelled]
        modelled = np.zeros(paths.nodes, np.bool_)
        modelled[marked] = True
    return paths, modelled


def _round(
    paths: Paths, starts: NDArray[np.int64], lengths: NDArray[np.int64], alphabet: Alphabet, workers: Workers
) -> tuple[Paths, NDArray[np.int64]]:
    """Paths through the old nodes and the centres', and the old nodes' new numbers, from 0."""
    order = np.lexsort((lengths, paths.places[starts]))
    starts, lengths = starts[order], lengths[order]
    states, firsts, state_of, users = np.unique(
        paths.places[starts] >> 1, return_index=True, return_inverse=True, return_counts=True
    )
    centres = firsts + np.ceil(_CENTRE_QUANTILE * (users - 1)).astype(np.int64)
    added = np.zeros(paths.nodes + 1, np.int64)
    added[states] = lengths[centres]
    nodes_before = offsets_of(added + 1)  # each insert state's new nodes

    def pieces(chosen: slice | NDArray[np.int64]) -> tuple[NDArray[np.int64], Sequences]:
        positions = positions_in(starts[chosen], starts[chosen] + lengths[chosen])
        return positions, Sequences.from_codes(paths.sequences.residues[positions], lengths[chosen])

    profiles = against_sequences(pieces(centres)[1], alphabet)
    profiles.truncation[lengths[centres] > _LONGEST_LOOP] = 1
    own_columns = positions_in(np.zeros_like(centres), lengths[centres]).astype(np.int32)
    backbone = Backbone(profiles, Layout(profiles.offsets, own_columns, int(added.max())))
    # An old match state comes just before its insert state, whose new nodes come after both.
    renumbered = np.repeat(2 * nodes_before, 2)[1:-2] - np.arange(2 * paths.nodes + 1) % 2
    places = renumbered.astype(np.int32)[paths.places]
    confidence = None if paths.confidence is None else paths.confidence.copy()

    def place(runs: slice) -> None:
        positions, part = pieces(runs)
        own = state_of[runs]
        queries = against_sequences(part, alphabet)
        weights = np.ones((len(own), 1))
        columns, support = assign_columns(queries, backbone, own[:, None], weights, _LEAST_POSTERIOR, alphabet)
        is_centre = (centres[own] == np.arange(runs.start, runs.stop))[part.owners]
        columns[is_centre] = (positions - starts[runs][part.owners])[is_centre]
        if confidence is not None:  # a residue must be inserted here, and then match the centre
            confidence[positions] *= np.where((columns < 0) | is_centre, 1, support)
        within = Paths.from_matches(part, backbone.layout.width, columns + 1).places
        places[positions] += np.minimum(within, 2 * lengths[centres][own][part.owners]).astype(np.int32)

    cells = costs(lengths, lengths[centres][state_of])
    for _ in workers.map(place, batches(cells + 100 * lengths, _BATCH_CELLS)):
        pass
    return Paths(paths.sequences, int(nodes_before[-1]) - 1, places, confidence), nodes_before[1:-1] - 1
