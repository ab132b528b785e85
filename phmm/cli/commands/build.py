"""`phmm build`."""

from typing import Annotated

import phmm
from phmm.cli import options
from phmm.cli.parameters import argument, option
from phmm.cli.terminal import progress_bar, summarise
from phmm.support.warnings import counted


def build(
    files: Annotated[list[str], argument("ALIGNMENT", help="Files of one or more alignments.")],
    output: options.ModelOutput = "-",
    format: options.ModelFormat = None,
    name: options.NewName = None,
    match_columns: Annotated[
        str | None,
        option(
            "--match-columns", metavar="RULE", help="marked (by the file), first (row), or an occupancy such as 0.5."
        ),
    ] = None,
    columns: Annotated[str | None, option("--columns", hidden=True, help="The older name of that.")] = None,
    alphabet: options.AlphabetName = None,
    prior: options.PriorSpec = None,
    transition_prior: options.TransitionSpec = None,
    weights: Annotated[bool, option("--weights/--no-weights", help="Weigh near copies down.")] = True,
    effective_count: options.EffectiveCount = None,
    threads: options.Threads = None,
    skip_bad: options.SkipBad = False,
    quiet: options.Quiet = False,
) -> None:
    """Make a model of each alignment.

    Example: phmm build seeds.sto -o library.phmm
    """
    from phmm.formats.alignments.files import read_alignments
    from phmm.formats.models.files import model_format
    from phmm.formats.streams import check_outputs
    from phmm.support.parallel import Workers

    check_outputs([output], [*files, prior, transition_prior])
    format = model_format(output, format)

    def build_one(alignment: phmm.Alignment) -> phmm.Model:
        return phmm.build(
            alignment,
            name=name,
            match_columns=match_columns,
            columns=columns,
            alphabet=alphabet,
            prior=prior or "default",
            transition_prior=transition_prior or "default",
            weights=weights,
            effective_count=effective_count,
        )

    models: list[phmm.Model] = []
    with progress_bar("building", quiet) as progress, Workers(threads) as workers:
        for model in workers.map(build_one, (each for file in files for each in read_alignments(file, skip_bad))):
            if name and models:
                raise phmm.OptionError("--name needs a single alignment; several are named by #=GF ID or their files")
            models.append(model)
            progress("models", len(models), None)
    phmm.write_models(models, output, format=format)
    summarise(f"built {counted(len(models), 'model')} of {sum(map(len, models)):,} columns", quiet)
