"""The phmm command with one ingredient of `compare` taken out, for measuring what it is worth.

    PHMM="python scripts/benchmarks/ablate_comparison.py environments" python scripts/benchmarks/comparison.py ...

Without environments the filter's statistics serve, since they are those of the same pair HMM.
"""

import sys
from contextlib import ExitStack
from unittest.mock import patch

import numpy as np

from phmm.cli.main import run
from phmm.searching.library.compared import ComparedBlock
from phmm.searching.stages.model_matches import ComparisonPolicy
from phmm.statistics.comparisons import chance_of, traits_of


def lengths_only(columns, starts):
    """Every model gets the mean traits of its block, but for its length."""
    traits = traits_of(columns, starts)
    return np.column_stack([traits[:, 0], np.tile(traits[:, 1:].mean(axis=0), (len(traits), 1))])


ABLATIONS = {
    "environments": [
        ("phmm.searching.library.compared.ComparedBlock.full", ComparedBlock.plain),
        ("phmm.searching.stages.models.chance_of", lambda _: chance_of("filter")),
    ],
    "reversal": [
        ("phmm.searching.stages.model_matches.Matcher._reversed_nats", lambda _, tried: np.full(len(tried), -np.inf))
    ],
    "traits": [
        ("phmm.searching.library.compared.traits_of", lengths_only),
        ("phmm.searching.stages.model_matches.traits_of", lengths_only),
    ],
    "strict-filter": [
        ("phmm.api.comparing.ComparisonPolicy", lambda: ComparisonPolicy(filter_passes=0))
    ],  # as in a large library
}

if __name__ == "__main__":
    if sys.argv[1:2] == [] or sys.argv[1] not in ABLATIONS:
        sys.exit(f"{__doc__}\nIngredients: {', '.join(ABLATIONS)}")
    with ExitStack() as patches:
        for change in ABLATIONS[sys.argv[1]]:
            patches.enter_context(patch(*change))
        sys.exit(run(sys.argv[2:]))
