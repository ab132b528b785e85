"""This module runs work on other machines, through dask.distributed."""

import contextlib
import os
import pickle
import pkgutil
import platform
import time
from collections.abc import Callable, Iterator
from functools import partial
from typing import TYPE_CHECKING, Any

from phmm.errors import ClusterError, OptionError
from phmm.support.extras import require
from phmm.support.warnings import notify
from phmm.version import __version__

if TYPE_CHECKING:
    from distributed import Client

_CONNECT_SECONDS = 10
_FEWEST_THREADS = 2
_PATIENCE_SECONDS = 1.0  # of waiting, between looks at who is there


@contextlib.contextmanager
def connected(client: "Client | str") -> Iterator["Client"]:
    """A client as it is, or a new one for a scheduler's address."""
    if not isinstance(client, str):
        yield client
        return
    require("cluster")
    import distributed

    try:
        connection = distributed.Client(client, timeout=_CONNECT_SECONDS, set_as_default=False)
    except ValueError as error:
        raise OptionError(f"{client!r} is no scheduler's address, such as tcp://head-node:8786") from error
    except OSError as error:
        raise ClusterError(f"no dask scheduler answers at {client}") from error
    except (TypeError, KeyError, AttributeError, AssertionError) as error:  # how the two fail to understand each other
        raise ClusterError(
            f"a dask version mismatch, it seems: this machine's dask {distributed.__version__} cannot talk with "
            f"the scheduler at {client} ({error}); install the same on all"
        ) from error
    with contextlib.closing(connection):
        yield connection


class Remote:
    """Runs tasks on a cluster whose every machine has the same phmm and the same dask as this one.

    Workers come and go. Each task checks the one that it lands on, and so does a caller who is kept waiting, since a
    worker with other software may be unable even to open a task.
    """

    def __init__(self, client: "Client") -> None:
        self._client = client
        self._workers: dict[str, int] | None = None  # the threads of each, when last seen
        with _scheduler_needed():
            self._check_dask()
            while not (workers := self._look_at_workers()):
                time.sleep(_PATIENCE_SECONDS)
        self.threads = max(sum(workers.values()), _FEWEST_THREADS)  # how many to plan for

    def submit(self, work: Callable[..., Any], *futures: Any) -> Any:
        """The future of `work` applied to the results of others."""
        import cloudpickle

        name = getattr(work, "func", work).__name__.strip("_")  # the scheduler learns how long each kind of task takes
        task = partial(_run_if_same_version, __version__, cloudpickle.dumps(work))
        return self._client.submit(task, *futures, key=f"{name}-{os.urandom(16).hex()}")

    def result(self, future: Any, fetch: bool = True) -> Any:
        """Wait for a task, and raise its error or the cluster's. Without `fetch`, its result stays where it is."""
        from distributed import KilledWorker

        with _scheduler_needed():
            while not self._ends_soon(future):
                self._look_at_workers()
            if future.status != "error":
                return future.result() if fetch or future.cancelled() else None
            self._look_at_workers()  # one that has just joined may be the cause
        try:
            return future.result()
        except KilledWorker as error:
            raise ClusterError("a task killed several workers in turn; give them more memory") from error

    def _ends_soon(self, future: Any) -> bool:
        from distributed import wait

        with contextlib.suppress(TimeoutError), self._client.as_current():
            wait(future, _PATIENCE_SECONDS)
        return bool(future.done())

    def _look_at_workers(self) -> dict[str, int]:
        """Check those that are new, and say so when there are none."""
        before, self._workers = self._workers, self._client.nthreads()
        if not self._workers and before is None:
            notify("waiting for a worker to join the scheduler")
        elif not self._workers and before:
            notify("the last worker has gone; waiting for another to join the scheduler", is_urgent=True)
        if new := [address for address in self._workers if address not in (before or ())]:
            self._check_dask()
            # The question is put in the standard library's terms, which any worker understands.
            answers = self._client.run(pkgutil.resolve_name, "phmm:__version__", workers=new, on_error="return")
            for address, answer in answers.items():
                if isinstance(answer, ImportError | AttributeError):
                    raise ClusterError(f"the worker {address} cannot import phmm; install the same on all")
                if isinstance(answer, str) and answer != __version__:
                    raise _mismatch(f"the worker {address}", "phmm", answer, __version__)
        return self._workers

    def _check_dask(self) -> None:
        versions = self._client.get_versions()
        machines = {f"the worker {address}": found for address, found in versions["workers"].items()}
        for machine, found in {"the scheduler": versions["scheduler"], **machines}.items():
            for package, name in (("dask", "dask"), ("distributed", "dask.distributed")):
                if (theirs := found["packages"][package]) != (ours := versions["client"]["packages"][package]):
                    raise _mismatch(machine, name, theirs, ours)


@contextlib.contextmanager
def _scheduler_needed() -> Iterator[None]:
    from concurrent.futures import CancelledError

    try:
        yield
    except (CancelledError, OSError) as error:
        raise ClusterError("the scheduler went away, or cancelled the work") from error


def _run_if_same_version(version: str, pickled_work: bytes, *arguments: Any) -> Any:
    if version != __version__:
        raise _mismatch(f"a worker on {platform.node()}", "phmm", __version__, version)
    return pickle.loads(pickled_work)(*arguments)


def _mismatch(machine: str, package: str, theirs: str, ours: str) -> ClusterError:
    versions = f"{machine} has {package} {theirs} and this machine {ours}"
    return ClusterError(f"a version mismatch: {versions}; install the same on all")


def shared_path(given: object, what: str) -> str:
    """The path of an input that workers are to read for themselves."""
    path = os.fspath(given) if isinstance(given, str | os.PathLike) else "-"
    if (
        path == "-"
        or "\n" in path
        or path.startswith(("/dev/std", "/dev/fd/"))
        or (os.path.exists(path) and not os.path.isfile(path))
    ):
        raise OptionError(f"on a cluster {what} must be a file that the workers can read, not a pipe or an object")
    return path
