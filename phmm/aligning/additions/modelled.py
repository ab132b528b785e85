"""Makes a profile HMM of the given rows, which says whether a new sequence belongs with them, and where it fits."""

import numpy as np
from numpy.typing import NDArray

from phmm.aligning.additions.given import Given
from phmm.aligning.sparse import Sparse
from phmm.aligning.to_profile import aligning_model, alignment_profile, forward_nats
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

_GAPS_BESIDE_ENVIRONMENTS = 1.65  # as in `../to_profile.py`
_BATCH_CELLS = 2_500_000


class AlignmentModel:
    """Threads may share one."""

    def __init__(self, given: Given, paths: Paths, estimator: Estimator) -> None:
        """`paths` are the rows to count, through the given nodes."""
        self._given = given
        is_modelled, counted = modelled_part(paths, np.arange(len(paths.sequences)), given.alphabet)
        self._nodes = np.flatnonzero(is_modelled) + 1
        self._columns = np.flatnonzero(given.is_node)[is_modelled].astype(np.int32)
        model = search_model(counted, estimator, "")
        self._judge = Profile.of(model, Mode.LOCAL)
        self._environments = None
        if estimator.uses_context:
            self._environments = of_model(model)
            profile = alignment_profile(model, Mode.LOCAL)
            profile.transitions[1:-1, [MATCH, INSERT], [DELETE, MATCH]] *= _GAPS_BESIDE_ENVIRONMENTS
        else:
            profile = alignment_profile(aligning_model(counted, estimator), Mode.LOCAL)
        self._scorer = Scorer(profile)
        self._odds = np.ones((len(SYMBOLS), given.nodes))
        self._odds[:, is_modelled] = profile.match_odds

    def bits(self, sequences: Sequences) -> NDArray[np.float64]:
        """Each sequence's log odds against unrelated residues."""
        return np.asarray((forward_nats(self._judge, sequences, SERIAL) - null_nats(sequences.lengths)) / np.log(2))

    def support(self, sequences: Sequences, is_wanted: NDArray[np.bool_]) -> Sparse:
        """The posteriors of the wanted sequences. The others have none."""
        wanted = sequences.take(is_wanted)
        counts, columns, values = [np.empty(0, np.int64)], [np.empty(0, np.int32)], [np.empty(0, np.float32)]
        for part in map(wanted.part, batches(wanted.lengths, _BATCH_CELLS // len(self._columns))):
            spans, vectors = Spans.of(part), None
            if self._environments is not None:
                vectors = CellVectors(of_residues(spans, part.offsets[:-1]), self._environments)
            _, posteriors = self._scorer.posteriors(spans, vectors=vectors)
            cells = positions_in(posteriors.cell_starts, posteriors.cell_stops)
            counts.append(posteriors.cell_stops - posteriors.cell_starts)
            columns.append(self._columns[posteriors.cell_nodes[cells] - 1])
            values.append(posteriors.cell_probabilities[cells])
        sizes = np.zeros(len(sequences.residues), np.int64)
        sizes[is_wanted[sequences.owners]] = np.concatenate(counts)
        return Sparse(offsets_of(sizes), np.concatenate(columns), np.concatenate(values))

    def without_end_gaps(self, paths: Paths) -> Paths:
        """The model draws a fragment's last few residues to its own ends. This puts them back."""
        return close_end_gaps(paths, self._nodes, self._odds)
