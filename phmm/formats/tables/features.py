"""This module writes domains as features for genome browsers and bedtools: GFF3, and BED of six columns."""

from collections.abc import Iterable, Iterator

from phmm.core.hits import Domain
from phmm.formats.names import one_word

_SAFE_IN_NAME = ".:^*$@!+_?-|"  # what version 1.26 of the GFF3 specification lets stand in a sequence's name
_SAFE_IN_VALUE = _SAFE_IN_NAME + "()[]{}<>/'\"#"
_BEST_BED_SCORE = 1000


def gff_lines(domains: Iterable[Domain], is_protein_model: bool, names_sources: bool = False) -> Iterator[str]:
    """The score is the E-value, as the specification advises for matches. `Target` is the model and its columns."""
    from urllib.parse import quote

    yield "##gff-version 3\n"
    kind = "protein_match" if is_protein_model else "nucleotide_match"
    for number, domain in enumerate(domains, 1):
        low, high = sorted((domain.ali_from, domain.ali_to))
        model = quote(domain.model, _SAFE_IN_VALUE)
        values = {"ID": f"match{number}", "Name": model, "Target": f"{model} {domain.model_from} {domain.model_to}"}
        values |= {"accession": quote(domain.model_accession, _SAFE_IN_VALUE), "bits": f"{domain.bits:.2f}"}
        values["source_file"] = quote(domain.source, _SAFE_IN_VALUE, errors="replace") if names_sources else ""
        attributes = ";".join(f"{tag}={value}" for tag, value in values.items() if value)
        name = quote(domain.target or "_", _SAFE_IN_NAME)
        yield f"{name}\tphmm\t{kind}\t{low}\t{high}\t{domain.evalue:.3g}\t{domain.strand}\t.\t{attributes}\n"


def bed_lines(domains: Iterable[Domain]) -> Iterator[str]:
    """Starts count from 0, and ends are left out. The score is the bits, as a whole number from 0 to 1,000."""
    for domain in domains:
        low, high = sorted((domain.ali_from, domain.ali_to))
        score = round(min(max(domain.bits, 0), _BEST_BED_SCORE))
        name = one_word(domain.target)
        name = f"_{name}" if name.startswith("#") else name  # or the row would be a comment
        yield f"{name}\t{low - 1}\t{high}\t{one_word(domain.model)}\t{score}\t{domain.strand}\n"
