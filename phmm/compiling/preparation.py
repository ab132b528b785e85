"""This module fills the folder of machine code beside the package.

A process holds one width of vector, so each width gets a process of its own. That process runs all the warm-up jobs at
once, each on a thread. A job that calls a new variant waits while one of the `Compilers` makes its code, and so the
jobs between them keep several cores busy. A width that this processor lacks runs with each vector in several registers.
"""

import compileall
import contextlib
import json
import os
import sys
import tempfile
import threading
from collections.abc import Iterator, Sequence
from pathlib import Path
from subprocess import PIPE, Popen

from phmm.compiling.compilers import Compilers, python_calling
from phmm.compiling.installed_files import PACKAGES_FOLDER, record_files_of
from phmm.errors import OutputError, PhmmError
from phmm.simd import cache, jit
from phmm.simd.target import LEVELS, RUNNING_LEVEL, Level, level_named
from phmm.support.parallel import Progress, Workers, no_progress


def prepare(
    levels: Sequence[Level], threads: int | None, progress: Progress = no_progress
) -> Iterator[tuple[Level, int]]:
    """Yield each level once it is ready, with its number of variants. Its code from other versions is removed."""
    cores = Workers(threads).threads
    folder = Path(cache.PREPARED)
    with _writing():
        os.makedirs(folder, exist_ok=True)
        tempfile.TemporaryFile(dir=folder).close()
    for package in ("phmm", "priors"):  # some installers leave Python's own bytecode to the first run, too
        compileall.compile_dir(PACKAGES_FOLDER / package, quiet=2)
    ready: set[str] = set()
    try:
        for width in dict.fromkeys(level.vector_bytes for level in levels):
            alike = [level for level in LEVELS if level in levels and level.vector_bytes == width]
            for name in _in_own_process(alike, cores):
                ready.add(name)
                progress("kernels", len(ready), None)
            for level in alike:
                yield level, _keep_only(ready, level)
        (folder / cache.FAILURE_NOTE).unlink(missing_ok=True)
    finally:
        with _writing():
            record_files_of(folder)


def _keep_only(names: set[str], level: Level) -> int:
    """Delete this level's other files, and count those that are left."""
    kept = 0
    for path in Path(cache.PREPARED).glob(f"*-{level.name}-*"):
        if path.name in names:
            kept += 1
        else:
            path.unlink(missing_ok=True)
    return kept


def _in_own_process(levels: list[Level], cores: int) -> Iterator[str]:
    """Prepare levels of one width, given from the lowest up, and yield the name of each file."""
    names = [level.name for level in levels]
    # numba optimises its own functions, such as `max`, for the processor that it is told of.
    settings = {"PHMM_INSTRUCTIONS": levels[0].name, "NUMBA_CPU_NAME": levels[0].cpu, "NUMBA_CPU_FEATURES": ""}
    environment = os.environ | settings | {"OPENBLAS_NUM_THREADS": "1"}
    environment.pop("NUMBA_BOUNDSCHECK", None)
    with tempfile.TemporaryFile("w+", errors="replace") as complaints:
        command = python_calling(prepare_here)
        with Popen(command, env=environment, stdin=PIPE, stdout=PIPE, stderr=complaints, text=True) as child:
            assert child.stdin
            assert child.stdout
            print(json.dumps([names, cores]), file=child.stdin, flush=True)
            yield from map(str.strip, child.stdout)
        if child.returncode:
            complaints.seek(0)
            cause = complaints.read().strip().rpartition("\n")[2] or f"it ended with status {child.returncode}"
            raise PhmmError(f"compiling for {' and '.join(names)} failed: {cause}")


def prepare_here() -> None:
    """Read the levels and the number of cores from standard input, and print the name of each file that is ready."""
    from phmm.compiling.warm_up import run_warm_up_jobs

    names, cores = json.loads(input())
    levels = [level_named(name) for name in names]
    printing = threading.Lock()

    def prepared_code(variant: jit.Variant) -> bytes:
        codes = {level: _kept(variant.name(level)) for level in (*levels, RUNNING_LEVEL)}
        if missing := [level for level, code in codes.items() if not code]:
            codes.update(zip(missing, compilers.compile(variant, missing), strict=True))
        for level in levels:
            name = variant.name(level)
            if not cache.fetch_prepared(name):
                with _writing():
                    cache.keep_prepared(name, codes[level])
            with printing:
                print(name, flush=True)
        return codes[RUNNING_LEVEL]

    jit.take_code_from(prepared_code)
    try:
        with Compilers(cores) as compilers:
            run_warm_up_jobs(all_at_once=True)
    except Exception as error:  # its message may have many lines, and the parent reports the last
        kind = "" if isinstance(error, PhmmError) else f"{type(error).__name__}: "
        sys.exit(kind + " ".join(str(error).split()))


def _kept(name: str) -> bytes:
    """The user's cache is only read: under sudo, writing would make a folder of root's."""
    return cache.fetch_prepared(name) or cache.fetch_cached(name) or b""


@contextlib.contextmanager
def _writing() -> Iterator[None]:
    try:
        yield
    except OSError as error:
        cure = "; run this as the user who installed phmm" if isinstance(error, PermissionError) else ""
        raise OutputError(f"cannot write to {cache.PREPARED}: {error.strerror}{cure}") from error
