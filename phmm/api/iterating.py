"""`iterate` grows one family by searching and retraining, and `iterate_each` one for each of many queries."""

import dataclasses
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from functools import cached_property
from itertools import islice
from typing import Any

from phmm.api.building import Prior, estimator_for, provenance_of
from phmm.api.databases import Database
from phmm.api.inputs import (
    SequencesLike,
    as_alphabet,
    as_files,
    as_sequences,
    as_source,
    check_seed,
    read_family,
    stem_of,
)
from phmm.api.results import SearchResult
from phmm.api.searching import catalogue_of
from phmm.api.starts import start_from
from phmm.core.alignment import Alignment
from phmm.core.alphabet import guess_alphabet
from phmm.core.hits import ModelHits
from phmm.core.model import Model
from phmm.core.paths import Paths
from phmm.core.thresholds import Threshold, Thresholds
from phmm.errors import OptionError
from phmm.estimating.estimation import standard_background
from phmm.formats.streams import path_of, size_of_file
from phmm.searching import engine, iteration
from phmm.searching.dispatch.base import Findings
from phmm.searching.dispatch.threads import Threads
from phmm.searching.iteration import Round
from phmm.searching.library.models import Library
from phmm.searching.scoring import STRICT_FILTERS
from phmm.searching.settings import Settings
from phmm.searching.targets.base import Targets
from phmm.support.parallel import Progress, Workers, no_progress
from phmm.support.warnings import held_back, warn_once_each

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
        return iteration.with_hits(self._start, self.result.model_hits[0]).alignment(self.model.name)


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
    strand: str = "both",
) -> Iteration:
    """From one sequence or a few relatives, search and retrain on the hits until no new one is found.

    An alignment is started from as it is, with the columns that `build` would give it.
    Hits up to `include_evalue` are learned from. The database is held in memory unless it is a large file.
    In DNA the hits are loci, on the given `strand`, as in `search`.

    >>> import phmm
    >>> database = {"kin": "PPSHEAGAWGHKECWKYMFHDCWTT", "stranger": "PPSTTLLVAKQQ"}
    >>> [(round.included, round.new) for round in phmm.iterate(["HEAGAWGHEECWKYMFHDCW"], database).rounds]
    [(1, 1), (1, 0)]
    """
    if not 1 <= rounds <= _MOST_ROUNDS:
        raise OptionError(f"rounds must be between 1 and {_MOST_ROUNDS}, not {rounds}")
    include = Threshold(include_evalue)
    report = include if evalue is not None and 0 < evalue < include_evalue else Threshold(evalue)
    thresholds = Thresholds(report, include=include, include_domain=include)
    check_seed(seed)
    settings = Settings(
        thresholds=thresholds, scoring_changes=STRICT_FILTERS, search_space=search_space, alignments=True
    )
    start = start_from(sequences, alphabet, prior, seed, threads, skip_bad)
    estimator = estimator_for(start.alphabet, standard_background(start.alphabet), prior, "default")
    scans: list[tuple[Findings, Targets]] = []

    def search(model: Model) -> ModelHits:
        targets = fresh_targets()
        with held_back() as messages:
            findings = engine.scan(Library.of([model]), targets, settings, Threads(workers), progress)
        warn_once_each([] if scans else messages)  # every round meets the same oddities
        scans.append((findings, targets))
        return engine.conclude(findings, targets, dataclasses.replace(settings, z_scores=False), workers).by_model[0]

    history = []
    with Workers(threads) as workers:
        given = Database(database, alphabet, skip_bad, strand)
        fresh_targets = given.targets_again_and_again(start.alphabet, settings, workers)
        title = name or stem_of(sequences, "family")
        every_round = iteration.rounds(start.paths, title, estimator, search, include_evalue, start.masked, workers)
        for summary in islice(every_round, rounds):
            history.append(summary)
            on_round(summary)
        findings, targets = scans[len(history) - 1]  # a round that drifted is not kept
        outcome = engine.conclude(findings, targets, settings, workers)
    found = SearchResult._of(outcome, catalogue_of(given, outcome))
    choices = {"prior": prior, "rounds": len(history), "include_evalue": include_evalue, "seed": seed}
    model = dataclasses.replace(findings.models[0], provenance=provenance_of("iterate", start.family, choices))
    return Iteration(model, found, tuple(history), start.paths)


def iterate_each(queries: SequencesLike, database: SequencesLike, **options: Any) -> Iterator[Iteration]:
    """`iterate` from each sequence alone, as `jackhmmer` does. Each model has its query's name.

    The options are those of `iterate`, but for `name`.

    >>> import phmm
    >>> database = {"a2": "PPSHEAGAWGHKECWKYMFHDCWTT", "b2": "GGNWDMICYRNDHYFQWPMCHAG"}
    >>> queries = {"a": "HEAGAWGHEECWKYMFHDCW", "b": "NWDMICYRNEHYFQWPMCH"}
    >>> [(each.model.name, each.result[0].target) for each in phmm.iterate_each(queries, database)]
    [('a', 'a2'), ('b', 'b2')]
    """
    if options.pop("name", None) is not None:
        raise OptionError("each model takes its query's name, so no other can be given")
    named, skip_bad = options.get("alphabet"), options.get("skip_bad", False)
    _, family, alphabet = read_family(queries, as_alphabet(named), skip_bad, declared=bool(named))
    if files := as_files(database, "sequences"):
        database = files
    elif not size_of_file(path_of(as_source(database))):  # it can be read only once
        database = as_sequences(database, alphabet, skip_bad, declared=bool(named))
    for index in range(len(family)):
        # A short query alone may look like another kind of molecule.
        is_mistakable = guess_alphabet(family.codes(index)) is not alphabet
        own = options | {"alphabet": alphabet.name} if is_mistakable else options
        yield iterate(family[index : index + 1], database, name=family.name(index), **own)
