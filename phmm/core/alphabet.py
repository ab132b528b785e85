"""An `Alphabet` says what the residue codes mean as protein, DNA or RNA.

A code is a letter's place in `SYMBOLS` whatever the alphabet, so sequences are read before their
alphabet is known and are written back as typed.
"""

from collections.abc import Mapping
from dataclasses import dataclass, field
from enum import StrEnum
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from phmm.errors import OptionError

SYMBOLS = "ABCDEFGHIJKLMNOPQRSTUVWXYZ*"
STOP = SYMBOLS.index("*")
LETTER_OF_CODE = np.frombuffer(SYMBOLS.encode(), np.uint8)
NOT_A_CODE = 255
CODE_OF_LETTER = np.full(256, NOT_A_CODE, np.uint8)
CODE_OF_LETTER[LETTER_OF_CODE] = CODE_OF_LETTER[list(SYMBOLS.lower().encode())] = range(len(SYMBOLS))


@dataclass(frozen=True, eq=False)
class Alphabet:
    """The residues that a model emits, and the other letters that may stand for them."""

    name: str
    residues: str
    stand_ins: Mapping[str, str] = field(repr=False)

    def __len__(self) -> int:
        return len(self.residues)

    def __reduce__(self) -> tuple[object, ...]:
        return alphabet_named, (self.name,)

    @cached_property
    def codes(self) -> NDArray[np.uint8]:
        """The code of each residue, in the order of a model's columns."""
        return CODE_OF_LETTER[list(self.residues.encode())]

    @cached_property
    def meanings(self) -> NDArray[np.bool_]:
        """(codes, residues): which residues a code may stand for. None for a stop or a foreign letter."""
        meant = {**{residue: residue for residue in self.residues}, **self.stand_ins}
        return np.array([[residue in meant.get(symbol, "") for residue in self.residues] for symbol in SYMBOLS])

    @cached_property
    def allowed(self) -> NDArray[np.bool_]:
        """For each code, whether a sequence in this alphabet may hold it."""
        return np.array([symbol in (*self.residues, *self.stand_ins, "*") for symbol in SYMBOLS])

    def shares(self, background: NDArray[np.float64]) -> NDArray[np.float64]:
        """(codes, residues): the probability of each residue, given a code; all zero where it means none."""
        weighted = self.meanings * background
        shares: NDArray[np.float64] = weighted / np.maximum(weighted.sum(axis=1, keepdims=True), np.finfo(float).tiny)
        return shares


class Strand(StrEnum):
    """Which sides of DNA are searched."""

    BOTH = "both"
    PLUS = "plus"  # the one that is given
    MINUS = "minus"

    @property
    def sides(self) -> int:
        return 2 if self is Strand.BOTH else 1


def _nucleotides(name: str, fourth: str, twin: str) -> Alphabet:
    iupac = {"R": "AG", "Y": "CT", "M": "AC", "K": "GT", "S": "CG", "W": "AT", "H": "ACT", "B": "CGT", "V": "ACG"}
    iupac |= {"D": "AGT", "N": "ACGT", "X": "ACGT", "I": "A", twin: "T"}  # inosine is read as A, as in Easel
    return Alphabet(name, "ACG" + fourth, {letter: meant.replace("T", fourth) for letter, meant in iupac.items()})


_AMINO_ACIDS = "ACDEFGHIKLMNPQRSTVWY"
PROTEIN = Alphabet("protein", _AMINO_ACIDS, {"B": "DN", "Z": "EQ", "J": "IL", "U": "C", "O": "K", "X": _AMINO_ACIDS})
DNA = _nucleotides("dna", "T", "U")
RNA = _nucleotides("rna", "U", "T")


def alphabet_named(name: str) -> Alphabet:
    """The alphabet called protein (or amino), dna or rna."""
    known = {"protein": PROTEIN, "amino": PROTEIN, "dna": DNA, "rna": RNA}
    if name.lower() not in known:
        raise OptionError(f"there is no alphabet called {name!r}; choose protein, dna or rna")
    return known[name.lower()]


def guess_alphabet(residues: NDArray[np.uint8]) -> Alphabet:
    """Judge by all the residues together, so that no single odd record decides."""
    seen = np.bincount(residues, minlength=len(SYMBOLS))
    count = dict(zip(SYMBOLS, seen.tolist(), strict=True))
    informative = len(residues) - count["N"] - count["X"] - count["*"]
    bases = sum(count[base] for base in "ACGTU")
    if bases <= 0.9 * informative or seen[~DNA.allowed].sum() > 0.01 * informative:
        return PROTEIN
    return RNA if count["U"] > count["T"] else DNA
