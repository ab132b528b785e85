"""The time of `phmm train` with each prior, as a ratio to the time with `add-one`, the cheapest.

A prior changes how many iterations training takes as well as their cost, so one estimate is timed too.

python scripts/benchmarks/prior_cost.py data/globins630.fa
"""

import argparse
import os
import subprocess
import sys
import time
import timeit

import numpy as np

import priors
from priors.registry import METHODS

BASELINE = "add-one"


def seconds(family: str, prior: str) -> float:
    command = [sys.executable, "-m", "phmm", "train", family, "--prior", prior, "--threads", "1", "-o", os.devnull]
    started = time.perf_counter()
    subprocess.run([*command, "--quiet"], check=True)
    return time.perf_counter() - started


def estimate_milliseconds(spec: str) -> float:
    prior, counts = priors.load(spec), 10 * np.random.default_rng(0).dirichlet(np.full(20, 0.2), 200)
    return 1000 * min(timeit.repeat(lambda: prior.estimate(counts), number=1, repeat=20))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("family", help="unaligned sequences")
    parser.add_argument("priors", nargs="*", default=[*METHODS, "minimal-risk:loss=entropy", "features:set=taylor10"])
    parser.add_argument("--repeats", type=int, default=3, help="the fastest run counts")
    options = parser.parse_args()

    seconds(options.family, BASELINE)  # compiles the kernels
    best: dict[str, float] = {}
    print("prior\tseconds\tratio\tms for 200 columns")
    for prior in dict.fromkeys([BASELINE, *options.priors]):
        best[prior] = min(seconds(options.family, prior) for _ in range(options.repeats))
        ratio = best[prior] / best[BASELINE]
        print(f"{prior}\t{best[prior]:.2f}\t{ratio:.2f}\t{estimate_milliseconds(prior):.2f}", flush=True)


if __name__ == "__main__":
    main()
