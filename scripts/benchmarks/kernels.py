"""Each kernel's rate on one core, in billions of cells a second, and HMMER's first filter on the same data.

    python scripts/benchmarks/kernels.py [MODELS.hmm DATABASE]

Without arguments it uses a model of the example globins, and the Swiss-Prot sample. Needs pyhmmer.
"""

import argparse
import io
import time
import warnings
from collections import Counter
from collections.abc import Callable
from functools import partial
from pathlib import Path

import numpy as np
import pyhmmer

import phmm
from phmm.aligning.to_profile import alignment_profile, expected_counts
from phmm.core.profile import Mode, Profile
from phmm.kernels.filters.ungapped import passing
from phmm.kernels.general.scorer import Scorer
from phmm.kernels.stripes import Spans
from phmm.searching.library.block import flanks_of
from phmm.searching.library.models import block_of
from phmm.simd.target import LEVEL, VECTOR_BYTES
from phmm.statistics.evalues import entry_bits, gumbel_threshold
from phmm.support.parallel import SERIAL

DATA = Path(__file__).parents[2] / "data"
REPEATS, MOST_TARGETS, FAMILY_SIZE = 20, 3200, 300


def best_seconds(work: Callable[[], object]) -> float:
    seconds = []
    for _ in range(REPEATS + 1):  # the first may compile
        start = time.perf_counter()
        work()
        seconds.append(time.perf_counter() - start)
    return min(seconds)


def hmmers_first_filter(model: phmm.Model, targets: phmm.Sequences) -> Callable[[], object]:
    """Its pipeline, set so that nothing passes the first filter."""
    with warnings.catch_warnings(action="ignore"):
        phmm.write_models(model, file := io.BytesIO(), format="hmm")
    hmm = pyhmmer.plan7.HMMFile(io.BytesIO(file.getvalue())).read()
    texts = (pyhmmer.easel.TextSequence(name="s", sequence=targets.letters(index)) for index in range(len(targets)))
    block = pyhmmer.easel.DigitalSequenceBlock(hmm.alphabet, [text.digitize(hmm.alphabet) for text in texts])
    pipeline = pyhmmer.plan7.Pipeline(hmm.alphabet, F1=1e-300)
    return partial(pipeline.search_hmm, hmm.to_profile().to_optimized(), block)


def jobs(model: phmm.Model, targets: phmm.Sequences, family: phmm.Sequences) -> dict[str, tuple[Callable, int]]:
    """What to time, and how many residues it covers. HMMER takes longer over a hit, so it is given none."""
    profiles, only = block_of([model]), np.zeros(len(targets), np.int64)
    strangers = targets.take(profiles.ungapped_bits(Spans.of(targets))[0] < 0)
    calibration = profiles.calibration
    needed = gumbel_threshold(calibration["ungapped"], calibration["slope"], 0.02) + entry_bits(profiles.lengths)
    first_filter = partial(passing, profiles.rows, Spans.of(strangers), needed, flanks_of(strangers.lengths))
    some = targets.part(slice(0, len(targets) // 4))
    scorer = Scorer(Profile.of(model, Mode.LOCAL, several_hits=True))
    training = alignment_profile(model, Mode.LOCAL), family, np.ones(len(family)), SERIAL
    return {
        "HMMER's first filter": (hmmers_first_filter(model, strangers), len(strangers.residues)),
        "first filter": (first_filter, len(strangers.residues)),
        "Viterbi filter": (partial(profiles.gapped_bits, only, Spans.of(targets)), len(targets.residues)),
        "Forward": (partial(profiles.forward_bits, only[: len(some)], Spans.of(some)), len(some.residues)),
        "Viterbi with traceback": (partial(scorer.viterbi, Spans.of(family)), len(family.residues)),
        "posteriors": (partial(scorer.posteriors, Spans.of(family)), len(family.residues)),
        "Baum-Welch expectation step": (partial(expected_counts, *training), len(family.residues)),
    }


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("models", nargs="?", help="their families are simulated")
    parser.add_argument("database", nargs="?", default=DATA / "swissprot-sample.fasta.gz")
    parser.add_argument("--every", type=int, default=1, help="take every Nth model")
    arguments = parser.parse_args()
    targets = phmm.read_sequences(arguments.database).part(slice(0, MOST_TARGETS))
    if arguments.models:
        cases = [
            (model, phmm.emit(model, FAMILY_SIZE)) for model in phmm.read_models(arguments.models)[:: arguments.every]
        ]
    else:
        globins = phmm.read_sequences(DATA / "globins630.fa")
        cases = [(phmm.train(globins).model, globins)]
    cells, seconds = Counter(), Counter()
    for model, family in cases:
        for name, (work, residues) in jobs(model, targets, family).items():
            cells[name] += residues * len(model)
            seconds[name] += best_seconds(work)
    rates = {name: cells[name] / seconds[name] / 1e9 for name in cells}
    print(
        f"{LEVEL.name}, {8 * VECTOR_BYTES}-bit vectors, {len(cases)} model(s), {sum(len(m) for m, _ in cases)} columns"
    )
    print(*(f"{name:30}{rate:7.2f}" for name, rate in rates.items()), sep="\n")
    hmmers, ours, *_ = rates.values()
    print(f"{'first filter over HMMER':30}{ours / hmmers:7.2f}")


if __name__ == "__main__":
    main()
