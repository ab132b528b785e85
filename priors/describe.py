"""One line of text for each component of a mixture: Nguyen et al. (2013), section 3.6."""

import numpy as np

from priors.alphabet import AMINO_ACIDS, AMINO_BACKGROUND, letters_of
from priors.arrays import Floats
from priors.mixture import DirichletMixture

SIMILARITY_ORDER = "RKQEDNHWFYMLIVCTSAGP"
UPPER_BOUNDS = (-4, -2, -1, 0.5, 1, 2)  # bits of log odds, inclusive


def signature(frequencies: Floats, background: Floats) -> str:
    """A symbol for each residue: `=`, `-` and `.` for the depleted; `+`, lower case and upper case for the enriched."""
    letters = letters_of(len(frequencies))
    levels = dict(zip(letters, np.searchsorted(UPPER_BOUNDS, np.log2(frequencies / background)), strict=True))
    return "".join(f"=-. +{letter.lower()}{letter}"[levels[letter]] for letter in _display_order(letters))


def describe(mixture: DirichletMixture) -> str:
    """A header, then the components by falling weight."""
    letters = letters_of(mixture.size)
    background = AMINO_BACKGROUND if letters == AMINO_ACIDS else np.full(mixture.size, 1 / mixture.size)
    lines = [f"rank   w (%)    alpha  {_display_order(letters)}"]
    for rank, index in enumerate(np.argsort(-mixture.weights, kind="stable"), start=1):
        concentration = mixture.concentrations[index]
        symbols = signature(mixture.alphas[index] / concentration, background)
        lines.append(f"{rank:4d}  {100 * mixture.weights[index]:6.2f}  {concentration:7.1f}  {symbols}")
    return "\n".join(lines) + "\n"


def _display_order(letters: str) -> str:
    return SIMILARITY_ORDER if letters == AMINO_ACIDS else letters
