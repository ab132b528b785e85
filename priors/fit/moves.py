"""Merging and splitting components: the large steps that neither EM nor Gibbs sampling takes by itself."""

from collections.abc import Iterator

import numpy as np
from scipy.special import gammaln

from priors.arrays import Floats
from priors.mixture import DirichletMixture


def mergers(mixture: DirichletMixture, pairs: int = 3) -> Iterator[DirichletMixture]:
    """The mixture with two components made one, for the few pairs where that should lose least.

    The loss is judged by the Bhattacharyya distance of the two densities, times the harmonic mean of their weights.
    """

    def log_beta(alphas: Floats) -> Floats:
        logs: Floats = gammaln(alphas).sum(axis=1) - gammaln(alphas.sum(axis=1))
        return logs

    weights, alphas = mixture.weights, mixture.alphas
    first, second = np.triu_indices(len(weights), 1)
    own = log_beta(alphas)
    distances = (own[first] + own[second]) / 2 - log_beta((alphas[first] + alphas[second]) / 2)
    for pair in np.argsort(distances / (1 / weights[first] + 1 / weights[second]))[:pairs]:
        both = [first[pair], second[pair]]
        merged_weights = np.append(np.delete(weights, both), weights[both].sum())
        merged_alphas = np.vstack([np.delete(alphas, both, axis=0), np.average(alphas[both], 0, weights[both])])
        order = np.argsort(-merged_weights, kind="stable")
        yield DirichletMixture(merged_weights[order], merged_alphas[order])


def split(mixture: DirichletMixture, random: np.random.Generator) -> DirichletMixture:
    """The mixture with one component, drawn by weight, made two that lean in opposite random directions."""
    chosen = random.choice(len(mixture.weights), p=mixture.weights)
    lean = np.exp(random.normal(0, 0.4, mixture.size) + random.normal(0, 0.4))
    weights = np.append(np.delete(mixture.weights, chosen), [mixture.weights[chosen] / 2] * 2)
    halves = mixture.alphas[chosen] * np.array([lean, 1 / lean])
    return DirichletMixture(weights, np.vstack([np.delete(mixture.alphas, chosen, axis=0), halves]))
