"""`phmm report`."""

from typing import Annotated

import phmm
from phmm.cli import options
from phmm.cli.commands.search import checked_models, finish, write_tables
from phmm.cli.parameters import option
from phmm.cli.search_options import SearchRequest, with_search_options
from phmm.cli.terminal import progress_bar


@with_search_options
def report(
    request: SearchRequest,
    output: Annotated[str, option("--output", "-o", metavar="HTML", help="Where to write.")],
    name: options.ModelName = None,
) -> None:
    """Search, and make a web page: of one model and its hits, or of each sequence's domains from a library.

    Example: phmm report globins.phmm proteins.fa.gz -o globins.html
    """
    from phmm.api.inputs import as_model

    with progress_bar("searching", request.quiet) as progress:
        models = checked_models(request, output)
        models = models if name is None else as_model(models, name)
        result = phmm.write_report(models, request.database, output, progress=progress, **request.keywords)
    write_tables(result, request.tables, request.further)
    finish(result, request)
