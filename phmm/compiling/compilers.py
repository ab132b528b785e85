"""This module compiles kernels on several cores. numba holds Python's lock, so each core needs a process."""

import gc
import importlib
import os
import pickle
import subprocess
import sys
from collections.abc import Callable, Sequence
from queue import LifoQueue
from typing import Self

from phmm.errors import PhmmError
from phmm.simd import jit
from phmm.simd.target import Level


def python_calling(function: Callable[[], None]) -> list[str]:
    """The command for a process that calls this function, and that finds modules where this process does."""
    name = function.__name__
    program = f"import sys; sys.path[:] = sys.argv[1:]; from {function.__module__} import {name}; {name}()"
    return [sys.executable, "-c", program, *sys.path]


class Compilers:
    """A pool of processes, to be used in a `with` block. Each starts when it is first needed."""

    def __init__(self, count: int) -> None:
        self._started: list[subprocess.Popen[bytes]] = []
        # The last to be used is used next, since it has most helpers translated. None stands for one not yet started.
        self._idle: LifoQueue[subprocess.Popen[bytes] | None] = LifoQueue()
        for _ in range(count):
            self._idle.put(None)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        for process in self._started:
            process.kill()
            process.wait()

    def compile(self, variant: jit.Variant, levels: Sequence[Level]) -> list[bytes]:
        """Wait for an idle process, and return the variant's code for each level."""
        function = variant.function
        process = self._idle.get()
        try:
            process = process or self._start()
            assert process.stdin
            assert process.stdout
            pickle.dump((function.__module__, function.__qualname__, variant.kinds, levels), process.stdin)
            process.stdin.flush()
            answer: list[bytes] | str = pickle.load(process.stdout)
        except (EOFError, BrokenPipeError):
            answer = "the compiler's process died, perhaps for lack of memory"
        finally:
            self._idle.put(process)
        if isinstance(answer, str):
            raise PhmmError(f"kernel {function.__name__}: {answer}")
        return answer

    def _start(self) -> subprocess.Popen[bytes]:
        process = subprocess.Popen(python_calling(serve), stdin=subprocess.PIPE, stdout=subprocess.PIPE)
        self._started.append(process)
        return process


def serve() -> None:
    """Answer each request on standard input with the code, or with why there is none."""
    gc.set_threshold(100_000)  # numba makes many objects that last, and each collection would look at them all
    requests = os.fdopen(0, "rb")
    answers = os.fdopen(os.dup(1), "wb")
    os.dup2(2, 1)  # so that nothing which numba prints is taken for an answer
    while requests.peek():
        module, name, kinds, levels = pickle.load(requests)
        answer: list[bytes] | str
        try:
            variant = jit.Variant(getattr(importlib.import_module(module), name).__wrapped__, kinds)
            answer = [variant.compile(level) for level in levels]
        except Exception as error:
            answer = f"{type(error).__name__}: {error}"
        pickle.dump(answer, answers)
        answers.flush()
