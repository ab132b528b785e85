"""Lays placed sequences out as rows, and makes the columns that their insertions need.

An insertion first takes the spare columns between its two nodes, and new ones follow those. The insertions in one place
are aligned with each other (`../insertions.py`), unless the given rows leave theirs unaligned there.

What a sequence has beyond its outermost match is a flank, and stands before the first node or after the last. The flank
of a fragment from the middle has nothing to do with the others there, so it stays unaligned. Strangers share new
columns of their own at the very end.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from phmm.aligning.additions.given import Given, aligned_depths
from phmm.aligning.additions.placing import Placed
from phmm.aligning.insertions import with_aligned_insertions
from phmm.core.alignment import Alignment
from phmm.core.paths import Paths
from phmm.core.sequences import Sequences, offsets_of, positions_in
from phmm.support.parallel import Workers

_NEAR_END = 15  # usual nodes that a sequence may lack at an end, for its flank to be aligned


class Added(NamedTuple):
    """The new rows, in the columns of the result."""

    rows: Alignment
    moved: NDArray[np.int32]  # per given column: its number in the result


class _Insertions(NamedTuple):
    """The residues of some insertions. An insert state is numbered by the nodes before it."""

    positions: NDArray[np.int64]  # among the residues of all the new sequences
    states: NDArray[np.int32]
    indents: NDArray[np.int64]  # the column, from the first that these insertions have in that state
    is_aligned: NDArray[np.bool_]
    widths: NDArray[np.int64]  # per state: the columns that they need


def laid_out(alignment: Alignment, given: Given, placed: Placed, aligns_insertions: bool, workers: Workers) -> Added:
    """`given` was made from the `alignment`."""
    paths = placed.paths
    nodes_before: NDArray[np.int64] = np.cumsum(given.is_node) - given.is_node  # per column
    is_lower_case = (alignment.depths() > 0) & (aligned_depths(alignment) == 0)
    may_align = np.full(paths.nodes + 1, aligns_insertions)
    may_align[nodes_before[is_lower_case & ~given.is_node]] = False
    aligned, unaligned = _insertions(placed, given, may_align, workers)

    spare = np.bincount(nodes_before[~given.is_node], minlength=paths.nodes + 1)
    widths = np.maximum(aligned.widths + unaligned.widths, spare)  # of the insert states
    # Aligned insertions come first in a state. The first state is the mirror image, so that flanks adjoin the nodes.
    aligned_starts = offsets_of(widths + 1)[:-1]
    unaligned_starts = aligned_starts + aligned.widths
    aligned_starts[0] = widths[0] - aligned.widths[0]
    unaligned_starts[0] = aligned_starts[0] - unaligned.widths[0]
    added_per_state = widths - spare
    is_before_added = ~given.is_node & (nodes_before > 0)  # a spare column comes before those that its state gains
    added_before = added_per_state.cumsum()[nodes_before] - added_per_state[nodes_before] * is_before_added
    moved = np.arange(alignment.width) + added_before

    column_of_place = np.zeros(2 * paths.nodes + 1, np.int32)
    column_of_place[1::2] = moved[given.is_node]
    columns = column_of_place[paths.places]
    for insertions, starts in (aligned, aligned_starts), (unaligned, unaligned_starts):
        columns[insertions.positions] = starts[insertions.states] + insertions.indents
    width = alignment.width + int(added_per_state.sum())
    starts, lengths = paths.sequences.offsets[:-1][placed.is_stranger], paths.sequences.lengths[placed.is_stranger]
    strangers = positions_in(starts, starts + lengths)
    columns[strangers] = width + positions_in(np.zeros_like(lengths), lengths)
    width += int(lengths.max(initial=0))

    is_unaligned = np.isin(np.arange(width), moved[is_lower_case])[columns]
    for positions in aligned.positions[~aligned.is_aligned], unaligned.positions, strangers:
        is_unaligned[positions] = True
    rows = Alignment(paths.sequences, columns, width, unaligned=is_unaligned, confidence=paths.confidence)
    return Added(rows, moved.astype(np.int32))


def runs_of(is_marked: NDArray[np.bool_], offsets: NDArray[np.int64]) -> tuple[NDArray[np.int64], ...]:
    """The starts, the stops and the sequences of the runs of marked residues. Only those residues take memory."""
    marked = np.flatnonzero(is_marked)
    owners = np.searchsorted(offsets, marked, "right") - 1
    is_first = (np.diff(marked, prepend=-2) > 1) | (np.diff(owners, prepend=-1) > 0)
    return marked[is_first], marked[np.roll(is_first, -1)] + 1, owners[is_first]


def _insertions(
    placed: Placed, given: Given, may_align: NDArray[np.bool_], workers: Workers
) -> tuple[_Insertions, _Insertions]:
    """Those that are aligned with each other, and those that are not. `may_align` is per insert state."""
    paths, offsets = placed.paths, placed.paths.sequences.offsets
    starts, stops, owners = runs_of(paths.places & 1 == 0, offsets)
    lengths = stops - starts
    is_first, is_last = starts == offsets[owners], stops == offsets[owners + 1]
    beside = np.where(is_first, stops % max(len(paths.places), 1), starts - 1)
    usual_before = np.searchsorted(given.usual, (paths.places[beside] + 1) >> 1)
    is_stray = (is_first & (usual_before > _NEAR_END)) | (is_last & (usual_before < len(given.usual) - _NEAR_END))
    is_chosen = may_align[paths.places[starts] >> 1] & ~is_stray & ~(is_first & is_last)

    def arranged(are_aligned: bool) -> _Insertions:
        """Each is taken as a sequence of its own, so that the matched residues cost nothing here."""
        own = (is_chosen == are_aligned) & ~placed.is_stranger[owners]
        positions = positions_in(starts[own], stops[own])
        residues = Sequences.from_codes(paths.sequences.residues[positions], lengths[own])
        pieces = Paths(residues, paths.nodes, paths.places[positions])
        states = pieces.places >> 1
        is_given = np.ones(paths.nodes, np.bool_)
        if are_aligned:
            pieces, is_given = with_aligned_insertions(pieces, is_given, given.alphabet, workers)
        rows = pieces.alignment(modelled=is_given)
        assert rows.match_columns is not None
        firsts = np.flatnonzero(np.pad(rows.match_columns, 1, constant_values=True))  # of each state, and one more
        return _Insertions(
            positions, states, rows.columns - firsts[states], pieces.places & 1 == 1, np.diff(firsts) - 1
        )

    return arranged(True), arranged(False)
