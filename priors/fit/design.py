"""Training columns as a sparse matrix, so that gamma functions are computed once for each distinct count."""

from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from typing import Any, TypeVar

import numpy as np
from scipy import sparse, special

from priors.arrays import Floats, Integers
from priors.evidence import with_totals

Block = Any  # a scipy.sparse.csr_array of (columns, knots)
Result = TypeVar("Result")

BLOCK_COLUMNS = 2048  # fixed, so that sums do not depend on the number of threads
MOST_EXACT_KNOTS = 512
KNOT_SPACING = 0.1  # in log count; cubic interpolation then errs by about 1e-5 nats for each residue
NEGLIGIBLE_COUNT = 1e-9
NEGLIGIBLE_LOG = -600.0  # keeps denormal numbers, which are slow, out of the likelihoods


class Design:
    """A knot is a letter and a count; the column's total is letter K.

    A column's log likelihood is a sum over its knots, so a sparse product with a (knots, M) table gives them all,
    and the transposed product gives sufficient statistics. Counts with too many distinct values, as weighted
    ones have, are each spread over four neighbouring knots of a grid.
    """

    def __init__(self, counts: Floats) -> None:
        self.counts = counts
        values, parts = zip(*(_knots(column) for column in with_totals(counts).T), strict=True)
        self.values: Floats = np.concatenate(values)
        self.letters: Integers = np.repeat(np.arange(len(values)), [len(knots) for knots in values])
        self.signs: Floats = np.where(self.letters == counts.shape[1], -1.0, 1.0)
        self._by_letter = self.signs * (self.letters == np.arange(len(values))[:, None])
        self.matrix = sparse.hstack(parts, format="csr")
        self.spans = [slice(start, start + BLOCK_COLUMNS) for start in range(0, len(counts), BLOCK_COLUMNS)]
        self.blocks: list[Block] = [self.matrix[span] for span in self.spans]

    def table(self, alphas: Floats, function: Callable[[Floats], Floats] = special.gammaln) -> Floats:
        """(knots, M) function(alpha + count) - function(alpha)."""
        extended = with_totals(alphas).T
        return function(extended[self.letters] + self.values[:, None]) - function(extended)[self.letters]

    def log_table(self, alphas: Floats) -> Floats:
        """(knots, M) terms of the log likelihood: Sjölander et al. (1996), Lemma 3, without the multinomial."""
        return self.table(alphas) * self.signs[:, None]

    def slopes(self, statistics: Floats, alphas: Floats) -> Floats:
        """(M, K + 1) derivatives of the log likelihood by each parameter and by their sum, held apart: Lemma 6."""
        slopes: Floats = self._by_letter @ (statistics * self.table(alphas, special.digamma))
        return slopes.T

    def map(self, work: Callable[[Block, slice], Result], threads: int) -> Iterator[Result]:
        """`work(block, its columns)` for each block, in order."""
        with ThreadPoolExecutor(threads) as pool:
            yield from (pool.map if threads > 1 else map)(work, self.blocks, self.spans)

    def expectation(
        self, weights: Floats, alphas: Floats, copies: Floats | None = None, threads: int = 1
    ) -> tuple[float, Floats, Floats]:
        """The log likelihood, the (M,) expected number of columns of each component, and (knots, M) statistics.

        `copies` says how many times each column counts.
        """
        table = self.log_table(alphas)

        def work(block: Block, span: slice) -> tuple[float, Floats, Floats]:
            likelihoods, peaks = scaled_likelihoods(block, table)
            totals = likelihoods @ weights
            times = np.ones(len(totals)) if copies is None else copies[span]
            scale = times / totals
            scaled_block = sparse.diags_array(scale) @ block
            return float(times @ (peaks + np.log(totals))), scale @ likelihoods, scaled_block.T @ likelihoods

        log_likelihood, occupancy, statistics = 0.0, np.zeros(len(weights)), np.zeros(table.shape)
        for block_log_likelihood, block_occupancy, block_statistics in self.map(work, threads):
            log_likelihood += block_log_likelihood
            occupancy += block_occupancy
            statistics += block_statistics
        return log_likelihood, occupancy * weights, statistics * weights


def scaled_likelihoods(block: Block, table: Floats) -> tuple[Floats, Floats]:
    """(columns, M) likelihoods divided by each column's largest, and the logarithm of that divisor."""
    logs = block @ table
    peaks = logs.max(axis=1)
    logs -= peaks[:, None]
    return np.exp(np.maximum(logs, NEGLIGIBLE_LOG, out=logs), out=logs), peaks


def _knots(counts: Floats) -> tuple[Floats, Block]:
    """The knots of one letter, and the share that each column has in them."""
    rows = np.flatnonzero(counts > NEGLIGIBLE_COUNT)
    values, knots = np.unique(counts[rows], return_inverse=True)
    shares = np.ones(len(rows))
    if len(values) > MOST_EXACT_KNOTS:
        cell, t = np.divmod(np.log(counts[rows]) / KNOT_SPACING, 1)
        grid, knots = np.unique(np.concatenate([cell - 1, cell, cell + 1, cell + 2]), return_inverse=True)
        values, rows = np.exp(grid * KNOT_SPACING), np.tile(rows, 4)
        a, b, c, d = t + 1, t, t - 1, t - 2
        shares = np.concatenate([-b * c * d / 6, a * c * d / 2, -a * b * d / 2, a * b * c / 6])  # Lagrange's
    return values, sparse.csr_array((shares, (rows, knots)), shape=(len(counts), len(values)))
