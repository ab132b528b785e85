"""Reads a command line by HMMER's rules: `-T0`, `--cpu=1` and any unique start of a long flag are all allowed."""

import getopt
import os
from collections.abc import Callable, Iterator
from typing import Any, NamedTuple

from phmm.errors import OptionError
from phmm.formats.tables.banner import banner

_DEFAULT_THREADS = 2  # as in HMMER


class Flag(NamedTuple):
    name: str
    convert: Callable[[str], Any] | None  # None for a switch
    help: str
    setting: str = ""  # its line in the heading of a report, with {} for the value
    is_ignored: bool = False  # it is checked and then dropped, since other programs give that name a meaning


class Program(NamedTuple):
    name: str
    module: str  # has a function of the program's name, which takes a `Call`
    purpose: str
    operands: tuple[tuple[str, str], ...]  # each one's name, and its title in the heading of a report
    flags: tuple[Flag, ...]
    refused: str = ""  # HMMER's flags that would change the result, and that phmm cannot honour
    exclusive: tuple[str, ...] = ()  # groups of flags, of which one may be given
    folders_variable: str = ""  # of the environment; it lists where else the first operand may be


class Call(NamedTuple):
    program: Program
    flags: dict[str, Any]  # the given ones and their values; True for a switch
    operands: list[str]  # with each file where it was found
    typed_operands: list[str]
    words: list[str]

    @property
    def threads(self) -> int:
        from phmm.support.parallel import MAX_THREADS  # not at the top: numpy must load after the process is set up

        return min(int(self.flags.get("--cpu", _DEFAULT_THREADS)), MAX_THREADS)

    def one_of(self, names: str) -> str | None:
        return next((name for name in names.split() if name in self.flags), None)

    def inputs(self) -> list[tuple[str, str]]:
        """Each operand's title and value, with the query first."""
        titles = [title for _, title in self.program.operands]
        pairs = list(zip(titles, self.typed_operands, strict=True))
        return pairs if pairs[0][0].startswith("query") else pairs[::-1]

    def settings(self) -> Iterator[str]:
        """The lines of a report's heading."""
        yield from map(": ".join, self.inputs())
        target = "profile " if self.program.name.endswith("scan") else "sequence "
        for flag in self.program.flags:
            if flag.setting and (value := self.flags.get(flag.name)) is not None:
                yield flag.setting.replace("sequence ", target).format(
                    f"{value:.12g}" if isinstance(value, float) else value
                )


def parse(program: Program, words: list[str]) -> Call:
    known = {flag.name: flag for flag in program.flags}
    for word in words:
        if word.partition("=")[0] in program.refused.split():
            raise OptionError(f"{word.partition('=')[0]} would change the result, and is not supported")
    short = "".join(name[1] + ":" * bool(flag.convert) for name, flag in known.items() if len(name) == 2)
    long = [name[2:] + "=" * bool(flag.convert) for name, flag in known.items() if len(name) > 2]
    try:
        pairs, operands = getopt.gnu_getopt(words, short, long)
    except getopt.GetoptError as error:
        raise OptionError(f"{error}; see {program.name} -h") from None
    flags = {name: _value(known[name], text) for name, text in pairs}
    flags = {name: value for name, value in flags.items() if not known[name].is_ignored}
    if "--cpu" in known and "--cpu" not in flags and (threads := os.environ.get("HMMER_NCPU")):
        flags["--cpu"] = _value(known["--cpu"]._replace(name="HMMER_NCPU"), threads)
    for group in program.exclusive:
        if len(given := [name for name in group.split() if name in flags]) > 1:
            raise OptionError(f"{given[0]} cannot be combined with {given[1]}")
    if "-h" not in flags and len(operands) != len(program.operands) - ("--index" in flags):
        raise OptionError(f"incorrect number of command line arguments. {_usage(program)}")
    if operands.count("-") > 1:
        raise OptionError("only one input can come from standard input")
    library = [_located(operand, program.folders_variable) for operand in operands[:1]]
    return Call(program, flags, library + operands[1:], operands, words)


def _located(path: str, variable: str) -> str:
    """In the working folder, or else in the first of the variable's folders that has it, as text or pressed."""
    folders = filter(None, os.environ.get(variable, "").split(os.pathsep))
    places = [path, *(os.path.join(folder, path) for folder in folders if path != "-")]
    return next((place for ending in ("", ".h3m") for place in places if os.path.exists(place + ending)), path)


def _value(flag: Flag, text: str) -> Any:
    try:
        return flag.convert(text) if flag.convert else True
    except ValueError:
        raise OptionError(f"{flag.name} takes {_kind(flag)}, not {text!r}") from None


def _kind(flag: Flag) -> str:
    return flag.convert.__name__.strip("_").replace("_", " ") if flag.convert else ""


def _usage(program: Program) -> str:
    return f"Usage: {program.name} [options] " + " ".join(f"<{name}>" for name, _ in program.operands)


def help_text(program: Program) -> str:
    entries = [f"{flag.name} <{_kind(flag).split()[-1]}>" if flag.convert else flag.name for flag in program.flags]
    width = max(map(len, entries))
    lines = "".join(f"  {entry:{width}} : {flag.help}\n" for entry, flag in zip(entries, program.flags, strict=True))
    refused = program.refused and f"\nNot supported: {program.refused}\n"
    return f"{banner(program.name, program.purpose)}{_usage(program)}\n\nOptions:\n{lines}{refused}"
