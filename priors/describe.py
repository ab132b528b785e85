"""Priors as text for people to read."""

import numpy as np

from priors.alphabet import AMINO_ACIDS, AMINO_BACKGROUND, letters_of
from priors.arrays import Floats
from priors.files.parameters import format_prior
from priors.mixture import DirichletMixture
from priors.regularizer import Regularizer
from priors.transitions import STATES, TransitionPrior
from priors.wu import Blend

SIMILARITY_ORDER = "RKQEDNHWFYMLIVCTSAGP"
UPPER_BOUNDS = (-4, -2, -1, 0.5, 1, 2)  # bits of log odds, inclusive


def signature(frequencies: Floats, background: Floats) -> str:
    """A symbol for each residue: `=`, `-` and `.` for the depleted; `+`, lower case and upper case for the enriched."""
    letters = letters_of(len(frequencies))
    levels = dict(zip(letters, np.searchsorted(UPPER_BOUNDS, np.log2(frequencies / background)), strict=True))
    return "".join(f"=-. +{letter.lower()}{letter}"[levels[letter]] for letter in _display_order(letters))


def describe(prior: Regularizer) -> str:
    """A line for each component of a mixture; the parameters of any other prior."""
    match prior:
        case DirichletMixture():
            return _components(prior)
        case TransitionPrior():
            return _transitions(prior)
        case Blend():
            return _pseudofrequencies(prior)
    return format_prior(prior)


def _transitions(prior: TransitionPrior) -> str:
    lines = ["from     w (%)" + "".join(f"{'to ' + state:>11}" for state in STATES)]
    for state, mixture in zip(STATES, prior.mixtures, strict=True):
        for weight, alphas in zip(mixture.weights, mixture.alphas, strict=True):
            lines.append(f"{state:6}  {100 * weight:6.2f}" + "".join(f"{alpha:11.4f}" for alpha in alphas))
    return "\n".join(lines) + "\n"


def _pseudofrequencies(prior: Blend) -> str:
    """What each residue stands in for, in the same symbols as a mixture's components."""
    letters = letters_of(prior.size)
    lines = [f"seen  kept (%)  {_display_order(letters)}"]
    for letter in _display_order(letters):
        column = prior.matrix[:, letters.index(letter)]
        lines.append(f"{letter:4}  {100 * column[letters.index(letter)]:8.1f}  {signature(column, prior.background)}")
    return "\n".join(lines) + "\n"


def _components(mixture: DirichletMixture) -> str:
    """By falling weight: Nguyen et al. (2013), section 3.6."""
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
