"""`phmm search --clans` beside the rule of pfam_scan.pl, applied to the domains of `hmmsearch`.

    python scripts/benchmarks/annotation.py MODELS.hmm Pfam-A.clans.tsv PROTEINS.fasta...

docs/benchmarks.md defines the figures.
"""

import argparse
import tempfile
from collections import defaultdict
from pathlib import Path
from typing import NamedTuple

from harness import PHMM, open_text, read_fasta, read_models, run, table_rows, write_fasta


class Domain(NamedTuple):
    evalue: float
    model: str
    target: str
    first: int
    last: int


def read_domains(path: Path) -> list[Domain]:
    return [Domain(float(row[12]), row[3], row[0], int(row[17]), int(row[18])) for row in table_rows(path)]


def without_clan_overlaps(domains: list[Domain], clans: dict[str, str]) -> list[Domain]:
    """Less each one that has a residue in common with a better one of its clan."""
    kept = defaultdict(list)
    for domain in sorted(domains):
        mates = kept[domain.target, clans.get(domain.model) or domain.model]
        if all(mate.last < domain.first or domain.last < mate.first for mate in mates):
            mates.append(domain)
    return [domain for mates in kept.values() for domain in mates]


def share_found(domains: list[Domain], others: list[Domain]) -> float:
    """The share of the domains whose middle lies in one of the others, of the same model."""
    spans = defaultdict(list)
    for other in others:
        spans[other.model, other.target].append(range(other.first, other.last + 1))
    middles = [((domain.first + domain.last) // 2, spans[domain.model, domain.target]) for domain in domains]
    return sum(any(middle in span for span in theirs) for middle, theirs in middles) / len(domains)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("models", type=Path)
    parser.add_argument("clans", type=Path)
    parser.add_argument("proteins", nargs="+", type=Path)
    parser.add_argument("--every", type=int, default=1, metavar="N", help="use one model in N")
    arguments = parser.parse_args()
    with open_text(arguments.clans) as file:
        clans = {row[3]: row[1] for row in (line.split("\t") for line in file) if row[1].startswith("CL")}
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        (folder / "models.hmm").write_text("".join(list(read_models(arguments.models).values())[:: arguments.every]))
        write_fasta(read_fasta(*arguments.proteins), folder / "proteins.fa")
        inputs = ["models.hmm", "proteins.fa"]
        run(["hmmsearch", "--cut_ga", "--noali", "--domtblout", "theirs", *inputs], folder)
        run(
            [*PHMM, "search", "--cut_ga", "--clans", str(arguments.clans.resolve()), "--domtblout", "ours", *inputs],
            folder,
        )
        theirs = without_clan_overlaps(read_domains(folder / "theirs"), clans)
        ours = read_domains(folder / "ours")
    print(f"domains={len(theirs)} kept={share_found(theirs, ours):.4f} extra={1 - share_found(ours, theirs):.4f}")


if __name__ == "__main__":
    main()
