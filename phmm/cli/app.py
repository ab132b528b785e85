"""All the commands as one typer application: for help, completion, and command lines that are wrong or unusual."""

from typing import Annotated, Any

import typer
from typer.core import TyperGroup

from phmm.cli.commands import COMMANDS, command_named, prior
from phmm.cli.parameters import for_typer
from phmm.version import __version__

_STAND_INS = [
    ("scan", "Search sequences against a library, as hmmscan does."),
    ("fetch", "Take models out of a library by name, as hmmfetch does."),
    ("stat", "List the models of a library, as hmmstat does."),
    ("hmmsearch ...", "HMMER's other programs, by their own names; see stand-in."),
]


class _Commands(TyperGroup):
    """The stand-ins read their own command lines, so typer does not know them, but the help should."""

    def format_commands(self, ctx: Any, formatter: Any) -> None:
        super().format_commands(ctx, formatter)
        with formatter.section("Commands that take HMMER's options"):
            formatter.write_dl(_STAND_INS)


app = typer.Typer(
    cls=_Commands,
    help="Train profile HMMs from unaligned sequences, align to them, and search databases with them.",
    epilog="Example: phmm train family.fa -o family.phmm && phmm search family.phmm proteins.fa.gz",
    no_args_is_help=True,
    rich_markup_mode=None,
    pretty_exceptions_enable=False,
    context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 110},
)
for name in COMMANDS:
    app.command(name, no_args_is_help=name != "compile")(for_typer(command_named(name)))
app.add_typer(prior.app, name="prior")


def _show_version(wanted: bool) -> None:
    if wanted:
        print(f"phmm {__version__}")
        raise typer.Exit


@app.callback()
def _options(
    version: Annotated[
        bool, typer.Option("--version", callback=_show_version, is_eager=True, help="Show the version and exit.")
    ] = False,
) -> None:
    pass
