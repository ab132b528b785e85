"""Small jobs on made-up sequences that between them call every variant of every kernel.

A kernel is compiled for the types of its arguments, and those are known only when it is called. So building a wheel,
or `phmm compile`, runs these jobs and keeps what they needed. A new kernel or variant needs a job here unless one
already reaches it; tests/compiling/test_warm_up.py names any that is missed.

The jobs run side by side, on threads. Each waits for one kernel at a time, so many short jobs keep more cores busy
than a few long ones.
"""

import io
import tempfile
import warnings
from collections.abc import Callable
from functools import partial
from pathlib import Path

import numpy as np

import phmm
from phmm.formats.sequences.shards import shards_of, stream_shard
from phmm.kernels.filters import triplets as seeds
from phmm.kernels.filters import ungapped
from phmm.simd.target import VECTOR_BYTES
from phmm.support.parallel import Workers

_PROTEIN, _DNA = "ACDEFGHIKLMNPQRSTVWY", "ACGT"
_MODES = "local", "glocal", "global"
_LONG_MODEL = 400  # nodes; the first filter cuts up such a model
_LONG_SEQUENCE = 1100  # residues; two such are compared along anchors
_LARGE_FAMILY = 400  # more than are aligned all against all
_DEEP_ALIGNMENT = 600  # more rows than the identity filter holds at once


def run_warm_up_jobs(all_at_once: bool = False) -> None:
    """Run them one after another, or each on a thread of its own."""
    jobs = _jobs()
    with warnings.catch_warnings(), Workers(len(jobs) if all_at_once else 1) as workers:
        warnings.simplefilter("ignore", phmm.PhmmWarning)
        list(workers.map(lambda job: job(np.random.default_rng(0)), jobs))


def _jobs() -> list[Callable[[np.random.Generator], None]]:
    """Each takes a generator of random numbers."""
    everyday = _small_family, _large_family, _long_sequences, _aligning, _adding, _searching
    return [
        *(partial(job, letters) for job in everyday for letters in (_PROTEIN, _DNA)),
        *(partial(_shape_of_first_filter, lanes, stripes) for lanes, stripes in ungapped.SHAPES),
        _trimming,
        _comparing,
        _large_files,
        _genomes,
        _scores_beyond_the_range_of_floats,
    ]


def _random(letters: str, length: int, rng: np.random.Generator) -> str:
    return "".join(rng.choice(list(letters), length))


def _relatives(root: str, count: int, rng: np.random.Generator) -> list[str]:
    """Copies in which one residue in five is lost, changed, or followed by another."""

    def mutated(letter: str) -> str:
        other = root[rng.integers(len(root))]
        return ("", other, other, letter + other)[rng.integers(4)] if rng.random() < 0.2 else letter

    return ["".join(map(mutated, root)) for _ in range(count)]


def _written(models: list[phmm.Model], format: str) -> io.BytesIO:
    phmm.write_models(models, file := io.BytesIO(), format=format)
    return io.BytesIO(file.getvalue())


def _family_and_database(letters: str, rng: np.random.Generator) -> tuple[list[str], list[str]]:
    root = _random(letters, 60, rng)
    family = _relatives(root, 12, rng)
    return family, [*_relatives(root, 3, rng), root + _random(letters, 30, rng) + root, _random(letters, 200, rng)]


def _as_read_from_files(model: phmm.Model) -> list[phmm.Model]:
    return [phmm.read_models(_written([model], format))[0] for format in ("phmm", "hmm")]


def _small_family(letters: str, rng: np.random.Generator) -> None:
    family, database = _family_and_database(letters, rng)
    trained = phmm.train(family, threads=1)
    phmm.write_alignment(trained.alignment, io.BytesIO(), format="afa")
    phmm.train(family, start_model=trained.model, threads=1)
    phmm.cluster(family, 2, threads=1)
    phmm.iterate(family[:1], database, threads=1)


def _large_family(letters: str, rng: np.random.Generator) -> None:
    phmm.train(_relatives(_random(letters, 60, rng), _LARGE_FAMILY, rng), threads=1)


def _long_sequences(letters: str, rng: np.random.Generator) -> None:
    long = _relatives(_random(letters, _LONG_SEQUENCE, rng), 3, rng)
    phmm.train([*long, long[0][:300] + long[0]], threads=1, align_insertions=True)


