"""A genome search on any models and FASTA of DNA: beside `nhmmer`, on decoys, and on a long record.

    python scripts/benchmarks/genomes.py MODELS.hmm GENOME.fa nhmmer decoys scaling

nhmmer:  seconds on two threads, and how many of its hits at E <= 0.01 are covered by half.
decoys:  false hits a model, at several E-values, in the genome reversed and shuffled. Protein models translate it.
scaling: seconds and memory for the reversed genome, repeated to 25 and to 250 million bases in one record.
"""

import argparse
import csv
import os
import shlex
import subprocess
import tempfile
import time
from pathlib import Path

import numpy as np

import phmm

SURE, LEVELS, SIZES = 0.01, (0.1, 1, 10), (25_000_000, 250_000_000)
PHMM = [*shlex.split(os.environ.get("PHMM", "phmm")), "search", "--threads", "2", "-o", os.devnull]


def cost(command: list[str]) -> str:
    start = time.perf_counter()
    _, status, usage = os.wait4(subprocess.Popen(command).pid, 0)
    if status:
        raise SystemExit(f"{shlex.join(command)} failed")
    seconds = time.perf_counter() - start
    return f"{seconds:.2f} s, {usage.ru_utime + usage.ru_stime:.2f} s of CPU, {usage.ru_maxrss // 1024} MB"


def is_protein(models: str) -> bool:
    return phmm.read_models(models)[0].alphabet.name == "protein"


def nhmmer(models: str, genome: str, folder: Path) -> None:
    theirs, ours = folder / "theirs", folder / "ours"
    print("nhmmer", cost(["nhmmer", "--cpu", "2", "-o", os.devnull, "--tblout", str(theirs), models, genome]))
    print("phmm  ", cost([*PHMM, "--domains", str(ours), models, genome]))
    rows = [line.split() for line in theirs.read_text().splitlines() if not line.startswith("#")]
    wanted = [(row[2], row[0], int(row[6]), int(row[7])) for row in rows if float(row[12]) <= SURE]
    loci = [
        row for row in csv.DictReader(ours.read_text().splitlines(), delimiter="\t") if float(row["evalue"]) <= SURE
    ]

    def covers(locus: dict[str, str], model: str, target: str, first: int, last: int) -> bool:
        sign = 1 if first < last else -1
        shared = min(sign * int(locus["ali_to"]), sign * last) - max(sign * int(locus["ali_from"]), sign * first)
        return (locus["model"], locus["target"]) == (model, target) and 2 * shared >= abs(last - first)

    found = sum(any(covers(locus, *hit) for locus in loci) for hit in wanted)
    print(f"found {found} of nhmmer's {len(wanted)} hits; phmm has {len(loci)}")


def decoys(models: str, genome: str, _: Path) -> None:
    library, rng = phmm.read_models(models), np.random.default_rng(0)
    records = [np.frombuffer(record.sequence.encode(), np.uint8) for record in phmm.read_sequences(genome)]
    for name, turned in ("reversed", np.flip), ("shuffled", rng.permutation):
        found = phmm.search(library, [turned(bases).tobytes() for bases in records], translate=is_protein(models))
        counts = (sum(locus.evalue <= level for locus in found.domains) / len(library) for level in LEVELS)
        print(name, *(f"E <= {level}: {count:.2f}" for level, count in zip(LEVELS, counts, strict=True)), sep="   ")


def scaling(models: str, genome: str, folder: Path) -> None:
    bases = "".join(record.sequence for record in phmm.read_sequences(genome))[::-1]
    for size in SIZES:
        with open(folder / "long.fa", "w") as file:
            file.write(">long\n")
            file.writelines(bases[: size - done] for done in range(0, size, len(bases)))
        print(f"{size:11,} bases", cost([*PHMM, *["--translate"] * is_protein(models), models, file.name]))


def main() -> None:
    jobs = {job.__name__: job for job in (nhmmer, decoys, scaling)}
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("models")
    parser.add_argument("genome")
    parser.add_argument("jobs", nargs="+", choices=jobs)
    given = parser.parse_args()
    with tempfile.TemporaryDirectory() as folder:
        for job in given.jobs:
            jobs[job](given.models, given.genome, Path(folder))


if __name__ == "__main__":
    main()
