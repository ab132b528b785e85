"""`phmm variants`."""

from itertools import islice
from typing import Annotated

import phmm
from phmm.cli import options
from phmm.cli.parameters import argument, option

_BLOCK_RESIDUES = 200_000  # each has a score for every letter, so a proteome's are not all held


def variants(
    model: options.ModelFile,
    sequence: Annotated[str, argument("SEQUENCE", help="A file of one or more sequences, or the residues themselves.")],
    output: Annotated[str, option("--output", "-o", metavar="FILE", help="Where to write the table, as TSV.")] = "-",
    long: Annotated[bool, option("--long", help="Write a row for each substitution, not for each position.")] = False,
    plot: Annotated[str | None, option("--plot", metavar="FILE", help="Draw a heat map: .svg .png .pdf")] = None,
    positions: Annotated[
        str | None, option("--positions", metavar="FIRST-LAST", help="Draw only these positions.")
    ] = None,
    name: options.ModelName = None,
    alphabet: options.DeclaredAlphabet = None,
    threads: options.Threads = None,
    skip_bad: options.SkipBad = False,
) -> None:
    """Score every single substitution of a sequence.

    Example: phmm variants globins.phmm query.fa -o variants.tsv --plot variants.svg
    """
    from phmm.api.inputs import as_model, is_declared, sequence_blocks
    from phmm.api.pictures import picture_format, write_picture
    from phmm.api.variant_scores import with_bare_residues
    from phmm.formats.streams import check_outputs, open_output, source_name
    from phmm.formats.tables.plain import write_rows

    check_outputs([output, plot], [model, sequence])
    if positions and not plot:
        raise phmm.OptionError("--positions chooses what --plot draws; the table has every position")
    format = picture_format(plot, None) if plot else ""
    chosen = as_model(model, name)
    given, declared = with_bare_residues(sequence), is_declared(alphabet, chosen)
    blocks = sequence_blocks(given, chosen.alphabet, skip_bad, declared, block_bytes=_BLOCK_RESIDUES)
    has_written = False
    with open_output(output, "TSV") as file:
        for block in (block for block in blocks if len(block.residues)):
            found = phmm.variants(chosen, block, alphabet=chosen.alphabet.name, threads=threads)
            if plot and has_written:
                raise phmm.OptionError("a heat map is of one sequence, and there are more; give only one")
            if plot:
                write_picture(found.figure(positions), plot, format)
            write_rows(islice(found.rows(long), int(has_written), None), file)  # with the titles only once
            has_written = True
        if not has_written:
            raise phmm.InputError(f"{source_name(sequence)} holds no residues to substitute")
