import doctest

import numpy as np
import pytest

import priors
from priors.matrices import joint_from_scores
from priors.registry import FEATURE_SETS, METHODS

SPECS = [
    *METHODS,
    *(f"features:set={name}" for name in FEATURE_SETS),
    *(
        f"minimal-risk:loss={loss},matrix={matrix}"
        for loss in ("squared", "entropy")
        for matrix in ("background", "blosum30", "blosum62", "blosum100")
    ),
    *(f"{rule}:matrix=background" for rule in ("constant", "square-root", "step")),
]
DNA = np.array([0.3, 0.2, 0.2, 0.3])
Q = priors.AMINO_BACKGROUND


def column(**counts):
    return np.array([[counts.get(letter, 0.0) for letter in priors.AMINO_ACIDS]])


def assert_proportional(estimate, posterior_counts):
    np.testing.assert_allclose(estimate.ravel(), posterior_counts.ravel() / posterior_counts.sum(), rtol=1e-9)


@pytest.mark.parametrize("spec", SPECS)
def test_every_method_is_positive_normalised_and_batched(spec):
    shapes = np.vstack([np.eye(20), np.ones(20), np.random.default_rng(0).dirichlet(np.full(20, 0.1), 9)])
    counts = np.vstack([shapes * depth for depth in (0, 1e-320, 1e-8, 0.4, 1, 7.5, 1e4, 1e15, 1e307)])
    prior, before = priors.load(spec), counts.copy()
    with np.errstate(over="raise", invalid="raise", divide="raise"):
        estimate = prior.estimate(counts)
    assert estimate.min() > 0
    assert np.array_equal(counts, before)
    np.testing.assert_allclose(estimate.sum(axis=1), 1, rtol=1e-12)
    np.testing.assert_allclose(prior.estimate(counts[175:176]), estimate[175:176], rtol=1e-6)
    assert prior.estimate(np.zeros((0, 20))).shape == (0, 20)
    assert prior.estimate(column(W=5)).argmax() == priors.AMINO_ACIDS.index("W")


@pytest.mark.parametrize("counts", [[[-1] + [0] * 19], [[np.nan] * 20], [[np.inf] * 20], [[1] * 4], [1] * 20])
@pytest.mark.parametrize("name", ["default", "karplus", "minimal-risk"])
def test_bad_counts_are_refused(name, counts):
    with pytest.raises(priors.PriorError, match="counts must"):
        priors.load(name).estimate(counts)


def test_karplus_formulas():
    counts, matrix = column(I=2.5, V=1), priors.load_matrix("blosum62")
    substituted = counts @ matrix.T
    for spec, expected in {
        "zero-offset:offset=0.3": counts + 0.3,
        "pseudocounts:weight=20": counts + 20 * Q,
        "gribskov": Q * np.exp(counts @ np.log(matrix / Q[:, None]).T / 3.5),
        "substitution": substituted,
        "substitution-pseudocounts:weight=2": substituted + 2 * Q,
        "substitution-scaled:weight=2": substituted + 2 * Q + 3.5 * counts,
    }.items():
        assert_proportional(priors.load(spec).estimate(counts), expected)
    assert_proportional(priors.load("substitution").estimate(column()), matrix.sum(axis=1))


def test_table_6_6_is_the_right_way_round():
    estimate = dict(zip(priors.AMINO_ACIDS, priors.load("karplus").estimate(column(C=2))[0], strict=True))
    assert estimate["A"] / estimate["C"] == pytest.approx((0.0296 + 2 * 0.0638) / (4 + 0.0089 + 2 * 0.1955))


def test_feature_alphabets_multiply_their_counts():
    estimate = priors.load("features:set=smith").estimate(column(K=2, D=1))[0]
    estimate = dict(zip(priors.AMINO_ACIDS, estimate, strict=True))
    arginine, proline = 0.168058 * 2.764163 * 5.06293, 0.168058 * 0.764163 * 2.06293
    assert estimate["R"] / estimate["P"] == pytest.approx(arginine / proline)


@pytest.mark.parametrize(("rule", "pseudocounts"), [("constant", 50), ("square-root", 3), ("step", 10)])
def test_wus_simple_rules(rule, pseudocounts):
    counts = column(I=6, V=3)
    assert_proportional(priors.load(f"{rule}:matrix=background").estimate(counts), counts + pseudocounts * Q)
    substitutes = counts @ priors.load_matrix("blosum62").T / 9
    assert_proportional(priors.load(rule).estimate(counts), counts + pseudocounts * substitutes)


@pytest.mark.parametrize("name", ["default", "add-share", "pseudocounts", "minimal-risk", "constant", "step"])
def test_neutral_methods_serve_nucleotides(name):
    estimate = priors.load(name, DNA).estimate([[0, 0, 0, 0], [1e9, 0, 0, 0]])
    np.testing.assert_allclose(estimate, [np.full(4, 0.25) if name == "add-share" else DNA, [1, 0, 0, 0]], atol=1e-4)


@pytest.mark.parametrize("name", ["blocks9", "karplus", "features", "gribskov", "step:matrix=blosum62"])
def test_protein_methods_refuse_nucleotides(name):
    with pytest.raises(priors.PriorError, match="for proteins"):
        priors.load(name, DNA)


@pytest.mark.parametrize(
    ("spec", "message"),
    [
        ("block9", "did you mean blocks9"),
        ("pseudocounts:weight=0", "above zero"),
        ("pseudocounts:weight=nan", "above zero"),
        ("pseudocounts:wait=2", "it takes weight=1"),
        ("pseudocounts:weight=1,weight=2", "twice"),
        ("blocks9:weight=2", "no parameters"),
        ("minimal-risk:loss=huber", "squared, entropy"),
        ("gribskov:matrix=blosum63", "no matrix or file"),
        (3, "estimate method"),
    ],
)
def test_a_bad_name_is_explained(spec, message):
    with pytest.raises(priors.PriorError, match=message):
        priors.load(spec)


def test_a_users_object_passes_through_and_gives_scores():
    class Flat:
        def estimate(self, counts):
            return np.full(counts.shape, 0.25)

    prior = Flat()
    assert priors.load(prior) is prior
    scores = priors.log_odds([[1, 2, 3, 4]], prior, [0.5, 0.25, 0.125, 0.125])
    assert priors.format_scores(scores) == "position\tA\tC\tG\tT\n1\t-1.000\t0.000\t1.000\t1.000\n"


def test_probabilities_are_recovered_from_scores_at_any_scale():
    joint = priors.load_matrix("blosum45") * Q
    np.testing.assert_allclose(joint, joint.T, rtol=1e-6)
    np.testing.assert_allclose(joint_from_scores(7.3 * np.log(joint / np.outer(Q, Q)), Q), joint, rtol=1e-6)


def test_the_packages_example_runs():
    assert doctest.testmod(priors) == (0, 3)
