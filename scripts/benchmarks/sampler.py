"""Time a sweep of the Dirichlet-process sampler, beside a plain evaluation of the same likelihoods with scipy.

python scripts/benchmarks/sampler.py train.sto.gz
"""

import argparse
import statistics
import time

import numpy as np
from scipy.special import gammaln

from phmm.cli.commands.prior.columns import ColumnSource
from priors.arrays import Floats
from priors.evidence import with_totals
from priors.fit.sampler import Sampler

PLAIN_COLUMNS = 2000


def plain_seconds(counts: Floats, alphas: Floats) -> float:
    """One gamma function for every column, component and letter, scaled up from a sample of the columns."""
    sample, parameters = with_totals(counts[:PLAIN_COLUMNS]), with_totals(alphas)
    started = time.perf_counter()
    for column in sample:
        gammaln(column + parameters).sum(axis=1)
    return (time.perf_counter() - started) * len(counts) / len(sample)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("alignments")
    parser.add_argument("--components", type=int, default=200, help="how many the chain starts with")
    parser.add_argument("--sweeps", type=int, default=8)
    parser.add_argument("--threads", type=int, nargs="+", default=[1, 2])
    options = parser.parse_args()

    counts, _ = ColumnSource([options.alignments]).residues()
    print("threads\tcolumns\tcomponents\tmedian seconds\tworst seconds\ttimes faster than plain")
    for threads in options.threads:
        random, sampler = np.random.default_rng(0), Sampler(counts, beta=400, threads=threads)
        state = sampler.start(50, random, seats=np.arange(len(counts)) % options.components)
        state = sampler.sweep(state, random)  # compiles the kernels
        seconds, sizes = [], []
        for _ in range(options.sweeps):
            sizes.append(len(state.alphas))
            started = time.perf_counter()
            state = sampler.sweep(state, random)
            seconds.append(time.perf_counter() - started)
        median = statistics.median(seconds)
        ratio = plain_seconds(counts, state.alphas) / median
        print(f"{threads}\t{len(counts)}\t{min(sizes)}-{max(sizes)}\t{median:.2f}\t{max(seconds):.2f}\t{ratio:.0f}")


if __name__ == "__main__":
    main()
