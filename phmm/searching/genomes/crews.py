"""Who does a genome search's work: this machine's threads, or a dask cluster.

The caller reads the genome and hands out tiles, so a cluster shares even one compressed record, and its workers need
no file. A task holds all that it needs, so the scheduler simply repeats those of a worker that dies.
"""

from collections import deque
from collections.abc import Callable, Iterable, Iterator
from functools import partial
from typing import TYPE_CHECKING, Any, NamedTuple, Protocol, TypeVar

from phmm.support.parallel import Workers
from phmm.support.remote import Remote

if TYPE_CHECKING:
    from distributed import Client

Result = TypeVar("Result")
_AHEAD = 3  # tasks a thread that are handed out before the first is waited for


class Task(NamedTuple):
    work: Callable[..., Any]
    shared: tuple[Any, ...]  # its arguments, from `Crew.share`


class Crew(Protocol):
    threads: int

    def share(self, value: object) -> Any:
        """What stands for a value that several tasks need."""

    def results(self, tasks: Iterable[Task]) -> Iterator[Any]:
        """In the tasks' order, taking few of them ahead."""


class Threads:
    def __init__(self, workers: Workers) -> None:
        self._workers, self.threads = workers, workers.threads

    def share(self, value: object) -> Any:
        return value

    def results(self, tasks: Iterable[Task]) -> Iterator[Any]:
        return self._workers.map(lambda task: task.work(*task.shared), tasks, _AHEAD)


class Cluster:
    def __init__(self, client: "Client") -> None:
        self._remote = Remote(client)
        self.threads = self._remote.threads

    def share(self, value: object) -> Any:
        return self._remote.submit(partial(_itself, value))

    def results(self, tasks: Iterable[Task]) -> Iterator[Any]:
        pending: deque[Any] = deque()
        for task in tasks:
            pending.append(self._remote.submit(task.work, *task.shared))
            if len(pending) >= _AHEAD * self.threads:
                yield self._remote.result(pending.popleft())
        while pending:
            yield self._remote.result(pending.popleft())


def _itself(value: Result) -> Result:
    return value
