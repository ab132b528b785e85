"""Ctrl-C ends a command quickly and without a traceback, whatever the command is doing."""

import os
import signal
import sys
import threading
import time
from types import FrameType
from typing import NoReturn

INTERRUPTED = 130  # as a shell reports the signal
_GRACE_SECONDS = 0.4


def watch_for_interrupts() -> None:
    """Python handles Ctrl-C only between kernel calls, so a thread ends the process if one call outlasts it."""
    if signal.getsignal(signal.SIGINT) is signal.default_int_handler:  # a job in the background ignores it
        signal.signal(signal.SIGINT, _interrupt)
    sys.unraisablehook = _unraisable
    if os.name != "posix":
        return
    reader, writer = os.pipe()
    os.set_blocking(writer, False)
    signal.set_wakeup_fd(writer)

    def watch() -> None:
        while os.read(reader, 1)[0] != signal.SIGINT:
            pass
        time.sleep(_GRACE_SECONDS)
        _end()

    threading.Thread(target=watch, daemon=True).start()


def _interrupt(_number: int, frame: FrameType | None) -> NoReturn:
    """Within an import nothing is raised, since extension modules print the exception or turn it into another."""
    while frame:
        if frame.f_code.co_filename.startswith("<frozen importlib"):
            _end()
        frame = frame.f_back
    raise KeyboardInterrupt


def _unraisable(lost: "sys.UnraisableHookArgs") -> None:
    """An exception in a finalizer or a callback cannot reach the command, and Python would print it."""
    if lost.exc_type is KeyboardInterrupt:
        _end()
    sys.__unraisablehook__(lost)


def _end() -> NoReturn:
    """`sys.exit` only raises an exception, which from a thread, an import or a finalizer would end nothing."""
    if os.isatty(2):
        os.write(2, b"\x1b[?25h\n")  # a progress bar hides the cursor
    os._exit(INTERRUPTED)
