"""`train_many` trains many families side by side, on threads or on a dask cluster.

Each family gets one thread. Its warnings are held back and raised with its result, so that they come in order.
"""

import os
from collections import deque
from collections.abc import Iterable, Iterator
from dataclasses import replace
from functools import partial
from typing import TYPE_CHECKING, Any

from phmm.api.inputs import SequencesLike, as_source
from phmm.api.training import Training, train
from phmm.support.parallel import Progress, Workers, no_progress
from phmm.support.remote import Remote, connected, shared_path
from phmm.support.warnings import Message, held_back, warn_once_each

if TYPE_CHECKING:
    from distributed import Client

_FILE_OPTIONS = "prior", "transition_prior", "start_model", "start_alignment"


def train_many(
    families: Iterable[SequencesLike],
    *,
    client: "Client | str | None" = None,
    threads: int | None = None,
    progress: Progress = no_progress,
    **options: Any,
) -> Iterator[Training]:
    """Train each family with the same options of `train`, side by side, and yield the results in order.

    `client` is a dask client or a scheduler's address. Its workers read the files that are named by a path.

    >>> import phmm
    >>> families = [["MKVLAAGIWHDEC", "MKVLSAGIWHDEC"], ["PPGYFTNNQRW", "PPGYFSNNQRW"]]
    >>> [len(trained.model) for trained in phmm.train_many(families)]
    [13, 11]
    """
    families = list(families)
    if client is None and len(families) == 1:
        yield train(families[0], threads=threads, progress=progress, **options)
        return
    results = _here(families, threads, options) if client is None else _on_cluster(families, client, options)
    for done, (trained, messages) in enumerate(results, 1):
        warn_once_each(messages)
        progress("families", done, len(families))
        yield trained


def _train_one(options: dict[str, Any], family: SequencesLike) -> tuple[Training, list[Message]]:
    with held_back() as messages:
        return train(family, threads=1, **options), messages


def _here(
    families: list[SequencesLike], threads: int | None, options: dict[str, Any]
) -> Iterator[tuple[Training, list[Message]]]:
    with Workers(threads) as workers:
        yield from workers.map(partial(_train_one, options), families)


def _on_cluster(
    families: list[SequencesLike], client: "Client | str", options: dict[str, Any]
) -> Iterator[tuple[Training, list[Message]]]:
    """A worker may run in another folder, so it gets absolute paths; a model records them as they were typed."""
    files = {key: os.fspath(options[key]) for key in _FILE_OPTIONS if _is_file(options.get(key))}
    work = partial(_train_one, options | {key: os.path.abspath(path) for key, path in files.items()})
    sendable = list(map(_sendable, families))
    with connected(client) as connection:
        remote = Remote(connection)
        futures = deque(remote.submit(partial(work, family)) for family in sendable)
        while futures:
            trained, messages = remote.result(futures.popleft())
            provenance = {key: files.get(key, value) for key, value in trained.model.provenance.items()}
            yield replace(trained, model=replace(trained.model, provenance=provenance)), messages


def _is_file(option: object) -> bool:
    return isinstance(option, str | os.PathLike) and os.path.isfile(option)


def _sendable(family: SequencesLike) -> SequencesLike:
    if as_source(family) is None:
        return list(family) if isinstance(family, Iterator) else family
    return family if isinstance(family, str) and "\n" in family else os.path.abspath(shared_path(family, "a family"))
