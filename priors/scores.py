"""Position-specific scoring matrices from any regularizer."""

import numpy as np
from numpy.typing import ArrayLike

from priors.alphabet import as_background, letters_of
from priors.arrays import Floats, as_counts
from priors.regularizer import Regularizer


def log_odds(counts: ArrayLike, prior: Regularizer, background: ArrayLike | None = None) -> Floats:
    """(n, K) scores in bits: Wu et al. (1999), equation 11."""
    frequencies = as_background(background)
    scores: Floats = np.log2(prior.estimate(as_counts(counts, len(frequencies))) / frequencies)
    return scores


def format_scores(scores: Floats, letters: str | None = None) -> str:
    """TSV with the header `position` and the residues, and a row for each position, counted from 1."""
    rows = ["\t".join(["position", *(letters or letters_of(scores.shape[1]))])]
    rows += ["\t".join([str(position), *(f"{score:z.3f}" for score in row)]) for position, row in enumerate(scores, 1)]
    return "\n".join(rows) + "\n"
