"""The hits that models have in shuffled and in reversed proteins, over the number that their E-values promise.

python scripts/benchmarks/decoys.py MODELS PROTEINS.fasta...
"""

import argparse
import random
import shlex
import tempfile
from pathlib import Path

from harness import PHMM, Hit, read_fasta, read_hits, run, write_fasta

import phmm

EVALUES = 0.1, 1


def excess(hits: list[Hit], models: int, evalue: float) -> float:
    """An honest model has, on average, as many false hits up to an E-value as that value says."""
    return len([hit for hit in hits if hit.evalue <= evalue]) / (models * evalue)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("models", type=Path)
    parser.add_argument("proteins", nargs="+", type=Path)
    parser.add_argument("--decoys", type=int, default=10_000)
    parser.add_argument("--search-options", type=shlex.split, default=[], help='as in --search-options="--mode glocal"')
    arguments = parser.parse_args()
    model_count = len(phmm.read_models(arguments.models))
    proteins, rng = read_fasta(*sorted(arguments.proteins)), random.Random(1)
    chosen = rng.sample(sorted(proteins), min(arguments.decoys, len(proteins)))
    search = [*PHMM, "search", *arguments.search_options, "--tblout", "hits", str(arguments.models.resolve())]
    for kind, disorder in ("shuffled", lambda letters: rng.sample(letters, len(letters))), ("reversed", reversed):
        with tempfile.TemporaryDirectory() as name:
            folder = Path(name)
            write_fasta({name: "".join(disorder(proteins[name])) for name in chosen}, folder / "decoys.fa")
            run([*search, "decoys.fa"], folder)
            hits = read_hits(folder / "hits")
        print(kind, *(f"E <= {evalue}: {excess(hits, model_count, evalue):.2f}" for evalue in EVALUES), sep="   ")


if __name__ == "__main__":
    main()
