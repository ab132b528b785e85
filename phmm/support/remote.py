"""Work on other machines, through dask.distributed."""

import contextlib
import logging
import os
from collections.abc import Iterator
from typing import TYPE_CHECKING, Any

from phmm.errors import ClusterError, OptionError
from phmm.support.extras import require
from phmm.version import __version__

if TYPE_CHECKING:
    from distributed import Client

_CONNECT_SECONDS = 10
_FEWEST_THREADS = 2


@contextlib.contextmanager
def connected(client: "Client | str") -> Iterator["Client"]:
    """A client as it is, or a new one for a scheduler's address."""
    if not isinstance(client, str):
        yield client
        return
    require("cluster")
    from distributed import Client

    try:
        connection = Client(client, timeout=_CONNECT_SECONDS, set_as_default=False)
    except ValueError as error:
        raise OptionError(f"{client!r} is no scheduler's address, such as tcp://head-node:8786") from error
    except OSError as error:
        raise ClusterError(f"no dask scheduler answers at {client}") from error
    with contextlib.closing(connection):
        yield connection


def check_workers(client: "Client") -> int:
    """Wait for a worker, make sure that it runs this version of phmm, and return how many threads to plan for."""
    if not client.nthreads():
        logging.getLogger("phmm").info("waiting for a worker to join the scheduler")
    if (version := result_of(client.submit(_version, pure=False))) != __version__:
        raise ClusterError(f"a worker has phmm {version} and this machine {__version__}; install the same on all")
    return max(sum(client.nthreads().values()), _FEWEST_THREADS)


def _version() -> str:
    return __version__


def result_of(future: Any, fetch: bool = True) -> Any:
    """Wait for a task, and raise its error or the cluster's. Without `fetch`, its result stays where it is."""
    from concurrent.futures import CancelledError

    from distributed import KilledWorker, wait

    try:
        if not fetch:
            with future.client.as_current():
                wait(future)
        return future.result() if fetch or future.status == "error" else None
    except KilledWorker as error:
        raise ClusterError("a task killed several workers in turn; give them more memory") from error
    except CancelledError as error:
        raise ClusterError("the scheduler went away, or cancelled the work") from error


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
