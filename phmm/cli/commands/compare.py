"""`phmm compare`."""

import sys
from typing import TYPE_CHECKING, Annotated

import phmm
from phmm.cli import options
from phmm.cli.parameters import argument, file_option, option
from phmm.cli.terminal import print_table, progress_bar, summarise
from phmm.support.warnings import counted

if TYPE_CHECKING:
    from phmm.api.comparison import Comparison


def compare(
    queries: Annotated[str, argument("QUERIES", help="Models, alignments, .hhm files or sequences; or a folder.")],
    library: Annotated[str, argument("LIBRARY", help="The same, or an HH-suite database such as pdb70.")],
    output: Annotated[str | None, file_option("--output", "-o", help="Write the matches as TSV.")] = None,
    hhr: Annotated[str | None, file_option("--hhr", help="Write HHsearch's report.")] = None,
    page: Annotated[str | None, file_option("--page", help="Write a web page, with the logos aligned.")] = None,
    merged: Annotated[
        str | None,
        file_option("--alignment", "-A", help="Write each query's family merged with its best significant match's."),
    ] = None,
    show_alignments: Annotated[bool, option("--show-alignments", help="Print each match's alignment.")] = False,
    relatives: Annotated[
        str | None, option("--relatives", metavar="DATABASE", help="First gather each sequence's family from this.")
    ] = None,
    rounds: Annotated[int, option("--rounds", "-N", metavar="N", help="Gather in at most so many searches.")] = 3,
    evalue: Annotated[
        float | None, option("-E", metavar="X", help="Report matches up to this E-value.  [default: 10]")
    ] = None,
    bits: Annotated[float | None, option("-T", metavar="X", help="Report matches from this score.")] = None,
    search_space: Annotated[float | None, option("-Z", metavar="X", help="The number of models for E-values.")] = None,
    mode: Annotated[
        options.ModeName, option("--mode", help="glocal favours aligning the whole target; global, the query too.")
    ] = "local",
    unfiltered: Annotated[bool, option("--max", help="Turn the filter off.")] = False,
    match_columns: Annotated[
        str | None, option("--match-columns", metavar="marked|first|SHARE", help="An alignment's columns, as in build.")
    ] = None,
    alphabet: options.DeclaredAlphabet = None,
    save_library: Annotated[
        str | None, file_option("--save-library", help="Write the library as models, which can be pressed.")
    ] = None,
    shows_stats: Annotated[bool, option("--stats", help="Print what each stage passed, and its time.")] = False,
    threads: options.Threads = None,
    scheduler: options.Scheduler = None,
    quiet: options.Quiet = False,
) -> None:
    """Compare families with a library of them, model against model, as HHsearch does.

    Example: phmm compare query.fa Pfam-A.hmm --relatives uniref50.fa --page matches.html
    """
    from phmm.api.compared_inputs import files_behind
    from phmm.formats.streams import check_outputs

    tables = {"tsv": output, "hhr": hhr, "html": page}
    outputs = [*tables.values(), merged, save_library]
    check_outputs(outputs, [*files_behind(queries), *files_behind(library), relatives])
    with progress_bar("comparing", quiet) as progress:
        found = phmm.compare(
            queries,
            library,
            mode=mode,
            evalue=evalue,
            bits=bits,
            search_space=search_space,
            filters=not unfiltered,
            alignments=bool(hhr or page or show_alignments),
            relatives=relatives,
            rounds=rounds,
            match_columns=match_columns,
            alphabet=alphabet,
            save_library=save_library,
            save_merged=merged,
            threads=threads,
            client=scheduler,
            progress=progress,
        )
    for format, path in tables.items():
        if path:
            found.write(path, format)
    if show_alignments or not (output or {"-", "/dev/stdout"} & set(outputs)):
        _print(found, show_alignments)
    summarise(f"{len(found):,} matched among {counted(len(found.targets), 'model')}", quiet)
    if shows_stats:
        from phmm.report.text import stage_table

        print(*stage_table(found.stages), sep="\n", file=sys.stderr)


def _print(found: "Comparison", with_alignments: bool) -> None:
    """A readable table for a terminal, and TSV for a pipe."""
    if not (with_alignments or sys.stdout.isatty()):
        found.write("-", "tsv")
        return
    import shutil

    from phmm.report.matches import alignment_lines, match_table

    width = shutil.get_terminal_size().columns
    print_table(match_table(found, width))
    for index, match in enumerate(found if with_alignments else ()):
        print(*alignment_lines(match, found.alignment(index), width), sep="\n")
