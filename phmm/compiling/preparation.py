"""Fills the folder of machine code beside the package.

A process holds one width of vector, so each level of instructions is warmed up in a process of its own. A level that
this processor lacks is warmed up with its wide vectors held in several registers, and then compiled for real.
"""

import compileall
import contextlib
import os
import subprocess
import sys
import tempfile
from collections.abc import Iterator, Sequence
from functools import partial
from pathlib import Path

from phmm.compiling.warm_up import run_warm_up_jobs
from phmm.errors import OutputError, PhmmError
from phmm.simd import cache, jit
from phmm.simd.target import LEVEL, Level
from phmm.support.parallel import Workers

_CHILD = f"import sys; sys.path[:] = sys.argv[1:]; from {__name__} import prepare_here; prepare_here()"


def prepare(levels: Sequence[Level], threads: int | None) -> Iterator[tuple[Level, int]]:
    """Yield each level once it is ready, with its number of variants. Its code from other versions is removed."""
    with _writing():
        os.makedirs(cache.PREPARED, exist_ok=True)
        tempfile.TemporaryFile(dir=cache.PREPARED).close()
    for package in ("phmm", "priors"):  # some installers leave Python's own bytecode to the first run, too
        compileall.compile_dir(Path(__file__).parents[2] / package, quiet=2)
    # Not the user's cache: under sudo, that would become a folder of root's.
    with tempfile.TemporaryDirectory(dir=cache.PREPARED) as scratch, Workers(threads) as workers:
        for level, names in zip(levels, workers.map(partial(_in_own_process, scratch), levels), strict=True):
            for path in Path(cache.PREPARED).glob(f"*-{level.name}-*"):
                if path.name not in names:
                    path.unlink(missing_ok=True)
            yield level, len(names)


def _in_own_process(scratch: str, level: Level) -> set[str]:
    settings = {"PHMM_INSTRUCTIONS": level.name, "NUMBA_CPU_NAME": level.cpu, "NUMBA_CPU_FEATURES": ""}
    environment = {"PHMM_CACHE": scratch} | os.environ | settings
    environment.pop("NUMBA_BOUNDSCHECK", None)
    command = [sys.executable, "-c", _CHILD, *sys.path]
    child = subprocess.run(command, env=environment, stdin=subprocess.DEVNULL, capture_output=True, text=True)
    if child.returncode:
        cause = child.stderr.strip().rpartition("\n")[2] or f"it ended with status {child.returncode}"
        raise PhmmError(f"compiling for {level.name} failed: {cause}")
    return set(child.stdout.split())


def prepare_here() -> None:
    """Prepare this process's level, and print the name of each file."""
    run_warm_up_jobs()
    for variant in jit.loaded:
        if cache.fetch_prepared(name := variant.name(LEVEL)) is None:
            code = cache.fetch_cached(name) or variant.compile(LEVEL)
            with _writing():
                cache.keep_prepared(name, code)
        print(name)


@contextlib.contextmanager
def _writing() -> Iterator[None]:
    try:
        yield
    except OSError as error:
        cure = "; run this as the user who installed phmm" if isinstance(error, PermissionError) else ""
        raise OutputError(f"cannot write to {cache.PREPARED}: {error.strerror}{cure}") from error
