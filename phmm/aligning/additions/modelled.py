"""Makes a profile HMM of the given rows, which says whether a new sequence belongs with them, and where it fits.

A fragment whose rough place is known meets only that stretch of the model.
"""

from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from phmm.aligning.additions.given import Given
from phmm.aligning.sparse import Sparse
from phmm.aligning.to_profile import GAPS_BESIDE_ENVIRONMENTS, aligning_model, alignment_profile, forward_nats
from phmm.aligning.unplaced import close_end_gaps
from phmm.core.alphabet import SYMBOLS
from phmm.core.model import DELETE, INSERT, MATCH
from phmm.core.paths import Paths
from phmm.core.profile import Mode, Profile, null_nats
from phmm.core.sequences import Sequences, offsets_of, positions_in
from phmm.estimating.building import search_model
from phmm.estimating.columns import modelled_part
from phmm.estimating.environments import of_model, of_residues
from phmm.estimating.estimation import Estimator
from phmm.kernels.cell_odds import CellVectors
from phmm.kernels.general.scorer import Scorer
from phmm.kernels.stripes import Spans
from phmm.support.parallel import SERIAL, batches

_STEP = 64  # nodes; stretches start and stop at multiples, so that fragments share them
_MARGIN = 32  # nodes to each side of a rough place
_BATCH_CELLS = 2_500_000


class AlignmentModel:
    """Threads may share one."""

    def __init__(self, given: Given, paths: Paths, estimator: Estimator) -> None:
        """`paths` are the rows to count, through the given nodes."""
        is_modelled, counted = modelled_part(paths, np.arange(len(paths.sequences)), given.alphabet)
        self._nodes = np.flatnonzero(is_modelled) + 1
        self._columns = np.flatnonzero(given.is_node)[is_modelled].astype(np.int32)
        model = search_model(counted, estimator, "")
        self._judge = Profile.of(model, Mode.LOCAL, several_hits=True)
        self._environments = of_model(model) if estimator.uses_context else None
        if not estimator.uses_context:
            model = aligning_model(counted, estimator)
        self._profile = alignment_profile(model, Mode.LOCAL)
        if estimator.uses_context:
            self._profile.transitions[1:-1, [MATCH, INSERT], [DELETE, MATCH]] *= GAPS_BESIDE_ENVIRONMENTS
        self._odds = np.ones((len(SYMBOLS), given.nodes))
        self._odds[:, is_modelled] = self._profile.match_odds

    def bits(self, sequences: Sequences) -> NDArray[np.float64]:
        """Each sequence's log odds against unrelated residues."""
        nats = forward_nats(self._judge, sequences, SERIAL) - null_nats(sequences.lengths)
        return np.asarray(nats / np.log(2) + 1)  # allowing several hits is faster, but takes a bit from a single one

    def support(self, sequences: Sequences, reaches: NDArray[np.int64], is_wanted: NDArray[np.bool_]) -> Sparse:
        """The posteriors of the wanted sequences. `reaches` is (sequences, 2): the columns that each lies between."""
        firsts, lasts = np.searchsorted(self._columns, reaches).T
        starts = np.maximum((firsts - _MARGIN) // _STEP * _STEP, 0)
        stops = np.minimum(((lasts + _MARGIN) // _STEP + 1) * _STEP, len(self._columns))
        sizes = np.zeros(len(sequences.residues), np.int64)
        found = []
        for start, stop in np.unique(np.column_stack([starts, stops])[is_wanted], axis=0).tolist():
            scorer = Scorer(_stretch_of(self._profile, start, stop))
            members = np.flatnonzero(is_wanted & (starts == start) & (stops == stop))
            for run in batches(sequences.lengths[members], _BATCH_CELLS // (stop - start)):
                chosen = members[run]
                positions = positions_in(sequences.offsets[chosen], sequences.offsets[chosen + 1])
                cells = self._posteriors(scorer, sequences.take(chosen), slice(start, stop))
                sizes[positions] = np.diff(cells.offsets)
                found.append((positions, cells))
        support = Sparse.empty(len(sizes), int(sizes.sum()))._replace(offsets=offsets_of(sizes))
        for positions, cells in found:
            own = positions_in(support.offsets[positions], support.offsets[positions + 1])
            support.columns[own] = cells.columns
            support.values[own] = cells.values
        return support

    def _posteriors(self, scorer: Scorer, sequences: Sequences, stretch: slice) -> Sparse:
        spans, vectors = Spans.of(sequences), None
        if self._environments is not None:
            vectors = CellVectors(of_residues(spans, sequences.offsets[:-1]), self._environments[stretch])
        _, posteriors = scorer.posteriors(spans, vectors=vectors)
        cells = positions_in(posteriors.cell_starts, posteriors.cell_stops)
        offsets = offsets_of(posteriors.cell_stops - posteriors.cell_starts)
        columns = self._columns[stretch][posteriors.cell_nodes[cells] - 1]
        return Sparse(offsets, columns, posteriors.cell_probabilities[cells])

    def without_end_gaps(self, paths: Paths) -> Paths:
        """The model draws a fragment's last few residues to its own ends. This puts them back."""
        return close_end_gaps(paths, self._nodes, self._odds)


def _stretch_of(profile: Profile, start: int, stop: int) -> Profile:
    """Some of a local profile's nodes. An end that is cut is entered and left as any other node is."""
    transitions = profile.transitions[start : stop + 1].copy()
    if start > 0:
        transitions[0] = 0
    if stop < len(profile):
        transitions[-1] = 0
    match_odds, entry = profile.match_odds[:, start:stop], profile.entry[start:stop]
    return replace(profile, match_odds=match_odds, transitions=transitions, entry=entry)
