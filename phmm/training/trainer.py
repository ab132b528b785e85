"""Trains a model by expectation maximisation (Haussler et al., 1993, section 3).

Each iteration counts how the sequences use the model, along their Viterbi paths or by Baum-Welch, and estimates a new
model from the counts. When the score stops rising, the sequences are weighted anew and surgery may change the model's
length, after which iteration goes on.
"""

from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from phmm.aligning.to_profile import accurate_paths, alignment_profile, expected_counts, likeliest_paths, tempered
from phmm.core.model import Model
from phmm.core.paths import Paths
from phmm.core.profile import Mode
from phmm.core.sequences import Sequences
from phmm.estimating.columns import fragments_of
from phmm.estimating.counts import Counts, count_paths
from phmm.estimating.estimation import Estimator
from phmm.estimating.weights import model_weights
from phmm.support.limits import check_model_length
from phmm.support.parallel import Progress, Workers
from phmm.training.annealing import noise, temperature
from phmm.training.recipe import Method, Recipe
from phmm.training.surgery import operated

_CONVERGED = 0.1  # nats a sequence, as in the appendix
_MOST_ITERATIONS = 50  # between surgeries
_MOST_SURGERIES = 10
# The likeliest model fits the many by misplacing the remote few. So a trusted alignment keeps this share of the counts.
_TRUSTED_SHARE = 0.5


class Run(NamedTuple):
    nats: float  # the mean score of a sequence
    model: Model
    paths: Paths
    curve: list[float]  # that score at each iteration


def decode(model: Model, sequences: Sequences, recipe: Recipe, workers: Workers) -> tuple[NDArray[np.float64], Paths]:
    """Scores in nats, and paths: the likeliest ones in Viterbi training, and otherwise the most accurate."""
    align = likeliest_paths if recipe.method is Method.VITERBI else accurate_paths
    return align(alignment_profile(model, recipe.mode), sequences, workers)


@dataclass
class Trainer:
    """One run from one start."""

    sequences: Sequences
    recipe: Recipe
    estimator: Estimator
    rng: np.random.Generator
    workers: Workers
    progress: Progress
    curve: list[float] = field(default_factory=list, init=False)

    def run(self, start: Model | Paths | None) -> Run:
        """Surgery goes on until it has nothing to change, or comes back to a length that it has had.

        Paths are a start that is trusted.
        """
        weights = np.ones(len(self.sequences))
        lengths = set()
        trusted = None
        if isinstance(start, Paths):
            trusted = self._count(start, self._weights(start) * len(self.sequences) / len(start.sequences))
            model = self._estimate(trusted)
        else:
            model = start or self._start()
        if start and self.recipe.weights:  # or the commonest subfamily would pull a good start its own way
            weights = self._weights(decode(model, self.sequences, self.recipe, self.workers)[1])
        operates = trusted is None if self.recipe.surgery is None else self.recipe.surgery
        for surgeries in range(_MOST_SURGERIES + 1):
            model = self._converged(model, weights, trusted)
            nats, paths = decode(model, self.sequences, self.recipe, self.workers)
            weights = self._weights(paths)
            may_operate = operates and surgeries < _MOST_SURGERIES and len(model) not in lengths
            lengths.add(len(model))
            altered = operated(paths, weights, grow_ends=True) if may_operate else None
            if not altered and (surgeries or start or not self.recipe.weights):
                break
            counts = self._count(altered or paths, weights)
            model = self._estimate(counts)
            if trusted:
                trusted = counts
        return Run(float(nats.mean()), model, paths, self.curve)

    def _weights(self, paths: Paths) -> NDArray[np.float64]:
        return model_weights(paths, self.estimator.alphabet) if self.recipe.weights else np.ones(len(paths.sequences))

    def _start(self) -> Model:
        lengths = self.sequences.lengths
        if self.recipe.flat_start or self.recipe.length:
            nodes = self.recipe.length or round(float(lengths.mean()))
            check_model_length(nodes)
            return self.estimator.model(noise(self.estimator, nodes, self.rng))
        typical = np.argsort(np.abs(lengths - np.median(lengths)), kind="stable")[: max(1, len(lengths) // 10)]
        seed = self.sequences.take(self.rng.choice(typical, 1))
        return self.estimator.model(count_paths(Paths.of_one(seed), np.ones(1)))

    def _converged(self, model: Model, weights: NDArray[np.float64], trusted: Counts | None) -> Model:
        previous = -np.inf
        for iteration in range(_MOST_ITERATIONS):
            profile = alignment_profile(model, self.recipe.mode)
            if self.recipe.method is Method.VITERBI:
                nats, paths = likeliest_paths(profile, self.sequences, self.workers)
                counts = self._count(paths, weights)
            else:
                nats, counts = expected_counts(profile, self.sequences, weights, self.workers)
            if trusted:
                counts = counts.scaled(1 - _TRUSTED_SHARE) + trusted.scaled(_TRUSTED_SHARE)
            if heat := temperature(self.recipe.noise, iteration):
                counts += noise(self.estimator, len(model), self.rng).scaled(heat)
            model = self._estimate(counts)
            self.curve.append(float(np.average(nats, weights=weights)))
            self.progress("iterations", len(self.curve), None)
            if not heat and abs(self.curve[-1] - previous) < _CONVERGED:
                break
            previous = self.curve[-1]
        return model

    def _count(self, paths: Paths, weights: NDArray[np.float64]) -> Counts:
        return count_paths(paths, weights, self.recipe.mode is Mode.LOCAL and fragments_of(paths))

    def _estimate(self, counts: Counts) -> Model:
        return self.estimator.model(tempered(counts, len(self.sequences)) if self.recipe.tempered else counts)
