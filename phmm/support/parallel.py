"""This module runs work on several cores.

Kernels release the GIL, so threads suffice. Results come in the same order at any number of threads.
"""

import threading
from collections import deque
from collections.abc import Callable, Iterable, Iterator, Sequence
from itertools import pairwise, takewhile
from queue import SimpleQueue
from typing import Any, Generic, Self, TypeVar

import numpy as np
from numpy.typing import NDArray

from phmm.errors import OptionError
from phmm.support.cores import usable_cores
from phmm.support.warnings import Message, held_back, warn_once_each

Item = TypeVar("Item")
Result = TypeVar("Result")
Progress = Callable[[str, float, float | None], None]  # what is counted, how many are done, and of how many if known
MAX_THREADS = 1024


def no_progress(_unit: str, _done: float, _total: float | None) -> None:
    pass


class _Task(Generic[Result]):
    def __init__(self, work: Callable[[Any], Result], item: object) -> None:
        self._call: tuple[Any, ...] = work, item
        self._error: BaseException | None = None
        self._unfinished, self._taken = threading.Lock(), threading.Lock()
        self._unfinished.acquire()

    def run(self, is_wanted: bool) -> None:
        """Unless another thread has taken it."""
        if not self._taken.acquire(blocking=False):
            return
        (work, item), self._call = self._call, ()
        try:
            if not is_wanted:
                raise RuntimeError("the threads were stopped")
            self._result: Result = work(item)
        except BaseException as error:
            self._error = error
        self._unfinished.release()

    def result(self) -> Result:
        with self._unfinished:
            if self._error:
                raise self._error
            return self._result


class Workers:
    """A pool of threads, to be used in a `with` block. With one thread, work is done by the caller.

    `concurrent.futures` would do, but its import alone is a twentieth of a small search.
    """

    def __init__(self, threads: int | None = 1) -> None:
        if threads is not None and not 0 <= threads <= MAX_THREADS:
            raise OptionError(f"threads must be between 0 and {MAX_THREADS}, not {threads}")
        self.threads = min(usable_cores(), MAX_THREADS) if threads is None else max(threads, 1)
        self._tasks: SimpleQueue[_Task[Any] | None] = SimpleQueue()
        self._started: list[threading.Thread] = []
        self._busy: set[int] = set()
        self._changing = threading.Lock()
        self._is_open = True

    def __enter__(self) -> Self:
        return self

    def __exit__(self, error: object, *_: object) -> None:
        """Tasks that have not begun are dropped. After an error, those that have are not waited for."""
        with self._changing:
            self._is_open = False
            for _thread in self._started:
                self._tasks.put(None)
        for thread in self._started if error is None else ():
            thread.join()

    def map(self, work: Callable[[Item], Result], items: Iterable[Item], ahead: int = 4) -> Iterator[Result]:
        """Take items lazily, at most `ahead` a thread beyond the result being waited for."""
        if self.threads == 1:
            yield from map(work, items)
            return
        pending: deque[_Task[Result]] = deque()
        for item in items:
            pending.append(self._submitted(_Task(work, item)))
            if len(pending) >= ahead * self.threads:
                yield pending.popleft().result()
        while pending:
            yield pending.popleft().result()

    @property
    def idle(self) -> int:
        """About how many other threads have nothing to do."""
        return max(self.threads - len(self._busy | {threading.get_ident()}) - self._tasks.qsize(), 0)

    def shared(self, work: Callable[[Item], Result], items: Sequence[Item]) -> list[Result]:
        """For a task to cut up its own work. Its thread does whatever no other is free to take."""
        if self.threads == 1 or len(items) == 1:
            return list(map(work, items))
        tasks = [_Task(work, item) for item in items]
        for task in tasks[:0:-1]:
            self._submitted(task)
        for task in tasks:
            task.run(self._is_open)
        return [task.result() for task in tasks]

    def in_advance(self, items: Iterable[Item]) -> Iterator[Item]:
        """Start to take all the items now, on one of the threads. Their warnings, or an error, follow the last."""
        if self.threads == 1:
            return iter(items)
        taken: SimpleQueue[list[Item]] = SimpleQueue()

        def take(_: None) -> list[Message]:
            try:
                with held_back() as messages:
                    for item in takewhile(lambda _: self._is_open, items):
                        taken.put([item])
                return messages
            finally:
                taken.put([])

        def given(task: _Task[list[Message]]) -> Iterator[Item]:
            while some := taken.get():
                yield from some
            warn_once_each(task.result())

        return given(self._submitted(_Task(take, None)))

    def _submitted(self, task: _Task[Result]) -> _Task[Result]:
        with self._changing:
            if not self._is_open:
                raise RuntimeError("the threads were stopped")
            if len(self._started) < self.threads:
                (thread := threading.Thread(target=self._serve, daemon=True)).start()
                self._started.append(thread)
            self._tasks.put(task)
        return task

    def _serve(self) -> None:
        while task := self._tasks.get():
            self._busy.add(threading.get_ident())
            task.run(self._is_open)
            self._busy.discard(threading.get_ident())
            del task  # or its result would be kept while this thread waits


SERIAL = Workers(1)


def batches(lengths: NDArray[np.int64], residues: int) -> list[slice]:
    """Runs of consecutive sequences, of about equal size and about `residues` residues or fewer."""
    ends = np.cumsum(lengths + 1)
    if not len(ends):
        return []
    marks = np.linspace(0, ends[-1], -(-ends[-1] // max(residues, 1)) + 1)[1:]
    return [slice(*pair) for pair in pairwise(sorted({0, *(np.searchsorted(ends, marks) + 1).tolist()}))]
