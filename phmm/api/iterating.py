"""`iterate`."""

import dataclasses
from collections.abc import Callable
from dataclasses import dataclass, field
from functools import cached_property, partial
from itertools import islice, tee

import numpy as np

from phmm.api.building import Prior, estimator_for, provenance_of
from phmm.api.inputs import SequencesLike, as_alphabet, as_source, check_seed, read_family, sequence_blocks, stem_of
from phmm.api.searching import SearchResult
from phmm.api.starts import as_start
from phmm.core.alignment import Alignment
from phmm.core.alphabet import PROTEIN
from phmm.core.hits import ModelHits
from phmm.core.model import Model
from phmm.core.paths import Paths
from phmm.core.thresholds import Threshold, Thresholds
from phmm.errors import OptionError
from phmm.estimating.estimation import standard_background
from phmm.estimating.marks import paths_of
from phmm.formats.streams import path_of, size_of_file
from phmm.searching import engine, iteration
from phmm.searching.dispatch.base import Findings
from phmm.searching.dispatch.threads import Threads
from phmm.searching.iteration import Round
from phmm.searching.library.models import Library
from phmm.searching.scoring import STRICT_FILTERS
from phmm.searching.settings import Settings
from phmm.searching.targets.records import Records
from phmm.support.parallel import Progress, Workers, no_progress
from phmm.support.warnings import held_back, warn_once_each

_MOST_ROUNDS = 100
_BLOCK_BYTES = 48 << 20  # a task lies within a block, and one model gets through a smaller one too quickly
_LARGEST_FILE_KEPT = 300_000_000  # bytes; a larger one is read again in each round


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
) -> Iteration:
    """From one sequence or a few relatives, search and retrain on the hits until no new one is found.

    An alignment is started from as it is, with the columns that `build` would give it.
    Hits up to `include_evalue` are learned from. The database is held in memory unless it is a large file.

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
    settings = Settings(thresholds=thresholds, scoring=STRICT_FILTERS, search_space=search_space, alignments=True)
    given = as_start(sequences, skip_bad)
    _, family, letters = read_family(given, as_alphabet(alphabet), skip_bad, declared=bool(alphabet))
    estimator = estimator_for(letters, standard_background(letters), prior, "default")
    masked = None
    if isinstance(given, Alignment):
        start, masked, _ = paths_of(given, letters)
    elif len(family) > 1:
        from phmm.api.training import train  # a single sequence needs none of the aligner

        start = train(family, alphabet=letters.name, prior=prior, seed=seed, threads=threads)._paths
    else:
        start, masked = Paths.of_one(family), iteration.tags_of(family.letters(0)) if letters is PROTEIN else None
    start = dataclasses.replace(start, confidence=np.ones(len(start.places), np.float32))
    read = partial(sequence_blocks, database, letters, skip_bad, bool(alphabet), block_bytes=_BLOCK_BYTES)
    size, scans = size_of_file(path_of(as_source(database))), list[tuple[Findings, Records]]()
    kept = None if size > _LARGEST_FILE_KEPT else read()

    def search(model: Model) -> ModelHits:
        nonlocal kept
        blocks, kept = (read(), None) if kept is None else tee(kept)
        with held_back() as messages:
            targets = Records(lambda _: blocks)
            findings = engine.scan(Library.of([model]), targets, settings, Threads(workers), progress)
        warn_once_each([] if scans else messages)  # every round meets the same oddities
        scans.append((findings, targets))
        return engine.conclude(findings, targets, dataclasses.replace(settings, z_scores=False), workers).by_model[0]

    history = []
    with Workers(threads) as workers:
        if kept is not None and size:  # a caller's own records may be tied to its thread
            kept = workers.in_advance(kept)
        title = name or stem_of(sequences, "family")
        for summary in islice(
            iteration.rounds(start, title, estimator, search, include_evalue, masked, workers), rounds
        ):
            history.append(summary)
            on_round(summary)
        findings, targets = scans[len(history) - 1]
        found = SearchResult(*engine.conclude(findings, targets, settings, workers))
    choices = {"prior": prior, "rounds": len(history), "include_evalue": include_evalue, "seed": seed}
    model = dataclasses.replace(findings.models[0], provenance=provenance_of("iterate", family, choices))
    return Iteration(model, found, tuple(history), start)
