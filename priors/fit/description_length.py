"""Choosing the size of a mixture by minimum description length: Nguyen et al. (2013), sections 3.1 and 3.2."""

import math

import numpy as np

from priors.arrays import Floats
from priors.evaluation import background_log_likelihood
from priors.fit.design import NEGLIGIBLE_LOG, Block, Design, scaled_likelihoods
from priors.mixture import DirichletMixture


def multinomial_complexity(letters: int, observations: float) -> float:
    """In nats: (L-1)/2 ln(N/2) + ln(pi)/2 - ln Gamma(L/2), an asymptotic formula, kept from going negative."""
    nats = (letters - 1) / 2 * math.log(observations / 2) + math.log(math.pi) / 2 - math.lgamma(letters / 2)
    return max(nats, 0.0)


def mixture_complexity(components: int, letters: int, columns: int, depth: float) -> float:
    """In nats: that of the weights, plus M Dirichlets on n/M columns each, less ln M! for their order.

    One Dirichlet on n columns of mean depth c has L/2 ln n + (L-1)/2 ln(c/2) - ln Gamma(L/2) - ln(L-1)/2.
    """
    dirichlet = (
        letters / 2 * math.log(columns / components)
        + (letters - 1) / 2 * math.log(depth / 2)
        - math.lgamma(letters / 2)
        - math.log(letters - 1) / 2
    )
    # A component is never free, however few the columns.
    each = max(dirichlet - math.lgamma(components + 1) / components, letters / 2)
    return multinomial_complexity(components, columns) + components * each


def prefix_qualities(design: Design, mixture: DirichletMixture, threads: int = 1) -> Floats:
    """Delta, the description length saved in bits per residue, by the first 1, 2, ... M components."""
    table = design.log_table(mixture.alphas)

    def work(block: Block, span: slice) -> Floats:
        likelihoods, peaks = scaled_likelihoods(block, table)
        logs = np.log(np.cumsum(likelihoods * mixture.weights, axis=1)) + peaks[:, None]
        # In a deep column the first components can be too unlikely for the scaled form.
        floored = np.flatnonzero(likelihoods[:, 0] < 2 * np.exp(NEGLIGIBLE_LOG))
        logs[floored] = np.logaddexp.accumulate(block[floored] @ table + np.log(mixture.weights), axis=1)
        totals: Floats = logs.sum(axis=0)
        return totals

    columns, letters = design.counts.shape
    residues = float(design.counts.sum())
    log_likelihoods = sum(design.map(work, threads)) - columns * np.log(np.cumsum(mixture.weights))
    complexities = [
        mixture_complexity(size + 1, letters, columns, residues / columns) for size in range(table.shape[1])
    ]
    baseline = background_log_likelihood(design.counts) - multinomial_complexity(letters, residues)
    qualities: Floats = (log_likelihoods - complexities - baseline) / residues / np.log(2)
    return qualities
