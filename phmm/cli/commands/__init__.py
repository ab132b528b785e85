"""The list of commands. Each is a function in a file of its own name, which is imported only when needed."""

from importlib import import_module

from phmm.cli.parameters import Command

COMMANDS = (
    "train",
    "build",
    "align",
    "add",
    "search",
    "press",
    "iterate",
    "compare",
    "cluster",
    "trim",
    "markers",
    "variants",
    "emit",
    "info",
    "convert",
    "logo",
    "report",
    "stand-in",
    "compile",
)


def command_named(name: str) -> Command:
    identifier = name.replace("-", "_")
    return getattr(import_module(f"{__name__}.{identifier}"), identifier)  # type: ignore[no-any-return]