def _aligning(letters: str, rng: np.random.Generator) -> None:
    family, database = _family_and_database(letters, rng)
    for model in _as_read_from_files(phmm.build(family[:1])):
        for mode in _MODES:
            phmm.align(model, database, mode=mode, threads=1)
            phmm.align(model, database, mode=mode, viterbi=True, threads=1)


def _adding(letters: str, rng: np.random.Generator) -> None:
    family, database = _family_and_database(letters, rng)
    phmm.add(phmm.train(family, threads=1).alignment, database, threads=1)


def _trimming(rng: np.random.Generator) -> None:
    root = _random(_PROTEIN, 60, rng)
    deep = phmm.align(phmm.build([root]), _relatives(root, _DEEP_ALIGNMENT, rng), threads=1)
    phmm.trim(deep, max_identity=0.99, threads=1)


def _searching(letters: str, rng: np.random.Generator) -> None:
    family, database = _family_and_database(letters, rng)
    trained = phmm.train(family, threads=1)
    for model in _as_read_from_files(phmm.build(trained.alignment)):
        for mode in _MODES:
            result = phmm.search(model, database, mode=mode, alignments=True, threads=1)
            for table in ("hits", "domains", "tblout", "domtblout"):
                result.write(io.BytesIO(), table)
        phmm.search([model, trained.model], database, annotate=True, threads=1)
        phmm.search(model, database, everything=True, threads=1)


def _comparing(rng: np.random.Generator) -> None:
    """A model's score with itself is beyond the range of floats, and that with another is not."""
    models = [_random(_PROTEIN, length, rng) for length in (200, 30)]
    phmm.compare(models, models, threads=1)


def _shape_of_first_filter(lanes: int, stripes: int, rng: np.random.Generator) -> None:
    """The first filter has a variant for each shape of row, which these models fill."""
    sequence = _random(_PROTEIN, _LONG_MODEL, rng)
    copies = 1 if lanes < 64 else 2
    model = _last_nodes(phmm.build([sequence]), lanes * stripes // copies - ungapped.SPACER)
    phmm.search([model] * copies, [sequence[:30]], z_scores=False, threads=1)


def _large_files(rng: np.random.Generator) -> None:
    sequence = _random(_PROTEIN, _LONG_MODEL, rng)
    whole = phmm.build([sequence])
    for format in ("phmm", "hmm"):  # a large file has a reader of its own
        phmm.search(_written([whole] * 4, format), [sequence[:30]], z_scores=False, threads=1)
    with tempfile.TemporaryDirectory() as folder:  # and so have a library file, a pressed one, and a database's shard
        phmm.write_models([whole] * 4, library := Path(folder, "library.hmm"))
        phmm.press(library, threads=1)
        phmm.search(library, [sequence[:30]], threads=1)
        (database := Path(folder, "database.fa")).write_text(f">copy\n{sequence}\n" * 100)
        list(stream_shard(shards_of(str(database), 2)[-1], 0, whole.alphabet, skip_bad=False, declared=True))


def _genomes(rng: np.random.Generator) -> None:
    """The seed filter too has a variant for each length of row."""
    gene = _random(_DNA, 3 * VECTOR_BYTES * seeds.STRIPE_COUNTS[-1], rng)
    whole = phmm.build([gene])
    for stripes in seeds.STRIPE_COUNTS:
        phmm.search(_last_nodes(whole, 3 * VECTOR_BYTES * stripes), [gene[-60:]], threads=1)
    phmm.search(phmm.build(["MKWHCMKYFWDE"]), ["ATGAAATGGCATTGCATGAAATATTTTTGGGATGAA"], translate=True, threads=1)


def _last_nodes(model: phmm.Model, count: int) -> phmm.Model:
    """Building a model of each length would calibrate it, which takes far longer."""
    parts = model.match[-count:], model.insert[-count - 1 :], model.transitions[-count - 1 :], model.background
    return phmm.Model(f"last{count}", model.alphabet, *parts, calibration=model.calibration)


def _scores_beyond_the_range_of_floats(rng: np.random.Generator) -> None:
    """Once a weaker copy has been read, the start of the better one underflows: in single, then in double precision."""
    sequence = _random(_PROTEIN, 500, rng)
    model = phmm.build([sequence] * 20, effective_count=1000)
    for mode in _MODES:
        phmm.align(model, [sequence[5:] + sequence], mode=mode, threads=1)
    phmm.search(model, [sequence[5:] + sequence], threads=1)
    phmm.train([sequence, sequence[100:] + sequence], threads=1)
