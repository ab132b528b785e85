"""`phmm info`."""

import shutil
import sys
from typing import Annotated

from phmm.cli import options
from phmm.cli.parameters import argument, option
from phmm.cli.terminal import print_table

_WORDS = "name", "accession", "format", "alphabet", "description"  # these stand flush left
_DECIMALS = {"effective": 2, "mean_length": 1}  # other reals have three


def info(
    source: Annotated[str, argument("FILE", help="Models, alignments or sequences; - for a pipe.")],
    name: Annotated[
        str | None, option("--name", metavar="NAME", help="Which model or alignment of a file that holds several.")
    ] = None,
    details: Annotated[bool, option("--details", help="Print all that each one records of itself.")] = False,
    skip_bad: options.SkipBad = False,
) -> None:
    """Describe the models, alignments or sequences of a file.

    Example: phmm info globins.phmm --details
    """
    from phmm.api.files import info as summaries_of
    from phmm.formats.names import one_line
    from phmm.formats.tables.tsv import cell
    from phmm.report.text import table_lines

    summaries = summaries_of(source, name=name, details=details, skip_bad=skip_bad)
    texts = [{title: _text(title, value) for title, value in summary.items()} for summary in summaries]
    if details:
        blocks = ([f"{title + ':':18}{one_line(text)}" for title, text in each.items() if text] for each in texts)
        print("\n\n".join(map("\n".join, blocks)))
        return
    titles = list(texts[0])
    rows = [list(map(cell, each.values())) for each in texts]
    if sys.stdout.isatty():
        left = [place for place, title in enumerate(titles) if title in _WORDS]
        print_table(table_lines(titles, rows, left, shutil.get_terminal_size().columns))
    else:
        print_table("\t".join(row) for row in (titles, *rows))


def _text(title: str, value: object) -> str:
    if isinstance(value, float):
        return f"{value:.{_DECIMALS.get(title, 3)}f}"
    if isinstance(value, tuple):  # of cutoffs
        return " ".join(map(str, value))
    return "" if value is None else str(value)
