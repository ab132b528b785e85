"""Paths, and the counts, weights, surgery and noise that are made of them."""

import numpy as np
import pytest

import phmm
from phmm.aligning.progressive import guide_tree
from phmm.core.alphabet import PROTEIN, SYMBOLS
from phmm.core.model import DELETE, INSERT, MATCH
from phmm.core.paths import Paths
from phmm.core.sampling import random_walks
from phmm.core.sequences import Sequences
from phmm.estimating.counts import count_paths
from phmm.estimating.weights import position_weights
from phmm.training.annealing import COOLING_ITERATIONS, WALKS, noise, temperature
from phmm.training.surgery import operated
from tests.reference.random_models import random_model
from tests.training.families import ESTIMATOR


def paths_of(*rows):
    """From A3M rows."""
    places = []
    for row in rows:
        node = 0
        for letter in row:
            node += not letter.islower()
            places += [] if letter == "-" else [2 * node - letter.isupper()]
    return Paths(Sequences.from_text(("", row.replace("-", "")) for row in rows), node, np.array(places, np.int32))


def rows_of(paths):
    alignment = paths.alignment()
    return [alignment.row(index) for index in range(len(alignment))]


def test_leading_insertions_stand_right_and_the_others_left():
    assert rows_of(paths_of("kkACddE", "kA-dEf", "ACEff", "---")) == ["kkACddE--", "-kA-d-Ef-", "--AC--Eff", "-" * 9]


def test_insertions_of_neighbouring_sequences_stay_apart():
    assert [part.tolist() for part in paths_of("-ww", "-w", "Aw").insertions()] == [[0, 2, 4], [2, 1, 1]]


def test_restricting_turns_matches_into_insertions():
    assert rows_of(paths_of("ACkD", "A-D").restricted(np.array([True, False, True]))) == ["AckD", "A--D"]


def test_counts_follow_each_path_by_its_weight():
    counts = count_paths(paths_of("ACddE", "A-kE", "--E"), np.array([1.0, 10, 100]))
    moves = {place: count for place, count in np.ndenumerate(counts.transitions) if count}
    assert moves == {
        (0, MATCH, MATCH): 11,
        (0, MATCH, DELETE): 100,
        (1, MATCH, MATCH): 1,
        (1, MATCH, DELETE): 10,
        (1, DELETE, DELETE): 100,
        (2, MATCH, INSERT): 1,
        (2, INSERT, INSERT): 1,
        (2, INSERT, MATCH): 11,
        (2, DELETE, INSERT): 10,
        (2, DELETE, MATCH): 100,
        (3, MATCH, MATCH): 111,
    }
    assert counts.match[range(3), [SYMBOLS.index(letter) for letter in "ACE"]].tolist() == [11, 1, 111]
    assert counts.insert[2, [SYMBOLS.index(letter) for letter in "DK"]].tolist() == [2, 10]


def test_the_ends_that_a_fragment_lacks_are_not_deletions():
    moves = count_paths(paths_of("--AC--"), np.ones(1), True).transitions
    assert (moves.sum(), moves[3, MATCH, MATCH]) == (1, 1)


def test_copies_share_one_weight():
    assert position_weights(paths_of("ACD", "ACD", "ACD", "EFG"), PROTEIN) == pytest.approx([2 / 3, 2 / 3, 2 / 3, 2])


def test_surgery_drops_what_most_skip_and_adds_what_most_insert():
    altered = operated(paths_of("A-DeeF", "A-DeeF", "ACDeF"), np.ones(3), grow_ends=True)
    assert rows_of(altered) == ["A-DEEF", "A-DEEF", "AcDE-F"]
    assert operated(altered, np.ones(3), grow_ends=True) is None


def test_noise_is_whole_walks_and_cools_to_nothing():
    moves = noise(ESTIMATOR, 12, np.random.default_rng(0)).transitions
    assert moves[:, :, [MATCH, DELETE]].sum(axis=(1, 2)) == pytest.approx(WALKS)
    assert [temperature(2, step) for step in (0, COOLING_ITERATIONS // 2, COOLING_ITERATIONS, 99)] == [2, 1, 0, 0]


def test_the_guide_tree_joins_the_most_similar_first():
    similarity = np.array([[1, 0.2, 0.9, 0.1], [0.2, 1, 0.3, 0.8], [0.9, 0.3, 1, 0.2], [0.1, 0.8, 0.2, 1]])
    assert list(guide_tree(similarity)) == [(0, 2), (1, 3), (0, 1)]


def test_insertions_are_aligned_only_when_asked():
    model = phmm.build(">a\nMKVLAAGIWHDECYFPNQ\n")
    records = [f"MKVLAAGIW{loop}HDECYFPNQ" for loop in ("RRSTPGTSRR", "RRSTGTSRR", "")]
    plain, aligned = (phmm.align(model, records, align_insertions=wanted) for wanted in (False, True))
    assert plain.row(1) == "MKVLAAGIWrrstgtsrr-HDECYFPNQ"
    assert aligned.row(1) == "MKVLAAGIWRRST-GTSRRHDECYFPNQ"
    assert aligned.match_columns.tolist() == plain.match_columns.tolist()


def test_counts_of_many_paths_are_the_sum_of_each_ones():
    rng = np.random.default_rng(0)
    paths, weights = random_walks(random_model(rng, 12), 40, rng), rng.random(40)
    whole = count_paths(paths, weights, weights > 0.5)
    each = [count_paths(paths.take(np.array([row])), weights[[row]], weights[row] > 0.5) for row in range(40)]
    np.testing.assert_allclose(sum(counts.match for counts in each), whole.match)
    np.testing.assert_allclose(sum(counts.transitions for counts in each), whole.transitions, atol=1e-12)
