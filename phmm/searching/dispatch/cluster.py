"""This dispatch runs a search on a dask cluster. A task is a group of models against one part of the targets.

A worker runs its task as a small search of its own, on one thread. The task holds or can remake all that it needs, so
the scheduler simply repeats those of a worker that dies. A worker prepares the profiles for its own processor.
"""

import copy
from collections import deque
from collections.abc import Callable, Iterable, Iterator, Sequence
from functools import partial
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from phmm.core.hits import HitTables, pooled
from phmm.core.model import Model
from phmm.searching.dispatch.base import Findings
from phmm.searching.dispatch.threads import Threads
from phmm.searching.library.models import Library
from phmm.searching.settings import Settings
from phmm.searching.stages.pipeline import StageTally, add_z_scores
from phmm.searching.targets.base import Counts, Targets
from phmm.support.parallel import SERIAL, Progress, Workers, batches, no_progress
from phmm.support.remote import Remote
from phmm.support.warnings import Message, held_back, warn_once_each

if TYPE_CHECKING:
    from distributed import Client

_GROUP_COLUMNS = 20_000  # 8 MB of parameters
_TASKS_PER_THREAD = 4  # at least, so that threads finish at about the same time
_TASKS_AHEAD = 8  # for each thread: they are handed out before the first is waited for


class _Shared(NamedTuple):
    """A group of models or a part of the targets, which is on the cluster for as long as its future is kept."""

    first: int  # the place of its first model, or its number among the parts
    future: Any


class _Scanned(NamedTuple):
    hits: HitTables  # with models and records counted from the start of the group and of what the worker read
    tally: StageTally
    counts: Counts  # of what the worker read for itself
    messages: list[Message]


class Cluster:
    def __init__(self, client: "Client", workers: Workers) -> None:
        self._remote = Remote(client)
        self.workers = workers

    def scan(self, library: Library, targets: Targets, settings: Settings, progress: Progress) -> Findings:
        findings = Findings(list(library.hold(self.workers)))
        lengths = np.array([len(model) for model in findings.models])
        tasks_wanted = _TASKS_PER_THREAD * self._remote.threads
        parts = targets.split(library, -(-tasks_wanted // len(batches(lengths, _GROUP_COLUMNS))), self._map)

        # With few parts the groups are smaller, so that every thread has a task.
        known_parts = len(parts) if isinstance(parts, Sequence) else 0
        columns = int((lengths + 1).sum()) * max(known_parts, 1) // self._remote.threads + 1
        groups = batches(lengths, min(columns, _GROUP_COLUMNS))

        def submit(group: _Shared, part: _Shared) -> Any:
            scan = partial(_scan_part, settings, targets.size)
            return self._remote.submit(scan, group.future, part.future)

        first_records: list[int] = []  # of each part, among those that workers read
        records, messages = 0, list[Message]()
        results = self._in_order(submit, self._pairings(findings.models, groups, parts))
        for done, (first_model, part_number, scanned) in enumerate(results, 1):
            if first_model == 0:  # every group reads the same
                first_records.append(records)
                records += scanned.counts.records
                targets.count(scanned.counts)
                messages += scanned.messages
            scanned.hits.targets["model"] += first_model
            scanned.hits.targets["record"] += first_records[part_number] * targets.targets_per_record
            findings.add(scanned.hits, scanned.tally)
            progress("tasks", done, len(groups) * known_parts or None)
        warn_once_each(messages)
        return findings

    def _pairings(
        self, models: list[Model], groups: list[slice], parts: Iterable[Targets]
    ) -> Iterator[tuple[_Shared, _Shared]]:
        """If the parts are a list, each group meets them all and is then let go. Otherwise the groups are kept."""
        shared_groups = (self._share(group.start, models[group]) for group in groups)
        shared_parts = (self._share(number, part) for number, part in enumerate(parts))
        if isinstance(parts, Sequence):
            kept_parts = list(shared_parts)
            return ((group, part) for group in shared_groups for part in kept_parts)
        kept_groups = list(shared_groups)
        return ((group, part) for part in shared_parts for group in kept_groups)

    def _share(self, first: int, value: object) -> _Shared:
        return _Shared(first, self._remote.submit(partial(_itself, value)))

    def _in_order(
        self, submit: Callable[[_Shared, _Shared], Any], pairings: Iterable[tuple[_Shared, _Shared]]
    ) -> Iterator[tuple[int, int, _Scanned]]:
        pending: deque[tuple[int, int, Any]] = deque()

        def oldest() -> tuple[int, int, _Scanned]:
            first_model, part_number, future = pending.popleft()
            return first_model, part_number, self._remote.result(future)

        for group, part in pairings:
            pending.append((group.first, part.first, submit(group, part)))
            if len(pending) >= _TASKS_AHEAD * self._remote.threads:
                yield oldest()
        while pending:
            yield oldest()

    def _map(self, work: Callable[[Any], Any], items: Iterable[Any]) -> list[Any]:
        futures = [self._remote.submit(partial(work, item)) for item in items]
        return [self._remote.result(future) for future in futures]


def _itself(value: object) -> object:
    return value


def _scan_part(settings: Settings, known_size: float, models: list[Model], shared_part: Targets) -> _Scanned:
    part = copy.copy(shared_part)  # other tasks count what they read of it too
    part.known_size = known_size
    with held_back() as messages:
        findings = Threads(SERIAL).scan(Library.of(models), part, settings, no_progress)
    hits = pooled(findings.hits)
    if not settings.everything:
        add_z_scores(hits, models, settings, SERIAL)
    return _Scanned(hits, findings.tally, part.counts, messages)
