"""`phmm stand-in`, and the way to phmm for those who type HMMER's words."""

import shlex
from typing import Annotated

from phmm.cli.parameters import argument
from phmm.cli.terminal import summarise
from phmm.errors import OptionError
from phmm.hmmer.programs import PROGRAMS

_SHORT_NAMES = {"scan": "hmmscan", "fetch": "hmmfetch", "stat": "hmmstat"}
_EQUIVALENTS = {"hmmemit": "emit", "hmmlogo": "logo", "hmmconvert": "convert", "esl-reformat": "convert"}
_COUNTERPARTS = {"search": "hmmsearch nhmmer", "iterate": "jackhmmer", "build": "hmmbuild", "align": "hmmalign"}


def stand_in(folder: Annotated[str, argument("FOLDER", help="It is made if need be.")]) -> None:
    """Make executables with the names of HMMER's programs, for pipelines that call those.

    Put the folder first on PATH to use them. Each can also be run directly, as in `phmm hmmscan`.

    Example: phmm stand-in stand-ins
    """
    from pathlib import Path

    from phmm.hmmer.executables import write_executables

    write_executables(Path(folder))
    summarise(f'to use them: export PATH={shlex.quote(str(Path(folder).resolve()))}:"$PATH"', quiet=False)


def program_named(command: str) -> str | None:
    """The stand-in that `phmm COMMAND` runs, if any."""
    if command in _EQUIVALENTS:
        raise OptionError(f"there is no command {command}; `phmm {_EQUIVALENTS[command]}` does its work")
    return command if command in PROGRAMS else _SHORT_NAMES.get(command)


def pointer_for(arguments: list[str], option: str) -> str | None:
    """Where to find an option that a command lacks, if it is one of HMMER's."""
    for name in _COUNTERPARTS.get("".join(arguments[:1]), "").split():
        if any(flag.name == option for flag in PROGRAMS[name].flags):
            return f"{option} is one of HMMER's flags; `phmm {name}` takes those"
    return None
