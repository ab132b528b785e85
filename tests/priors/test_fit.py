import numpy as np
import pytest
from scipy.optimize import linear_sum_assignment
from scipy.special import gammaln

import priors
from priors.evaluation import Samples, gain
from priors.fit import design
from priors.fit.cost import minimise_cost, pose
from priors.fit.description_length import multinomial_complexity
from priors.fit.em import fit_mixture, fit_transitions
from priors.fit.process import fit_process
from priors.fit.process_kernels import seat
from priors.fit.sampler import slice_sample_gamma

BLOCKS9 = priors.load("blocks9")
KNOWN = priors.DirichletMixture([0.5, 0.3, 0.2], BLOCKS9.alphas[[2, 5, 1]] * [[2], [3], [4]])


def simulate(mixture, columns, depth=30, seed=0):
    random = np.random.default_rng(seed)
    components = random.choice(len(mixture.weights), columns, p=mixture.weights)
    return np.array([random.multinomial(depth, random.dirichlet(mixture.alphas[k])) for k in components], dtype=float)


COLUMNS = simulate(KNOWN, 5000)


def assert_recovered(fitted):
    assert len(fitted.weights) == len(KNOWN.weights)
    means, known_means = (mixture.alphas / mixture.concentrations[:, None] for mixture in (fitted, KNOWN))
    _, order = linear_sum_assignment(np.abs(known_means[:, None] - means).sum(axis=2))
    np.testing.assert_allclose(fitted.weights[order], KNOWN.weights, atol=0.02)
    np.testing.assert_allclose(means[order], known_means, atol=0.015)
    np.testing.assert_allclose(fitted.concentrations[order], KNOWN.concentrations, rtol=0.08)


def test_em_recovers_a_known_mixture():
    gains = []
    fitted = fit_mixture(COLUMNS, 3, progress=lambda _, value: gains.append(value))
    assert_recovered(fitted)
    assert gain(fitted, COLUMNS) == pytest.approx(gains[-1], abs=1e-5)
    assert gains[-1] > gain(KNOWN, COLUMNS)


def test_sampler_recovers_a_known_mixture_and_its_size():
    run = fit_process(COLUMNS, sweeps=60, beta=100)
    assert_recovered(run.best)
    assert run.curve.argmax() == 2
    assert run.curve[2] == run.quality
    assert 0 < gain(run.best, COLUMNS) - run.quality < 0.005  # the price of the parameters
    assert run.state.gamma < 50


def test_results_do_not_depend_on_threads_or_on_a_break(tmp_path, monkeypatch):
    monkeypatch.setattr(design, "BLOCK_COLUMNS", 100)
    columns, checkpoint, resumed_sweeps = COLUMNS[:1000], tmp_path / "checkpoint", []
    assert np.array_equal(*(fit_mixture(columns, 3, iterations=5, threads=n).alphas for n in (1, 3)))
    whole = fit_process(columns, sweeps=28, seed=5)
    fit_process(columns, sweeps=23, seed=5, threads=3, checkpoint=checkpoint)
    resumed = fit_process(columns, sweeps=28, seed=5, checkpoint=checkpoint, progress=resumed_sweeps.append)
    assert resumed_sweeps[0].sweeps == 21
    assert np.array_equal(resumed.state.seats, whole.state.seats)
    assert np.array_equal(resumed.curve, whole.curve)
    assert priors.format_prior(resumed.best) == priors.format_prior(whole.best)
    with pytest.raises(priors.PriorError, match="other columns or settings"):
        fit_process(columns, seed=6, checkpoint=checkpoint)


def test_another_file_is_not_taken_for_a_checkpoint(tmp_path):
    path = tmp_path / "notes"
    path.write_text("keep me")
    with pytest.raises(priors.PriorError, match="not a checkpoint"):
        fit_process(COLUMNS[:50], checkpoint=path)
    assert path.read_text() == "keep me"


