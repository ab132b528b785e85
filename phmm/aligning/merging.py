"""Merges two families' alignments along the alignment of their models.

Every column of either model is a column of the result. Those that the two share hold both families, and the others
hold one. Within a family no residue changes its column.
"""

import numpy as np
from numpy.typing import NDArray

from phmm.core.alignment import Alignment
from phmm.core.matches import Family, ModelAlignment
from phmm.core.paths import Paths
from phmm.core.sequences import Sequences


def merged(pair: ModelAlignment) -> Alignment:
    """A model without members is stood for by its consensus."""
    query, target = pair.query_columns, pair.target_columns
    # Before and after the match, the query's own columns come first, and then the target's.
    query_before, target_before = query[0] - 1, target[0] - 1
    query_after, target_after = len(pair.query.model) - query[-1], len(pair.target.model) - target[-1]
    is_query = np.concatenate([_runs(query_before, target_before), query > 0, _runs(query_after, target_after)])
    is_target = np.concatenate([~_runs(query_before, target_before), target > 0, ~_runs(query_after, target_after)])
    sides = [(_members_of(pair.query), is_query), (_members_of(pair.target), is_target)]
    sequences = Sequences.concatenate([members.sequences for members, _ in sides])
    places = np.concatenate([_moved(members.places, is_own) for members, is_own in sides])
    return Paths(sequences, len(is_query), places).alignment(f"{pair.query.model.name}+{pair.target.model.name}")


def _runs(true: int, false: int) -> NDArray[np.bool_]:
    return np.repeat([True, False], [true, false])


def _members_of(family: Family) -> Paths:
    if family.members is not None:
        return family.members
    return Paths.of_one(Sequences.from_text([(f"{family.model.name}-consensus", family.model.consensus.upper())]))


def _moved(places: NDArray[np.int32], is_own: NDArray[np.bool_]) -> NDArray[np.int32]:
    """Places among a model's own nodes, as places among all. An insertion stays behind its node."""
    nodes = np.append(0, np.flatnonzero(is_own) + 1)
    return np.asarray(2 * nodes[(places + 1) // 2] - places % 2, np.int32)
