"""`phmm logo`."""

from typing import Annotated

import phmm
from phmm.cli import options
from phmm.cli.parameters import option


def logo(
    model: options.ModelFile,
    output: Annotated[str, option("--output", "-o", metavar="FILE", help="Where to write: .svg .png .pdf")],
    format: Annotated[str | None, option("--format", metavar="svg|png|pdf", help="Overrides the extension.")] = None,
    name: options.ModelName = None,
    column_range: Annotated[
        str | None, option("--column-range", metavar="FIRST-LAST", help="Draw only these columns.")
    ] = None,
    columns: Annotated[str | None, option("--columns", hidden=True, help="The older name of that.")] = None,
    wrap: Annotated[int, option(metavar="N", help="The most columns in a row.")] = 60,
) -> None:
    """Draw a model's sequence logo, with its insert and delete rates.

    Example: phmm logo globins.phmm -o globins.svg
    """
    from phmm.api.inputs import as_model
    from phmm.formats.streams import check_outputs

    check_outputs([output], [model])
    phmm.write_logo(as_model(model, name), output, column_range=column_range, columns=columns, wrap=wrap, format=format)
