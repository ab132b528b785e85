"""This module writes HMMER's report: for each query a list of targets, then their domains and alignments.

Biopython, BioPerl and many programs' own parsers read it, so the layout is HMMER's to the space.
"""

import math
from collections.abc import Iterator, Mapping
from typing import NamedTuple

from phmm.formats.tables.listing import Entry, Label, ListedDomain, Listing

NO_TARGETS = "\n   [No targets detected that satisfy reporting thresholds]\n"
SUMMARY_TITLE = "\n\nInternal pipeline statistics summary:\n" + "-" * 37 + "\n"
UNTIMED = "# CPU time: -\n# Mc/sec: -\n"  # parsers expect these lines
_LEAST_DESCRIPTION, _LEAST_ALIGNMENT = 32, 40  # characters on a line, however long the names


class Style(NamedTuple):
    width: int | None = 120  # of a line; None for no limit
    alignments: bool = True
    accessions: bool = False  # in place of names, where there are any

    def name_of(self, label: Label) -> str:
        return (self.accessions and label.accession) or label.name

    def cut(self, description: str, taken: int) -> str:
        return description[: self.width and max(_LEAST_DESCRIPTION, self.width - taken)]


class Totals(NamedTuple):
    """What was searched, and whether the user gave the sizes for E-values."""

    targets: int
    size: int  # their residues, or in a scan their nodes
    search_space_given: bool = False
    domain_space_given: bool = False


def query_lines(query: Label, is_model: bool) -> Iterator[str]:
    yield f"Query:       {query.name}  [{'M' if is_model else 'L'}={query.length}]\n"
    if query.accession:
        yield f"Accession:   {query.accession}\n"
    if query.description:
        yield f"Description: {query.description}\n"


def result_lines(
    listing: Listing, style: Style, totals: Totals, inclusion_changes: Mapping[int, str] = {}
) -> Iterator[str]:
    """All that follows the query's name. `inclusion_changes` marks entries that an iteration gained or lost, by row."""
    yield from _target_list(listing, style, inclusion_changes)
    kind = "model" if listing.is_scan else "sequence"
    yield f"\n\nDomain annotation for each {kind}{' (and alignments)' if style.alignments else ''}:\n"
    for entry in listing.entries:
        yield target_line(entry.target, style)
        yield from _domain_table(listing, entry)
        if style.alignments and entry.domains:
            yield "  Alignments for each domain:\n"
            for number, domain in enumerate(entry.domains, 1):
                evalue = domain.p_value * listing.domain_space
                yield f"  == domain {number}  score: {domain.bits:.1f} bits;  conditional E-value: {evalue:.2g}\n"
                yield from alignment_lines(domain, listing.model_and_sequence(entry), style)
    if not listing.entries:
        yield NO_TARGETS
    yield from _summary(listing, totals)


def _target_list(listing: Listing, style: Style, inclusion_changes: Mapping[int, str]) -> Iterator[str]:
    width = name_width(listing, style)
    title = "Model" if listing.is_scan else "Sequence"
    space = listing.search_space
    yield f"Scores for complete sequence{'' if listing.is_scan else 's'} (score includes all domains):\n"
    yield "   --- full sequence ---   --- best 1 domain ---    -#dom-\n"
    yield f"{'    E-value  score  bias' * 2}    exp  N  {title:{width}} Description\n"
    yield f"{'    ------- ------ -----' * 2}   ---- --  {'--------':{width}} -----------\n"
    rows = []
    for row, (target, log_p, bits, bias, best, expected, *_, domains) in enumerate(listing.entries):
        best_log_p, best_bits, best_bias = best
        scores = f"{math.exp(log_p) * space:9.2g} {bits:6.1f} {bias:5.1f}"
        scores += f"  {math.exp(best_log_p) * space:9.2g} {best_bits:6.1f} {best_bias:5.1f}"
        label = f"{style.name_of(target):{width}}  {style.cut(target.description, width + 61)}"
        rows.append(f"{inclusion_changes.get(row, ' ')} {scores}  {expected:5.1f} {len(domains):2}  {label}\n")
    yield from with_threshold(rows, listing)


def name_width(listing: Listing, style: Style) -> int:
    return max([8, *(len(style.name_of(entry.target)) for entry in listing.entries)])


def with_threshold(rows: list[str], listing: Listing) -> list[str]:
    """A row for each entry, and a line above the first that is not included."""
    for row, entry in enumerate(listing.entries):
        if not entry.included:
            return [*rows[:row], "  ------ inclusion threshold ------\n", *rows[row:]]
    return rows or ["\n   [No hits detected that satisfy reporting thresholds]\n"]


