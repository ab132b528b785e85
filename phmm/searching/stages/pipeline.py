"""This is the pipeline: one block of profiles against one block of targets, from the first filter to the hits.

Each stage is slower and surer than the one before, and sees only what passed it. The filters score locally in every
mode, and change no number of a hit that passes. `run_stages` is the same for every search. What each stage does depends
on the kind of target, which brings a subclass of `Stages`:

- sequences.py, for whole records;
- nucleotides.py, for loci on the strands of DNA;
- translations.py, for loci in its six frames.
"""

import time
from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence, Sized
from typing import Any, Generic, NamedTuple, TypeVar

import numpy as np

from phmm.core.hits import HitTables, pooled
from phmm.core.model import Model
from phmm.searching.library.block import ProfileBlock
from phmm.searching.scoring import changed
from phmm.searching.settings import Settings
from phmm.searching.stages.pairs import Pairs
from phmm.support.parallel import Workers, batches

Passed = TypeVar("Passed", bound=Sized)
Scored = TypeVar("Scored", bound=Sized)  # the pairs that pass Forward, with whatever it leaves for the next stage
STAGE_NAMES = "ungapped filter", "gapped filter", "Forward", "domains", "rescoring", "statistics"
UNGAPPED, GAPPED, FORWARD, DOMAINS, RESCORING, STATISTICS = STAGE_NAMES
_LEAST_SHARE, _MOST_SHARE = 5_000_000, 300_000_000  # cells, for the stages from Forward on; hits take 2 ns a cell


def run_stages(stages: "Stages[Any]", workers: Workers) -> tuple[HitTables, "StageTally"]:
    """The hits that could be reported, and what each stage let through."""
    tally = StageTally(stages.candidates)
    pairs = tally.run(UNGAPPED, stages.ungapped_filter)
    pairs = tally.run(GAPPED, stages.gapped_filter, pairs)

    def to_hits(share: Pairs) -> tuple[HitTables, StageTally]:
        own = StageTally()
        scored = own.run(FORWARD, stages.forward, share)
        hits = own.run(DOMAINS, stages.domains, scored) if len(scored) else pooled([])
        hits = own.run(RESCORING, stages.rescore, hits) if len(hits) else hits
        hits = own.run(STATISTICS, stages.statistics, hits) if len(hits) else hits
        return hits, own

    found = []
    for hits, own in workers.shared(to_hits, _shares(stages.profiles, pairs, workers)):
        found.append(hits)
        tally.add(own)
    return found[0] if len(found) == 1 else pooled(found), tally


class Stages(ABC, Generic[Scored]):
    """The stages of one task. From `forward` on, several threads may call them at once, each with some of the pairs.

    With the filters off, the first three still run, and pass all that could be reported.
    """

    def __init__(self, profiles: ProfileBlock, settings: Settings, least_search_space: float) -> None:
        self.profiles = profiles
        self.settings = settings
        self.scoring = changed(profiles.scoring, settings.scoring_changes)  # a row for each model
        self.cutoffs = settings.thresholds.cutoffs_of(profiles.models)
        # The whole search is at least this large, so a hit whose E-value fails now would fail in the end.
        self.least_search_space = least_search_space

    @property
    @abstractmethod
    def candidates(self) -> int:
        """How many pairs of a model and a target the first stage chooses among."""

    @abstractmethod
    def ungapped_filter(self) -> Pairs:
        """The pairs that have a good diagonal."""

    @abstractmethod
    def gapped_filter(self, pairs: Pairs) -> Pairs:
        """Those that have a good path with gaps."""

    @abstractmethod
    def forward(self, pairs: Pairs) -> Scored:
        """Those whose sum over all paths could be reported."""

    @abstractmethod
    def domains(self, scored: Scored) -> HitTables:
        """Their envelopes, alignments and scores. A hit's `model` is its place in the block of profiles."""

    @abstractmethod
    def rescore(self, hits: HitTables) -> HitTables:
        """The hits, with scores changed by what the HMM cannot see."""

    @abstractmethod
    def statistics(self, hits: HitTables) -> HitTables:
        """The hits with their P-values and z-scores, and with their places in the database."""


def _shares(profiles: ProfileBlock, pairs: Pairs, workers: Workers) -> list[Pairs]:
    """Relatives often lie together in a database, and then one task has most of the work. Idle threads share it."""
    if not len(pairs):
        return []
    cells = profiles.lengths[pairs.models] * (pairs.spans.stops - pairs.spans.starts)
    total = int(cells.sum())
    even_share = total // (workers.idle + 1) + len(cells) + 1  # `batches` counts one more for each
    share = min(max(even_share, _LEAST_SHARE), _MOST_SHARE)
    return [pairs] if total < share else [pairs.take(some) for some in batches(cells, share)]


class Stage(NamedTuple):
    """One stage of a search: how many candidates it was given and let through, and its processor time in all threads.

    A candidate is a pair of a model and a target, or in a search for loci a stretch of DNA, and later a locus.
    """

    name: str
    given: int
    passed: int
    seconds: float


class StageTally:
    """Counts and times the stages of some tasks."""

    def __init__(self, candidates: int = 0) -> None:
        self._candidates = candidates
        self._passed = dict.fromkeys(STAGE_NAMES, 0)
        self._seconds = dict.fromkeys(STAGE_NAMES, 0.0)

    def run(self, name: str, stage: Callable[..., Passed], *given: object) -> Passed:
        start = time.thread_time()
        passed = stage(*given)
        self._seconds[name] += time.thread_time() - start
        self._passed[name] += len(passed)
        return passed

    def add(self, other: "StageTally") -> None:
        self._candidates += other._candidates
        for name in STAGE_NAMES:
            self._passed[name] += other._passed[name]
            self._seconds[name] += other._seconds[name]

    def stages(self) -> list[Stage]:
        passed = list(self._passed.values())
        return list(map(Stage, STAGE_NAMES, [self._candidates, *passed], passed, self._seconds.values()))


def add_z_scores(hits: HitTables, models: Sequence[Model], settings: Settings, workers: Workers) -> None:
    """The rest of the last stage: the z-scores whose null curves must be measured. Most searches have none."""
    if settings.z_scores and (settings.everything or np.isnan(hits.targets["z"]).any()):
        from phmm.searching.null_curves import measure_z

        measure_z(hits, models, settings, workers)
