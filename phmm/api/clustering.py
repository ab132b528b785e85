"""`cluster` splits a family into subfamilies.

It aligns the family as `train` does, lets `training/subfamilies.py` group the members, and builds a model of each.
"""

import dataclasses
from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from phmm.api.building import Prior, TransitionPrior, estimator_for, provenance_of
from phmm.api.inputs import SequencesLike, as_alphabet, check_seed, read_family, stem_of, title_of
from phmm.api.training import named_strangers, named_turned
from phmm.core.model import Model
from phmm.errors import InputError, OptionError
from phmm.estimating.building import search_model
from phmm.estimating.columns import modelled_part
from phmm.estimating.estimation import standard_background
from phmm.formats.streams import Target, open_output
from phmm.formats.tables.tsv import cell
from phmm.searching.library.calibrating import calibrated
from phmm.support.parallel import Progress, Workers, no_progress
from phmm.support.warnings import counted, warn
from phmm.training.family import Settings, train_family
from phmm.training.recipe import Recipe
from phmm.training.subfamilies import MOST_SUBFAMILIES, find_subfamilies


class Assignment(NamedTuple):
    """Where one sequence belongs. A stranger to the whole family has no subfamily, no bits and no probabilities."""

    sequence: str
    subfamily: str | None  # the name of its model
    bits: float | None
    probabilities: tuple[float, ...]  # of each subfamily, in the order of the models


@dataclass(frozen=True, eq=False)
class Clustering:
    """A model for each subfamily, largest first, and an assignment for each sequence that has residues."""

    models: list[Model]
    assignments: list[Assignment] = field(repr=False)

    def write_table(self, target: Target) -> None:
        """The assignments as TSV, with the probability of each subfamily in a column of its own."""
        with open_output(target, "TSV") as file:
            for row in self._rows():
                file.write(("\t".join(row) + "\n").encode())

    def _rows(self) -> Iterator[list[str]]:
        yield ["sequence", "subfamily", "probability", "bits", *(cell(model.name) for model in self.models)]
        for name, subfamily, bits, probabilities in self.assignments:
            if subfamily is None:
                yield [cell(name), *[""] * (3 + len(self.models))]
            else:
                shares = [f"{probability:.4f}" for probability in probabilities]
                yield [cell(name), cell(subfamily), f"{max(probabilities):.4f}", f"{bits:.1f}", *shares]


def cluster(
    sequences: SequencesLike,
    subfamilies: int | None = None,
    *,
    name: str | None = None,
    alphabet: str | None = None,
    prior: Prior = "default",
    transition_prior: TransitionPrior = "default",
    seed: int = 0,
    threads: int | None = None,
    skip_bad: bool = False,
    progress: Progress = no_progress,
    turn_strands: bool = True,
) -> Clustering:
    """Split a family of unaligned sequences into subfamilies: as many as asked, or as many as stand apart.

    >>> import phmm
    >>> found = phmm.cluster(["MKVLAAGIWHDEC", "MKVLSAGIWHDEC", "MRVFPPGIWNNEC", "MRVFPPGVWNNEC"], name="toy")
    >>> [assignment.subfamily for assignment in found.assignments]
    ['toy.1', 'toy.1', 'toy.2', 'toy.2']
    """
    if subfamilies is not None and not 1 <= subfamilies <= MOST_SUBFAMILIES:
        raise OptionError(f"the number of subfamilies must be between 1 and {MOST_SUBFAMILIES}, not {subfamilies}")
    title = title_of(sequences)
    name = name or stem_of(sequences, "family")
    _, family, letters = read_family(sequences, as_alphabet(alphabet), skip_bad, declared=bool(alphabet))
    if subfamilies and subfamilies > len(family):
        raise InputError(f"{title} holds {counted(len(family), 'sequence')}, too few for {subfamilies} subfamilies")
    estimator = estimator_for(letters, standard_background(letters), prior, transition_prior)
    with Workers(threads) as workers:
        whole = train_family(family, Settings(Recipe(), estimator, check_seed(seed), turn_strands), workers, progress)
        members = np.flatnonzero(~whole.is_stranger)
        paths = whole.paths.take(members)
        wanted = subfamilies and min(subfamilies, len(members))
        found = find_subfamilies(paths, wanted, estimator, np.random.default_rng(seed), workers, progress)
    named_strangers(family, whole.is_stranger, title)
    named_turned(family, whole.is_turned, title)
    if subfamilies and len(found.members) < subfamilies:
        warn(f"{title}: only {len(found.members)} of the {subfamilies} subfamilies kept any sequences")

    settings: dict[str, object] = {"subfamilies": subfamilies, "prior": prior, "transition_prior": transition_prior}
    provenance = provenance_of("cluster", family, settings | {"seed": seed})
    models = []
    for number, group in enumerate(found.members, 1):
        _, modelled = modelled_part(paths, group, letters)
        model = search_model(modelled, estimator, f"{name}.{number}")
        model = dataclasses.replace(model, sequence_count=len(group), provenance=provenance)
        models.append(calibrated(model, estimator.uses_context))
    assignments = [Assignment(family.name(index), None, None, ()) for index in range(len(family))]
    for index, nats, probabilities in zip(members.tolist(), found.nats, found.probabilities, strict=True):
        best = probabilities.argmax()
        bits = float(nats[best] / np.log(2))
        assignments[index] = Assignment(family.name(index), models[best].name, bits, tuple(probabilities.tolist()))
    return Clustering(models, assignments)
