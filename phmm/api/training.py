"""`train` learns a model and an alignment from unaligned sequences.

It turns the caller's options into a recipe and an estimator, has `training/family.py` do the work, and then names the
model, records how it was made and calibrates it.
"""

import dataclasses
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from phmm.aligning.codons import Coding
from phmm.aligning.insertions import with_aligned_insertions
from phmm.api.building import Prior, TransitionPrior, build, check_effective_count, estimator_for, provenance_of
from phmm.api.coding import check_protein_model, chosen_code, read_coding
from phmm.api.inputs import (
    AlignmentLike,
    ModelsLike,
    SequencesLike,
    as_alphabet,
    as_choice,
    as_model,
    check_seed,
    read_family,
    stem_of,
    title_of,
)
from phmm.core.alignment import Alignment
from phmm.core.alphabet import PROTEIN, SYMBOLS
from phmm.core.model import Model
from phmm.core.paths import Paths
from phmm.core.profile import Mode
from phmm.core.sequences import Sequences
from phmm.errors import OptionError
from phmm.estimating.estimation import standard_background
from phmm.searching.library.calibrating import calibrated
from phmm.support.parallel import Progress, Workers, no_progress
from phmm.support.warnings import counted, warn
from phmm.training.recipe import PRESETS, Method, Recipe

_NAMED = 10  # sequences in a warning


@dataclass(frozen=True, eq=False)
class Training:
    """What `train` learned.

    `curve` is the mean log odds of a sequence at each iteration, in bits. The default method has two:
    the model of its representatives, and that of the whole family.
    `strangers` names the sequences that do not fit the family. They are in the alignment but not in the model.
    `turned` names those that were on the other strand. The alignment has their reverse complements.
    """

    model: Model
    curve: tuple[float, ...] = field(repr=False)
    strangers: tuple[str, ...] = field(repr=False)
    _paths: Paths = field(repr=False)
    _modelled: NDArray[np.bool_] = field(repr=False)
    turned: tuple[str, ...] = field(default=(), repr=False)
    _coding: Coding | None = field(default=None, repr=False)

    @cached_property
    def alignment(self) -> Alignment:
        """The training sequences, aligned, in their order."""
        alignment = self._paths.alignment(self.model.name, self._modelled)
        return self._coding.aligned_as(alignment) if self._coding else alignment


