"""How a command declares its arguments and options, and two ways of reading them.

typer gives help, usage errors and completion, but importing it takes longer than a small search. So a command line of
the ordinary kind is read here. Whatever is in any way unusual or wrong is left to typer, whose reading is the rule.
"""

import functools
import inspect
from collections.abc import Callable, Iterator
from types import NoneType, UnionType
from typing import Annotated, Any, Literal, Union, get_args, get_origin

Command = Callable[..., None]
_ONLY_FOR_HELP = {"help", "metavar", "hidden", "show_default"}


class Declared:
    """An option or an argument, with its flags and its keywords for typer."""

    def __init__(self, is_option: bool, flags: tuple[str, ...], keywords: dict[str, Any]) -> None:
        self.is_option, self.flags, self.keywords = is_option, flags, keywords


def option(*flags: str, help: str, metavar: str | None = None, **more: Any) -> Any:
    return Declared(True, flags, {"help": help, "metavar": metavar, **more})


def file_option(*flags: str, help: str) -> Any:
    return option(*flags, metavar="FILE", help=help)


def argument(metavar: str, help: str) -> Any:
    return Declared(False, (), {"help": help, "metavar": metavar})


def for_typer(command: Command) -> Command:
    """The same command, declared in typer's terms."""
    import typer

    def translated(parameter: inspect.Parameter) -> inspect.Parameter:
        kind, declared = get_args(parameter.annotation)
        if isinstance(declared, Declared):
            declared = (typer.Option if declared.is_option else typer.Argument)(*declared.flags, **declared.keywords)
        return parameter.replace(annotation=Annotated[kind, declared])

    wrapper: Any = functools.wraps(command)(lambda **values: command(**values))
    parameters = list(map(translated, inspect.signature(command).parameters.values()))
    wrapper.__signature__ = inspect.Signature(parameters)
    wrapper.__annotations__ = {parameter.name: parameter.annotation for parameter in parameters}
    return wrapper  # type: ignore[no-any-return]


def read_plainly(command: Command, words: list[str]) -> dict[str, Any] | None:
    """The keywords to call a command with, or None if the words need typer."""
    try:
        return _read(command, words)
    except (LookupError, ValueError):
        return None


def _read(command: Command, words: list[str]) -> dict[str, Any]:
    kinds, places, required = {}, [], set()
    flags: dict[str, tuple[str, bool]] = {}  # whose each is, and whether it turns that on
    for name, parameter in inspect.signature(command).parameters.items():
        kinds[name], declared = get_args(parameter.annotation)
        if not isinstance(declared, Declared) or declared.keywords.keys() - _ONLY_FOR_HELP:
            raise ValueError("typer has checks to make")
        places += [name] * (not declared.is_option)
        required |= {name} if parameter.default is parameter.empty else set()
        for pair in declared.flags:  # as in "--align-insertions/--no-align-insertions"
            flags |= {flag: (name, not is_second) for is_second, flag in enumerate(pair.split("/"))}

    values: dict[str, Any] = {}
    loose, remaining = [], words[::-1]
    while remaining:
        if (word := remaining.pop()) == "-" or not word.startswith("-"):
            loose.append(word)
            continue
        name, is_on = flags[word]
        kind = _without_none(kinds[name])
        values[name] = is_on if kind is bool else _converted(kind, remaining.pop())
    if places and kinds[places[-1]] == list[str] and len(loose) >= len(places):  # the last takes all that remain
        last = places.pop()
        loose, values[last] = loose[: len(places)], loose[len(places) :]
    values |= {name: _converted(kinds[name], word) for name, word in zip(places, loose, strict=True)}
    if required - values.keys():
        raise ValueError("something is missing")
    return values


def overruled(command: Command, words: list[str]) -> Iterator[str]:
    """A message for each option that a later one of its name contradicts. The last one holds."""
    flags: dict[str, tuple[str, str | None]] = {}  # whose each is; and for a switch, the value that it stands for
    for name, parameter in inspect.signature(command).parameters.items():
        kind, declared = get_args(parameter.annotation)
        if isinstance(declared, Declared) and declared.is_option:
            for pair in declared.flags or [f"--{name.replace('_', '-')}"]:
                for side, flag in enumerate(pair.split("/")):
                    owner = "" if get_origin(_without_none(kind)) is list else name  # a list may be given many times
                    flags[flag] = owner, str(side) if _without_none(kind) is bool else None
    given: dict[str, tuple[str, str]] = {}  # the value, and how it was typed
    remaining = words[::-1]
    while remaining and (typed := remaining.pop()) != "--":
        flag, _, value = typed.partition("=") if typed.startswith("--") else (typed[:2], "", typed[2:])
        if flag not in flags:
            continue
        owner, switch = flags[flag]
        if switch is None and typed == flag and remaining:
            value = remaining.pop()
            typed = f"{flag} {value}"
        if owner and owner in given and given[owner][0] != (switch or value):
            yield f"{given[owner][1]} is overruled by the later {typed}"
        given[owner] = switch or value, typed


def _without_none(kind: Any) -> Any:
    if get_origin(kind) in (Union, UnionType):
        (kind,) = (each for each in get_args(kind) if each is not NoneType)
    return kind


def _converted(kind: Any, word: str) -> Any:
    if kind in (str, int, float):
        return kind(word)
    if get_origin(kind) is Literal and word in get_args(kind):
        return word
    raise ValueError("a wrong choice, or a type that typer converts")
