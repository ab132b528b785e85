"""Reading and writing any prior: mixtures in their customary formats, and the other methods as JSON."""

import json
from typing import Any

import numpy as np

from priors.errors import PriorError
from priors.files.mixtures import format_library, parse_easel, parse_hmmer2, parse_library
from priors.files.text import FilePath, Line, reading
from priors.karplus import AverageScore, FeatureAlphabets, Pseudocounts, Substitution, ZeroOffset
from priors.mixture import DirichletMixture
from priors.regularizer import Regularizer
from priors.transitions import STATES, TransitionPrior

# The JSON name of each method, its class, and the attributes that are also its constructor's arguments.
_METHODS: dict[str, tuple[type[Any], tuple[str, ...]]] = {
    "zero-offset": (ZeroOffset, ("offset", "size")),
    "pseudocounts": (Pseudocounts, ("pseudocounts",)),
    "gribskov": (AverageScore, ("scores",)),
    "substitution": (Substitution, ("matrix", "pseudocounts", "scaled")),
    "features": (FeatureAlphabets, ("alphabets", "offsets")),
    "mixture": (DirichletMixture, ("weights", "alphas")),
    "transitions": (TransitionPrior, STATES),
}


def read_prior(path: FilePath) -> Regularizer:
    """A prior over residues, from a file in any of the formats."""
    with reading(path) as lines:
        found = [prior for prior in _parse(lines) if not isinstance(prior, TransitionPrior)]
        if not found:
            raise PriorError("this is a prior over transitions, not over residues")
        return found[0]


def read_transitions(path: FilePath) -> TransitionPrior:
    """A prior over transitions, from a HMMER 2 `.pri` file or from JSON."""
    with reading(path) as lines:
        found = [prior for prior in _parse(lines) if isinstance(prior, TransitionPrior)]
        if not found:
            raise PriorError("this is a prior over residues, not over transitions")
        return found[0]


def format_prior(prior: Regularizer, name: str = "prior") -> str:
    """The text of a file that holds `prior`: UCSC's format for a mixture, JSON for the rest."""
    if isinstance(prior, DirichletMixture):
        return format_library(prior, name)
    fields = (f" {json.dumps(key)}: {json.dumps(value, default=_encode)}" for key, value in _encode(prior).items())
    return "{\n" + ",\n".join(fields).replace("], [", "],\n  [") + "\n}\n"


def _parse(lines: list[Line]) -> tuple[Regularizer, ...]:
    first = lines[0][1].split()[0]
    if first.startswith("{"):
        return (_parse_json(lines),)
    if first.lower() == "dirichlet":
        return parse_hmmer2(lines)
    if first.isdigit():
        return (parse_easel(lines),)
    if any(text.lower().replace(" ", "").lstrip().startswith(("mixture=", "numdistr=")) for _, text in lines):
        return (parse_library(lines),)
    raise PriorError(
        "not a prior: expected a mixture (UCSC, EMBOSS, HMMER 2 or Easel) or JSON from `phmm prior fit`; "
        "a substitution matrix goes with a method, as in minimal-risk:matrix=FILE"
    )


def _parse_json(lines: list[Line]) -> Regularizer:
    try:
        prior = json.loads("\n".join(text for _, text in lines), object_hook=_decode)
    except json.JSONDecodeError as error:
        raise PriorError(f"line {lines[error.lineno - 1][0]}: broken JSON: {error.msg}") from error
    assert isinstance(prior, Regularizer)
    return prior


def _decode(fields: dict[str, Any]) -> Any:
    method = str(fields.get("method"))
    if method not in _METHODS:
        raise PriorError(f'"method" must be one of {", ".join(_METHODS)}')
    build, names = _METHODS[method]
    try:
        return build(**{name: value for name, value in fields.items() if name != "method"})
    except PriorError:
        raise
    except (AttributeError, TypeError, ValueError) as error:
        raise PriorError(f"the method {method} takes well-formed {', '.join(names)}, and nothing else") from error


def _encode(value: object) -> Any:
    if isinstance(value, np.ndarray):
        return np.vectorize(lambda number: float(f"{number:.7g}"))(value).tolist()
    for method, (kind, names) in _METHODS.items():
        if isinstance(value, kind):
            return {"method": method} | {name: getattr(value, name) for name in names}
    raise PriorError("this method has no fitted parameters to write; give it by name instead")
