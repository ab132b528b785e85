"""Residue orders and background frequencies."""

import numpy as np
from numpy.typing import ArrayLike

from priors.arrays import Floats, positive
from priors.errors import PriorError

AMINO_ACIDS = "ACDEFGHIKLMNPQRSTVWY"
NUCLEOTIDES = "ACGT"

# Swiss-Prot release 50.8, the background of HMMER 3.
AMINO_BACKGROUND: Floats = np.array([
    0.0787945, 0.0151600, 0.0535222, 0.0668298, 0.0397062, 0.0695071, 0.0229198, 0.0590092, 0.0594422, 0.0963728,
    0.0237718, 0.0414386, 0.0482904, 0.0395639, 0.0540978, 0.0683364, 0.0540687, 0.0673417, 0.0114135, 0.0304133,
])  # fmt: skip
AMINO_BACKGROUND /= AMINO_BACKGROUND.sum()
AMINO_BACKGROUND.flags.writeable = False


def as_background(frequencies: ArrayLike | None) -> Floats:
    """Normalised background frequencies; those of amino acids when none are given."""
    if frequencies is None:
        return AMINO_BACKGROUND
    values = positive(frequencies, "background frequencies", dimensions=1)
    return values / float(values.sum())


def letters_of(size: int) -> str:
    """The residue order of the alphabet with `size` letters."""
    for letters in (AMINO_ACIDS, NUCLEOTIDES):
        if len(letters) == size:
            return letters
    raise PriorError(f"no alphabet has {size} letters: proteins have 20 and nucleic acids 4")


def standard_order(letters: str) -> list[int]:
    """Where each residue of the standard order stands in `letters`, which may hold extra symbols."""
    letters = letters.upper()
    if set(AMINO_ACIDS) <= set(letters):
        return [letters.index(letter) for letter in AMINO_ACIDS]
    nucleic = letters if "T" in letters else letters.replace("U", "T")
    if set(NUCLEOTIDES) <= set(nucleic) and not set("EFILPQ") & set(nucleic):
        return [nucleic.index(letter) for letter in NUCLEOTIDES]
    missing = ", ".join(letter for letter in AMINO_ACIDS if letter not in letters)
    raise PriorError(f"the residues must be the 20 amino acids or the 4 nucleotides; missing: {missing}")
