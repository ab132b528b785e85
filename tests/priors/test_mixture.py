import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from scipy.special import gammaln, logsumexp

import priors
from priors.describe import describe, signature
from priors.evidence import log_gamma

HERE = Path(__file__).parent


def isoleucines(numbers):
    return np.outer(numbers, np.eye(20)[priors.AMINO_ACIDS.index("I")])


def test_posteriors_are_sjolanders_table_3():
    table = np.loadtxt(HERE / "sjolander-table-3.tsv")
    assert np.array_equal(priors.load("blocks9").posteriors(isoleucines(table[:, 0])).round(4), table[:, 1:])


@pytest.mark.parametrize(("name", "column"), [("add-one", 2), ("add-share", 3), ("blocks9", 4)])
def test_estimates_are_sjolanders_tables_4_to_7(name, column):
    printed = np.loadtxt(HERE / "sjolander-tables-4-7.tsv", usecols=column).reshape(4, 20)
    assert np.array_equal(priors.load(name).estimate(isoleucines([1, 3, 5, 10])).round(6), printed)


def test_log_gamma_agrees_with_scipy():
    x = np.geomspace(1e-100, 1e14, 5000)
    np.testing.assert_allclose(log_gamma(x), gammaln(x), rtol=1e-12, atol=1e-12)


@pytest.mark.parametrize("smallest", [1e-20, 1e-9, 1e-4, 3.0])
@pytest.mark.parametrize("depth", [0, 1e-5, 1, 30, 2000, 1e5])
def test_likelihood_and_estimate_follow_the_formulas(smallest, depth):
    random = np.random.default_rng(1)
    alphas = np.exp(random.uniform(np.log(smallest), np.log(100), (7, 20)))
    mixture = priors.DirichletMixture(random.random(7), alphas)
    counts = depth * random.dirichlet(np.full(20, 0.2), 40)
    posterior = counts[:, None] + alphas
    joint = (gammaln(posterior) - gammaln(alphas)).sum(axis=2) - gammaln(posterior.sum(axis=2))
    joint += gammaln(alphas.sum(axis=1)) + np.log(mixture.weights)
    total = logsumexp(joint, axis=1)
    means = posterior / posterior.sum(axis=2, keepdims=True)
    np.testing.assert_allclose(mixture.log_likelihood(counts), total, atol=5e-6, rtol=0)
    expected = np.einsum("nm,nmk->nk", np.exp(joint - total[:, None]), means)
    np.testing.assert_allclose(mixture.estimate(counts), expected, rtol=5e-6)


@pytest.mark.parametrize(("weights", "alphas"), [([1, 1], [[1, 1]]), ([1], [[1, 0]]), ([-1], [[1, 1]]), ([], [])])
def test_bad_parameters_are_refused(weights, alphas):
    with pytest.raises(priors.PriorError):
        priors.DirichletMixture(weights, alphas)


def test_signature_uses_nguyens_symbols_and_order():
    ratios = dict(zip("RKQEDNHWFY", [4.1, 4, 2, 1.4, 0.5, 0.25, 0.07, 1 / 16, 2.1, 1.5], strict=True))
    frequencies = np.array([ratios.get(letter, 1) for letter in priors.AMINO_ACIDS]) / 32
    assert signature(frequencies, np.full(20, 1 / 32)) == "Rk+ .--=f+" + " " * 10


def test_description_lists_components_by_weight():
    lines = describe(priors.load("blocks9")).splitlines()
    assert len(lines) == 10
    assert lines[1].split()[:3] == ["1", "23.46", "0.1"]


def test_paper_transitions_are_the_prior_model_times_50():
    counts = np.zeros((2, 3, 3))
    counts[1, 0, 2] = 50
    estimate = priors.load_transitions("paper").estimate(counts)
    np.testing.assert_allclose(estimate[0], [[0.96, 0.02, 0.02], [0.59, 0.39, 0.02], [0.88, 0.02, 0.10]], atol=0.003)
    np.testing.assert_allclose(estimate[1, 0], [0.48, 0.01, 0.51])


@pytest.mark.parametrize("name", ["default", "paper", "hmmer"])
def test_transitions_are_positive_and_follow_deep_counts(name):
    counts = np.multiply.outer([0, 0.3, 1e9], [[8, 1, 1], [5, 5, 0], [3, 0, 7]])
    estimate = priors.load_transitions(name).estimate(counts)
    assert estimate.min() > 0
    np.testing.assert_allclose(estimate.sum(axis=2), 1)
    np.testing.assert_allclose(estimate[2], counts[2] / 1e10, atol=1e-6)


def test_estimating_imports_nothing_slow_and_never_phmm():
    code = (
        "import sys, priors; priors.load('default').estimate([[1] * 20]); priors.load_transitions();"
        "print([name for name in ('scipy', 'numba', 'phmm') if name in sys.modules])"
    )
    result = subprocess.run([sys.executable, "-c", code], cwd=HERE.parent.parent, capture_output=True, text=True)
    assert result.stdout == "[]\n"
