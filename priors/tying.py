"""Soft tying (Haussler et al., 1993, section 5): a prior that is itself re-estimated from the columns it regularizes.

A mixture's components stand for kinds of column. One step of expectation maximisation makes the kinds that a family
uses likelier, and moves each towards the residues that the family has in columns of that kind. So like columns share
strength. A column has no say in its own prior, or it would count twice.
"""

import numpy as np
from numpy.typing import ArrayLike

from priors.arrays import Floats, as_counts, normalised
from priors.mixture import DirichletMixture

# What the given mixture weighs against the family: its weights in columns, and each component's mean in residues.
WEIGHTS_CONFIDENCE, MEANS_CONFIDENCE = 100.0, 200.0


class SoftlyTied:
    """A regularizer whose estimate of one column depends on all the others that it is given."""

    def __init__(self, mixture: DirichletMixture) -> None:
        self.mixture = mixture

    def estimate(self, counts: ArrayLike) -> Floats:
        mixture = self.mixture
        table = as_counts(counts, mixture.size)
        posteriors = mixture.posteriors(table)
        shares = posteriors * table.any(axis=1, keepdims=True)
        gains = 1 + (shares.sum(axis=0) - shares) / (WEIGHTS_CONFIDENCE * mixture.weights)  # from the other columns
        tied = normalised(posteriors * gains) / (table.sum(axis=1, keepdims=True) + mixture.concentrations)

        # Further copies of a residue in one column say little about the mean, so each residue counts about once.
        seen = np.tanh(table)
        means = normalised(mixture.alphas)
        sizes = seen.sum(axis=1, keepdims=True)
        pulls = tied * mixture.concentrations / (MEANS_CONFIDENCE + shares.T @ sizes[:, 0] - shares * sizes)
        from_all = pulls @ (MEANS_CONFIDENCE * means + shares.T @ seen)
        from_itself = (pulls * shares).sum(axis=1, keepdims=True) * seen
        others = from_all - from_itself
        return normalised(table * tied.sum(axis=1, keepdims=True) + np.maximum(others, 1e-12))
