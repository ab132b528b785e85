"""`iterate`."""

import dataclasses
import os
from collections.abc import Callable
from dataclasses import dataclass, field
from functools import cached_property
from itertools import islice

import numpy as np

from phmm.alignment import Alignment
from phmm.api.building import Prior, estimator_for, provenance_of
from phmm.api.inputs import SequencesLike, as_sequences, as_source
from phmm.api.searching import SearchResult, search
from phmm.api.training import train
from phmm.errors import OptionError
from phmm.hits import ModelHits
from phmm.model import Model
from phmm.parallel import Progress, no_progress
from phmm.paths import Paths
from phmm.remarks import held_back, warn_once_each
from phmm.searching import iteration
from phmm.searching.iteration import Round
from phmm.searching.thresholds import Threshold

_MOST_ROUNDS = 100


@dataclass(frozen=True, eq=False)
class Iteration:
    """Where `iterate` ended: the last model, what it found, and the rounds that led there."""

    model: Model
    result: SearchResult
    rounds: tuple[Round, ...]
    _start: Paths = field(repr=False)

    @cached_property
    def alignment(self) -> Alignment:
        """The starting sequences, then the last round's included domains."""
        return iteration.with_hits(self._start, self.result._by_model[0]).alignment(self.model.name)


def iterate(
    sequences: SequencesLike,
    database: SequencesLike,
    *,
    rounds: int = 5,
    evalue: float | None = None,
    include_evalue: float = 0.001,
    search_space: float | None = None,
    name: str | None = None,
    alphabet: str | None = None,
    prior: Prior = "default",
    seed: int = 0,
    threads: int | None = None,
    skip_bad: bool = False,
    on_round: Callable[[Round], None] = lambda _: None,
    progress: Progress = no_progress,
) -> Iteration:
    """From one sequence or a few relatives, search and retrain on the hits until no new one is found.

    Hits up to `include_evalue` are learned from. A database that is not a regular file is held in memory.

    >>> import phmm
    >>> database = {"kin": "PPSHEAGAWGHKECWKYMFHDCWTT", "stranger": "PPSTTLLVAKQQ"}
    >>> [(round.included, round.new) for round in phmm.iterate(["HEAGAWGHEECWKYMFHDCW"], database).rounds]
    [(1, 1), (1, 0)]
    """
    if not 1 <= rounds <= _MOST_ROUNDS:
        raise OptionError(f"rounds must be between 1 and {_MOST_ROUNDS}, not {rounds}")
    for threshold in (evalue, include_evalue):
        Threshold(threshold)
    trained = train(sequences, name=name, alphabet=alphabet, prior=prior, seed=seed, threads=threads, skip_bad=skip_bad)
    model, start = trained.model, trained._paths.take(np.flatnonzero(trained._paths.sequences.lengths))
    start = dataclasses.replace(start, confidence=np.ones(len(start.places), np.float32))
    source = as_source(database)
    if not (isinstance(source, str | os.PathLike) and os.path.isfile(source) and not str(source).startswith("/dev/")):
        database = as_sequences(database, model.alphabet, skip_bad, declared=bool(alphabet))
    sizes: list[tuple[int, int]] = []

    def search_with(model: Model) -> ModelHits:
        with held_back() as remarks:
            found = search(
                model,
                database,
                evalue=evalue if evalue is None or evalue > include_evalue else include_evalue,
                include_evalue=include_evalue,
                include_domain_evalue=include_evalue,
                search_space=search_space,
                alignments=True,
                seed=seed,
                threads=threads,
                alphabet=alphabet,
                skip_bad=skip_bad,
                progress=progress,
            )
        warn_once_each([] if sizes else remarks)  # every round meets the same oddities
        sizes.append((found.targets, found.residues))
        return found._by_model[0]

    history = []
    estimator = estimator_for(model.alphabet, model.background, prior, "default")
    for summary, hits in islice(iteration.rounds(start, model, estimator, search_with, include_evalue), rounds):
        history.append(summary)
        last = hits
        on_round(summary)
    settings = {"prior": prior, "rounds": len(history), "include_evalue": include_evalue, "seed": seed}
    model = dataclasses.replace(last.model, provenance=provenance_of("iterate", start.sequences, settings))
    return Iteration(model, SearchResult(*sizes[0], [last], False), tuple(history), start)
