"""The pipeline on a dask cluster. Each group of models meets each shard in one task, and is concluded in another.

Tasks hold or can remake all that they need, so the scheduler simply repeats those of a worker that dies.
"""

import dataclasses
from collections import deque
from collections.abc import Iterator
from functools import partial
from typing import TYPE_CHECKING, Any, NamedTuple, cast

import numpy as np

from phmm.core.alphabet import Strand
from phmm.core.hits import ModelHits
from phmm.core.model import Model
from phmm.formats.sequences.shards import Shard, lines_in, shards_of, stream_shard
from phmm.searching.genomes.whole import strands_as_records
from phmm.searching.library import Library
from phmm.searching.pipeline import Findings, Settings, conclude, scan
from phmm.support.parallel import SERIAL, Progress, batches, no_progress
from phmm.support.remote import Remote
from phmm.support.warnings import Message, held_back, warn_once_each

if TYPE_CHECKING:
    from distributed import Client

_GROUP_COLUMNS = 20_000  # 8 MB of parameters
_TASKS_A_THREAD = 4  # so that threads finish at about the same time


class Database(NamedTuple):
    path: str
    skip_bad: bool
    declared: bool  # the caller vouches for its alphabet
    strand: Strand = Strand.PLUS


class _Scanned(NamedTuple):
    findings: Findings
    messages: list[Message]


class Concluded(NamedTuple):
    targets: int
    residues: int
    by_model: list[ModelHits]
    messages: list[Message]


def search_remotely(
    client: "Client", models: list[Model], database: Database, settings: Settings, progress: Progress
) -> Concluded:
    """What `scan` and `conclude` would give on one machine."""
    for model in models:
        settings.thresholds_for(model)  # a missing cutoff is refused before any work
    remote = Remote(client)
    shards, groups = _plan(models, database, remote.threads)
    lines = np.cumsum([0, *map(remote.result, [remote.submit(partial(lines_in, shard)) for shard in shards])]).tolist()

    def submitted(group: list[Model]) -> tuple[list[Any], Any]:
        sent = remote.submit(partial(list, group))
        places = zip(shards, lines[:-1], strict=True)
        scans = [remote.submit(partial(_scan_shard, *place, database, settings), sent) for place in places]
        return scans, remote.submit(partial(_conclude_group, settings), sent, *scans)

    def concluded(jobs: deque[tuple[list[Any], Any]]) -> Iterator[Concluded]:
        for number in range(len(jobs)):
            scans, conclusion = jobs.popleft()  # and so the cluster may forget them
            for done, future in enumerate(scans, number * len(shards) + 1):
                remote.result(future, fetch=False)
                progress("tasks", done, len(groups) * len(shards))
            yield remote.result(conclusion)

    parts = list(concluded(deque(map(submitted, groups))))
    warn_once_each(parts[0].messages)  # every group read the same database
    found = zip(models, (hits for part in parts for hits in part.by_model), strict=True)
    return parts[0]._replace(by_model=[dataclasses.replace(hits, model=model) for model, hits in found])


def _plan(models: list[Model], database: Database, threads: int) -> tuple[list[Shard], list[list[Model]]]:
    """Shards where the file allows them, and otherwise smaller groups, until every thread has several tasks."""
    lengths, tasks = np.array([len(model) for model in models]), _TASKS_A_THREAD * threads
    shards = shards_of(database.path, -(-tasks // len(batches(lengths, _GROUP_COLUMNS))))
    columns = min(_GROUP_COLUMNS, int((lengths + 1).sum()) * len(shards) // threads + 1)
    return shards, [models[group] for group in batches(lengths, columns)]


def _scan_shard(
    shard: Shard, lines_before: int, database: Database, settings: Settings, models: list[Model]
) -> _Scanned:
    blocks = stream_shard(shard, lines_before, models[0].alphabet, database.skip_bad, database.declared)
    blocks = strands_as_records(blocks, database.strand)
    with held_back() as messages:
        findings = scan(Library.of(models), blocks, settings, SERIAL, no_progress)
    findings.models = []  # the receiver has them
    return _Scanned(findings, messages)


def _conclude_group(settings: Settings, models: list[Model], *scans: _Scanned) -> Concluded:
    whole = _joined([scanned.findings for scanned in scans], models)
    with held_back() as messages:
        by_model = conclude(whole, settings, SERIAL)
    messages[:0] = [message for scanned in scans for message in scanned.messages]
    return Concluded(whole.targets, whole.residues, list(map(_without_model, by_model)), messages)


def _joined(parts: list[Findings], models: list[Model]) -> Findings:
    """The findings of consecutive stretches, with records numbered from the start of the first."""
    whole = Findings(models)
    for part in parts:
        for piece in part.hits:
            whole.hits.append(dataclasses.replace(piece, targets=piece.targets.copy()))  # a task may be repeated
            whole.hits[-1].targets["record"] += whole.records
        whole.records += part.records
        whole.empty_records += part.empty_records
        whole.residues += part.residues
    return whole


def _without_model(hits: ModelHits) -> ModelHits:
    """The receiver has the model, which is often far larger than its hits."""
    return dataclasses.replace(hits, model=cast(Model, None))
