"""A `Scorer` runs Forward, Backward and Viterbi for one profile, and hides their tables and workspace.

It uses the fastest numbers that give the right answer. Every sequence is tried in scaled single precision first. Those
that the kernel cannot vouch for are done again in double precision, and if need be in logarithms.
"""

import math
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from phmm.core.alphabet import SYMBOLS
from phmm.core.model import DELETE, MATCH
from phmm.core.paths import FLANK
from phmm.core.profile import Mode, Profile
from phmm.kernels import workspace
from phmm.kernels.cell_odds import CellVectors, tables_by_residue
from phmm.kernels.general.backward import Posteriors, Sweep, Usage, forward_backward
from phmm.kernels.general.forward import OUTER_FIELDS, Matrix, forward_scores
from phmm.kernels.general.viterbi import LogTransitions, best_paths
from phmm.kernels.stripes import Spans, unstripe
from phmm.kernels.tables import BEST_PATH, DD, DOUBLE, ID, LANES, LOGARITHMS, SINGLE, Numbers, Tables, lay_out
from phmm.kernels.workspace import zeros

_CELL_THRESHOLD = 0.005
_CELLS_PER_RESIDUE = 24  # a first guess at the number of cells above the threshold
_NO_WEIGHTS = np.empty(0)


class ExpectedCounts(NamedTuple):
    match: NDArray[np.float64]  # (M, codes)
    insert: NDArray[np.float64]  # (M + 1, codes); zero unless the profile scores insertions
    transitions: NDArray[np.float64]  # (M + 1, 3, 3)


