"""Priors by name: `blocks9`, `pseudocounts:weight=20`, `minimal-risk:loss=entropy,matrix=blosum62`."""

import math
import os
import re
from collections.abc import Callable, Mapping
from contextlib import suppress
from dataclasses import dataclass, field
from functools import cache

import numpy as np
from numpy.typing import ArrayLike

from priors.alphabet import AMINO_ACIDS, as_background
from priors.arrays import Floats
from priors.errors import PriorError
from priors.files.parameters import read_prior, read_transitions
from priors.files.text import BUILTIN, FilePath
from priors.karplus import AverageScore, Pseudocounts, Substitution, ZeroOffset
from priors.matrices import load_matrix
from priors.regularizer import Regularizer
from priors.transitions import TransitionPrior, hmmer_transitions, paper_transitions
from priors.wu import Constant, RelativeEntropyRisk, SquaredErrorRisk, SquareRoot, StepFunction

NUCLEOTIDE_PSEUDOCOUNTS = 2.0  # the weight of `default` over an uneven background or another alphabet
FEATURE_SETS = ("greedy4", "greedy8", "smith", "taylor4", "taylor10")
LOSSES = {"squared": SquaredErrorRisk, "entropy": RelativeEntropyRisk}


@dataclass(frozen=True)
class Settings:
    """The parameters given with a name, and the alphabet that the prior is for."""

    given: Mapping[str, str]
    defaults: Mapping[str, str]
    background: Floats

    @property
    def size(self) -> int:
        return len(self.background)

    @property
    def protein(self) -> bool:
        return self.size == len(AMINO_ACIDS)

    def text(self, key: str) -> str:
        return self.given.get(key, self.defaults[key])

    def number(self, key: str) -> float:
        try:
            value = float(self.text(key))
        except ValueError:
            value = math.nan
        if not 1e-100 <= value <= 1e100:
            raise PriorError(f"{key} must be a number above zero, not '{self.text(key)}'")
        return value

    def choice(self, key: str, *choices: str) -> str:
        if self.text(key).lower() not in choices:
            raise PriorError(f"{key} must be one of {', '.join(choices)}, not '{self.text(key)}'")
        return self.text(key).lower()

    def pseudocounts(self) -> Floats:
        return self.number("weight") * self.background

    def matrix(self) -> Floats:
        return load_matrix(self.text("matrix"), self.background)

    def source(self) -> tuple[Floats, Floats | None]:
        """Where Wu's pseudofrequencies come from. Outside proteins that is the background, unless a matrix is given."""
        plain = self.text("matrix").lower() == "background" or not (self.protein or "matrix" in self.given)
        return self.background, None if plain else self.matrix()


@dataclass(frozen=True)
class Method:
    summary: str
    build: Callable[[Settings], Regularizer]
    defaults: Mapping[str, str] = field(default_factory=dict)


@cache
def _builtin(file: str) -> Regularizer:
    return read_prior(BUILTIN / file)


def _default(settings: Settings) -> Regularizer:
    if settings.protein:
        return _builtin("default.mix")
    if settings.size == 4 and np.allclose(settings.background, 0.25):
        return _builtin("nucleotide.mix")
    return Pseudocounts(NUCLEOTIDE_PSEUDOCOUNTS * settings.background)


METHODS: dict[str, Method] = {
    "default": Method("Our own Dirichlet mixtures: one for proteins, and one for DNA and RNA", _default),
    "blocks9": Method("The nine-component mixture of Sjölander et al.", lambda s: _builtin("blocks9.mix")),
    "add-one": Method("Add 1 to every count", lambda s: ZeroOffset(1, s.size)),
    "add-share": Method("Share one count equally among the letters", lambda s: ZeroOffset(1 / s.size, s.size)),
    "zero-offset": Method(
        "Add the same number to every count", lambda s: ZeroOffset(s.number("offset"), s.size), {"offset": "0.05"}
    ),
    "pseudocounts": Method(
        "Add weight times the background", lambda s: Pseudocounts(s.pseudocounts()), {"weight": "1"}
    ),
    "gribskov": Method("Gribskov's average score", lambda s: AverageScore(np.log(s.matrix())), {"matrix": "blosum62"}),
    "substitution": Method(
        "Counts times a substitution matrix", lambda s: Substitution(s.matrix()), {"matrix": "blosum62"}
    ),
    "substitution-pseudocounts": Method(
        "Substitution matrix plus pseudocounts",
        lambda s: Substitution(s.matrix(), s.pseudocounts()),
        {"matrix": "blosum62", "weight": "0.2"},
    ),
    "substitution-scaled": Method(
        "Substitution matrix plus pseudocounts plus scaled counts",
        lambda s: Substitution(s.matrix(), s.pseudocounts(), scaled=True),
        {"matrix": "blosum62", "weight": "0.2"},
    ),
    "karplus": Method("The same, with Karplus's optimised Table 6.6", lambda s: _builtin("karplus.json")),
    "features": Method(
        f"Karplus's feature alphabets: {', '.join(FEATURE_SETS)}",
        lambda s: _builtin(f"features-{s.choice('set', *FEATURE_SETS)}.json"),
        {"set": "greedy4"},
    ),
    "minimal-risk": Method(
        "Wu's minimal-risk estimate, by squared error or relative entropy",
        lambda s: LOSSES[s.choice("loss", *LOSSES)](*s.source()),
        {"loss": "squared", "matrix": "blosum100"},
    ),
    "constant": Method(
        "A fixed number of substitution pseudocounts",
        lambda s: Constant(*s.source(), s.number("weight")),
        {"weight": "50", "matrix": "blosum62"},
    ),
    "square-root": Method(
        "As many pseudocounts as the square root of the depth",
        lambda s: SquareRoot(*s.source()),
        {"matrix": "blosum62"},
    ),
    "step": Method(
        "weight pseudocounts for each distinct residue seen",
        lambda s: StepFunction(*s.source(), s.number("weight")),
        {"weight": "5", "matrix": "blosum62"},
    ),
}

