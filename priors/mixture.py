"""Dirichlet mixtures (Sjölander et al. 1996)."""

from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from priors.arrays import LARGEST_COUNT, Floats, as_counts, normalised, positive, softmax
from priors.errors import PriorError
from priors.evidence import Evidence


class DirichletMixture:
    """A weighted sum of M Dirichlet densities over K letters: `weights` is (M,) and `alphas` is (M, K)."""

    def __init__(self, weights: ArrayLike, alphas: ArrayLike) -> None:
        self.weights = normalised(positive(weights, "mixture weights", dimensions=1))
        self.alphas = positive(alphas, "Dirichlet parameters", dimensions=2)
        if len(self.weights) != len(self.alphas):
            raise PriorError(f"the mixture has {len(self.weights)} weights for {len(self.alphas)} components")
        if self.alphas.max() > LARGEST_COUNT:
            raise PriorError(f"Dirichlet parameters must not exceed {LARGEST_COUNT:g}")
        self.size: int = self.alphas.shape[1]
        self.concentrations: Floats = self.alphas.sum(axis=1)

    def __repr__(self) -> str:
        return f"<DirichletMixture of {len(self.weights)} components over {self.size} letters>"

    @cached_property
    def _evidence(self) -> Evidence:
        return Evidence(self.alphas)

    def _log_joint(self, counts: Floats) -> Floats:
        joint: Floats = self._evidence(counts) + np.log(self.weights)
        return joint

    def posteriors(self, counts: ArrayLike) -> Floats:
        """(n, M) probability that each component produced each column: equation 16."""
        return softmax(self._log_joint(as_counts(counts, self.size)))

    def estimate(self, counts: ArrayLike) -> Floats:
        """The posterior mean: equation 15."""
        table = as_counts(counts, self.size)
        shares = softmax(self._log_joint(table)) / (table.sum(axis=1, keepdims=True) + self.concentrations)
        return normalised(table * shares.sum(axis=1, keepdims=True) + shares @ self.alphas)

    def log_likelihood(self, counts: ArrayLike) -> Floats:
        """(n,) ln probability of each column's residues in the order seen: equation 17 without the multinomial."""
        joint = self._log_joint(as_counts(counts, self.size))
        peak = joint.max(axis=1)
        logs: Floats = peak + np.log(np.exp(joint - peak[:, None]).sum(axis=1))
        return logs


class RoughMixture:
    """A mixture's estimates to about 1%, several times as fast, for counts that are themselves rough."""

    def __init__(self, mixture: DirichletMixture) -> None:
        self._evidence = Evidence(mixture.alphas, rough=True)
        self._log_weights, self._alphas = np.log(mixture.weights).astype(np.float32), mixture.alphas.astype(np.float32)

    def estimate(self, counts: ArrayLike) -> Floats:
        table = as_counts(counts, self._alphas.shape[1])
        joint = self._evidence(table) + self._log_weights
        shares = np.exp(np.maximum(joint - joint.max(axis=1, keepdims=True), -50))
        shares /= table.sum(axis=1, keepdims=True, dtype=np.float32) + self._alphas.sum(axis=1)
        return normalised(table * shares.sum(axis=1, keepdims=True) + shares @ self._alphas)
