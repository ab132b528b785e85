"""`phmm markers`."""

from collections import Counter
from typing import Annotated

import phmm
from phmm.cli import options
from phmm.cli.parameters import argument, option
from phmm.cli.terminal import progress_bar, summarise
from phmm.support.warnings import counted, warn


def markers(
    models: Annotated[str, argument("MODELS", help="A file with a model of each marker.")],
    files: Annotated[list[str], argument("FILE...", help="A proteome or a genome for each row, or a folder of them.")],
    output: Annotated[str, option("--output", "-o", metavar="MATRIX", help=".afa .phy .sto .aln")] = "-",
    format: Annotated[str | None, option("--format", metavar="NAME", help="Overrides the extension.")] = None,
    partitions: Annotated[
        str | None, option("--partitions", metavar="FILE", help="Write each marker's columns, for IQ-TREE or RAxML.")
    ] = None,
    report: Annotated[
        str | None, option("--report", metavar="FILE", help="Write what each file has of each marker, as TSV.")
    ] = None,
    translate: options.Translate = False,
    genetic_code: options.GeneticCode = None,
    evalue: Annotated[
        float | None, option("-E", metavar="X", help="Take copies up to this E-value.  [default: 1e-10]")
    ] = None,
    bits: Annotated[float | None, option("-T", metavar="X", help="Take hits from this score up.")] = None,
    gathering: options.Gathering = False,
    trusted: options.Trusted = False,
    noise: options.Noise = False,
    cutoff_table: options.CutoffTable = None,
    min_coverage: Annotated[
        float, option("--min-coverage", metavar="X", help="The share of its model's columns that a copy must fill.")
    ] = 0.5,
    single_copy: Annotated[bool, option("--single-copy", help="Leave a gap where a marker is duplicated.")] = False,
    min_occupancy: Annotated[
        float, option("--min-occupancy", metavar="X", help="Drop columns that fewer of their marker's copies fill.")
    ] = 0.5,
    min_confidence: Annotated[
        float, option("--min-confidence", metavar="X", help="Drop columns of a lower mean confidence.")
    ] = 0.0,
    alphabet: options.DeclaredAlphabet = None,
    threads: options.Threads = None,
    skip_bad: options.SkipBad = False,
    quiet: options.Quiet = False,
) -> None:
    """Join many genomes' marker genes into a supermatrix.

    Example: phmm markers ribosomal.hmm proteomes/*.faa -o matrix.afa --partitions partitions.txt
    """
    from phmm.api.supermatrices import files_in
    from phmm.formats.alignments.files import alignment_format
    from phmm.formats.streams import check_outputs

    files = files_in(files)
    check_outputs([output, partitions, report], [models, *files, cutoff_table])
    format = alignment_format(output, format, otherwise="afa")
    with progress_bar("searching", quiet) as progress:
        matrix = phmm.markers(
            models,
            files,
            evalue=evalue,
            bits=bits,
            cutoffs=options.chosen_cutoffs(gathering, trusted, noise),
            cutoff_table=cutoff_table,
            min_coverage=min_coverage,
            single_copy=single_copy,
            min_occupancy=min_occupancy,
            min_confidence=min_confidence,
            translate=translate,
            genetic_code=genetic_code,
            alphabet=alphabet,
            threads=threads,
            skip_bad=skip_bad,
            progress=progress,
        )
    matrix.write(output, format=format)
    if partitions:
        matrix.write_partitions(partitions)
    if report:
        matrix.write_report(report)

    statuses = Counter(hit.status for hit in matrix.report)
    found = ", ".join(f"{count:,} {status}" for status, count in statuses.most_common())
    size = f"{counted(len(matrix.alignment), 'row')} and {counted(matrix.alignment.width, 'column')}"
    summarise(f"{size}, from {counted(len(matrix.partitions), 'marker')}: {found}", quiet)
    if not report and statuses.keys() != {"single"}:
        warn(f"not every file has every marker once ({found}); --report FILE lists them")
