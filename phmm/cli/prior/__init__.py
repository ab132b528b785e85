"""`phmm prior`: list, inspect, fit and judge regularizers."""

import typer

from phmm.cli.prior.browse import estimate, list_priors, show
from phmm.cli.prior.evaluate import evaluate
from phmm.cli.prior.fit import fit

app = typer.Typer(
    help="List, inspect, fit and judge the priors that turn counts into probabilities.", no_args_is_help=True
)
app.command("list")(list_priors)
app.command()(show)
app.command()(estimate)
app.command()(fit)
app.command()(evaluate)
