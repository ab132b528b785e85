"""`phmm prior`: list, inspect, fit and judge regularizers."""

import typer

from phmm.cli.commands.prior.browse import estimate, list_priors, show
from phmm.cli.commands.prior.evaluate import evaluate
from phmm.cli.commands.prior.fit import fit
from phmm.cli.parameters import for_typer

app = typer.Typer(help="List, inspect, fit and judge priors.", no_args_is_help=True, rich_markup_mode=None)
app.command("list")(for_typer(list_priors))
for command in (show, estimate, fit, evaluate):
    app.command(no_args_is_help=True)(for_typer(command))
