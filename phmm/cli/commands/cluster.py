"""`phmm cluster`."""

from typing import Annotated

import phmm
from phmm.cli import options
from phmm.cli.parameters import argument, option
from phmm.cli.terminal import progress_bar, summarise


def cluster(
    sequences: Annotated[str, argument("FASTA", help="The unaligned sequences of one family.")],
    output: Annotated[
        str | None, option("--output", "-o", metavar="MODELS", help="Write a model for each subfamily: .phmm or .hmm")
    ] = None,
    table: Annotated[str, option("--table", metavar="FILE", help="Where to write the assignments, as TSV.")] = "-",
    subfamilies: Annotated[
        int | None, option("--subfamilies", "-k", metavar="K", help="How many; by default, as many as stand apart.")
    ] = None,
    format: options.ModelFormat = None,
    name: Annotated[str | None, option("--name", metavar="NAME", help="Call the models NAME.1, NAME.2...")] = None,
    alphabet: options.AlphabetName = None,
    prior: options.PriorSpec = None,
    transition_prior: options.TransitionSpec = None,
    seed: options.Seed = 0,
    turn_strands: options.TurnStrands = True,
    threads: options.Threads = None,
    skip_bad: options.SkipBad = False,
    quiet: options.Quiet = False,
) -> None:
    """Split a family into subfamilies, with a model for each.

    Example: phmm cluster globins.fa -o subfamilies.phmm --table members.tsv
    """
    from phmm.formats.models.files import model_format
    from phmm.formats.streams import check_outputs

    check_outputs([output, table], [sequences, prior, transition_prior])
    format = model_format(output or "-", format)
    with progress_bar("clustering", quiet) as progress:
        found = phmm.cluster(
            sequences,
            subfamilies,
            name=name,
            alphabet=alphabet,
            prior=prior or "default",
            transition_prior=transition_prior or "default",
            seed=seed,
            turn_strands=turn_strands,
            threads=threads,
            skip_bad=skip_bad,
            progress=progress,
        )
    if output:
        phmm.write_models(found.models, output, format=format)
    found.write_table(table)
    for model in found.models:
        summarise(f"{model.name}: {len(model)} columns from {model.sequence_count:,} sequences", quiet)
