"""What goes to standard error: messages and progress."""

import contextlib
import os
import sys
from collections.abc import Iterable, Iterator
from typing import TYPE_CHECKING

from phmm.support.warnings import send_notices_to

if TYPE_CHECKING:
    from phmm.support.parallel import Progress


def say(message: str) -> None:
    """One line on standard error."""
    with contextlib.suppress(OSError):
        line = "".join(character if character.isprintable() else " " for character in message)
        print(f"phmm: {line}", file=sys.stderr, flush=True)


def is_watched(quiet: bool) -> bool:
    return sys.stderr.isatty() and not quiet


def summarise(message: str, quiet: bool) -> None:
    """A message for someone who is watching."""
    if is_watched(quiet):
        say(message)


def print_table(lines: Iterable[str]) -> None:
    """Print lines, the first in bold on a terminal."""
    is_styled = sys.stdout.isatty() and not os.environ.get("NO_COLOR")
    for number, line in enumerate(lines):
        print(f"\x1b[1m{line}\x1b[0m" if is_styled and not number else line)


@contextlib.contextmanager
def progress_bar(title: str, quiet: bool) -> Iterator["Progress"]:
    """A callback that draws a bar with a rate, on a terminal. `quiet` also silences notices, but not warnings."""
    if quiet:
        send_notices_to(lambda message, is_urgent: say(message) if is_urgent else None)
    if quiet or not sys.stderr.isatty():
        yield lambda *_: None
        return
    from rich import console, progress

    columns = progress.TextColumn(title), progress.BarColumn(20), progress.TextColumn("{task.description}")
    screen = console.Console(stderr=True, markup=False, highlight=False)
    with progress.Progress(
        *columns, progress.TimeElapsedColumn(), console=screen, transient=True, redirect_stdout=False
    ) as bar:
        task = bar.add_task("", total=None)

        def update(unit: str, done: float, total: float | None) -> None:
            count = _brief(done) + (f" of {_brief(total)}" if total else "")
            rate = _brief(done / max(bar.tasks[0].elapsed or 0, 0.01))
            bar.update(task, completed=done, total=total, description=f"{count} {unit}, {rate}/s")

        yield update


def _brief(number: float) -> str:
    for size, suffix in ((1e9, "G"), (1e6, "M"), (1e3, "k")):
        if number >= 10 * size:
            return f"{number / size:.0f}{suffix}"
    return f"{number:.0f}" if number >= 10 or number == int(number) else f"{number:.1f}"
