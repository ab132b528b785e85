"""`phmm logo`."""

import re
from typing import Annotated

import phmm
from phmm.cli import options
from phmm.cli.parameters import option


def logo(
    model: options.ModelFile,
    output: Annotated[str, option("--output", "-o", metavar="FILE", help="Where to write: .svg .png .pdf")],
    format: Annotated[str | None, option("--format", metavar="svg|png|pdf", help="Overrides the extension.")] = None,
    name: options.ModelName = None,
    columns: Annotated[str | None, option(metavar="FIRST-LAST", help="Draw only these columns.")] = None,
    wrap: Annotated[int, option(metavar="N", help="The most columns in a row.")] = 60,
) -> None:
    """Draw a model's sequence logo, with its insert and delete rates.

    Example: phmm logo globins.phmm -o globins.svg
    """
    from phmm.api.inputs import as_model
    from phmm.formats.streams import check_outputs

    check_outputs([output], [model])
    found = None if columns is None else re.fullmatch(r"(\d{1,9})-(\d{1,9})", columns)
    if columns is not None and not found:
        raise phmm.OptionError(f"--columns takes a range such as 20-80, not {columns!r}")
    span = (int(found[1]), int(found[2])) if found else None
    phmm.write_logo(as_model(model, name), output, columns=span, wrap=wrap, format=format)
