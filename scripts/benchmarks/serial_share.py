"""The share of a command's work that more threads cannot speed up, and the speed-ups that it would allow.

    python scripts/benchmarks/serial_share.py search --cut_ga -o /dev/null Pfam-A.hmm proteome.fa

The command runs here, on four threads. Its processor time is parallel while a thread of the pool is in a kernel, or is
reading a file. All the rest counts as serial: start-up, whatever the calling thread does, and all Python and numpy
in the pool, though numpy lets go of the interpreter lock for some of that. The speed-ups follow from Amdahl's law, so
they are estimates, and know nothing of memory bandwidth or of tasks too few for the cores.
"""

import os
import sys
import threading
import time
from collections.abc import Callable

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

from phmm.cli import main
from phmm.formats import streams
from phmm.simd import jit

THREADS, CORES = 4, (2, 16, 64)
parallel_seconds: list[float] = []


def timed(function: Callable) -> Callable:
    def call(*arguments: object) -> object:
        start = time.thread_time()
        result = function(*arguments)
        if threading.current_thread() is not threading.main_thread():
            parallel_seconds.append(time.thread_time() - start)
        return result

    return call


def report(status: int) -> None:
    total = time.process_time()
    share = 1 - sum(parallel_seconds) / total
    estimates = ", ".join(f"{1 / (share + (1 - share) / cores):.1f} on {cores}" for cores in CORES)
    print(f"{total:.2f} s of processor time, {share:.1%} serial; estimated speed-up {estimates}", file=sys.stderr)
    leave(status)


if __name__ == "__main__":
    native, leave = jit._Native, os._exit
    jit._Native, os._exit = lambda address: timed(native(address)), report
    streams.read_into = timed(streams.read_into)  # before its users import it
    sys.argv += ["--threads", str(THREADS)]
    main.main()