def target_line(target: Label, style: Style) -> str:
    name = style.name_of(target)
    return f">> {name}  {style.cut(target.description, len(name) + 5)}\n"


def _domain_table(listing: Listing, entry: Entry) -> Iterator[str]:
    if not entry.domains:
        yield "   [No individual domains that satisfy reporting thresholds (although complete target did)]\n\n"
        return
    yield "   #    score  bias  c-Evalue  i-Evalue hmmfrom  hmm to    alifrom  ali to    envfrom  env to     acc\n"
    yield f" ---   ------ ----- --------- --------- {'------- -------    ' * 3}----\n"
    model, sequence = listing.model_and_sequence(entry)
    for number, each in enumerate(entry.domains, 1):
        evalues = f"{each.p_value * listing.domain_space:9.2g} {each.p_value * listing.search_space:9.2g}"
        scores = f"{'!' if each.included else '?'} {each.bits:6.1f} {each.bias:5.1f} {evalues}"
        yield f" {number:3} {scores} {spans(each, model, sequence, 7)} {each.accuracy:4.2f}\n"
    yield "\n"


def spans(domain: ListedDomain, model: Label, sequence: Label, width: int) -> str:
    """The three pairs of coordinates. A bracket after a pair shows that it reaches an end."""
    pairs = (
        (domain.model_from, domain.model_to, model.length),
        (domain.ali_from, domain.ali_to, sequence.length),
        (domain.env_from, domain.env_to, sequence.length),
    )
    return " ".join(
        f"{first:{width}} {last:{width}} {'[' if first == 1 else '.'}{']' if last == length else '.'}"
        for first, last, length in pairs
    )


def alignment_lines(domain: ListedDomain, labels: tuple[Label, Label], style: Style) -> Iterator[str]:
    """Blocks of lines, each with a blank line below it."""
    text = domain.alignment
    assert text is not None
    model_name, sequence_name = map(style.name_of, labels)
    names = max(len(model_name), len(sequence_name))
    digits = len(str(max(domain.model_from, domain.model_to, domain.ali_from, domain.ali_to)))
    total = len(text.model)
    step = total if style.width is None else max(style.width - names - 2 * digits - 5, _LEAST_ALIGNMENT)
    indent = " " * (names + digits + 4)
    node, place = domain.model_from, domain.ali_from
    direction = 1 if domain.ali_from <= domain.ali_to else -1
    span = abs(domain.ali_to - domain.ali_from) + 1
    residues = max(total - text.target.count("-"), 1)
    stride = direction * (span // residues)  # three bases a residue, if the target was translated
    for start in range(0, total, step):
        model, middle, target, confidence, reference, structure, _ = (line[start : start + step] for line in text)
        next_node = node + len(model) - model.count(".")
        next_place = place + stride * (len(target) - target.count("-"))
        first, last = (place, next_place - direction) if next_place != place else ("-", "-")
        marks = (structure, "CS"), (reference, "RF")  # HMMER does not show a model's mask
        yield (
            "".join(f"{indent}{line} {tag}\n" for line, tag in marks if line)
            + f"  {model_name:>{names}} {node:{digits}} {model} {next_node - 1:<{digits}}\n{indent}{middle}\n"
            + f"  {sequence_name:>{names}} {first:>{digits}} {target} {last:<{digits}}\n{indent}{confidence} PP\n\n"
        )
        node, place = next_node, next_place


def summary_line(title: str, value: object, message: str) -> str:
    return f"{title}: {value!s:>{42 - len(title)}}  {message}\n"


def size_lines(listing: Listing, totals: Totals) -> Iterator[str]:
    yield SUMMARY_TITLE
    if listing.is_scan:
        yield summary_line("Query sequence(s)", 1, f"({listing.query.length} residues searched)")
        yield summary_line("Target model(s)", totals.targets, f"({totals.size} nodes)")
    else:
        yield summary_line("Query model(s)", 1, f"({listing.query.length} nodes)")
        yield summary_line("Target sequences", totals.targets, f"({totals.size} residues searched)")


def _summary(listing: Listing, totals: Totals) -> Iterator[str]:
    yield from size_lines(listing, totals)
    yield from (summary_line(f"Passed {name} filter", "-", "(not counted)") for name in ("MSV", "bias", "Vit", "Fwd"))
    source = "as set by --Z on cmdline" if totals.search_space_given else "actual number of targets"
    yield summary_line("Initial search space (Z)", f"{listing.search_space:.0f}", f"[{source}]")
    source = "as set by --domZ on cmdline" if totals.domain_space_given else "number of targets reported over threshold"
    yield summary_line("Domain search space  (domZ)", f"{listing.domain_space:.0f}", f"[{source}]")
    yield UNTIMED
