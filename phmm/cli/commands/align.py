"""`phmm align`."""

from typing import Annotated

import phmm
from phmm.cli import options
from phmm.cli.parameters import argument, option
from phmm.cli.terminal import progress_bar
from phmm.support.warnings import warn


def align(
    model: options.ModelFile,
    sequences: Annotated[str, argument("SEQUENCES", help="The sequences to align.")],
    output: Annotated[str, option("--output", "-o", metavar="FILE", help=".sto .afa .a2m .a3m .aln")] = "-",
    format: Annotated[str | None, option("--format", metavar="NAME", help="Overrides the extension.")] = None,
    name: options.ModelName = None,
    mode: Annotated[options.ModeName | None, option(help="By default as the model was trained, or local.")] = None,
    viterbi: Annotated[bool, option("--viterbi", help="Take the likeliest path, not the most accurate.")] = False,
    align_insertions: options.AlignInsertions = None,
    alphabet: options.DeclaredAlphabet = None,
    codons: options.Codons = False,
    genetic_code: options.CodonTable = None,
    turn_strands: options.TurnStrands = True,
    threads: options.Threads = None,
    skip_bad: options.SkipBad = False,
    quiet: options.Quiet = False,
) -> None:
    """Align sequences to a model.

    Example: phmm align globins.phmm new.fa -o new.sto
    """
    from phmm.api.inputs import as_model
    from phmm.formats.alignments.files import alignment_format
    from phmm.formats.streams import check_outputs

    check_outputs([output], [model, sequences])
    format = alignment_format(output, format)
    if align_insertions and format == "a3m":
        warn("A3M cannot hold how insertions are aligned, so that part of --align-insertions is lost; .a2m keeps it")
    with progress_bar("aligning", quiet) as progress:
        alignment = phmm.align(
            as_model(model, name),
            sequences,
            mode=mode,
            viterbi=viterbi,
            align_insertions=format == "afa" if align_insertions is None else align_insertions,
            alphabet=alphabet,
            codons=codons,
            genetic_code=genetic_code,
            turn_strands=turn_strands,
            threads=threads,
            skip_bad=skip_bad,
            progress=progress,
        )
    phmm.write_alignment(alignment, output, format=format)