TRANSITIONS: dict[str, Callable[[], TransitionPrior]] = {
    "default": lambda: read_transitions(BUILTIN / "default-transitions.json"),
    "nucleotide": lambda: read_transitions(BUILTIN / "nucleotide-transitions.json"),
    "paper": paper_transitions,
    "hmmer": hmmer_transitions,
}


def load(spec: FilePath | Regularizer, background: ArrayLike | None = None) -> Regularizer:
    """The prior that `spec` stands for: a name with parameters, a file, or an object with an `estimate` method.

    `background` gives the size of the alphabet and its frequencies; without it, a name is taken to be for proteins.
    """
    if not isinstance(spec, str | os.PathLike):
        if isinstance(spec, type) or not isinstance(spec, Regularizer):
            raise PriorError(f"a prior is a name, a file or an object with an estimate method, not {spec!r}")
        return spec
    frequencies = as_background(background)
    name, _, parameters = os.fspath(spec).partition(":")
    method = METHODS.get(name.strip().lower().replace("_", "-")) if isinstance(spec, str) else None
    if method is None:
        _require_file(spec, "prior", list(METHODS))
        prior = read_prior(spec)
    else:
        try:
            prior = method.build(Settings(_parse_parameters(parameters, method), method.defaults, frequencies))
        except PriorError as error:
            raise PriorError(f"prior {name}: {error}") from error
    size = getattr(prior, "size", len(frequencies))
    if size != len(frequencies) and background is not None:
        made_for = "proteins" if size == len(AMINO_ACIDS) else f"{size} letters"
        raise PriorError(
            f"prior {os.fspath(spec)} is for {made_for}, but the alphabet has {len(frequencies)} letters; "
            "default and pseudocounts suit any alphabet"
        )
    return prior


def names_for(background: ArrayLike | None = None) -> list[str]:
    """The names that suit an alphabet with their default parameters."""
    names = []
    for name in METHODS:
        with suppress(PriorError):
            load(name, background)
            names.append(name)
    return names


def load_transitions(spec: FilePath | TransitionPrior = "default") -> TransitionPrior:
    """The transition prior that `spec` stands for: `default`, `nucleotide`, `paper`, `hmmer`, a file or a prior."""
    if not isinstance(spec, str | os.PathLike):
        return spec
    if isinstance(spec, str) and spec.lower() in TRANSITIONS:
        return TRANSITIONS[spec.lower()]()
    _require_file(spec, "transition prior", list(TRANSITIONS))
    return read_transitions(spec)


def _parse_parameters(text: str, method: Method) -> dict[str, str]:
    given: dict[str, str] = {}
    # A comma separates parameters only before `key=`, so that a file name may hold one.
    for item in re.split(r",(?=\s*[\w-]+\s*=)", text) if text.strip() else []:
        key, equals, value = (part.strip() for part in item.partition("="))
        if not equals or key not in method.defaults:
            example = ",".join(f"{key}={value}" for key, value in method.defaults.items())
            raise PriorError(f"cannot use '{item}'; it takes {example or 'no parameters'}")
        if key in given:
            raise PriorError(f"{key} is given twice")
        given[key] = value
    return given


def _require_file(spec: FilePath, kind: str, names: list[str]) -> None:
    if not os.path.exists(spec):
        from difflib import get_close_matches

        close = get_close_matches(os.fspath(spec).partition(":")[0].lower(), names, n=1)
        hint = f"did you mean {close[0]}?" if close else f"the names are {', '.join(names)}"
        raise PriorError(f"no {kind} or file named '{os.fspath(spec)}'; {hint}")
