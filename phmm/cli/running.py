"""This module runs a subcommand. It turns errors and warnings into messages, and replaces the outputs together."""

import contextlib
import functools
import os
import sys
import warnings

from phmm.cli.commands import COMMANDS, command_named
from phmm.cli.interrupts import INTERRUPTED
from phmm.cli.parameters import overruled, read_plainly
from phmm.cli.terminal import say
from phmm.errors import SWAPPING_HINT, OptionError, PhmmWarning, explained
from phmm.formats.streams import outputs_together
from phmm.support.warnings import send_notices_to

_PIPE_CLOSED = 141  # as a shell reports the signal
_TAKE_MODEL_THEN_SEQUENCES = "search", "align", "report", "markers", "variants"


def run_command(arguments: list[str]) -> int:
    """Run a command and return its exit status."""
    send_notices_to(lambda message, _is_urgent: say(message))
    say_once = functools.cache(say)  # a command may check its options, and then call what checks them again
    try:
        with warnings.catch_warnings(), outputs_together() as outputs:
            warnings.simplefilter("always", PhmmWarning)
            warnings.showwarning = lambda message, *_, **__: say_once(f"warning: {message}")
            status = _status_of(arguments)
            if status in (0, _PIPE_CLOSED):
                outputs.publish()
            return status or (_PIPE_CLOSED if outputs.met_closed_pipe else 0)
    except KeyboardInterrupt:
        return INTERRUPTED
    except Exception as error:
        if os.environ.get("PHMM_TRACEBACK"):
            raise
        may_be_swapped = "".join(arguments[:1]) in _TAKE_MODEL_THEN_SEQUENCES
        say(f"error: {explained(error) if may_be_swapped else explained(error).replace(SWAPPING_HINT, '')}")
        return 2 if isinstance(error, OptionError) else 1
    finally:
        send_notices_to(None)


def _status_of(arguments: list[str]) -> int:
    try:
        status = _dispatch(arguments)
    except SystemExit as stop:
        status = _PIPE_CLOSED if isinstance(stop.__context__, BrokenPipeError) else int(stop.code or 0)
    except BrokenPipeError:
        status = _PIPE_CLOSED
    except BaseException:
        with contextlib.suppress(OSError):  # the first error is the one to report
            sys.stdout.flush()
        raise
    try:
        sys.stdout.flush()
    except BrokenPipeError:
        return status or _PIPE_CLOSED
    return status


def _dispatch(arguments: list[str]) -> int:
    name, *words = arguments or [""]
    for message in overruled(command_named(name), words) if name in COMMANDS else ():
        say(f"warning: {message}")
    if name in COMMANDS and (values := read_plainly(command := command_named(name), words)) is not None:
        command(**values)
        return 0
    from phmm.cli.commands.stand_in import pointer_for, program_named

    if program := program_named(name):
        from phmm.hmmer.main import run as run_stand_in

        return run_stand_in(program, ["-h"] if words == ["--help"] else words)
    from phmm.cli.app import app

    try:
        app(arguments, prog_name="phmm")
    except SystemExit as stop:
        if pointer := pointer_for(arguments, getattr(stop.__context__, "option_name", "")):
            say(pointer)
        raise
    return 0
