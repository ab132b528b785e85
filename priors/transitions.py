"""Dirichlet priors over the transitions of a profile HMM."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from priors.arrays import Floats
from priors.errors import PriorError
from priors.mixture import DirichletMixture

STATES = ("match", "insert", "delete")

# The parameter of insert-to-delete and delete-to-insert in a prior that has only HMMER's seven transitions.
ABSENT = 1e-6


@dataclass(frozen=True)
class TransitionPrior:
    """For each kind of state, a Dirichlet mixture over where to go next: to match, insert or delete."""

    match: DirichletMixture
    insert: DirichletMixture
    delete: DirichletMixture

    def __post_init__(self) -> None:
        if any(mixture.size != len(STATES) for mixture in self.mixtures):
            raise PriorError("each state of a transition prior needs three parameters: to match, insert and delete")

    @classmethod
    def single(cls, alphas: ArrayLike) -> "TransitionPrior":
        """One Dirichlet for each state, from a (3, 3) table indexed [from, to]."""
        match, insert, delete = (DirichletMixture([1.0], [row]) for row in np.asarray(alphas))
        return cls(match, insert, delete)

    @property
    def mixtures(self) -> tuple[DirichletMixture, DirichletMixture, DirichletMixture]:
        return self.match, self.insert, self.delete

    def estimate(self, counts: ArrayLike) -> Floats:
        """Map (n, 3, 3) counts indexed [node, from, to] to probabilities that sum to 1 over the last axis."""
        table = np.asarray(counts, dtype=np.float64)
        if table.shape[1:] != (3, 3):
            raise PriorError(f"transition counts must have shape (n, 3, 3), not {table.shape}")
        return np.stack([mixture.estimate(table[:, state]) for state, mixture in enumerate(self.mixtures)], axis=1)


def paper_transitions() -> TransitionPrior:
    """Haussler et al. (1993), appendix: the prior model times a confidence of 50."""
    entered = np.array([[0.96, 0.02, 0.02], [0.6, 0.4, 0.02], [0.88, 0.02, 0.10]])
    return TransitionPrior.single(50 * entered / entered.sum(axis=1, keepdims=True))


def hmmer_transitions() -> TransitionPrior:
    """The protein prior of HMMER 2 and 3."""
    return TransitionPrior.single([[0.7939, 0.0278, 0.0135], [0.1551, 0.1331, ABSENT], [0.9002, ABSENT, 0.5630]])
