"""`build` makes a calibrated model from an alignment, as hmmbuild does.

The other calls that make models share two of its steps: loading the priors, and recording how a model was made.
"""

import dataclasses
import math
import os
import re
import zlib
from collections.abc import Mapping
from itertools import islice

import numpy as np
from numpy.typing import NDArray

import priors
from phmm.api.inputs import AlignmentLike, as_alignments, as_alphabet, check_alphabet, title_of
from phmm.core.alignment import Alignment
from phmm.core.alphabet import PROTEIN, Alphabet, guess_alphabet
from phmm.core.model import Model
from phmm.core.sequences import Sequences
from phmm.errors import InputError, OptionError
from phmm.estimating.building import Weighting, search_model
from phmm.estimating.estimation import Estimator, standard_background
from phmm.estimating.marks import column_choice, paths_of
from phmm.formats.alignments.checksum import hmmer_checksum
from phmm.searching.library.calibrating import calibrated
from phmm.version import __version__

Prior = str | os.PathLike[str] | priors.Regularizer
TransitionPrior = str | os.PathLike[str] | priors.TransitionPrior
_STRETCHES, _STRETCH_LENGTH = 1000, 4000
_MARKS_OF_ALIGNMENT = {"RF": "RF", "MM": "MM", "CS": "SS_cons"}  # a model's tag, and the alignment's


def build(
    alignment: AlignmentLike,
    *,
    name: str | None = None,
    alphabet: str | None = None,
    prior: Prior = "default",
    transition_prior: TransitionPrior = "default",
    weights: bool = True,
    effective_count: float | None = None,
    skip_bad: bool = False,
    columns: str | float | None = None,
    information: float | None = None,
    match_columns: str | float | None = None,
) -> Model:
    """Make a model of one alignment.

    `match_columns` is "marked" for those that the alignment marks, "first" for those of its first row, or the least
    occupancy, from 0 to 1. By default they are the marked ones if any are, and else those half occupied. `columns` is
    its older name.
    `effective_count` is the sequences' total weight; by default it is lowered until the model is general.
    `information` says how general: the mean bits a column to aim at, which a short model exceeds.

    >>> import phmm
    >>> phmm.build(">a\\nHEAGAWGHEE\\n>b\\nHE-GAWGHEE\\n>c\\nHD-GSWGHKE\\n").consensus.upper()
    'HEGAWGHEE'
    """
    check_effective_count(effective_count)
    if information is not None and not 0 < information < math.inf:
        raise OptionError(f"the information must be above 0 bits a column, not {information}")
    if columns is not None and match_columns is not None:
        raise OptionError("--columns is the older name of --match-columns; give only one")
    columns = column_choice(columns if match_columns is None else match_columns)
    found, *others = islice(as_alignments(alignment, skip_bad), 2)
    if others:
        raise InputError(f"{title_of(alignment)} holds several alignments; build each of phmm.read_alignments()")
    letters = as_alphabet(alphabet) or alphabet_of(found)
    check_alphabet(found.sequences, letters, f"alignment {found.name}")
    estimator = estimator_for(letters, standard_background(letters), prior, transition_prior)
    paths, masked, is_match = paths_of(found, letters, columns)
    weighting = Weighting(weights, effective_count, information)
    model = search_model(paths, estimator, name or found.name or "family", weighting, masked)
    settings: dict[str, object] = {"prior": prior, "transition_prior": transition_prior, "weights": weights}
    settings |= {"effective_count": effective_count, "columns": columns, "information": information}
    provenance = provenance_of("build", paths.sequences, settings)
    labels = {"accession": found.accession, "description": found.description, "cutoffs": found.cutoffs}
    model = dataclasses.replace(model, provenance=provenance, **labels)  # type: ignore[arg-type]
    return calibrated(mapped(model, found, is_match), estimator.uses_context and not effective_count)


def alphabet_of(alignment: Alignment) -> Alphabet:
    """A guess. A large alignment is judged by stretches from all over it, as counting takes eight bytes a residue."""
    residues = alignment.sequences.residues
    if len(residues) > _STRETCHES * _STRETCH_LENGTH:
        residues = np.concatenate([part[:_STRETCH_LENGTH] for part in np.array_split(residues, _STRETCHES)])
    return guess_alphabet(residues)


def mapped(model: Model, alignment: Alignment, is_match: NDArray[np.bool_]) -> Model:
    """The model with what ties it to its alignment in a .hmm file: MAP, CKSUM, and the marks of its columns."""
    columns = np.flatnonzero(is_match).tolist()
    given = alignment.annotation.column_marks if alignment.annotation else {}
    marks = {}
    for tag, source in _MARKS_OF_ALIGNMENT.items():
        if source in given:
            marks[tag] = re.sub("[^!-~]", ".", "".join(given[source][column] for column in columns))
    return dataclasses.replace(
        model,
        marks=marks,
        source_columns=tuple(column + 1 for column in columns),
        checksum=hmmer_checksum(alignment, model.alphabet),
    )


def check_effective_count(count: float | None) -> None:
    if count is not None and not (0 < count <= 1e9 and math.isfinite(count)):
        raise OptionError(f"the effective count must be above 0 and at most 1e9, not {count}")


def estimator_for(
    alphabet: Alphabet, background: NDArray[np.float64], prior: Prior, transition_prior: TransitionPrior
) -> Estimator:
    is_default = alphabet is PROTEIN and prior == transition_prior == "default"
    if alphabet is not PROTEIN and transition_prior == "default":
        transition_prior = "nucleotide"
    loaded = priors.load(prior, background), priors.load_transitions(transition_prior)
    return Estimator(alphabet, background, *loaded, uses_context=is_default)


def provenance_of(command: str, sequences: Sequences, settings: Mapping[str, object]) -> dict[str, str]:
    """How a model was made. It holds no date or thread count, so that the same run gives the same bytes."""
    checksum = zlib.crc32(sequences.offsets.data, zlib.crc32(sequences.residues.data))
    record = {"program": f"phmm {__version__}", "command": command}
    record["input"] = f"{len(sequences)} sequences, {len(sequences.residues)} residues, CRC-32 {checksum:08x}"
    return record | {key: _setting(value) for key, value in settings.items() if value is not None}


def _setting(value: object) -> str:
    if isinstance(value, bool):
        return "yes" if value else "no"
    return str(value) if isinstance(value, str | int | float | os.PathLike) else f"a {type(value).__name__} object"
