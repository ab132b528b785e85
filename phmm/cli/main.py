"""The `phmm` command: its subcommands, and how errors, warnings and signals end it."""

import gc
import logging
import os
import signal
import socket
import sys
import threading
import time
import warnings
from typing import Annotated, NoReturn

import typer

from phmm.cli import prior
from phmm.cli.align import align
from phmm.cli.build import build
from phmm.cli.cluster import cluster
from phmm.cli.compile import compile
from phmm.cli.convert import convert
from phmm.cli.emit import emit
from phmm.cli.info import info
from phmm.cli.iterate import iterate
from phmm.cli.logo import logo
from phmm.cli.press import press
from phmm.cli.report import report
from phmm.cli.search import search
from phmm.cli.stand_in import pointer_for, program_named, stand_in
from phmm.cli.terminal import say
from phmm.cli.train import train
from phmm.errors import OptionError, PhmmWarning, explained
from phmm.hmmer.main import run as run_stand_in
from phmm.version import __version__

_INTERRUPTED, _PIPE_CLOSED = 130, 141  # as a shell reports these signals
_GRACE_SECONDS = 0.4

app = typer.Typer(
    help="Train profile HMMs from unaligned sequences, align to them, and search databases with them.",
    epilog="Example: phmm train family.fa -o family.phmm && phmm search family.phmm proteins.fa.gz",
    no_args_is_help=True,
    rich_markup_mode=None,
    pretty_exceptions_enable=False,
    context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 110},
)
for command in (train, build, align, search, press, iterate, cluster, emit, info, convert, logo, report, stand_in):
    app.command(no_args_is_help=True)(command)
app.command()(compile)
app.add_typer(prior.app, name="prior")


def _show_version(wanted: bool) -> None:
    if wanted:
        print(f"phmm {__version__}")
        raise typer.Exit


@app.callback()
def _options(
    version: Annotated[
        bool, typer.Option("--version", callback=_show_version, is_eager=True, help="Show the version and exit.")
    ] = False,
) -> None:
    pass


def main() -> NoReturn:
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")  # its idle threads would spin on the cores that kernels need
    _prepare_streams()
    _watch_for_interrupts()
    gc.set_threshold(100_000)  # imports make many objects and no garbage
    # A normal exit would wait for threads that are still inside a kernel, and take 0.1 s to free what the system frees.
    os._exit(run(sys.argv[1:]))


def run(arguments: list[str]) -> int:
    """Run a command and return its exit status."""
    logger, handler = logging.getLogger("phmm"), _Notices()
    logger.setLevel(logging.INFO)
    logger.addHandler(handler)
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("always", PhmmWarning)
            warnings.showwarning = lambda message, *_, **__: say(f"warning: {message}")
            try:
                if arguments and (program := program_named(arguments[0])):
                    return run_stand_in(program, arguments[1:])
                app(arguments, prog_name="phmm")
            finally:
                sys.stdout.flush()
    except SystemExit as stop:
        if pointer := pointer_for(arguments, getattr(stop.__context__, "option_name", "")):
            say(pointer)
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
        logger.removeHandler(handler)
    return 0


class _Notices(logging.Handler):
    def emit(self, record: logging.LogRecord) -> None:
        say(record.getMessage())


def _prepare_streams() -> None:
    """A job may be started with its outputs closed, or in a locale that lacks some letters of a description."""
    for name in ("stdout", "stderr"):
        if getattr(sys, name) is None:
            setattr(sys, name, open(os.devnull, "w"))  # noqa: SIM115
        getattr(sys, name).reconfigure(errors="replace")


def _watch_for_interrupts() -> None:
    """Python handles Ctrl-C only between kernel calls, so a thread ends the process if one call outlasts it."""
    reader, writer = socket.socketpair()
    writer.setblocking(False)
    signal.set_wakeup_fd(writer.detach())

    def watch() -> None:
        while reader.recv(1)[0] != signal.SIGINT:
            pass
        time.sleep(_GRACE_SECONDS)
        if sys.stderr.isatty():
            os.write(2, b"\x1b[?25h\n")  # a progress bar hides the cursor
        os._exit(_INTERRUPTED)

    threading.Thread(target=watch, daemon=True).start()
