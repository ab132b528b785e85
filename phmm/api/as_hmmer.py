"""These calls do what HMMER does, where `build` and `align` would do otherwise. The stand-ins are made of them."""

import dataclasses

import numpy as np
from numpy.typing import NDArray

from phmm.core.alignment import Alignment
from phmm.core.alphabet import PROTEIN, Alphabet
from phmm.core.model import Model
from phmm.core.paths import Paths
from phmm.core.profile import Mode, Profile
from phmm.core.sequences import Sequences
from phmm.formats.text import Text
from phmm.searching.library.files import prepared_library
from phmm.support.parallel import Workers
from phmm.support.warnings import held_back


def scored_as_hmmer(model: Model) -> Model:
    """The model with a calibration for HMMER's scoring, which every search with it then uses."""
    from phmm.searching.library.calibrating import calibrated_for_hmmer

    return calibrated_for_hmmer(model)


def model_of_one(
    sequence: Sequences, alphabet: Alphabet, matrix: str | None, opening: float | None, extending: float | None
) -> Model:
    """As `phmmer` makes it, from a substitution matrix and the probabilities of opening and extending a gap."""
    from phmm.estimating.substitution import substitution_model

    return scored_as_hmmer(substitution_model(sequence, alphabet, matrix, opening, extending))


def with_match_columns(alignment: Alignment, alphabet: Alphabet, columns: str | float | None) -> Alignment:
    """With the columns marked that `build` would choose, or if `columns` is None all that hold a residue."""
    from phmm.estimating.marks import match_columns

    is_match: NDArray[np.bool_] = np.zeros(alignment.width, np.bool_)
    if columns is None:
        is_match[alignment.columns] = True
    else:
        is_match = match_columns(alignment, alphabet, columns)
    return dataclasses.replace(alignment, match_columns=is_match, unaligned=None)


def local_paths(model: Model, sequences: Sequences, threads: int | None) -> Paths:
    """By `hmmalign`'s rule: any part of the model may match, and a residue is left unaligned where that is likelier."""
    from phmm.aligning.to_profile import accurate_paths

    with Workers(threads) as workers:
        return accurate_paths(Profile.of(model, Mode.LOCAL), sequences, workers, caution=1)[1]


def is_streamed(path: str) -> bool:
    """Whether a file is of protein models that `search` reads more quickly than `read_models` does."""
    with held_back():  # the search will say it again
        library = prepared_library(path)
    return library is not None and library.alphabet is PROTEIN


def count_models(path: str) -> int:
    """Of a file that `is_streamed`, without parsing them."""
    with held_back():
        library = prepared_library(path)
    if library and library.size:
        return library.size
    with Text(path) as text:
        return sum(1 for _ in text.entries())
