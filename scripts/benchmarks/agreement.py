"""How far `phmm search` and `hmmsearch` agree at the models' gathering cutoffs.

    python scripts/benchmarks/agreement.py MODELS.hmm PROTEINS.fasta...

docs/benchmarks.md defines the figures.
"""

import argparse
import tempfile
from collections import defaultdict
from collections.abc import Iterable
from pathlib import Path
from typing import NamedTuple

from harness import PHMM, read_fasta, read_hits, read_models, run, table_rows, write_fasta

Pair = tuple[str, str]  # a model and a target


class Domain(NamedTuple):
    first: int
    last: int
    bits: float


class Found(NamedTuple):
    bits: float
    domains: list[Domain]


Results = dict[Pair, Found]


def search(command: list[str], models: Iterable[str], targets: dict[str, str]) -> Results:
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        (folder / "models.hmm").write_text("".join(models))
        write_fasta(targets, folder / "targets.fa")
        run([*command, "--cut_ga", "--tblout", "hits", "--domtblout", "domains", "models.hmm", "targets.fa"], folder)
        results = {(hit.model, hit.target): Found(hit.bits, []) for hit in read_hits(folder / "hits")}
        for fields in table_rows(folder / "domains"):
            results[fields[3], fields[0]].domains.append(Domain(int(fields[17]), int(fields[18]), float(fields[13])))
    return results


def counterpart(domain: Domain, candidates: list[Domain]) -> Domain | None:
    """The candidate that covers most of a domain, if that is half of it or more."""

    def covered(candidate: Domain) -> int:
        return min(domain.last, candidate.last) - max(domain.first, candidate.first) + 1

    return max((each for each in candidates if 2 * covered(each) >= covered(domain)), key=covered, default=None)


def percentages(theirs: Results, ours: Results, unfiltered: Iterable[Pair]) -> dict[str, float]:
    """`unfiltered` are the further hits that HMMER has with `--max`."""

    def percent(outcomes: Iterable[bool]) -> float:
        listed = list(outcomes)
        return 100 * sum(listed) / len(listed) if listed else float("nan")

    hits = [(found, ours[pair]) for pair, found in theirs.items() if pair in ours]
    sought = [
        (domain, counterpart(domain, ours[pair].domains) if pair in ours else None)
        for pair, found in theirs.items()
        for domain in found.domains
    ]
    domains = [(their, our) for their, our in sought if our]
    extra = set(ours).difference(theirs, unfiltered)
    return {
        "HMMER's hits that phmm lacks": percent(pair not in ours for pair in theirs),
        "phmm's hits that HMMER lacks even with --max": 100 * len(extra) / len(theirs),
        "HMMER's domains that phmm lacks": percent(our is None for _, our in sought),
        "Hits within 1 bit": percent(abs(their.bits - our.bits) <= 1 for their, our in hits),
        "Hits with as many domains": percent(len(their.domains) == len(our.domains) for their, our in hits),
        "Domains within 1 bit": percent(abs(their.bits - our.bits) <= 1 for their, our in domains),
        "Domains with both ends within 5 residues": percent(
            abs(their.first - our.first) <= 5 and abs(their.last - our.last) <= 5 for their, our in domains
        ),
    }


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("models", type=Path)
    parser.add_argument("proteins", nargs="+", type=Path)
    parser.add_argument("--every", type=int, default=1, metavar="N", help="use one model in N")
    arguments = parser.parse_args()
    models = dict(list(read_models(arguments.models).items())[:: arguments.every])
    targets = read_fasta(*arguments.proteins)
    if not (theirs := search(["hmmsearch", "--noali"], models.values(), targets)):
        raise SystemExit("hmmsearch found nothing to compare with")
    ours = search([*PHMM, "search"], models.values(), targets)

    disputed = defaultdict(dict)
    for model, target in set(ours).difference(theirs):
        disputed[model][target] = targets[target]
    unfiltered = [
        pair for model, some in disputed.items() for pair in search(["hmmsearch", "--max"], [models[model]], some)
    ]
    print(f"{len(models)} models, {len(theirs)} hits of HMMER's")
    for label, percent in percentages(theirs, ours, unfiltered).items():
        print(f"{percent:6.2f}%  {label}")


if __name__ == "__main__":
    main()