def train(
    sequences: SequencesLike,
    *,
    name: str | None = None,
    alphabet: str | None = None,
    preset: str = "default",
    prior: Prior | None = None,
    transition_prior: TransitionPrior | None = None,
    method: str | None = None,
    mode: str | None = None,
    length: int | None = None,
    noise: float | None = None,
    surgery: bool | None = None,
    restarts: int | None = None,
    weights: bool | None = None,
    effective_count: float | None = None,
    start_model: ModelsLike | None = None,
    start_alignment: AlignmentLike | None = None,
    align_insertions: bool = False,
    seed: int = 0,
    threads: int | None = None,
    skip_bad: bool = False,
    progress: Progress = no_progress,
    turn_strands: bool = True,
    soft_tying: bool = False,
    codons: bool = False,
    genetic_code: int | None = None,
) -> Training:
    """Learn a model, and an alignment, from unaligned sequences.

    An option left as None takes the value of the preset, "default" or "paper". `method` is "consistency",
    "baum-welch" or "viterbi". The options from `mode` to `restarts`, and the starts, belong to the last two, and
    choose "baum-welch" if no method is named. `mode` is "local", "glocal" or "global", and `length` asks for a flat
    start with that many columns. `align_insertions` also aligns the residues between the model's columns.
    `turn_strands` reverse-complements the members of a DNA or RNA family that are on the other strand.
    `soft_tying` re-estimates the prior, a Dirichlet mixture, from the family's columns whenever a model is made.
    `codons` takes coding DNA: the model is that of its proteins, by NCBI's table `genetic_code` (1 by default), and
    the alignment is that of its codons.

    >>> import phmm
    >>> trained = phmm.train(["MKVLAAGIWHDEC", "MKVLSAGIWHDEC", "MKVLAAGWHDEC"], name="toy")
    >>> trained.alignment.row(2)
    'MKVLAAG-WHDEC'
    >>> phmm.train(["ATGTGGCACGAATGCTTCTAA", "ATGTGGCATTGTTTTTGA"], codons=True).alignment.row(1)
    'ATGTGGCAT---TGTTTTTGA'
    """
    from phmm.training.family import Settings, train_family  # here, since `align` needs none of it

    check_effective_count(effective_count)
    iterative = {"mode": mode, "length": length, "noise": noise, "surgery": surgery, "restarts": restarts}
    has_start = start_model is not None or start_alignment is not None
    recipe = _recipe(preset, method, has_start, iterative, {"weights": weights, "effective_count": effective_count})
    if sum(option is not None for option in (start_model, start_alignment, length)) > 1:
        raise OptionError("choose one start: a model, an alignment or a length")
    prior = recipe.prior if prior is None else prior
    transition_prior = recipe.transition_prior if transition_prior is None else transition_prior

    start = None if start_model is None else as_model(start_model)
    code = chosen_code(codons, genetic_code, alphabet)
    coding = None if code is None else read_coding(sequences, code, skip_bad)
    if coding:
        alphabet = PROTEIN.name
        check_protein_model(start)
    letters = start.alphabet if start else as_alphabet(alphabet)
    if alphabet and as_alphabet(alphabet) is not letters:
        raise OptionError(f"the alphabet {alphabet} is not that of the starting model")
    given = coding.proteins if coding else sequences
    everything, family, letters = read_family(given, letters, skip_bad, declared=bool(alphabet))
    if start_alignment is not None:
        named = None if coding else letters.name  # bases must not pass for amino acids
        start = build(start_alignment, alphabet=named, prior=prior, transition_prior=transition_prior)
        check_protein_model(start if coding else None)

    background = standard_background(letters)
    if recipe.own_background:
        seen = np.bincount(family.residues, minlength=len(SYMBOLS)) @ letters.shares(background) + background
        background = seen / seen.sum()
    estimator = estimator_for(letters, background, prior, transition_prior)
    estimator = estimator.softly_tied() if soft_tying else estimator
    with Workers(threads) as workers:
        settings = Settings(recipe, estimator, check_seed(seed), turn_strands, start)
        trained = train_family(family, settings, workers, progress)
        paths, modelled = trained.paths, trained.modelled
        if align_insertions:
            paths, modelled = with_aligned_insertions(paths, modelled, letters, workers)
        else:
            paths, modelled = paths.restricted(modelled), modelled[modelled]
    strangers = named_strangers(family, trained.is_stranger, title_of(sequences))
    turned = named_turned(family, trained.is_turned, title_of(sequences))

    curve = tuple((np.array(trained.curve) / np.log(2)).tolist())
    record = {"preset": preset, **dataclasses.asdict(recipe), "prior": prior, "transition_prior": transition_prior}
    record |= {"soft_tying": soft_tying or None, "start": start and start.name, "genetic_code": code}
    record |= {"seed": seed, "curve": " ".join(f"{bits:.2f}" for bits in curve)}
    provenance = provenance_of("train", family, record)
    model = dataclasses.replace(trained.model, name=name or stem_of(sequences, "family"), provenance=provenance)
    paths = dataclasses.replace(paths, sequences=dataclasses.replace(everything, residues=paths.sequences.residues))
    model = calibrated(model, estimator.uses_context and not effective_count)
    return Training(model, curve, strangers, paths, modelled, turned, coding)


def named_strangers(family: Sequences, is_stranger: NDArray[np.bool_], title: str) -> tuple[str, ...]:
    return warn_of(family, is_stranger, title, "did not fit the family and had no say in the model")


def named_turned(family: Sequences, is_turned: NDArray[np.bool_], title: str) -> tuple[str, ...]:
    return warn_of(
        family, is_turned, title, "on the other strand got reverse-complemented (--no-turn-strands keeps them)"
    )


def warn_of(family: Sequences, chosen: NDArray[np.bool_], title: str, fate: str) -> tuple[str, ...]:
    """Their names, of which a warning gives the first few."""
    names = tuple(map(family.name, np.flatnonzero(chosen).tolist()))
    if names:
        more = f" and {len(names) - _NAMED:,} more" if len(names) > _NAMED else ""
        warn(f"{title}: {counted(len(names), 'sequence')} {fate}: {', '.join(names[:_NAMED])}{more}")
    return names


def _recipe(
    preset: str, method: str | None, has_start: bool, iterative: dict[str, Any], general: dict[str, Any]
) -> Recipe:
    if preset not in PRESETS:
        raise OptionError(f"preset must be one of {', '.join(PRESETS)}, not {preset!r}")
    chosen = {key: value for key, value in (iterative | general).items() if value is not None}
    if "mode" in chosen:
        chosen["mode"] = as_choice(Mode, chosen["mode"])
    chosen["method"] = as_choice(Method, method) if method else PRESETS[preset].method
    needs_iteration = [key for key in iterative if key in chosen] + ["a start"] * has_start
    if needs_iteration and chosen["method"] is Method.CONSISTENCY:
        if method:
            raise OptionError(f"{needs_iteration[0]} needs the method baum-welch or viterbi")
        chosen["method"] = Method.BAUM_WELCH
    return dataclasses.replace(PRESETS[preset], **chosen)