def test_a_column_is_seated_by_table_size_times_likelihood():
    chosen = []
    for uniform in (np.arange(100) + 0.5) / 100:
        seats, sizes = np.array([0]), np.array([3.0, 0, 4])
        wants_new = seat(np.array([[1.0, 9, 0.5]]), np.array([1.0]), np.array([uniform]), seats, sizes, 0) == 0
        chosen.append(3 if wants_new else seats[0])
    assert np.bincount(chosen).tolist() == [40, 0, 40, 20]


def test_slice_sampling_follows_the_density_of_gamma():
    random, values = np.random.default_rng(0), [50.0]
    for _ in range(3000):
        values.append(slice_sample_gamma(values[-1], 200, 5000, random))
    grid = np.linspace(20, 80, 1000)
    logs = 200 * np.log(grid) + gammaln(grid) - gammaln(5000 + grid)
    density = np.exp(logs - logs.max())
    assert np.mean(values) == pytest.approx(np.average(grid, weights=density), rel=0.02)
    assert np.var(values) == pytest.approx(np.cov(grid, aweights=density), rel=0.25)


def test_complexity_of_nguyens_background_is_206_bits():
    assert round(multinomial_complexity(20, 23_903_805) / np.log(2)) == 206


def test_weighted_counts_have_the_right_likelihood():
    weighted = COLUMNS * np.random.default_rng(0).lognormal(-1, 1, COLUMNS.shape)
    prepared = design.Design(weighted)
    assert len(prepared.values) < np.count_nonzero(weighted) / 10
    log_likelihood, occupancy, _ = prepared.expectation(KNOWN.weights, KNOWN.alphas)
    assert log_likelihood == pytest.approx(KNOWN.log_likelihood(weighted).sum(), rel=1e-5)
    np.testing.assert_allclose(occupancy, KNOWN.posteriors(weighted).sum(axis=0), rtol=1e-4)


@pytest.mark.parametrize("columns", [np.eye(20)[:3] * 9, np.ones((4, 20)), np.eye(4), COLUMNS[:9] * 1e6])
def test_degenerate_columns_still_give_a_prior(columns):
    assert gain(fit_mixture(columns, 2), columns) > -0.05
    assert np.isfinite(fit_process(columns, sweeps=30).quality)


def test_transitions_are_recovered():
    alphas = np.array([[6, 0.3, 0.2], [1, 2, 0.2], [1.5, 0.2, 1]])
    counts = np.stack([simulate(priors.DirichletMixture([1], [row]), 3000) for row in alphas], axis=1)
    np.testing.assert_allclose([mixture.alphas[0] for mixture in fit_transitions(counts).mixtures], alphas, rtol=0.1)


@pytest.mark.parametrize(
    "name",
    [
        "add-one",
        "pseudocounts",
        "gribskov",
        "substitution",
        "substitution-pseudocounts",
        "karplus",
        "features",
        "blocks9",
    ],
)
def test_cost_gradients_are_right_and_lower_the_cost(name):
    start, samples = priors.load(name), Samples.of(COLUMNS[:500], 2)
    problem = pose(start, samples)
    step = 1e-4 * np.random.default_rng(0).normal(size=len(problem.start))
    rise = samples.cost(problem.build(problem.start + step)) - samples.cost(problem.build(problem.start - step))
    assert problem.gradient(problem.start) @ step / np.log(2) == pytest.approx(rise / 2, rel=1e-4)
    fitted = minimise_cost(start, COLUMNS[:500], [2], iterations=15)
    assert type(fitted) is type(start)
    assert samples.bound() < samples.cost(fitted) < samples.cost(start) - 0.005


@pytest.mark.parametrize(("name", "size"), [("pseudocounts", 0), ("substitution", 1), ("gribskov", 1)])
def test_optimisation_reaches_the_bound_where_karplus_shows_it_can(name, size):
    samples = Samples.of(COLUMNS, size)
    assert samples.cost(minimise_cost(priors.load(name), COLUMNS, [size])) == pytest.approx(samples.bound(), abs=1e-4)
