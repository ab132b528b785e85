"""Minimal-risk estimation and the simpler weighting rules that Wu, Nevill-Manning and Brutlag (1999) compare it with.

Every method blends the observed frequencies with pseudofrequencies (equation 2). They differ in the weight, beta.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable

import numpy as np
from numpy.typing import ArrayLike

from priors.alphabet import as_background
from priors.arrays import Floats, as_counts, frequencies, normalised, positive
from priors.errors import PriorError

FEWEST_PSEUDOCOUNTS = 1e-3  # the risk can be least at a weight of zero, which would rule out unseen residues
LARGEST_WEIGHT = 8.0
FLOOR = 0.01  # a weight above 1 can drive an estimate below zero; it keeps this share of its pseudofrequency
GRID_POINTS = 12
GOLDEN_STEPS = 18


class Blend(ABC):
    """Pseudofrequencies are the background or, given `matrix[j, k]` = P(j | k), the substitutes of what was seen."""

    def __init__(self, background: ArrayLike | None = None, matrix: ArrayLike | None = None) -> None:
        self.background = as_background(background)
        self.size = len(self.background)
        # The background is the substitution matrix that forgets what was seen, so one formula serves both sources.
        given = np.tile(self.background[:, None], self.size) if matrix is None else matrix
        columns = positive(given, "substitution probabilities", dimensions=2)
        if columns.shape != (self.size, self.size):
            raise PriorError(f"the matrix has shape {columns.shape}, but the alphabet has {self.size} letters")
        self.matrix: Floats = columns / columns.sum(axis=0)

    @abstractmethod
    def weight(self, counts: Floats) -> Floats:
        """(n,) beta, the weight of the pseudofrequencies."""

    def estimate(self, counts: ArrayLike) -> Floats:
        table = as_counts(counts, self.size)
        observed = frequencies(table, empty=self.background)
        pseudo = observed @ self.matrix.T
        beta = self.weight(table)[:, None]
        return normalised(np.maximum((1 - beta) * observed + beta * pseudo, FLOOR * beta * pseudo))


def _share(pseudocounts: Floats | float, counts: Floats) -> Floats:
    """Equation 3."""
    added = np.maximum(pseudocounts, 1e-150)
    share: Floats = added / (counts.sum(axis=1) + added)
    return share


class Constant(Blend):
    """A fixed number of pseudocounts: section 2.3."""

    def __init__(self, background: ArrayLike | None = None, matrix: ArrayLike | None = None, total: float = 50) -> None:
        super().__init__(background, matrix)
        self.total = float(positive(total, "the number of pseudocounts", dimensions=0))

    def weight(self, counts: Floats) -> Floats:
        return _share(self.total, counts)


class SquareRoot(Blend):
    """The square root of the number of observations as the number of pseudocounts: section 2.3."""

    def weight(self, counts: Floats) -> Floats:
        return _share(np.sqrt(counts.sum(axis=1)), counts)


class StepFunction(Blend):
    """`step` pseudocounts for each distinct residue seen: section 2.3.

    A count below 1 earns that fraction of a step, because expected counts are never exactly zero.
    """

    def __init__(self, background: ArrayLike | None = None, matrix: ArrayLike | None = None, step: float = 5) -> None:
        super().__init__(background, matrix)
        self.step = float(positive(step, "the step", dimensions=0))

    def weight(self, counts: Floats) -> Floats:
        return _share(self.step * np.minimum(counts, 1).sum(axis=1), counts)


class MinimalRisk(Blend):
    """The weight of least expected loss, taking the square-root estimate for the truth: equation 10."""

    @abstractmethod
    def optimal_weight(self, truth: Floats, observed: Floats, depth: Floats) -> Floats:
        """(n,) beta of least risk for samples of `depth` residues from `truth`."""

    def weight(self, counts: Floats) -> Floats:
        # The risk is defined for samples of at least one residue.
        depth = np.maximum(counts.sum(axis=1), 1.0)
        observed = frequencies(counts, empty=self.background)
        start = (1 / (1 + np.sqrt(depth)))[:, None]
        truth = (1 - start) * observed + start * (observed @ self.matrix.T)
        return np.clip(self.optimal_weight(truth, observed, depth), FEWEST_PSEUDOCOUNTS / depth, LARGEST_WEIGHT)

    def estimate(self, counts: ArrayLike) -> Floats:
        """A column with less than one observation is made up to one with background."""
        table = as_counts(counts, self.size)
        return super().estimate(table + np.maximum(1 - table.sum(axis=1, keepdims=True), 0) * self.background)


class SquaredErrorRisk(MinimalRisk):
    """Minimal risk under squared error."""

    def optimal_weight(self, truth: Floats, observed: Floats, depth: Floats) -> Floats:
        """Equation 8. With the background for every column of the matrix, its second case becomes its first."""
        bias = truth - truth @ self.matrix.T
        kept = truth @ self.matrix.diagonal()
        numerator = 1 - kept - (truth * bias).sum(axis=1)
        denominator = 1 + (depth - 1) * (bias**2).sum(axis=1) - 2 * kept + truth @ (self.matrix**2).sum(axis=0)
        beta: Floats = numerator / np.maximum(denominator, 1e-300)
        return beta


class RelativeEntropyRisk(MinimalRisk):
    """Minimal risk under relative entropy."""

    def __init__(self, background: ArrayLike | None = None, matrix: ArrayLike | None = None) -> None:
        super().__init__(background, matrix)
        self._own_share = np.zeros(self.size) if matrix is None else self.matrix.diagonal()

    def optimal_weight(self, truth: Floats, observed: Floats, depth: Floats) -> Floats:
        """Minimise equation 43, which is equation 37 when a residue adds nothing to its own pseudofrequency."""
        n = depth[:, None]
        variance = truth * (1 - truth)
        second = variance / (2 * n)
        third = variance * (1 - 2 * truth) / (6 * n**2)
        fourth = variance * (1 + 3 * (n - 2) * variance) / (12 * n**3)
        drift = observed @ self.matrix.T + self._own_share * (truth - observed) - truth

        def risk(log_beta: Floats) -> Floats:
            beta = np.exp(log_beta)[:, None]
            mean = truth + beta * drift
            slope = 1 + beta * (self._own_share - 1)
            ratio = slope / mean
            terms = mean * np.log(mean / truth) + slope * ratio * (second - ratio * (third - ratio * fourth))
            total: Floats = terms.sum(axis=1)
            return total

        # The weight stops at 1. In shallow columns the series diverges for rare residues, and beyond 1 it is least
        # where the observations cancel themselves: three isoleucines would give isoleucine 0.7%.
        return np.exp(_minimise(risk, np.log(FEWEST_PSEUDOCOUNTS / depth), np.zeros(len(depth))))


def _minimise(function: Callable[[Floats], Floats], low: Floats, high: Floats) -> Floats:
    """Many one-dimensional minimisations at once: a coarse grid, then golden sections around its best point."""
    step = (high - low) / (GRID_POINTS - 1)
    best = low + step * np.argmin([function(low + step * point) for point in range(GRID_POINTS)], axis=0)
    near, far = np.maximum(best - step, low), np.minimum(best + step, high)
    golden = (3 - np.sqrt(5)) / 2
    inner = near + golden * (far - near)
    value = function(inner)
    for _ in range(GOLDEN_STEPS):
        trial = inner + golden * (far - inner)
        trial_value = function(trial)
        better = trial_value < value
        near, far = np.where(better, inner, trial), np.where(better, far, near)
        inner, value = np.where(better, trial, inner), np.minimum(trial_value, value)
    result: Floats = inner
    return result
