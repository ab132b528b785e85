"""The benchmark of `add`, on rows small enough to score by eye."""

import pytest

OLD = ["ACDkE", "A-D-E"]  # an added ACDE has 2 + 1 + 2 + 2 pairs with these; lower case is not judged


@pytest.mark.parametrize(
    ("result", "q"),
    [
        (["ACDKE", "A-D-E", "ACD-E"], 1),
        (["-ACDKE", "-A-D-E", "-ACD-E"], 1),
        (["ACDKE", "A-D-E", "ACDE-"], 5 / 7),
        (["ACDKE", "A-D-E", "AcD-E"], 6 / 7),
    ],
)
def test_pairs_with_the_given_rows_are_counted(script, result, q):
    benchmark = script("adding")
    assert benchmark.accuracy(OLD, [benchmark.residues_of("ACD-E")], iter(result)) == q
