"""`phmm prior`: list, inspect, fit and judge regularizers."""

import typer

from phmm.cli.parameters import for_typer
from phmm.cli.prior.browse import estimate, list_priors, show
from phmm.cli.prior.evaluate import evaluate
from phmm.cli.prior.fit import fit

app = typer.Typer(help="List, inspect, fit and judge priors.", no_args_is_help=True, rich_markup_mode=None)
app.command("list")(for_typer(list_priors))
for command in (show, estimate, fit, evaluate):
    app.command(no_args_is_help=True)(for_typer(command))
