"""Makes the families.sto of `remote_homologs.py`: SCOP domains, each with the homologs that `jackhmmer` finds for it.

    python scripts/benchmarks/recruit_families.py FOLDER PROTEINS.fasta...

The proteins should not include SCOP40, or a model would be built from the very domains that it is to find.
"""

import argparse
import random
import tempfile
from collections import Counter
from pathlib import Path

from harness import plain_or_gzipped, read_fasta, read_stockholm, run, write_fasta, write_stockholm
from remote_homologs import Domain

SMALLEST_SUPERFAMILY = 5
MOST_OF_A_SUPERFAMILY = 2
FEWEST_ROWS, MOST_ROWS = 5, 100


def thinned(rows: list[str], rng: random.Random) -> list[str]:
    """The query's row and a sample of the others, in upper case and without the columns that they leave empty."""
    kept = [rows[0], *rng.sample(rows[1:], min(len(rows), MOST_ROWS) - 1)]
    columns = [column for column in zip(*kept, strict=True) if any(map(str.isalpha, column))]
    return ["".join(row).upper().replace(".", "-") for row in zip(*columns, strict=True)]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("folder", type=Path)
    parser.add_argument("proteins", nargs="+", type=Path)
    parser.add_argument("--families", type=int, default=179)
    parser.add_argument("--rounds", type=int, default=3)
    arguments = parser.parse_args()
    if (output := plain_or_gzipped(arguments.folder / "families.sto")).exists():
        parser.error(f"{output} is there already")
    domains = read_fasta(plain_or_gzipped(arguments.folder / "scop40.fasta"))
    sizes = Counter(Domain.named(name).superfamily for name in domains)
    rng, families, taken = random.Random(0), {}, Counter()
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        write_fasta(read_fasta(*arguments.proteins), folder / "proteins.fa")
        for query in rng.sample(sorted(domains), len(domains)):
            superfamily = Domain.named(query).superfamily
            if sizes[superfamily] < SMALLEST_SUPERFAMILY or taken[superfamily] == MOST_OF_A_SUPERFAMILY:
                continue
            write_fasta({"query": domains[query]}, folder / "query.fa")
            run(["jackhmmer", "-N", str(arguments.rounds), "-A", "found.sto", "query.fa", "proteins.fa"], folder)
            rows = [row for _, alignment in read_stockholm(folder / "found.sto") for row in alignment]
            print(f"{query:24} {len(rows)} rows", flush=True)
            if len(rows) >= FEWEST_ROWS:
                families[query.replace("/", "@")] = thinned(rows, rng)
                taken[superfamily] += 1
            if len(families) == arguments.families:
                break
    write_stockholm(families, output)


if __name__ == "__main__":
    main()
