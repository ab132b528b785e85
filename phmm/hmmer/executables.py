"""Makes the small shell scripts that bear HMMER's names."""

import os
import shlex
import sys
from pathlib import Path

from phmm.errors import OutputError
from phmm.formats.streams import open_output
from phmm.hmmer.programs import PROGRAMS

_OPENING = b"#!/bin/sh\n# Made by `phmm stand-in`"


def write_executables(folder: Path) -> None:
    """Earlier stand-ins are replaced, and any other file is left alone."""
    for path in (folder / name for name in PROGRAMS):
        if path.is_symlink() or (path.exists() and not path.read_bytes().startswith(_OPENING)):
            raise OutputError(f"{path} exists and is no stand-in; choose a folder of their own")
    folder.mkdir(parents=True, exist_ok=True)
    for name in PROGRAMS:
        with open_output(folder / name, mode=0o755) as file:
            file.write(_OPENING + os.fsencode(_script(name)))


def _script(name: str) -> str:
    """The caller is often another Python, so its search path and working folder must not decide what is imported."""
    search_path = [os.path.abspath(part) for part in os.environ.get("PYTHONPATH", "").split(os.pathsep) if part]
    return (
        f": runs phmm in place of HMMER's {name}.\n"
        f"unset PYTHONHOME\nexport PYTHONPATH={shlex.quote(os.pathsep.join(search_path))}\n"
        f'exec {shlex.quote(sys.executable)} -P -m phmm.hmmer {name} "$@"\n'
    )
