"""Lays placed sequences out as rows, and makes the columns that their insertions need.

An insertion first takes the spare columns between its two nodes, and new ones follow those. The insertions in one place
are aligned with each other (`../insertions.py`), unless the given rows leave theirs unaligned there. Strangers share
new columns of their own at the end.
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


class Added(NamedTuple):
    """The new rows, in the columns of the result."""

    rows: Alignment
    moved: NDArray[np.int32]  # per given column: its number in the result


class _Insertions(NamedTuple):
    positions: NDArray[np.int64]  # of their residues, among those of all the new sequences
    states: NDArray[np.int32]  # per residue: the number of nodes before it
    indents: NDArray[np.int64]  # per residue: its column, from the first of its insert state
    is_aligned: NDArray[np.bool_]  # per residue


def laid_out(alignment: Alignment, given: Given, placed: Placed, aligns_insertions: bool, workers: Workers) -> Added:
    """`given` was made from the `alignment`."""
    paths, offsets = placed.paths, placed.paths.sequences.offsets
    state_of_column = np.cumsum(given.is_node) - given.is_node  # a node counts as the end of the state before it
    spare = np.bincount(state_of_column[~given.is_node], minlength=paths.nodes + 1)
    is_lower_case = (alignment.depths() > 0) & (aligned_depths(alignment) == 0)
    may_align = np.full(paths.nodes + 1, aligns_insertions)
    may_align[state_of_column[is_lower_case & ~given.is_node]] = False

    starts, lengths = _insertions_of_members(placed)
    is_chosen = may_align[paths.places[starts] >> 1]
    groups = [
        _arranged(paths, starts[is_chosen], lengths[is_chosen], given, True, workers),
        _arranged(paths, starts[~is_chosen], lengths[~is_chosen], given, False, workers),
    ]
    insertions = _Insertions._make(map(np.concatenate, zip(*groups, strict=True)))
    needed = np.zeros(paths.nodes + 1, np.int64)
    np.maximum.at(needed, insertions.states, insertions.indents + 1)
    widths = np.maximum(needed, spare)
    firsts = offsets_of(widths + 1)  # of each insert state; a node stands just before the next
    # The first state is flush right, so that a flank stays next to its sequence.
    indents = insertions.indents + np.where(insertions.states == 0, widths[0] - needed[0], 0)
    extra = widths - spare
    # New columns follow a state's spare ones, but for the first state's, which come before all.
    before = extra.cumsum()[state_of_column]
    is_inner_spare = ~given.is_node & (state_of_column > 0)
    moved = np.arange(alignment.width) + before - extra[state_of_column] * is_inner_spare

    column_of_place = np.zeros(2 * paths.nodes + 1, np.int32)
    column_of_place[1::2] = moved[given.is_node]
    columns = column_of_place[paths.places]
    columns[insertions.positions] = firsts[insertions.states] + indents
    width = int(firsts[-1]) - 1

    stranger_lengths = paths.sequences.lengths[placed.is_stranger]
    strangers = positions_in(offsets[:-1][placed.is_stranger], offsets[1:][placed.is_stranger])
    columns[strangers] = width + positions_in(np.zeros_like(stranger_lengths), stranger_lengths)
    width += int(stranger_lengths.max(initial=0))

    is_lower_column = np.zeros(width, np.bool_)
    is_lower_column[moved[is_lower_case]] = True
    unaligned = is_lower_column[columns]
    unaligned[insertions.positions[~insertions.is_aligned]] = True
    unaligned[strangers] = True
    rows = Alignment(paths.sequences, columns, width, unaligned=unaligned, confidence=paths.confidence)
    return Added(rows, moved.astype(np.int32))


def _insertions_of_members(placed: Placed) -> tuple[NDArray[np.int64], NDArray[np.int64]]:
    starts, lengths = placed.paths.insertions()
    is_kept = ~placed.is_stranger[placed.paths.sequences.owners[starts]]
    return starts[is_kept], lengths[is_kept]


def _arranged(
    paths: Paths, starts: NDArray[np.int64], lengths: NDArray[np.int64], given: Given, aligns: bool, workers: Workers
) -> _Insertions:
    """Some insertions, each taken as a sequence of its own, so that the matched residues cost nothing here."""
    positions = positions_in(starts, starts + lengths)
    pieces = Paths(
        Sequences.from_codes(paths.sequences.residues[positions], lengths), paths.nodes, paths.places[positions]
    )
    states = pieces.places >> 1
    is_given = np.ones(paths.nodes, np.bool_)
    if aligns:
        pieces, is_given = with_aligned_insertions(pieces, is_given, given.alphabet, workers)
    arranged = pieces.alignment(modelled=is_given)
    assert arranged.match_columns is not None
    firsts = np.append(0, np.flatnonzero(arranged.match_columns) + 1)
    return _Insertions(positions, states, arranged.columns - firsts[states], pieces.places & 1 == 1)
