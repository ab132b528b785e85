"""Expectation maximisation from unaligned sequences (Haussler et al., 1993, section 3)."""

import dataclasses
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from phmm.limits import check_model_length
from phmm.model import Model
from phmm.parallel import Progress, Workers
from phmm.paths import Paths
from phmm.profile import Mode
from phmm.sequences import Sequences
from phmm.training.aligning import accurate_paths, alignment_profile, expected_counts, likeliest_paths
from phmm.training.annealing import noise, temperature
from phmm.training.building import fragments_of, search_model
from phmm.training.counts import Counts, count_paths
from phmm.training.estimation import Estimator
from phmm.training.recipe import Method, Recipe
from phmm.training.surgery import operated
from phmm.training.weights import position_weights

_CONVERGED = 0.1  # nats a sequence, as in the appendix
_MOST_ITERATIONS = 50
_MOST_SURGERIES = 10
_EMISSION_DEPTH, _TRANSITION_DEPTH = 12, 50  # sequences' worth of counts, when tempered


class Trained(NamedTuple):
    model: Model
    paths: Paths
    curve: list[float]  # the mean log odds of a sequence at each iteration, in nats


@dataclass
class Trainer:
    """One run from one start."""

    sequences: Sequences
    recipe: Recipe
    estimator: Estimator
    rng: np.random.Generator
    workers: Workers
    progress: Progress
    curve: list[float] = field(default_factory=list)

    def run(self, start: Model | None) -> tuple[float, Trained]:
        """The mean score of a sequence, and what was learned."""
        model, weights = start or self._start(), np.ones(len(self.sequences))
        for surgeries in range(_MOST_SURGERIES + 1):
            model = self._converged(model, weights)
            nats, paths = self._paths(model)
            if self.recipe.weights:
                weights = position_weights(paths, model.alphabet)
            may_operate = self.recipe.surgery and surgeries < _MOST_SURGERIES
            altered = operated(paths, weights, grow_ends=True) if may_operate else None
            if not altered and (surgeries or not self.recipe.weights):
                break
            model = self._estimate(self._count(altered or paths, weights))
        return float(nats.mean()), Trained(model, paths, self.curve)

    def _start(self) -> Model:
        lengths = self.sequences.lengths
        if self.recipe.flat_start or self.recipe.length:
            nodes = self.recipe.length or round(float(lengths.mean()))
            check_model_length(nodes)
            return self.estimator.model(noise(self.estimator, nodes, self.rng))
        typical = np.argsort(np.abs(lengths - np.median(lengths)), kind="stable")[: max(1, len(lengths) // 10)]
        seed = self.sequences.take(self.rng.choice(typical, 1))
        nodes = len(seed.residues)
        check_model_length(nodes)
        return self.estimator.model(
            count_paths(Paths(seed, nodes, np.arange(1, 2 * nodes, 2, dtype=np.int32)), np.ones(1))
        )

    def _converged(self, model: Model, weights: NDArray[np.float64]) -> Model:
        previous = -np.inf
        for iteration in range(_MOST_ITERATIONS):
            profile = alignment_profile(model, self.recipe.mode)
            if self.recipe.method is Method.VITERBI:
                nats, paths = likeliest_paths(profile, self.sequences, self.workers)
                counts = self._count(paths, weights)
            else:
                nats, counts = expected_counts(profile, self.sequences, weights, self.workers)
            if heat := temperature(self.recipe.noise, iteration):
                counts += noise(self.estimator, len(model), self.rng).scaled(heat)
            model = self._estimate(counts)
            self.curve.append(float(np.average(nats, weights=weights)))
            self.progress("iterations", len(self.curve), None)
            if not heat and abs(self.curve[-1] - previous) < _CONVERGED:
                break
            previous = self.curve[-1]
        return model

    def _paths(self, model: Model) -> tuple[NDArray[np.float64], Paths]:
        align = likeliest_paths if self.recipe.method is Method.VITERBI else accurate_paths
        return align(alignment_profile(model, self.recipe.mode), self.sequences, self.workers)

    def _count(self, paths: Paths, weights: NDArray[np.float64]) -> Counts:
        return count_paths(paths, weights, self.recipe.mode is Mode.LOCAL and fragments_of(paths))

    def _estimate(self, counts: Counts) -> Model:
        if self.recipe.tempered:
            depth = len(self.sequences)
            counts = counts.scaled(min(1, _EMISSION_DEPTH / depth), min(1, _TRANSITION_DEPTH / depth))
        return self.estimator.model(counts)


def train_family(
    sequences: Sequences,
    recipe: Recipe,
    estimator: Estimator,
    start: Model | None,
    seed: int,
    workers: Workers,
    progress: Progress,
) -> Trained:
    """The best of the recipe's restarts. No sequence may be empty."""
    rngs = np.random.default_rng(seed).spawn(recipe.restarts)
    runs = (Trainer(sequences, recipe, estimator, rng, workers, progress).run(start) for rng in rngs)
    _, best = max(runs, key=lambda run: run[0])
    if recipe.tempered or recipe.effective_count:
        return best._replace(model=search_model(best.paths, estimator, "", recipe.weights, recipe.effective_count))
    depth = len(sequences)
    return best._replace(model=dataclasses.replace(best.model, sequence_count=depth, effective_count=depth))
