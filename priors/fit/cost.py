"""Optimising a regularizer for encoding cost: Karplus (1995), section 4.

Karplus iterates Newton's method on one parameter at a time. This uses L-BFGS on the same cost, with exact gradients,
and on logarithms of the parameters that must stay positive.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from itertools import count

import numpy as np
from numpy.typing import ArrayLike
from scipy.optimize import OptimizeResult, minimize

from priors.arrays import Floats, frequencies, softmax
from priors.errors import PriorError
from priors.evaluation import Samples
from priors.fit.design import Design
from priors.karplus import AverageScore, FeatureAlphabets, Pseudocounts, Substitution, ZeroOffset
from priors.mixture import DirichletMixture
from priors.regularizer import Regularizer

LOG_LIMIT = 16.0  # parameters stay within about 1e-7 to 1e7


@dataclass(frozen=True)
class Problem:
    """A family of regularizers as a vector of free parameters."""

    start: Floats
    build: Callable[[Floats], Regularizer]
    gradient: Callable[[Floats], Floats]  # of the cost in nats


def minimise_cost(
    start: Regularizer,
    counts: ArrayLike,
    sizes: Sequence[int] = (0, 1, 2, 3),
    *,
    iterations: int = 300,
    progress: Callable[[int, float], None] | None = None,
) -> Regularizer:
    """The regularizer of the same form as `start` with the least mean encoding cost over the sample sizes.

    `progress` is told each iteration and its cost in bits per residue.
    """
    if not sizes:
        raise PriorError("give at least one sample size")
    parts = [Samples.of(counts, size) for size in sizes]
    samples = Samples(np.vstack([p.counts for p in parts]), np.vstack([p.targets for p in parts]) / len(parts))
    problem, steps = pose(start, samples), count(1)

    def report(intermediate_result: OptimizeResult) -> None:
        if progress:
            progress(next(steps), intermediate_result.fun)

    result = minimize(
        lambda free: (samples.cost(problem.build(free)), problem.gradient(free) / np.log(2)),
        np.clip(problem.start, -LOG_LIMIT, LOG_LIMIT),
        jac=True,
        method="L-BFGS-B",
        bounds=[(-LOG_LIMIT, LOG_LIMIT)] * len(problem.start),
        options={"maxiter": iterations, "ftol": 1e-12, "gtol": 1e-8},
        callback=report,
    )
    return problem.build(result.x)


def pose(start: Regularizer, samples: Samples) -> Problem:
    """The free parameters of `start`, and the gradient of its cost on `samples`."""
    match start:
        case ZeroOffset():
            return _additive(np.array([start.offset]), lambda z: ZeroOffset(z[0], start.size), samples)
        case Pseudocounts():
            return _additive(start.pseudocounts, Pseudocounts, samples)
        case AverageScore():
            return _average_score(start, samples)
        case Substitution():
            return _substitution(start, samples)
        case FeatureAlphabets():
            return _features(start, samples)
        case DirichletMixture():
            return _mixture(start, samples)
    raise PriorError(
        "only zero offsets, pseudocounts, average scores, substitution matrices, feature alphabets "
        "and mixtures can be optimised for encoding cost"
    )


def _by_log_posterior(prior: Regularizer, samples: Samples) -> Floats:
    """The derivative of the cost by ln X_s(i), the logarithm of each posterior count."""
    slopes: Floats = samples.targets.sum(axis=1, keepdims=True) * prior.estimate(samples.counts) - samples.targets
    return slopes


def _additive(start: Floats, kind: Callable[[Floats], Regularizer], samples: Samples) -> Problem:
    def gradient(free: Floats) -> Floats:
        added = np.exp(free)
        slopes = _by_log_posterior(kind(added), samples) * added / (samples.counts + added)
        by_parameter: Floats = slopes.reshape(-1, len(free)).sum(axis=0)
        return by_parameter

    return Problem(np.log(start), lambda free: kind(np.exp(free)), gradient)


def _average_score(start: AverageScore, samples: Samples) -> Problem:
    observed = frequencies(samples.counts, empty=0.0)

    def build(free: Floats) -> AverageScore:
        return AverageScore(free.reshape(start.scores.shape))

    return Problem(
        start.scores.ravel(), build, lambda free: (_by_log_posterior(build(free), samples).T @ observed).ravel()
    )


def _substitution(start: Substitution, samples: Samples) -> Problem:
    """The pseudocounts, if any, are a last column of the matrix, which a count of 1 multiplies."""
    matrix, inputs = start.matrix, start.sample(samples.counts)
    if start.pseudocounts is not None:
        matrix, inputs = np.column_stack([matrix, start.pseudocounts]), np.column_stack([inputs, np.ones(len(inputs))])

    def build(free: Floats) -> Substitution:
        values = np.exp(free).reshape(matrix.shape)
        return Substitution(
            values[:, : start.size], None if start.pseudocounts is None else values[:, -1], start.scaled
        )

    def gradient(free: Floats) -> Floats:
        prior = build(free)
        slopes = _by_log_posterior(prior, samples) / prior.posterior_counts(samples.counts)
        return (slopes.T @ inputs).ravel() * np.exp(free)

    # An entry of zero could never grow on the log scale.
    return Problem(np.log(np.maximum(matrix, 1e-4 * matrix.mean())).ravel(), build, gradient)


def _features(start: FeatureAlphabets, samples: Samples) -> Problem:
    def build(free: Floats) -> FeatureAlphabets:
        return FeatureAlphabets(start.alphabets, np.exp(free))

    def gradient(free: Floats) -> Floats:
        prior = build(free)
        slopes: Floats = (_by_log_posterior(prior, samples) / prior.factors(samples.counts)).sum(axis=(1, 2))
        return slopes * prior.offsets

    return Problem(np.log(start.offsets), build, gradient)


def _mixture(start: DirichletMixture, samples: Samples) -> Problem:
    """P(i | s) = P(s + i) / P(s), so the cost is a log likelihood in which some columns count negatively."""
    extended = (samples.counts[:, None, :] + np.eye(start.size)).reshape(-1, start.size)
    columns, index = np.unique(np.vstack([extended, samples.counts]).astype(np.uint8), axis=0, return_inverse=True)
    copies = np.bincount(index.ravel(), np.append(-samples.targets.ravel(), samples.targets.sum(axis=1)))
    design, components = Design(columns.astype(np.float64)), len(start.weights)

    def build(free: Floats) -> DirichletMixture:
        return DirichletMixture(softmax(free[:components]), np.exp(free[components:]).reshape(components, -1))

    def gradient(free: Floats) -> Floats:
        mixture = build(free)
        _, occupancy, statistics = design.expectation(mixture.weights, mixture.alphas, copies.astype(np.float64))
        slopes = design.slopes(statistics, mixture.alphas)
        return np.append(occupancy, mixture.alphas * (slopes[:, :-1] + slopes[:, -1:]))

    return Problem(np.log(np.append(start.weights, start.alphas)), build, gradient)
