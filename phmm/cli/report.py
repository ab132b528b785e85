"""`phmm report`."""

from typing import Annotated

import phmm
from phmm.cli import options
from phmm.cli.parameters import option
from phmm.cli.terminal import progress_bar


def report(
    model: options.ModelFile,
    database: options.Database,
    output: Annotated[str, option("--output", "-o", metavar="HTML", help="Where to write.")],
    name: options.ModelName = None,
    mode: options.SearchMode = "local",
    strand: options.StrandName = "both",
    translate: options.Translate = False,
    genetic_code: options.GeneticCode = None,
    skip_lower_case: options.SkipLowerCase = False,
    evalue: options.ReportEvalue = None,
    include_evalue: options.IncludeEvalue = None,
    seed: options.Seed = 0,
    threads: options.Threads = None,
    alphabet: options.DeclaredAlphabet = None,
    skip_bad: options.SkipBad = False,
    quiet: options.Quiet = False,
) -> None:
    """Search with one model, and make a web page of it and its hits.

    Example: phmm report globins.phmm proteins.fa.gz -o globins.html
    """
    from phmm.api.inputs import as_model
    from phmm.formats.streams import check_outputs

    check_outputs([output], [model, database])
    with progress_bar("searching", quiet) as progress:
        phmm.write_report(
            as_model(model, name),
            database,
            output,
            mode=mode,
            evalue=evalue,
            include_evalue=include_evalue,
            seed=seed,
            threads=threads,
            alphabet=alphabet,
            skip_bad=skip_bad,
            progress=progress,
            strand=strand,
            translate=translate,
            genetic_code=genetic_code,
            skip_lower_case=skip_lower_case,
        )
