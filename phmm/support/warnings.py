"""This module issues phmm's warnings. Work on another machine holds its own back, for the caller to raise."""

import contextlib
import warnings
from collections.abc import Callable, Iterable, Iterator
from contextvars import ContextVar
from typing import NamedTuple

from phmm.errors import PhmmWarning


class Tally(NamedTuple):
    """A warning that counts things. Those about parts of one input add up."""

    lead: str
    number: int
    noun: str
    example: str = ""

    def __str__(self) -> str:
        return f"{self.lead} {counted(self.number, self.noun)}" + (self.example and f"; the first: {self.example}")


Message = str | Tally
_held: ContextVar[list[Message] | None] = ContextVar("held", default=None)
_listener: Callable[[str, bool], None] | None = None


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


def warn(message: Message) -> None:
    if (held := _held.get()) is None:
        warnings.warn(str(message), PhmmWarning, stacklevel=3)
    else:
        held.append(message)


def notify(message: str, is_urgent: bool = False) -> None:
    """Say why the user is kept waiting, through the logger `phmm`. An urgent notice is shown unless it is silenced."""
    if _listener:
        _listener(message, is_urgent)
    else:
        import logging

        logging.getLogger("phmm").log(logging.WARNING if is_urgent else logging.INFO, message)


def send_notices_to(listener: Callable[[str, bool], None] | None) -> None:
    """Take the logger's place, which spares a command its import. None gives the place back."""
    global _listener
    _listener = listener


@contextlib.contextmanager
def held_back() -> Iterator[list[Message]]:
    """Collect this thread's warnings. `warnings.catch_warnings` would take those of other threads too."""
    messages: list[Message] = []
    token = _held.set(messages)
    try:
        yield messages
    finally:
        _held.reset(token)


def warn_once_each(messages: Iterable[Message]) -> None:
    """Raise what was held back, with tallies of the same thing added up."""
    merged: dict[object, Message] = {}
    for message in messages:
        key = (message.lead, message.noun) if isinstance(message, Tally) else message
        earlier = merged.get(key)
        if isinstance(earlier, Tally) and isinstance(message, Tally):
            message = earlier._replace(number=earlier.number + message.number)
        merged[key] = message
    for message in merged.values():
        warn(message)
