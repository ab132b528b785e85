"""The `phmm` command starts here. Nothing is imported before Ctrl-C can be caught, so that it prints no traceback."""

import os
import sys


def main() -> None:
    """Run the command line, and end the process."""
    try:
        from phmm.cli.interrupts import watch_for_interrupts

        watch_for_interrupts()
        from phmm.support.startup import prepare_process

        prepare_process(is_brief=sys.argv[1:2] in (["search"], ["iterate"]))
        _prepare_streams()
        # A normal exit frees every object, which the system would do anyway. A search of 40 globins with one model
        # then takes 653 million instructions in place of 601 (valgrind's count), and 0.22 s of a core in place of 0.17.
        os._exit(run(sys.argv[1:]))
    except KeyboardInterrupt:
        sys.exit(130)


def run(arguments: list[str]) -> int:
    """Run a command and return its exit status."""
    from phmm.cli.running import run_command

    return run_command(arguments)


def _prepare_streams() -> None:
    """A job may be started with its outputs closed, or in a locale that lacks some letters of a description."""
    for name in ("stdout", "stderr"):
        if getattr(sys, name) is None:
            setattr(sys, name, open(os.devnull, "w"))  # noqa: SIM115
        getattr(sys, name).reconfigure(errors="replace")
