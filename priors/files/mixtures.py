"""Dirichlet mixtures in the formats of UCSC (SAM), EMBOSS, HMMER 2 and Easel."""

from collections import deque
from dataclasses import dataclass, field

import numpy as np

from priors.alphabet import AMINO_ACIDS, NUCLEOTIDES, letters_of, standard_order
from priors.arrays import Floats
from priors.errors import PriorError
from priors.files.text import Line, number
from priors.mixture import DirichletMixture
from priors.transitions import ABSENT, TransitionPrior

SUM_TOLERANCE = 2e-3  # relative; files round their parameters
EASEL_ZERO = 2.5e-5  # Easel writes four decimals, so 0.0000 stands for anything up to twice this


@dataclass
class _Component:
    line: int
    values: dict[str, list[float]] = field(default_factory=dict)

    def alphas(self, size: int) -> Floats:
        """UCSC gives the sum and then the parameters; EMBOSS gives the sum as `B=` and then their shares."""
        values = np.array(self.values.get("alpha", []))
        if "b" in self.values and len(values) == size:
            stated, values = self.values["b"][0], values * self.values["b"][0]
        elif len(values) == size + 1:
            stated, values = values[0], values[1:]
        else:
            raise PriorError(
                f"component at line {self.line}: Alpha= needs the sum and {size} parameters, "
                f"but has {len(values)} numbers"
            )
        if abs(values.sum() - stated) > SUM_TOLERANCE * stated:
            raise PriorError(f"component at line {self.line}: its parameters sum to {values.sum():g}, not {stated:g}")
        return values


def parse_library(lines: list[Line]) -> DirichletMixture:
    """The `key= value` files of UCSC and EMBOSS."""
    header: dict[str, Line] = {}
    components: list[_Component] = []
    for line, text in lines:
        key, _, value = (part.strip() for part in text.partition("="))
        key = key.lower()
        if key == "mixture":
            components.append(_Component(line))
        if key in ("mixture", "alpha", "b"):
            if not components or key in components[-1].values:
                raise PriorError(f"line {line}: this component has no Mixture= line before it")
            components[-1].values[key] = [number(word, line) for word in value.split() or [""]]
        elif key in ("order", "alphabet", "alphachar", "numdistr"):
            header[key] = line, value
    if not components:
        raise PriorError("no Mixture= line: this is not a Dirichlet mixture")
    stated = {key: number(header[key][1], header[key][0]) for key in ("alphachar", "numdistr") if key in header}
    if stated.get("numdistr", len(components)) != len(components):
        raise PriorError(f"NumDistr= promises {stated['numdistr']:g} components, but the file has {len(components)}")
    letters = "".join(header.get("order", header.get("alphabet", (0, "")))[1].split())
    if "order" not in header and len(letters) not in (len(AMINO_ACIDS), len(NUCLEOTIDES)):
        letters = ""  # SAM's Alphabet= is a name, such as ExtAA
    size = len(letters) or int(stated.get("alphachar", len(components[0].values.get("alpha", [])) - 1))
    alphas = np.array([component.alphas(size) for component in components])
    weights = [component.values["mixture"][0] for component in components]
    return DirichletMixture(weights, alphas[:, standard_order(letters)] if letters else alphas)


def format_library(mixture: DirichletMixture, name: str) -> str:
    """UCSC's format."""
    lines = [f"Name = {name}"]
    if mixture.size in (len(AMINO_ACIDS), len(NUCLEOTIDES)):
        lines.append(f"Order = {' '.join(letters_of(mixture.size))}")
    lines += [f"AlphaChar= {mixture.size}", f"NumDistr= {len(mixture.weights)}"]
    for index, (weight, alphas) in enumerate(zip(mixture.weights, mixture.alphas, strict=True)):
        values = " ".join(f"{value:.7g}" for value in (alphas.sum(), *alphas))
        lines += ["", f"Number= {index}", f"Mixture= {weight:.7g}", f"Alpha= {values}"]
    return "\n".join(lines) + "\n"


class _Stream:
    """The words of a file, whatever lines they stand on."""

    def __init__(self, lines: list[Line]) -> None:
        self.words = deque((word, line) for line, text in lines for word in text.split())

    def word(self) -> tuple[str, int]:
        if not self.words:
            raise PriorError("the file ends before its last component is complete")
        return self.words.popleft()

    def count(self, what: str) -> int:
        word, line = self.word()
        value = number(word, line)
        if value < 1 or value != int(value):
            raise PriorError(f"line {line}: expected {what}, found {word!r}")
        return int(value)

    def components(self, size: int) -> tuple[Floats, Floats]:
        """A number of components, then the weight and the parameters of each."""
        count = self.count("the number of components")
        table = np.array([[number(*self.word()) for _ in range(size + 1)] for _ in range(count)])
        return table[:, 0], table[:, 1:]


def parse_easel(lines: list[Line]) -> DirichletMixture:
    """Easel's `mixdchlet` format."""
    stream = _Stream(lines)
    weights, alphas = stream.components(stream.count("the size of the alphabet"))
    if stream.words:
        raise PriorError(f"line {stream.word()[1]}: more numbers follow the {len(weights)} components promised")
    return DirichletMixture(np.where(weights == 0, EASEL_ZERO, weights), np.where(alphas == 0, EASEL_ZERO, alphas))


def parse_hmmer2(lines: list[Line]) -> tuple[DirichletMixture, TransitionPrior]:
    """The match emissions and the transitions of a HMMER 2 `.pri` file."""
    stream = _Stream(lines)
    stream.word()
    alphabet, line = stream.word()
    size = {"amino": len(AMINO_ACIDS), "nucleic": len(NUCLEOTIDES)}.get(alphabet.lower())
    if size is None:
        raise PriorError(f"line {line}: expected Amino or Nucleic, found {alphabet[:30]!r}")
    weights, seven = stream.components(7)
    nine = np.insert(seven, [5, 6], ABSENT, axis=1)
    transitions = TransitionPrior(*(DirichletMixture(weights, alphas) for alphas in np.split(nine, 3, axis=1)))
    return DirichletMixture(*stream.components(size)), transitions
