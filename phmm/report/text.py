"""This file lays out hits, their alignments and the counts of the stages for a terminal."""

from collections.abc import Iterator, Sequence

from phmm.core import pairwise
from phmm.core.hits import Domain, Hit, ModelHits
from phmm.formats.names import one_line
from phmm.searching.stages.pipeline import Stage

_STAGE_TITLES = "stage", "given", "passed", "share", "CPU seconds"
_HIT_TITLES = "model", "target", "E-value", "bits", "z", "domains", "best at", "length", "description"
_LOCUS_TITLES = "model", "target", "E-value", "bits", "strand", "from", "to", "columns", "description"


def table_lines(titles: Sequence[str], rows: Sequence[Sequence[str]], left: Sequence[int], width: int) -> Iterator[str]:
    """Columns under their titles, those in `left` flush left. The last is cut to fit the width."""
    widths = [max(map(len, column)) for column in zip(titles, *rows, strict=True)]
    for row in (titles, *rows):
        cells = [
            cell.ljust(size) if i in left else cell.rjust(size)
            for i, (cell, size) in enumerate(zip(row, widths, strict=True))
        ]
        line = "  ".join(cells[:-1])
        yield f"{line}  {cells[-1][: max(width - len(line) - 2, 12)]}".rstrip()


def hit_table(hits: list[Hit], width: int) -> Iterator[str]:
    rows = [
        (
            one_line(hit.model),
            one_line(hit.target),
            f"{hit.evalue:.2g}",
            f"{hit.bits:.1f}",
            f"{hit.z:.1f}",
            str(hit.domains),
            f"{hit.start}-{hit.end}",
            str(hit.length),
            one_line(hit.description.replace("\t", " ")),
        )
        for hit in hits
    ]
    return _with_sources(_HIT_TITLES, rows, hits, width)


def locus_table(loci: list[Domain], width: int) -> Iterator[str]:
    rows = [
        (
            one_line(locus.model),
            one_line(locus.target),
            f"{locus.evalue:.2g}",
            f"{locus.bits:.1f}",
            locus.strand,
            str(locus.ali_from),
            str(locus.ali_to),
            f"{locus.model_from}-{locus.model_to}",
            one_line(locus.description.replace("\t", " ")),
        )
        for locus in loci
    ]
    return _with_sources(_LOCUS_TITLES, rows, loci, width)


def _with_sources(
    titles: Sequence[str], rows: Sequence[Sequence[str]], found: Sequence[Hit | Domain], width: int
) -> Iterator[str]:
    """If the hits are from several files, a first column names them."""
    if len({each.source for each in found}) < 2:
        return table_lines(titles, rows, (0, 1, 8), width)
    rows = [(one_line(each.source), *row) for each, row in zip(found, rows, strict=True)]
    return table_lines(("source", *titles), rows, (0, 1, 2, 9), width)


def stage_table(stages: list[Stage]) -> Iterator[str]:
    def share(stage: Stage) -> str:
        """A window may hold several loci, so this can pass 100%."""
        return f"{stage.passed / stage.given:,.3%}" if stage.given else "-"

    rows = [(each.name, f"{each.given:,}", f"{each.passed:,}", share(each), f"{each.seconds:.3f}") for each in stages]
    return table_lines(_STAGE_TITLES, rows, (0,), width=100)


def domain_alignments(hits: ModelHits, width: int) -> Iterator[str]:
    """Each reported domain under the model's consensus. `+` marks a positive score, and digits tenths of confidence."""
    for domain, lines in zip(hits.domain_rows(), pairwise.domain_alignments(hits), strict=True):
        yield ""
        yield (
            f"{one_line(domain.target)}, domain {domain.domain} of {domain.of}: "
            f"{domain.bits:.1f} bits, E-value {domain.evalue:.2g}"
        )
        step, node, residue = max(width - 26, 20), domain.model_from, domain.ali_from
        direction = 1 if domain.ali_from <= domain.ali_to else -1
        stride = direction * (abs(domain.ali_to - domain.ali_from) + 1) // max(len(lines.target.replace("-", "")), 1)
        digits = max(7, len(str(max(domain.ali_from, domain.ali_to))))
        for start in range(0, len(lines[0]), step):
            model, middle, target, confidence = (line[start : start + step] for line in lines[:4])
            nodes, residues = len(model) - model.count("."), len(target) - target.count("-")
            yield f"  model  {node:{digits}} {model} {node + nodes - 1}"
            yield f"{'':{digits + 10}}{middle}".rstrip()
            yield f"  target {residue:{digits}} {target} {residue + residues * stride - direction}"
            yield f"{'':{digits + 10}}{confidence}"
            node, residue = node + nodes, residue + residues * stride
