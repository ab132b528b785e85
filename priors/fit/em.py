"""Maximum-likelihood Dirichlet mixtures by expectation maximisation: Sjölander et al. (1996), section 3.3."""

from collections.abc import Callable

import numpy as np
from numpy.typing import ArrayLike

from priors.arrays import Floats, normalised
from priors.errors import PriorError
from priors.evaluation import background_log_likelihood, observed_columns
from priors.fit.design import Design
from priors.fit.moves import mergers, split
from priors.mixture import DirichletMixture
from priors.transitions import STATES, TransitionPrior

SMALLEST_ALPHA, LARGEST_ALPHA = 1e-4, 1e4
SMALLEST_WEIGHT = 1e-9
STARTING_CONCENTRATION = 8.0
STRIDE_GROWTH = 1.3
TRIAL_ROUNDS, TRIAL_ITERATIONS, TRIAL_COLUMNS = 6, 12, 4000


def fit_mixture(
    counts: ArrayLike,
    start: int | DirichletMixture,
    *,
    iterations: int = 300,
    tolerance: float = 1e-7,
    seed: int = 0,
    threads: int = 1,
    progress: Callable[[int, float], None] | None = None,
) -> DirichletMixture:
    """Fit a mixture to (n, K) column counts, from a number of components or from another mixture.

    It stops once a plain step gains less than `tolerance` bits per residue. `progress` is told each iteration and
    the gain over background so far.
    """
    columns = observed_columns(counts)
    mixture = start if isinstance(start, DirichletMixture) else _best_start(columns, start, seed)
    if mixture.size != columns.shape[1]:
        raise PriorError(f"the starting mixture has {mixture.size} letters, but the columns have {columns.shape[1]}")
    design, baseline = Design(columns), background_log_likelihood(columns)
    plain, best, stride = mixture, -np.inf, 1.0
    for iteration in range(1, iterations + 1):
        log_likelihood, occupancy, statistics = design.expectation(mixture.weights, mixture.alphas, threads=threads)
        gain = (log_likelihood - baseline) / columns.sum() / np.log(2)
        if progress:
            progress(iteration, max(gain, best))
        if gain < best + tolerance:
            if stride == 1:
                break
            mixture, stride = plain, 1.0
            continue
        plain = _bounded(occupancy / len(columns), _maximise(design, statistics, mixture.alphas))
        # Over-relaxation: go further along EM's step for as long as that pays.
        best, stride = gain, stride * STRIDE_GROWTH
        mixture = _bounded(
            _beyond(mixture.weights, plain.weights, stride), _beyond(mixture.alphas, plain.alphas, stride)
        )
    return plain


def fit_transitions(counts: Floats, components: int = 1, *, iterations: int = 300, seed: int = 0) -> TransitionPrior:
    """Fit a mixture for each kind of state to (n, 3, 3) counts indexed [node, from, to]."""
    for index, state in enumerate(STATES):
        if not counts[:, index].any():
            raise PriorError(f"no sequence passes through any {state} state, so its transitions cannot be fitted")
    return TransitionPrior(
        *(fit_mixture(counts[:, row], components, iterations=iterations, seed=seed) for row in range(3))
    )


def _best_start(columns: Floats, components: int, seed: int) -> DirichletMixture:
    """EM stops at the nearest optimum, so first try brief runs on a sample: fresh starts, and a merge with a split."""
    if not 1 <= components <= len(columns):
        raise PriorError(f"cannot fit {components} components to {len(columns)} columns")
    random = np.random.default_rng(seed)
    sample = columns[random.permutation(len(columns))[: max(TRIAL_COLUMNS, 100 * components)]]
    starts = [_random_start(sample, components, random) for _ in range(3)]
    for _ in range(TRIAL_ROUNDS):
        trials = (fit_mixture(sample, start, iterations=TRIAL_ITERATIONS) for start in starts)
        best = max(trials, key=lambda trial: trial.log_likelihood(sample).sum())
        starts = [best, *(split(merged, random) for merged in mergers(best))]
    return best


def _random_start(columns: Floats, components: int, random: np.random.Generator) -> DirichletMixture:
    """Centre the components on random columns, each likely to be far from those before it, as k-means++ does."""
    background = normalised(columns.sum(axis=0) + 1)
    roots = np.sqrt(normalised(columns + background))
    distances = np.full(len(columns), 2.0)
    centres = []
    for _ in range(components):
        centre = roots[random.choice(len(columns), p=normalised(distances))]
        distances = np.clip(1 - roots @ centre, 1e-12, distances)
        centres.append(0.8 * centre**2 + 0.2 * background)
    spread = random.lognormal(0, 0.5, (components, 1))
    return _bounded(np.ones(components), STARTING_CONCENTRATION * spread * np.array(centres))


def _bounded(weights: Floats, alphas: Floats) -> DirichletMixture:
    return DirichletMixture(np.maximum(weights, SMALLEST_WEIGHT), np.clip(alphas, SMALLEST_ALPHA, LARGEST_ALPHA))


def _beyond(old: Floats, new: Floats, stride: float) -> Floats:
    return new * np.exp(np.clip((stride - 1) * np.log(new / old), -1, 1))


def _maximise(design: Design, statistics: Floats, alphas: Floats) -> Floats:
    """For each component the better of a fixed-point step, which is safe, and a Newton step, which is fast.

    Both are from Minka (2000). The Hessian is a diagonal plus a constant, so it inverts in closed form.
    """
    slopes = design.slopes(statistics, alphas)
    own, shared = slopes[:, :-1], np.minimum(slopes[:, -1:], -1e-300)
    fixed_point = np.clip(alphas * own / -shared, SMALLEST_ALPHA, LARGEST_ALPHA)

    nudge = 1e-4
    change = (design.slopes(statistics, alphas * (1 + nudge)) - slopes) / nudge
    diagonal, constant = change[:, :-1] / alphas, change[:, -1:] / alphas.sum(axis=1, keepdims=True)
    gradient = own + shared
    free = (fixed_point > SMALLEST_ALPHA) & (diagonal < 0)
    with np.errstate(all="ignore"):
        inverse = np.where(free, 1 / diagonal, 0)
        common = (gradient * inverse).sum(axis=1, keepdims=True) / (1 / constant + inverse.sum(axis=1, keepdims=True))
        step = np.nan_to_num((common - gradient) * inverse / alphas)
    step /= np.maximum(np.abs(step).max(axis=1, keepdims=True), 1)
    newton = np.where(free, np.clip(alphas * np.exp(step), SMALLEST_ALPHA, LARGEST_ALPHA), fixed_point)

    advantage = (statistics * (design.log_table(newton) - design.log_table(fixed_point))).sum(axis=0)
    return np.where(advantage[:, None] > 0, newton, fixed_point)
