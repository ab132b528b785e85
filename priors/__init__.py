"""Regularizers: counts of residues in, probabilities out.

>>> import priors
>>> counts = [[0] * 7 + [3] + [0] * 12]  # three isoleucines
>>> round(float(priors.load("blocks9").estimate(counts)[0, 7]), 4)
0.7365

Fitting is in `priors.fit` and judging in `priors.evaluation`; they are separate because they import scipy and numba.
Each name here is imported when first used.
"""

from importlib import import_module
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from priors.alphabet import AMINO_ACIDS, AMINO_BACKGROUND
    from priors.errors import PriorError
    from priors.files.parameters import format_prior
    from priors.files.tables import read_counts
    from priors.karplus import AverageScore, FeatureAlphabets, Pseudocounts, Substitution, ZeroOffset
    from priors.matrices import load_matrix
    from priors.mixture import DirichletMixture
    from priors.registry import load, load_transitions
    from priors.regularizer import Regularizer
    from priors.scores import format_scores, log_odds
    from priors.transitions import TransitionPrior
    from priors.wu import Constant, RelativeEntropyRisk, SquaredErrorRisk, SquareRoot, StepFunction

_HOMES = {
    "alphabet": ["AMINO_ACIDS", "AMINO_BACKGROUND"],
    "errors": ["PriorError"],
    "files.parameters": ["format_prior"],
    "files.tables": ["read_counts"],
    "karplus": ["AverageScore", "FeatureAlphabets", "Pseudocounts", "Substitution", "ZeroOffset"],
    "matrices": ["load_matrix"],
    "mixture": ["DirichletMixture"],
    "registry": ["load", "load_transitions"],
    "regularizer": ["Regularizer"],
    "scores": ["format_scores", "log_odds"],
    "transitions": ["TransitionPrior"],
    "wu": ["Constant", "RelativeEntropyRisk", "SquaredErrorRisk", "SquareRoot", "StepFunction"],
}
__all__ = [
    "AMINO_ACIDS",
    "AMINO_BACKGROUND",
    "AverageScore",
    "Constant",
    "DirichletMixture",
    "FeatureAlphabets",
    "PriorError",
    "Pseudocounts",
    "Regularizer",
    "RelativeEntropyRisk",
    "SquareRoot",
    "SquaredErrorRisk",
    "StepFunction",
    "Substitution",
    "TransitionPrior",
    "ZeroOffset",
    "format_prior",
    "format_scores",
    "load",
    "load_matrix",
    "load_transitions",
    "log_odds",
    "read_counts",
]


def __getattr__(name: str) -> object:
    for home, names in _HOMES.items():
        if name in names:
            return getattr(import_module(f"priors.{home}"), name)
    raise AttributeError(f"module 'priors' has no attribute {name!r}")


def __dir__() -> list[str]:
    return list(__all__)
