"""These are the rows of the tables that set several models side by side: architectures, and overlaps."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from typing import NamedTuple

from phmm.core.catalogue import Catalogue
from phmm.core.hits import ModelHits


class Overlap(NamedTuple):
    """A domain, a rival domain of the same target, and the number of residues or bases that both match."""

    model: str
    target: str
    bits: float
    evalue: float
    ali_from: int
    ali_to: int
    rival: str
    rival_bits: float
    rival_evalue: float
    rival_from: int
    rival_to: int
    shared: int
    source: str


class Architecture(NamedTuple):
    """A sequence's significant domains, in the order of their starts.

    `architecture` joins their models' names with `~`. Commas join the `accessions`, and `spans` such as `4-120`.
    `coverage` is the share of the sequence that lies in any of them.
    """

    target: str
    length: int
    domains: int
    architecture: str
    accessions: str
    spans: str
    coverage: float
    description: str
    source: str


class _Domain(NamedTuple):
    """They sort along the sequence, with a host before its guest."""

    low: int
    minus_high: int
    span: str
    name: str
    accession: str


def architectures_of(results: Sequence[ModelHits], catalogue: Catalogue) -> Iterator[Architecture]:
    domains_of: dict[int, list[_Domain]] = defaultdict(list)  # by record
    labels: dict[int, tuple[str, str, int]] = {}
    for hits in results:
        model, targets = hits.model, hits.targets[["record", "length"]].tolist()
        for row, first, last in hits.domains[hits.domains["included"]][["target", "ali_from", "ali_to"]].tolist():
            record, length = targets[row]
            labels[record] = *hits.labels[row], length
            low, high = sorted((first, last))
            domains_of[record].append(_Domain(low, -high, f"{first}-{last}", model.name, model.accession))

    records = sorted(domains_of)
    for record, source in zip(records, catalogue.sources(records), strict=True):
        name, description, length = labels[record]
        domains = sorted(domains_of[record])
        has_accessions = any(domain.accession for domain in domains)
        yield Architecture(
            target=name,
            length=length,
            domains=len(domains),
            architecture="~".join(domain.name for domain in domains),
            accessions=",".join(domain.accession for domain in domains) if has_accessions else "",
            spans=",".join(domain.span for domain in domains),
            coverage=_covered(domains) / length,
            description=description,
            source=source,
        )


def _covered(domains: list[_Domain]) -> int:
    covered = reached = 0
    for domain in domains:
        high = -domain.minus_high
        covered += max(high - max(reached, domain.low - 1), 0)
        reached = max(reached, high)
    return covered
