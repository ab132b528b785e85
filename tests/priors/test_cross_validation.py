import runpy
from pathlib import Path

import numpy as np

from priors import columns

script = runpy.run_path(str(Path(__file__).parents[2] / "scripts" / "benchmarks" / "cross_validate_priors.py"))


def test_a_protein_scores_its_best_window():
    random = np.random.default_rng(0)
    sequences = [random.integers(0, 20, length, dtype=np.uint8) for length in (4, 30, 11)]
    matrices = random.normal(size=(3, 4, 20))
    expected = [
        np.max([matrices[:, range(4), row[start : start + 4]].sum(axis=1) for start in range(len(row) - 3)], axis=0)
        for row in sequences
    ]
    np.testing.assert_allclose(script["Proteins"](sequences).best_scores(matrices), expected, atol=1e-5)


def test_equivalence_number_balances_misses_and_false_hits():
    members = np.array([[9, 9, 1], [8, 4, 2], [7, 2, 0]])
    strangers = np.tile([[6], [5], [3], [1]], 3)
    assert script["equivalence_numbers"](members, strangers).tolist() == [0, 2, 3]


def test_blocks_skip_gaps_and_insertions():
    codes = columns.encode(["ACD-EFGH"] * 8 + ["ACDWEFGH", "AC--EFGH"] * 2)
    [(block, whole)] = script["blocks"](codes, width=4, most=3)
    assert np.array_equal(block, columns.encode(["EFGH"] * 12))
    assert sorted({len(sequence) for sequence in whole}) == [6, 7, 8]


def test_only_significant_differences_are_wins():
    numbers = np.array([[1, 0, 0]] * 9 + [[1, 0, 1]])
    assert [row[:5] for row in script["ranking"](["poor", "good", "close"], numbers)[1:]] == [
        ["1", "good", "1", "0", "1"],
        ["1", "close", "1", "0", "1"],
        ["3", "poor", "0", "2", "0"],
    ]
