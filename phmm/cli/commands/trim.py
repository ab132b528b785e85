"""`phmm trim`."""

import contextlib
from typing import Annotated, Any

import phmm
from phmm.cli import options
from phmm.cli.parameters import argument, option
from phmm.cli.terminal import progress_bar, summarise


def _share(name: str, help: str) -> Any:
    return option(name, metavar="X", help=help)


def _names(name: str, verb: str) -> Any:
    return option(name, metavar="NAME", help=f"{verb} the rows of this name, which may have * or ?. May be repeated.")


def trim(
    source: Annotated[str, argument("ALIGNMENT", help="A file of one or more alignments; - for a pipe.")],
    output: Annotated[str, option("--output", "-o", metavar="FILE", help=".sto .afa .a2m .a3m .aln .phy")] = "-",
    format: Annotated[str | None, option("--format", metavar="NAME", help="Overrides the extension.")] = None,
    kept_columns: Annotated[
        str | None, option("--kept-columns", metavar="FILE", help="Write where each kept column was, as TSV.")
    ] = None,
    keep: Annotated[list[str] | None, _names("--keep", "Keep only")] = None,
    drop: Annotated[list[str] | None, _names("--drop", "Drop")] = None,
    keep_file: Annotated[str | None, option("--keep-file", metavar="FILE", help="Names to keep, one a line.")] = None,
    drop_file: Annotated[str | None, option("--drop-file", metavar="FILE", help="Names to drop, one a line.")] = None,
    column_range: Annotated[
        str | None, option("--column-range", metavar="FIRST-LAST,...", help="Keep only these columns.")
    ] = None,
    match_only: Annotated[bool, option("--match-only", help="Keep only the match columns.")] = False,
    min_identity: Annotated[float | None, _share("--min-identity", "Drop rows less identical to the first.")] = None,
    min_coverage: Annotated[
        float | None, _share("--min-coverage", "Drop rows that fill less of the match columns.")
    ] = None,
    max_identity: Annotated[
        float | None, _share("--max-identity", "Drop rows that are at least so identical to a kept one.")
    ] = None,
    min_occupancy: Annotated[float | None, _share("--min-occupancy", "Drop columns that fewer rows fill.")] = None,
    min_confidence: Annotated[
        float | None, _share("--min-confidence", "Drop columns of a lower mean confidence.")
    ] = None,
    threads: options.Threads = None,
    skip_bad: options.SkipBad = False,
    quiet: options.Quiet = False,
) -> None:
    """Drop rows and columns of an alignment.

    The filters run in the order below, and each X is a share from 0 to 1. With no filter, --min-occupancy is 0.5.

    Example: phmm trim family.sto --max-identity 0.9 --min-occupancy 0.5 -o trimmed.afa
    """
    from phmm.api.files import format_for_alignments
    from phmm.formats.alignments.files import alignment_format, read_alignments, write_alignment
    from phmm.formats.alignments.losses import Losses
    from phmm.formats.streams import check_outputs, open_output
    from phmm.formats.tables.plain import write_rows

    check_outputs([output, kept_columns], [source, keep_file, drop_file])
    format = alignment_format(output, format)
    keep, drop = _with_file(keep, keep_file), _with_file(drop, drop_file)
    losses = Losses(format)
    sizes = []  # of each alignment: its rows after and before, and its columns likewise
    with contextlib.ExitStack() as stack:
        progress = stack.enter_context(progress_bar("trimming", quiet))
        file = stack.enter_context(open_output(output))
        table = stack.enter_context(open_output(kept_columns, "TSV")) if kept_columns else None
        if table:
            write_rows([("alignment", "column", "source_column")], table)
        for count, whole in enumerate(read_alignments(source, skip_bad), 1):
            format_for_alignments(count, output, format)
            rest = phmm.trim(
                whole,
                keep=keep,
                drop=drop,
                column_range=column_range,
                match_only=match_only,
                min_identity=min_identity,
                min_coverage=min_coverage,
                max_identity=max_identity,
                min_occupancy=min_occupancy,
                min_confidence=min_confidence,
                threads=threads,
                progress=progress,
            )
            write_alignment(rest, file, format)
            losses.add(rest)
            if table:
                write_rows(((rest.name, *pair) for pair in enumerate((rest.kept_columns + 1).tolist(), 1)), table)
            sizes.append((len(rest), len(whole), rest.width, whole.width))
    losses.report()
    summarise("kept {:,} of {:,} rows and {:,} of {:,} columns".format(*map(sum, zip(*sizes, strict=True))), quiet)


def _with_file(names: list[str] | None, path: str | None) -> list[str] | None:
    from phmm.formats.tables.plain import read_names

    return [*(names or []), *read_names(path)] if path else names or None
