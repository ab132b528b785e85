"""A database against a library: scan it block by block, then put the findings in the light of the whole.

A task is one shelf of models against part of a block. Each pair of a model and a sequence is judged alone, so how
the work is cut changes no result.
"""

from collections.abc import Iterable, Iterator, Sequence
from itertools import chain, islice
from typing import NamedTuple

import numpy as np

from phmm.core.by_model import ByModel, with_hits
from phmm.core.hits import HitTables, ModelHits, pooled
from phmm.core.model import Model
from phmm.core.sequences import Sequences
from phmm.formats.models.deferred import DeferredModel
from phmm.searching.cascade import cascade
from phmm.searching.library import SHELF_COLUMNS, Library
from phmm.searching.settings import Settings as Settings
from phmm.searching.shelf import Shelf
from phmm.support.parallel import SERIAL, Progress, Workers, batches
from phmm.support.warnings import Tally, warn

# A task's size is its columns times its residues. It is a share of the work in sight, so that threads finish together,
# and within these bounds: from 20 to 400 ms, against 3 ms of Python.
_TASKS_IN_SIGHT = 3  # for each thread
_FILTERED_CELLS, _UNFILTERED_CELLS = (1e9, 2e10), (1e7, 6e7)
_MOST_UNFILTERED_RESIDUES = 200_000
_HELD_RESIDUES = 24_000_000  # a database up to this size, as proteomes are, meets each shelf once, which is then let go
_WORTH_HOLDING = 2000  # columns; the more sequences are known to come, the fewer weak hits need decoding
_FEW_CELLS = 3e7  # a search of fewer is nearly all Python, which threads only slow down
_TASKS_AHEAD = 6  # for each thread, as a task with many hits takes long


class Findings:
    """What is kept of a stretch of the database."""

    def __init__(self, models: Iterable[Model] = ()) -> None:
        self.models, self.hits = list(models), list[HitTables]()
        self.records = self.empty_records = self.residues = 0

    @property
    def targets(self) -> int:
        return self.records - self.empty_records

    def note(self, block: Sequences) -> None:
        self.records += len(block)
        self.empty_records += int((block.lengths == 0).sum())
        self.residues += len(block.residues)


class _Task(NamedTuple):
    shelf: Shelf
    first_model: int
    block: Sequences
    first_record: int
    least_space: float  # the database is at least this large, so a hit that fails now would fail in the end


def scan(
    library: Library, blocks: Iterable[Sequences], settings: Settings, workers: Workers, progress: Progress
) -> Findings:
    """The library and the database are each read once."""
    findings, is_library = Findings(), library.columns > SHELF_COLUMNS

    def work(task: _Task) -> tuple[HitTables, int, int]:
        hits = cascade(task.shelf, task.block, settings, task.least_space, workers)
        if is_library and settings.z_scores and not settings.everything:  # so that no thread is left with it at the end
            _fill_in_z(hits, task.shelf.models, settings, SERIAL)
        hits.targets["model"] += task.first_model
        hits.targets["record"] += task.first_record
        return hits, len(task.shelf), len(task.block.residues)

    done, tasks = 0, _tasks(library, iter(blocks), settings, workers, findings)
    opening, cells = [], 0
    while cells < _FEW_CELLS and (task := next(tasks, None)):
        opening.append(task)
        cells += int(task.shelf.packed.starts[-1]) * len(task.block.residues)
    pool = SERIAL if cells < _FEW_CELLS and settings.is_filtered else workers
    for hits, models, residues in pool.map(work, chain(opening, tasks), _TASKS_AHEAD):
        if len(hits):
            findings.hits.append(hits)
        done += models * residues
        if library.size:
            progress("residues", done / library.size, None)
        else:  # its end is not known until it is read
            progress("models", done / max(findings.residues, 1), None)
    if not library.size:
        progress("residues", findings.residues, None)
    return findings


def _tasks(
    library: Library, blocks: Iterator[Sequences], settings: Settings, workers: Workers, findings: Findings
) -> Iterator[_Task]:
    shelves = iter(library.shelves(workers))
    opening = list(islice(shelves, 2))
    settings.limits.cutoffs_of(opening[0].models)  # a missing one is refused before any work
    held = _held(blocks, _HELD_RESIDUES if len(opening) > 1 or library.columns >= _WORTH_HOLDING else 0)
    is_all, kept = len(opening) > 1 and sum(len(block.residues) for block in held) <= _HELD_RESIDUES, []

    def placed() -> Iterator[tuple[Shelf, int]]:
        for shelf in chain(opening, shelves):
            settings.limits.cutoffs_of(shelf.models)
            findings.models += shelf.models
            yield (entry := (shelf, len(findings.models) - len(shelf)))
            if not is_all:
                kept.append(entry)

    least, most = _FILTERED_CELLS if settings.is_filtered else _UNFILTERED_CELLS
    group, is_first = held, True
    while group or is_first:
        following = [] if is_all else list(islice(blocks, 1))
        firsts = np.cumsum([findings.records, *map(len, group)]).tolist()
        for block in group:
            findings.note(block)
        space = settings.search_space or max(findings.targets, 1)
        in_sight = library.columns * sum(len(block.residues) for block in (*group, *following))
        for shelf, first_model in placed() if is_first else kept:
            columns = int(shelf.packed.starts[-1])
            for block, first in zip(group, firsts, strict=False):
                residues = int(min(max(in_sight / (_TASKS_IN_SIGHT * workers.threads), least), most) / columns)
                residues = residues if settings.is_filtered else min(residues, _MOST_UNFILTERED_RESIDUES)
                for some in batches(block.lengths, residues):
                    yield _Task(shelf, first_model, block.part(some), first + some.start, space)
                in_sight -= columns * len(block.residues)
        group, is_first = following, False


def _held(blocks: Iterator[Sequences], residues: int) -> list[Sequences]:
    """Blocks until they have more than so many residues."""
    held = []
    for block in blocks:
        held.append(block)
        if (residues := residues - len(block.residues)) < 0:
            break
    return held


def conclude(findings: Findings, settings: Settings, workers: Workers) -> Sequence[ModelHits]:
    """Each model's reported hits."""
    if findings.empty_records:
        warn(Tally("the database: skipped", findings.empty_records, "empty record"))
    hits = pooled(findings.hits)
    if settings.z_scores:
        _fill_in_z(hits, findings.models, settings, workers)
    by_model = reported(hits, findings, settings)
    for each in with_hits(by_model) if settings.alignments else ():
        if isinstance(each.model, DeferredModel):
            each.model.read()
    return by_model


def _fill_in_z(hits: HitTables, models: Sequence[Model], settings: Settings, workers: Workers) -> None:
    if settings.everything or np.isnan(hits.targets["z"]).any():
        from phmm.searching.zscores import fill_in_z  # most searches have foretold them all

        fill_in_z(hits, models, settings, workers)


def reported(hits: HitTables, findings: Findings, settings: Settings) -> Sequence[ModelHits]:
    """Those that pass the thresholds."""
    space, models = settings.search_space or max(findings.targets, 1), findings.models
    kept, spaces = settings.limits.applied_to_all(hits, hits.targets["model"], models, space, settings.domain_space)
    return ByModel(kept, models, space, spaces)
