"""`phmm info`."""

import shutil
import sys
from typing import Annotated

import phmm
from phmm.cli import options
from phmm.cli.parameters import option
from phmm.cli.terminal import print_table

_TITLES = "name", "accession", "alphabet", "columns", "sequences", "effective", "bits_per_column", "description"


def info(
    model: options.ModelFile,
    name: options.ModelName = None,
    details: Annotated[bool, option("--details", help="Print all that each model records of itself.")] = False,
) -> None:
    """Describe the models of a file, a line each.

    Example: phmm info globins.phmm --details
    """
    from phmm.api.inputs import as_model
    from phmm.formats.names import one_line
    from phmm.formats.tables.tsv import cell
    from phmm.report.text import table_lines

    models = phmm.read_models(model) if name is None else [as_model(model, name)]
    if details:
        blocks = ([f"{key + ':':18}{one_line(text)}" for key, text in _facts(each) if text] for each in models)
        print("\n\n".join(map("\n".join, blocks)))
        return
    rows = [[cell(text) for text in _summary(each)] for each in models]
    if sys.stdout.isatty():
        print_table(table_lines(_TITLES, rows, (0, 1, 2, 7), shutil.get_terminal_size().columns))
    else:
        print_table("\t".join(row) for row in (_TITLES, *rows))


def _summary(model: "phmm.Model") -> list[str]:
    counts = str(model.sequence_count or ""), f"{model.effective_count:.2f}" if model.effective_count else ""
    bits = f"{model.information.mean():.3f}"
    return [model.name, model.accession, model.alphabet.name, str(len(model)), *counts, bits, model.description]


def _facts(model: "phmm.Model") -> list[tuple[str, str]]:
    cutoffs = [(key, f"{target} {domain}") for key, (target, domain) in model.cutoffs.items()]
    summary = zip(_TITLES, _summary(model), strict=True)
    return [*summary, ("consensus", model.consensus), *cutoffs, *model.provenance.items()]
