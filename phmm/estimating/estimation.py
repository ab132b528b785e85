"""Turns counts into a model's probabilities, through the priors (Haussler et al., 1993, equations 7 and 8).

An `Estimator` holds the alphabet, the background and the two priors. Match emissions and transitions are the priors'
estimates, and insert emissions stay at the background.
"""

from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from phmm.core.alphabet import PROTEIN, Alphabet
from phmm.core.model import DELETE, MATCH, Model
from phmm.errors import OptionError
from phmm.estimating.counts import Counts
from priors import AMINO_BACKGROUND, DirichletMixture, Regularizer, TransitionPrior
from priors.mixture import RoughMixture
from priors.tying import SoftlyTied

INSERT_CONFIDENCE = 100_000  # the appendix's way to hold insert states at the background


def standard_background(alphabet: Alphabet) -> NDArray[np.float64]:
    """Swiss-Prot's amino-acid frequencies, or equal ones for nucleotides."""
    return np.array(AMINO_BACKGROUND) if alphabet is PROTEIN else np.full(len(alphabet), 1 / len(alphabet))


@dataclass(frozen=True)
class Estimator:
    alphabet: Alphabet
    background: NDArray[np.float64]
    emission_prior: Regularizer
    transition_prior: TransitionPrior
    uses_context: bool = False  # whether a final model is refined by `context.py`, which suits the default priors

    def softly_tied(self) -> "Estimator":
        if not isinstance(self.emission_prior, DirichletMixture):
            raise OptionError("soft tying re-estimates a Dirichlet mixture, so the prior must be one, such as default")
        return replace(self, emission_prior=SoftlyTied(self.emission_prior))

    def roughened(self) -> "Estimator":
        """A quicker one, for the many small models that only guide an alignment."""
        prior = self.emission_prior.mixture if isinstance(self.emission_prior, SoftlyTied) else self.emission_prior
        return replace(self, emission_prior=RoughMixture(prior)) if isinstance(prior, DirichletMixture) else self

    def residue_counts(self, by_code: NDArray[np.float64]) -> NDArray[np.float64]:
        """Share out ambiguous letters among their residues. One that could be any residue says nothing."""
        informative = ~self.alphabet.meanings.all(axis=1, keepdims=True)
        return by_code @ (self.alphabet.shares(self.background) * informative)

    def match_emissions(self, by_code: NDArray[np.float64]) -> NDArray[np.float64]:
        counts = self.residue_counts(by_code)
        emissions = np.asarray(self.emission_prior.estimate(counts), np.float64)
        if emissions.shape != counts.shape or not ((emissions > 0) & (emissions < np.inf)).all():
            raise OptionError(f"the prior must turn counts of shape {counts.shape} into as many positive numbers")
        return normalised(emissions)

    def transitions(self, counts: NDArray[np.float64]) -> NDArray[np.float64]:
        transitions = np.array(self.transition_prior.estimate(counts))
        transitions[0, DELETE] = np.eye(3)[MATCH]
        transitions[-1, :, DELETE] = 0
        return normalised(transitions)

    def model(self, counts: Counts, name: str = "") -> Model:
        insert = normalised(self.residue_counts(counts.insert) + INSERT_CONFIDENCE * self.background)
        match = self.match_emissions(counts.match)
        transitions = self.transitions(counts.transitions)
        return Model(name, self.alphabet, match, insert, transitions, self.background)


def normalised(values: NDArray[np.float64]) -> NDArray[np.float64]:
    return np.asarray(values / values.sum(axis=-1, keepdims=True))
