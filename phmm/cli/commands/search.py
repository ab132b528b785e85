"""`phmm search`."""

import sys
from typing import TYPE_CHECKING, Annotated

import phmm
from phmm.cli import options
from phmm.cli.parameters import option
from phmm.cli.search_options import SearchRequest, listed, with_search_options
from phmm.cli.terminal import is_watched, print_table, progress_bar, say
from phmm.support.warnings import counted

if TYPE_CHECKING:
    from phmm.api.inputs import ModelsLike


@with_search_options
def search(
    request: SearchRequest,
    output: options.HitsOutput = None,
    show_alignments: Annotated[bool, option("--show-alignments", help="Print each domain under the model.")] = False,
) -> None:
    """Search a database with one model or many.

    Example: phmm search Pfam-A.hmm.gz proteome.fa --cut_ga --annotate --domains domains.tsv
    """
    request.keywords["alignments"] |= show_alignments
    with progress_bar("searching", request.quiet) as progress:
        models = checked_models(request, output)
        result = phmm.search(models, request.database, progress=progress, **request.keywords)
    tables = {"hits": output} | request.tables
    deliver(result, tables, [request.alignment, request.overlaps], request.further, show_alignments)
    finish(result, request)


def checked_models(request: SearchRequest, output: str | None) -> "ModelsLike":
    """The models to search with, once it is sure that the outputs can be written."""
    from phmm.formats.streams import check_outputs, size_of_file

    check_outputs([output, *request.output_files], request.input_files)
    if not request.alignment:
        return request.models
    from phmm.api.files import format_for_alignments
    from phmm.formats.alignments.files import HOLD_SEVERAL

    if format_for_alignments(1, request.alignment, None) in HOLD_SEVERAL:
        return request.models
    models = phmm.read_models(request.models)
    format_for_alignments(len(models), request.alignment, None)
    return request.models if all(map(size_of_file, listed(request.models))) else models  # a pipe is read only once


def finish(result: "phmm.SearchResult", request: SearchRequest) -> None:
    """Write what the request asks for beside its tables."""
    if request.alignment:
        phmm.write_alignment(result.alignments, request.alignment)
    if request.overlaps and request.other_library:
        from phmm.formats.streams import open_output
        from phmm.formats.tables.plain import write_titled

        rows = phmm.overlaps(result, request.other_library, threads=request.keywords["threads"])
        with open_output(request.overlaps, "TSV") as file:
            write_titled(phmm.Overlap._fields, rows, file)
    if is_watched(request.quiet):
        say(_summary(result, request.keywords["strand"]))
    if request.shows_stats:
        from phmm.report.text import stage_table

        print(*stage_table(result.stages), sep="\n", file=sys.stderr)


def _summary(result: "phmm.SearchResult", strand: str) -> str:
    found = [hits.domains if hits.finds_loci else hits.targets for hits in result.model_hits]
    count, significant = sum(map(len, found)), sum(int(rows["included"].sum()) for rows in found)
    if result.model_hits[0].finds_loci:
        sides = "both strands" if strand == "both" else f"the {strand} strand"
        summary = f"{count:,} {'locus' if count == 1 else 'loci'} on {sides} of {counted(result.residues, 'base')}"
    else:
        summary = f"{counted(count, 'hit')} in {counted(result.targets, 'sequence')}"
    lost = f"; {counted(len(result.discarded), 'domain')} lost to better ones" if result.discarded else ""
    return f"{summary}; {significant:,} significant{lost}"


def deliver(
    result: "phmm.SearchResult",
    tables: dict[str, str | None],
    others: list[str | None],
    further: list[str],
    with_alignments: bool = False,
) -> None:
    """Write the tables asked for. Unless -o was given or standard output is taken, print the hits there too."""
    write_tables(result, tables, further)
    if with_alignments or not (tables["hits"] or {"-", "/dev/stdout"} & {*tables.values(), *others}):
        _print_hits(result, further, with_alignments)


def write_tables(result: "phmm.SearchResult", tables: dict[str, str | None], further: list[str]) -> None:
    for format, path in tables.items():
        if path:
            result.write(path, format, further if format in ("hits", "domains") else ())


def _print_hits(result: "phmm.SearchResult", further: list[str], with_alignments: bool) -> None:
    """A readable table for a terminal, and TSV for a pipe."""
    if not (with_alignments or (sys.stdout.isatty() and not further)):
        result.write("-", columns=further)
        return
    import shutil

    from phmm.report.text import domain_alignments, hit_table, locus_table

    width = shutil.get_terminal_size().columns
    finds_loci = result.model_hits[0].finds_loci
    print_table(locus_table(result.domains, width) if finds_loci else hit_table(result.hits, width))
    for hits in result.model_hits if with_alignments else []:
        for line in domain_alignments(hits, width):
            print(line)
