"""`phmm add`."""

from typing import Annotated

import phmm
from phmm.cli import options
from phmm.cli.parameters import argument, option
from phmm.cli.terminal import progress_bar, summarise


def add(
    alignment: Annotated[str, argument("ALIGNMENT", help="Its rows stay aligned as they are.")],
    sequences: Annotated[str, argument("SEQUENCES", help="The sequences, fragments or reads to add.")],
    output: Annotated[str, option("--output", "-o", metavar="FILE", help=".sto .afa .a2m .a3m .aln")] = "-",
    format: Annotated[str | None, option("--format", metavar="NAME", help="Overrides the extension.")] = None,
    keep_length: Annotated[
        bool, option("--keep-length", help="Add no column, and drop the residues that would need one.")
    ] = False,
    dropped: Annotated[
        str | None, option("--dropped", metavar="FILE", help="List the residues that --keep-length drops, as TSV.")
    ] = None,
    alphabet: options.AlphabetName = None,
    codons: options.Codons = False,
    genetic_code: options.CodonTable = None,
    turn_strands: options.TurnStrands = True,
    threads: options.Threads = None,
    skip_bad: options.SkipBad = False,
    quiet: options.Quiet = False,
) -> None:
    """Add sequences or fragments to an alignment.

    Example: phmm add globins.afa new.fa -o more.afa
    """
    from phmm.formats.alignments.files import alignment_format
    from phmm.formats.streams import check_outputs

    check_outputs([output, dropped], [alignment, sequences])
    format = alignment_format(output, format)
    with progress_bar("adding", quiet) as progress:
        result = phmm.add(
            alignment,
            sequences,
            keep_length=keep_length,
            dropped=dropped,
            alphabet=alphabet,
            codons=codons,
            genetic_code=genetic_code,
            turn_strands=turn_strands,
            threads=threads,
            skip_bad=skip_bad,
            progress=progress,
        )
    phmm.write_alignment(result, output, format=format)
    summarise(f"{len(result):,} rows in {result.width:,} columns", quiet)
