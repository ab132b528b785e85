"""This module writes the lines that open HMMER's outputs and its help. Callers take the version from the second."""

from collections.abc import Iterable

from phmm.version import __version__

HMMER_VERSION = "3.4 (Aug 2023)"  # the release whose outputs phmm writes
_RULE = "#" + " -" * 36 + "\n"


def banner(program: str, purpose: str) -> str:
    return (
        f"# {program} :: {purpose}\n# HMMER {HMMER_VERSION}; http://hmmer.org/\n"
        f"# This is phmm {__version__}, standing in for that release of HMMER.\n"
        f"# It is a separate program, and its numbers can differ.\n{_RULE}"
    )


def heading(program: str, purpose: str, settings: Iterable[str]) -> str:
    """Each setting is a title, a colon and a value."""
    pairs = (" ".join(setting.encode(errors="replace").decode().splitlines()).split(": ", 1) for setting in settings)
    lines = "".join(f"# {title + ':':32} {value}\n" for title, value in pairs)
    return f"{banner(program, purpose)}{lines}{_RULE}\n"
