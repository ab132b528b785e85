"""These calls do what HMMER does, where `build` and `align` would do otherwise. The stand-ins are made of them."""

import dataclasses
from typing import Any

from phmm.core.alignment import Alignment
from phmm.core.alphabet import PROTEIN, STOP, Alphabet
from phmm.core.model import Model
from phmm.core.paths import Paths
from phmm.core.profile import Mode, Profile
from phmm.core.sequences import Sequences
from phmm.formats.text import Text
from phmm.searching.library.files import prepared_library
from phmm.support.parallel import Workers
from phmm.support.warnings import held_back

_NO_MATCH = 1e-18  # the odds of a stop, which HMMER can only insert


def scored_as_hmmer(model: Model, **sample: Any) -> Model:
    """The model with a calibration for HMMER's scoring, which every search with it then uses.

    The decoys are phmm's own, unless `sample` has changes to the sizes of HMMER's `Sample`, which is then drawn.
    """
    from phmm.searching.library.calibrating import calibrated_for_hmmer
    from phmm.searching.library.hmmer_calibration import Sample, calibrated_as_by_hmmer

    return calibrated_as_by_hmmer(model, Sample(**sample)) if sample else calibrated_for_hmmer(model)


def with_calibration(model: Model) -> Model:
    """A model that has none, such as one of HMMER 2, gets the one that HMMER 3 gives it on reading."""
    if model.calibration:
        return model
    from phmm.searching.library.hmmer_calibration import Sample, calibrated_as_by_hmmer

    return calibrated_as_by_hmmer(model, Sample())


def model_of_one(
    sequence: Sequences,
    alphabet: Alphabet,
    matrix: str | None,
    opening: float | None,
    extending: float | None,
    **sample: Any,
) -> Model:
    """As `phmmer` makes it, from a substitution matrix and the probabilities of opening and extending a gap.

    It is calibrated as there too. `sample` has changes to the sizes of that calibration's `Sample`.
    """
    from phmm.estimating.substitution import substitution_model
    from phmm.searching.library.hmmer_calibration import Sample, calibrated_as_by_hmmer

    model = substitution_model(sequence, alphabet, matrix, opening, extending)
    return calibrated_as_by_hmmer(model, Sample(**sample))


def with_gap_probabilities(model: Model, opening: float | None, extending: float | None) -> Model:
    """With these in place of the estimated ones, as `hmmbuild --popen --pextend` has it. It is left uncalibrated."""
    from phmm.estimating.substitution import with_fixed_gaps
    from phmm.formats.models.hmmer3 import plan7_rows
    from phmm.formats.models.plan7 import nine_transitions

    folded = nine_transitions(plan7_rows(model))  # first, or folding them on export would change the given ones
    return dataclasses.replace(model, transitions=with_fixed_gaps(folded, opening, extending), calibration=None)


def with_match_columns(alignment: Alignment, alphabet: Alphabet, columns: str | float, is_weighted: bool) -> Alignment:
    """With the columns marked that `hmmbuild` would choose. `columns` is "marked", or the least occupancy."""
    from phmm.estimating.hmmer_columns import hmmers_columns
    from phmm.estimating.marks import match_columns

    if isinstance(columns, str):
        is_match = match_columns(alignment, alphabet, columns)
    else:
        is_match = hmmers_columns(alignment, alphabet, columns, is_weighted)
    if not is_match.any():  # HMMER gives up, where `build` takes the fullest column
        is_match = match_columns(alignment, alphabet, columns)
    return dataclasses.replace(alignment, match_columns=is_match, unaligned=None)


def local_paths(model: Model, sequences: Sequences, threads: int | None) -> Paths:
    """By `hmmalign`'s rule: any part of the model may match, and a residue is left unaligned where that is likelier."""
    from phmm.aligning.to_profile import accurate_paths

    profile = Profile.of(model, Mode.LOCAL)
    profile.match_odds[STOP] = _NO_MATCH
    with Workers(threads) as workers:
        return accurate_paths(profile, sequences, workers, caution=1)[1]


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
