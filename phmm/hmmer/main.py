"""Runs a stand-in, and ends it as HMMER would. Callers start a process for each model, so little is imported."""

import os
import signal
import sys
import warnings
from importlib import import_module
from typing import NoReturn

from phmm.errors import SKIPPING_ADVICE, SWAPPING_HINT, PhmmWarning, explained
from phmm.formats.streams import EaselPath, outputs_together
from phmm.hmmer.calls import help_text, parse
from phmm.hmmer.programs import PROGRAMS
from phmm.hmmer.refusals import HmmersRefusal
from phmm.support.startup import prepare_process
from phmm.support.warnings import send_notices_to

_TAKE_MODEL_THEN_SEQUENCES = "hmmsearch", "hmmscan", "hmmalign", "nhmmer", "nhmmscan"


def main() -> NoReturn:
    """The first argument is the program's name."""
    prepare_process(is_brief=True)
    for name in ("stdout", "stderr"):  # a job may be started with these closed
        setattr(sys, name, getattr(sys, name) or open(os.devnull, "w"))  # noqa: SIM115
    signal.signal(signal.SIGPIPE, signal.SIG_DFL)
    send_notices_to(lambda message, is_urgent: _remark(message) if is_urgent or sys.stderr.isatty() else None)
    os._exit(run(sys.argv[1], sys.argv[2:]))  # phmm/cli/main.py says what this saves


def run(name: str, words: list[str]) -> int:
    """Run the stand-in of this name, and return its exit status."""
    try:
        with warnings.catch_warnings(), outputs_together() as outputs:
            warnings.simplefilter("always", PhmmWarning)
            warnings.showwarning = lambda message, *_, **__: _remark(f"Warning: {message}")
            call = parse(PROGRAMS[name], words)
            if "-h" in call.flags:
                print(help_text(call.program), end="")
            else:
                call = call._replace(operands=list(map(EaselPath, call.operands)))
                getattr(import_module(f"phmm.hmmer.{call.program.module}"), name)(call)
            if outputs.met_closed_pipe:  # HMMER would have stopped there
                raise BrokenPipeError
            sys.stdout.flush()
            outputs.publish()
    except BrokenPipeError:
        raise
    except HmmersRefusal as refusal:
        _say(str(refusal))
        return 1
    except Exception as error:
        if os.environ.get("PHMM_TRACEBACK"):
            raise
        message = explained(error).removesuffix(SKIPPING_ADVICE)
        if name not in _TAKE_MODEL_THEN_SEQUENCES:
            message = message.replace(SWAPPING_HINT, "")
        _say(f"Error: {message} [{name}, by phmm]")
        return 1
    return 0


def _remark(message: str) -> None:
    """As a comment: barrnap reads standard error together with its table, and stops at any other line."""
    _say(f"# {message}")


def _say(message: str) -> None:
    print(message, file=sys.stderr, flush=True)
