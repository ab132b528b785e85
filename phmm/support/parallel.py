"""Work on several cores. Kernels release the GIL, so threads suffice; results come in order at any thread count."""

from collections import deque
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from itertools import pairwise
from typing import Self, TypeVar

import numpy as np
from numpy.typing import NDArray

from phmm.errors import OptionError
from phmm.support.cores import usable_cores

Item = TypeVar("Item")
Result = TypeVar("Result")
Progress = Callable[[str, float, float | None], None]  # what is counted, how many are done, and of how many if known
MAX_THREADS = 1024


def no_progress(_unit: str, _done: float, _total: float | None) -> None:
    pass


class Workers:
    """A pool of threads, to be used in a `with` block. With one thread, work is done by the caller."""

    def __init__(self, threads: int | None = 1) -> None:
        if threads is not None and not 0 <= threads <= MAX_THREADS:
            raise OptionError(f"threads must be between 0 and {MAX_THREADS}, not {threads}")
        self.threads = min(usable_cores(), MAX_THREADS) if threads is None else max(threads, 1)
        self._pool = ThreadPoolExecutor(self.threads) if self.threads > 1 else None

    def __enter__(self) -> Self:
        return self

    def __exit__(self, error: object, *_: object) -> None:
        if self._pool:
            self._pool.shutdown(wait=error is None, cancel_futures=True)

    def map(self, work: Callable[[Item], Result], items: Iterable[Item], ahead: int = 4) -> Iterator[Result]:
        """Take items lazily, at most `ahead` a thread beyond the result being waited for."""
        if not self._pool:
            yield from map(work, items)
            return
        pending: deque[Future[Result]] = deque()
        for item in items:
            pending.append(self._pool.submit(work, item))
            if len(pending) >= ahead * self.threads:
                yield pending.popleft().result()
        while pending:
            yield pending.popleft().result()


SERIAL = Workers(1)


def batches(lengths: NDArray[np.int64], residues: int) -> list[slice]:
    """Runs of consecutive sequences, of about equal size and about `residues` residues or fewer."""
    ends = np.cumsum(lengths + 1)
    if not len(ends):
        return []
    marks = np.linspace(0, ends[-1], -(-ends[-1] // max(residues, 1)) + 1)[1:]
    return [slice(*pair) for pair in pairwise(sorted({0, *(np.searchsorted(ends, marks) + 1).tolist()}))]
