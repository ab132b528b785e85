"""This module writes position-specific scoring matrices: TSV of log odds in bits, with a row for each match column."""

import numpy as np

import priors
from phmm.core.alignment import Alignment
from phmm.core.alphabet import SYMBOLS, guess_alphabet
from phmm.core.model import Model
from phmm.errors import OptionError
from phmm.formats.alignments.layout import match_columns_of
from phmm.formats.models.hmmer3 import standard_background


def matrix_of_model(model: Model) -> str:
    """The match emissions against the model's background."""
    with np.errstate(divide="ignore"):
        return priors.format_scores(np.log2(model.match / model.background), model.alphabet.residues)


def matrix_of_alignment(alignment: Alignment, prior: str) -> str:
    """Each match column's plain counts through a regularizer, as in Wu et al. (1999)."""
    residues = alignment.sequences.residues
    alphabet = guess_alphabet(residues)
    background = standard_background(alphabet)
    cells = alignment.columns.astype(np.intp) * len(SYMBOLS) + residues
    seen = np.bincount(cells, minlength=alignment.width * len(SYMBOLS)).reshape(-1, len(SYMBOLS))
    counts = seen[match_columns_of(alignment)] @ alphabet.shares(background)
    try:
        with np.errstate(divide="ignore"):
            scores = priors.log_odds(counts, priors.load(prior, background), background)
    except priors.PriorError as error:
        raise OptionError(f"--prior: {error}") from error
    return priors.format_scores(scores, alphabet.residues)