class Scorer:
    """Scores are log odds in nats against the background residues, before the null model's length term.

    Threads may share a scorer. Per-residue results run parallel to `spans.residues`.
    """

    def __init__(self, profile: Profile) -> None:
        self.profile = profile
        self._stripes = -(-len(profile) // LANES)
        self._laid_out: dict[Numbers, Tables] = {}

    def forward(self, spans: Spans) -> NDArray[np.float64]:
        """The score summed over all paths."""
        if not (self.profile.mode is Mode.LOCAL and self.profile.several_hits):
            return self._sweep(spans, _posteriors(0, 0, 0, 1.0), _NO_WEIGHTS, _usage_for(SINGLE, 0))
        # Here every cell can be reached from the best one in a few steps, so none that matters underflows.
        nats = np.empty(len(spans.starts))
        row = zeros(SINGLE, self._stripes + 1, 3, LANES)
        outer = zeros(SINGLE, OUTER_FIELDS, 1)
        forward_scores(self._tables(SINGLE), spans, row, outer, nats)
        return nats

    def viterbi(self, spans: Spans) -> tuple[NDArray[np.float64], NDArray[np.int32]]:
        """The score of the best path, and each residue's place on it."""
        nats = np.empty(len(spans.starts))
        places = np.full(len(spans.residues), FLANK, np.int32)
        with np.errstate(divide="ignore"):
            logs = LogTransitions(np.log(self.profile.transitions), np.log(self.profile.entry))
        longest = int((spans.stops - spans.starts).max(initial=0))
        matrix = _matrix_for(BEST_PATH, self._stripes, longest)
        best_paths(self._tables(BEST_PATH), logs, spans, matrix, places, nats)
        return nats, places

    def posteriors(
        self, spans: Spans, threshold: float = _CELL_THRESHOLD, vectors: CellVectors | None = None
    ) -> tuple[NDArray[np.float64], Posteriors]:
        """The Forward score, and where each residue belongs.

        The `vectors` add to each cell's score, except in a sequence that outruns single precision.
        """
        varied = vectors and tables_by_residue(self._tables(SINGLE), spans.residues, vectors)
        capacity = _CELLS_PER_RESIDUE * len(spans.residues)
        while True:
            posteriors = _posteriors(len(spans.starts), len(spans.residues), capacity, threshold)
            nats = self._sweep(spans, posteriors, _NO_WEIGHTS, _usage_for(SINGLE, 0), varied)
            if posteriors.cells_wanted[0] <= capacity:
                return nats, posteriors
            capacity = posteriors.cells_wanted[0]

    def counts(self, spans: Spans, weights: NDArray[np.float64]) -> tuple[NDArray[np.float64], ExpectedCounts]:
        """The Forward score, and the weighted expected use of every parameter: Baum-Welch's expectation step."""
        if self.profile.several_hits:
            raise ValueError("counts need a profile that allows one hit")
        nodes = len(self.profile)
        totals = _usage_for(SINGLE, self._stripes)
        nats = self._sweep(spans, _posteriors(0, 0, 0, 1.0), weights, totals)
        transitions = np.zeros((nodes + 1, 3, 3))
        transitions[0, :DELETE] = totals.edges.array.reshape(2, 3)
        transitions[1:] = unstripe(totals.transitions.array.swapaxes(0, 1), nodes).T.reshape(nodes, 3, 3)
        transitions[-1, :, MATCH] = transitions[-1, :, DELETE]
        transitions[-1, :, DELETE] = 0
        insert = np.hstack([totals.first_insert.array, unstripe(totals.insert.array, nodes)])
        match = unstripe(totals.match.array, nodes)
        return nats, ExpectedCounts(match.T.astype(float), insert.T.astype(float), transitions)

    def _tables(self, numbers: Numbers) -> Tables:
        if numbers not in self._laid_out:
            self._laid_out[numbers] = lay_out(self.profile, numbers)
        return self._laid_out[numbers]

    def _sweep(
        self,
        spans: Spans,
        posteriors: Posteriors,
        weights: NDArray[np.float64],
        totals: Usage,
        varied: Tables | None = None,
    ) -> NDArray[np.float64]:
        nats = np.full(len(spans.starts), np.nan)
        for numbers in (SINGLE, DOUBLE, LOGARITHMS):
            pending = np.flatnonzero(np.isnan(nats))
            if not len(pending):
                break
            matrix = _matrix_for(numbers, self._stripes, int((spans.stops - spans.starts)[pending].max()))
            row = zeros(numbers, self._stripes, 3, LANES)
            outer = zeros(numbers, OUTER_FIELDS, 1)
            sweep = Sweep(row, outer, numbers.largest_backward)
            usage = _usage_for(numbers, len(totals.transitions.array))
            tables = self._tables(numbers)
            coded = spans
            if varied and numbers is SINGLE:
                own_codes: NDArray[Any] = np.arange(len(spans.residues), dtype=np.int32)
                tables = varied
                coded = spans._replace(residues=own_codes)
            forward_backward(tables, coded, pending, matrix, sweep, posteriors, weights, usage, totals, nats)
        return nats


def _posteriors(sequences: int, residues: int, cells: int, threshold: float) -> Posteriors:
    return Posteriors(
        threshold,
        inside=np.zeros(residues, np.float32),
        matched=np.zeros(residues, np.float32),
        cell_starts=np.zeros(residues, np.int64),
        cell_stops=np.zeros(residues, np.int64),
        cell_nodes=np.empty(cells, np.int32),
        cell_probabilities=np.empty(cells, np.float32),
        cells_wanted=np.zeros(1, np.int64),
        hits=np.zeros(sequences),
    )


def _matrix_for(numbers: Numbers, stripes: int, longest: int) -> Matrix:
    """Workspace for Forward's rows. It is valid until this thread's next call."""
    row_shape = stripes + 1, 3, LANES
    row_bytes = math.prod(row_shape) * np.dtype(numbers.dtype).itemsize
    most_rows = max(workspace.MATRIX_BYTES // row_bytes, math.isqrt(longest))
    block = max(1, min(longest, most_rows))
    checkpoints = max(1, -(-longest // block))
    count = block + 1 + checkpoints
    rows = workspace.memory(count * row_bytes)[: count * row_bytes].view(numbers.dtype).reshape(count, *row_shape)
    outer = np.empty((longest + 1, OUTER_FIELDS, 1), numbers.dtype)
    return Matrix(*(numbers.vectors(part, fixed=True) for part in (rows[: block + 1], rows[block + 1 :], outer)))


def _usage_for(numbers: Numbers, stripes: int) -> Usage:
    return Usage(
        zeros(numbers, stripes, DD + 1, LANES),
        zeros(numbers, len(SYMBOLS), stripes, LANES, fixed=False),
        zeros(numbers, len(SYMBOLS), stripes, LANES, fixed=False),
        zeros(numbers, len(SYMBOLS), 1, fixed=False),
        zeros(numbers, ID + 1, 1),
    )
