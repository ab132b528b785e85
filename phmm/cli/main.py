"""The `phmm` command: how a subcommand is started, and how errors, warnings and signals end it."""

import os
import signal
import sys
import threading
import time
import warnings
from typing import NoReturn

from phmm.cli.commands import COMMANDS, command_named
from phmm.cli.parameters import read_plainly
from phmm.cli.terminal import say
from phmm.errors import OptionError, PhmmWarning, explained
from phmm.support.startup import prepare_process
from phmm.support.warnings import send_notices_to

_INTERRUPTED, _PIPE_CLOSED = 130, 141  # as a shell reports these signals
_GRACE_SECONDS = 0.4


def main() -> NoReturn:
    prepare_process(is_brief=sys.argv[1:2] in (["search"], ["iterate"]))
    _prepare_streams()
    _watch_for_interrupts()
    # A normal exit would wait for threads that are still inside a kernel, and take 0.1 s to free what the system frees.
    os._exit(run(sys.argv[1:]))


def run(arguments: list[str]) -> int:
    """Run a command and return its exit status."""
    send_notices_to(lambda message, _is_urgent: say(message))
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("always", PhmmWarning)
            warnings.showwarning = lambda message, *_, **__: say(f"warning: {message}")
            try:
                return _dispatch(arguments)
            finally:
                sys.stdout.flush()
    except SystemExit as stop:
        return _PIPE_CLOSED if isinstance(stop.__context__, BrokenPipeError) else int(stop.code or 0)
    except BrokenPipeError:
        return _PIPE_CLOSED
    except KeyboardInterrupt:
        return _INTERRUPTED
    except Exception as error:
        if os.environ.get("PHMM_TRACEBACK"):
            raise
        say(f"error: {explained(error)}")
        return 2 if isinstance(error, OptionError) else 1
    finally:
        send_notices_to(None)


def _dispatch(arguments: list[str]) -> int:
    name, *words = arguments or [""]
    if name in COMMANDS and (values := read_plainly(command := command_named(name), words)) is not None:
        command(**values)
        return 0
    from phmm.cli.stand_in import pointer_for, program_named

    if program := program_named(name):
        from phmm.hmmer.main import run as run_stand_in

        return run_stand_in(program, words)
    from phmm.cli.app import app

    try:
        app(arguments, prog_name="phmm")
    except SystemExit as stop:
        if pointer := pointer_for(arguments, getattr(stop.__context__, "option_name", "")):
            say(pointer)
        raise
    return 0


def _prepare_streams() -> None:
    """A job may be started with its outputs closed, or in a locale that lacks some letters of a description."""
    for name in ("stdout", "stderr"):
        if getattr(sys, name) is None:
            setattr(sys, name, open(os.devnull, "w"))  # noqa: SIM115
        getattr(sys, name).reconfigure(errors="replace")


def _watch_for_interrupts() -> None:
    """Python handles Ctrl-C only between kernel calls, so a thread ends the process if one call outlasts it."""
    if os.name != "posix":
        return
    reader, writer = os.pipe()
    os.set_blocking(writer, False)
    signal.set_wakeup_fd(writer)

    def watch() -> None:
        while os.read(reader, 1)[0] != signal.SIGINT:
            pass
        time.sleep(_GRACE_SECONDS)
        if sys.stderr.isatty():
            os.write(2, b"\x1b[?25h\n")  # a progress bar hides the cursor
        os._exit(_INTERRUPTED)

    threading.Thread(target=watch, daemon=True).start()
