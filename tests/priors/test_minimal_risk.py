"""Wu's weights against a direct minimisation of the risk, summed over every possible sample."""

from itertools import product

import numpy as np
import pytest
from scipy.optimize import minimize_scalar
from scipy.stats import multinomial

import priors

BACKGROUND = np.array([0.1, 0.2, 0.3, 0.4])
TRUTH = np.array([0.5, 0.25, 0.15, 0.1])
MATRIX = np.array([[0.6, 0.2, 0.1, 0.1], [0.2, 0.5, 0.2, 0.1], [0.15, 0.1, 0.4, 0.1], [0.05, 0.2, 0.3, 0.7]])


def least_risk(loss, matrix, depth, largest):
    samples = np.array([(*c, depth - sum(c)) for c in product(range(depth + 1), repeat=3) if sum(c) <= depth])
    chances, observed = multinomial.pmf(samples, depth, TRUTH), samples / depth
    pseudo = BACKGROUND if matrix is None else observed @ matrix.T

    def risk(beta):
        return chances @ loss((1 - beta) * observed + beta * pseudo).sum(axis=1)

    return minimize_scalar(risk, bounds=(1e-6, largest), options={"xatol": 1e-9}).x


@pytest.mark.parametrize("depth", [1, 2, 5, 20])
@pytest.mark.parametrize("matrix", [None, MATRIX], ids=["background", "substitution"])
def test_closed_form_minimises_squared_error(matrix, depth):
    weight = priors.SquaredErrorRisk(BACKGROUND, matrix).optimal_weight(TRUTH[None], TRUTH[None], np.array([depth]))
    assert weight[0] == pytest.approx(least_risk(lambda p: (p - TRUTH) ** 2, matrix, depth, 5), rel=1e-6)


def test_series_nearly_minimises_relative_entropy():
    weight = priors.RelativeEntropyRisk(BACKGROUND).optimal_weight(TRUTH[None], TRUTH[None], np.array([40]))
    assert weight[0] == pytest.approx(least_risk(lambda p: p * np.log(p / TRUTH), None, 40, 1), rel=0.03)


def test_relative_entropy_weight_minimises_equation_43():
    observed, n, p = np.array([0.6, 0.2, 0.2, 0.0]), 15, TRUTH
    beta = np.linspace(1e-3, 1, 20000)[:, None]
    own = 1 - beta + beta * MATRIX.diagonal()
    mean = own * p + beta * ((MATRIX - np.diag(MATRIX.diagonal())) @ observed)
    risk = mean * np.log(mean / p) + own**2 * p * (1 - p) / (2 * n * mean)
    risk -= own**3 * p * (1 - p) * (1 - 2 * p) / (6 * n**2 * mean**2)
    risk += own**4 * p * (1 - p) * (1 + 3 * (n - 2) * p * (1 - p)) / (12 * n**3 * mean**3)
    weight = priors.RelativeEntropyRisk(BACKGROUND, MATRIX).optimal_weight(p[None], observed[None], np.array([n]))
    assert weight[0] == pytest.approx(beta[risk.sum(axis=1).argmin(), 0], abs=2e-4)


def test_estimate_plugs_in_the_square_root_estimate():
    counts = np.array([6.0, 2, 1, 0])
    start = (counts + 3 * BACKGROUND) / 12
    beta = (1 - start @ start) / (1 - start @ start + 9 * ((start - BACKGROUND) ** 2).sum())
    estimate = priors.SquaredErrorRisk(BACKGROUND).estimate([counts])[0]
    np.testing.assert_allclose(estimate, (1 - beta) * counts / 9 + beta * BACKGROUND)


def test_a_weight_above_one_is_used_and_leaves_probabilities_positive():
    prior, counts = priors.load("minimal-risk:matrix=pam30"), np.ones((1, 20)) - np.eye(20)[:1]
    assert prior.weight(counts)[0] > 1
    assert prior.estimate(counts).min() > 0
