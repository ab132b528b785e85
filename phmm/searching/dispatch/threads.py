"""This dispatch runs a search on this machine's threads. A task is one profile block against part of a target block.

The library and the database are each read once, so one of them must be held while the other streams past. A database
as small as a proteome is held, and each profile block is let go once it has been searched with. Otherwise the profile
blocks are held.
"""

from collections import deque
from collections.abc import Iterable, Iterator
from itertools import chain
from typing import NamedTuple

from phmm.core.hits import HitTables
from phmm.searching.dispatch.base import Findings
from phmm.searching.library.block import ProfileBlock
from phmm.searching.library.models import BLOCK_COLUMNS, Library
from phmm.searching.settings import Settings
from phmm.searching.stages.pipeline import StageTally, add_z_scores, run_stages
from phmm.searching.targets.base import TargetBlock, Targets
from phmm.support.parallel import SERIAL, Progress, Workers

# A task's size is its columns times its residues, in cells. It is a share of the work in sight, so that threads finish
# together, and within these bounds: from 20 to 400 ms, against 3 ms of Python.
_TASKS_IN_SIGHT = 3  # for each thread
_FILTERED_CELLS = 1e9, 2e10
_UNFILTERED_CELLS = 1e7, 6e7
_MOST_UNFILTERED_RESIDUES = 200_000
_TASKS_AHEAD = 6  # for each thread, as a task with many hits takes long
_FEW_CELLS = 3e7  # a search of fewer is nearly all Python, which threads only slow down
# So many residues are read before they are needed. The more targets are known to come, the fewer weak hits could be
# reported, and so need their domains found. That pays for a library of so many columns.
_RESIDUES_AHEAD = 24_000_000
_COLUMNS_WORTH_READING_AHEAD = 2000


class _Task(NamedTuple):
    profiles: ProfileBlock
    first_model: int  # the place of those in the library
    block: TargetBlock
    least_search_space: float  # the whole search is at least this large

    @property
    def cells(self) -> int:
        return self.profiles.columns * self.block.residues


class Threads:
    def __init__(self, workers: Workers) -> None:
        self.workers = workers

    def scan(self, library: Library, targets: Targets, settings: Settings, progress: Progress) -> Findings:
        findings = Findings()

        def work(task: _Task) -> tuple[HitTables, StageTally, int]:
            stages = task.block.stages(task.profiles, settings, task.least_search_space)
            hits, tally = run_stages(stages, self.workers)
            if library.columns > BLOCK_COLUMNS and not settings.everything:
                add_z_scores(hits, task.profiles.models, settings, SERIAL)  # or one thread is left with it at the end
            hits.targets["model"] += task.first_model
            return hits, tally, len(task.profiles) * task.block.residues

        tasks, is_small = _peeked(_tasks(library, targets, settings, self.workers, findings))
        pool = SERIAL if is_small and settings.is_filtered else self.workers
        done = 0  # models times residues
        for hits, tally, searched in pool.map(work, tasks, _TASKS_AHEAD):
            findings.add(hits, tally)
            done += searched
            if library.size:
                progress(targets.unit, done / library.size, None)
            else:  # its end is not known until it is read
                progress("models", done / max(targets.counts.residues, 1), None)
        if not library.size:
            progress(targets.unit, targets.counts.residues, None)
        return findings


def _peeked(tasks: Iterator[_Task]) -> tuple[Iterator[_Task], bool]:
    """All the tasks still, and whether they have few cells between them."""
    opening, cells = [], 0
    while cells < _FEW_CELLS and (task := next(tasks, None)):
        opening.append(task)
        cells += task.cells
    return chain(opening, tasks), cells < _FEW_CELLS


def _tasks(
    library: Library, targets: Targets, settings: Settings, workers: Workers, findings: Findings
) -> Iterator[_Task]:
    """This lists the models in `findings` as it meets them."""
    target_blocks = targets.blocks(library, workers)
    placed = _placed(library.blocks(workers), settings, findings)
    placed = chain([next(placed)], placed)  # threads now read the library, while this one reads the database
    is_worth_it = library.columns >= _COLUMNS_WORTH_READING_AHEAD
    ahead = _ReadAhead(target_blocks, _RESIDUES_AHEAD if is_worth_it else 0)

    def cut(profiles: ProfileBlock, first_model: int, block: TargetBlock, cells_in_sight: int) -> Iterator[_Task]:
        residues = _task_residues(profiles, cells_in_sight / workers.threads, settings)
        space = targets.least_search_space(settings.search_space, block)
        return (_Task(profiles, first_model, part, space) for part in block.parts(residues))

    if ahead.has_all and library.held_models is None:
        cells_in_sight = library.columns * ahead.residues
        for profiles, first_model in placed:
            for block in ahead.waiting:
                yield from cut(profiles, first_model, block, cells_in_sight)
                cells_in_sight -= profiles.columns * block.residues
        return

    held: list[tuple[ProfileBlock, int]] = []
    for block in ahead:
        cells_in_sight = library.columns * (block.residues + ahead.residues)
        is_first_block = not held  # the library is read, and kept, as that one is searched
        for profiles, first_model in _keeping(placed, held) if is_first_block else held:
            yield from cut(profiles, first_model, block, cells_in_sight)
            cells_in_sight -= profiles.columns * block.residues
    deque(placed, maxlen=0)  # the models of an empty database are listed too


def _placed(
    blocks: Iterable[ProfileBlock], settings: Settings, findings: Findings
) -> Iterator[tuple[ProfileBlock, int]]:
    """Each block with the place of its first model."""
    for profiles in blocks:
        settings.thresholds.cutoffs_of(profiles.models)  # a missing one is refused as soon as it is read
        first_model = len(findings.models)
        findings.models += profiles.models
        yield profiles, first_model


def _keeping(
    placed: Iterable[tuple[ProfileBlock, int]], held: list[tuple[ProfileBlock, int]]
) -> Iterator[tuple[ProfileBlock, int]]:
    for each in placed:
        held.append(each)
        yield each


def _task_residues(profiles: ProfileBlock, cells_per_thread: float, settings: Settings) -> int:
    least, most = _FILTERED_CELLS if settings.is_filtered else _UNFILTERED_CELLS
    cells = min(max(cells_per_thread / _TASKS_IN_SIGHT, least), most)
    residues = int(cells / profiles.columns)
    return residues if settings.is_filtered else min(residues, _MOST_UNFILTERED_RESIDUES)


class _ReadAhead:
    """Yields target blocks, and keeps the next ones waiting: at least one, and more than some number of residues."""

    def __init__(self, blocks: Iterator[TargetBlock], wanted_residues: int) -> None:
        self._blocks = blocks
        self._wanted_residues = wanted_residues
        self.waiting: deque[TargetBlock] = deque()
        self.residues = 0  # of the waiting blocks
        self.has_all = False
        self._read()

    def __iter__(self) -> Iterator[TargetBlock]:
        while self.waiting:
            block = self.waiting.popleft()
            self.residues -= block.residues
            self._read()
            yield block

    def _read(self) -> None:
        while not self.has_all and self.residues <= self._wanted_residues:
            block = next(self._blocks, None)
            if block is None:
                self.has_all = True
            else:
                self.waiting.append(block)
                self.residues += block.residues
