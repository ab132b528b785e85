"""An output file is first written as a draft beside its place, and takes its name only when it is complete.

Several drafts take their names together. If one of them cannot, the files that the others replaced are put back.
"""

import contextlib
import os
import stat
from collections.abc import Iterator, Sequence
from typing import IO

from phmm.errors import OutputError


class Draft:
    """What will replace the file that a name or link leads to."""

    def __init__(self, name: str, mode: int | None = None) -> None:
        """Without a `mode`, the file has the permissions of the one that it replaces."""
        self._name = name
        self._mode = mode
        self._path = os.path.realpath(name)
        folder = os.path.dirname(self._path)
        hidden = os.path.join(folder, f".phmm-{os.urandom(6).hex()}")
        self._partial = f"{hidden}.partial"
        self._old = f"{hidden}.old"
        self._is_new = False  # whether it is known that there was no file to replace
        with reporting(name):
            nameless = _nameless_file(folder)
            self.file = nameless or open(self._partial, "xb", buffering=0)  # noqa: SIM115
        self._is_nameless = nameless is not None

    def close(self) -> None:
        """Do all that needs space on the disk."""
        with reporting(self._name):
            if self._is_nameless:
                # Any `src_dir_fd` makes Python call linkat, which alone follows the link in /proc.
                os.link(f"/proc/self/fd/{self.file.fileno()}", self._partial, src_dir_fd=self.file.fileno())
            self.file.close()
        with contextlib.suppress(OSError):
            os.chmod(self._partial, self._mode or stat.S_IMODE(os.stat(self._path).st_mode))

    def keep_old_file(self) -> None:
        self._is_new = not os.path.lexists(self._path)
        if os.path.isfile(self._path):
            with reporting(self._name):
                try:
                    os.link(self._path, self._old)
                except OSError:  # some file systems have no links
                    os.rename(self._path, self._old)

    def take_name(self) -> None:
        with reporting(self._name):
            os.replace(self._partial, self._path)

    def restore_old_file(self) -> None:
        with contextlib.suppress(OSError):
            if self._is_new:
                os.unlink(self._path)
            else:
                os.replace(self._old, self._path)
                self.forget_old_file()  # renaming leaves both names if they are links to one file

    def forget_old_file(self) -> None:
        with contextlib.suppress(OSError):
            os.unlink(self._old)

    def discard(self) -> None:
        """Remove whatever has not taken the name."""
        with contextlib.suppress(OSError):
            self.file.close()
        with contextlib.suppress(OSError):
            os.unlink(self._partial)


def publish(drafts: Sequence[Draft]) -> None:
    """Give all the drafts their names, or none of them."""
    for draft in drafts:
        draft.close()
    try:
        for draft in drafts:
            if len(drafts) > 1:
                draft.keep_old_file()
            draft.take_name()
    except BaseException:
        for draft in reversed(drafts):
            draft.restore_old_file()
        raise
    for draft in drafts:
        draft.forget_old_file()


@contextlib.contextmanager
def reporting(name: str) -> Iterator[None]:
    """Name the output in an error. A closed pipe is no fault of the output."""
    try:
        yield
    except BrokenPipeError:
        raise
    except OSError as error:
        raise OutputError(f"cannot write {name}: {error.strerror or error}") from error


def _nameless_file(folder: str) -> IO[bytes] | None:
    """A file that vanishes even if the process is killed, where the system has such."""
    if hasattr(os, "O_TMPFILE") and os.path.isdir("/proc/self/fd"):
        with contextlib.suppress(OSError):
            return open(os.open(folder, os.O_TMPFILE | os.O_WRONLY, 0o666), "wb", buffering=0)
    return None
