"""This module names inputs, and checks and opens outputs. An output file appears whole or not at all.

A command runs within `outputs_together`, so that all its files appear at its end, or none does.
"""

import codecs
import contextlib
import io
import os
import re
import stat
import sys
from collections.abc import Iterable, Iterator, Mapping
from typing import IO, Any

from phmm.errors import OptionError, OutputError
from phmm.formats.compression import compressing, split_extension
from phmm.formats.drafts import Draft, publish, reporting
from phmm.formats.extensions import warn_of_extension

Source = str | os.PathLike[str] | IO[bytes] | IO[str]  # a path, "-" for a standard stream, or an open file
Target = Source
_STANDARD_STREAMS = {"/dev/stdout": "/dev/fd/1", "/dev/stderr": "/dev/fd/2"}


class EaselPath(str):
    """The path of an input to be read as HMMER reads it: with its names for flat files' entries, and final stops."""


def path_of(place: Source | None) -> str | None:
    """The path, or "-"; None for an open file."""
    return os.fspath(place) if isinstance(place, str | os.PathLike) else None


def source_name(source: Source) -> str:
    """What messages call an input."""
    name = path_of(source) if path_of(source) is not None else getattr(source, "name", None)
    if name in ("-", "<stdin>"):
        return "standard input"
    return name if isinstance(name, str) and name else "the input"


def source_stem(source: Source, otherwise: str) -> str:
    """A one-word name for what a file holds: `globins` for `data/globins.fa.gz`."""
    name = source_name(source)
    if name in ("standard input", "the input", "/dev/stdin") or name.startswith(("/dev/fd/", "/proc/self/fd/")):
        return otherwise
    stem = os.fsencode(split_extension(name)[0].stem).decode(errors="replace")
    return "_".join(stem.split()) or otherwise


def choose_format(target: Target | None, explicit: str | None, known: Mapping[str, str], kind: str) -> str | None:
    """The format that was asked for, or else that of the extension, if any. `known` maps both to formats."""
    name = split_extension(path_of(target) or "")[0].suffix if explicit is None else explicit
    if chosen := known.get(name.lower().removeprefix(".")):
        return chosen
    choices = ", ".join(dict.fromkeys(known.values()))
    if explicit is None:
        warn_of_extension(path_of(target), (), f"{kind} can be written as {choices}, and the default is used")
        return None
    raise OptionError(f"{kind} cannot be written as {explicit!r}; choose from {choices}")


def check_outputs(outputs: Iterable[Target | None], inputs: Iterable[Source | None] = ()) -> None:
    """Refuse, before any work is done, an output that cannot be written or that would overwrite an input or another."""
    inputs = list(inputs)
    if inputs.count("-") > 1:
        raise OptionError("only one input can come from standard input")
    read = {_identity(source, sys.stdin) for source in inputs if source is not None}
    written: set[object] = set()
    for target in outputs:
        if target is None:
            continue
        path, identity = path_of(target), _identity(target, sys.stdout)
        if path not in (None, "-"):
            _check_writable(str(path))
        if identity in read - {None}:
            raise OutputError(f"{_target_name(target)} is also an input; choose another name for the output")
        if identity in written or (path == "-" and "-" in written):
            raise OutputError(f"two outputs would both go to {_target_name(target)}; give each a file of its own")
        if identity is not None:
            written.add(identity)
        if path == "-":
            written.add("-")


def _identity(place: Source, standard: IO[str]) -> object:
    """What all names of one regular file have in common. None for devices and pipes, which cannot be overwritten."""
    path = path_of(place)
    file: Any = standard if path == "-" else place
    try:
        status = os.stat(path if path and path != "-" else file.fileno())
    except (OSError, ValueError, AttributeError):
        return os.path.realpath(path) if path and path != "-" else None
    return (status.st_dev, status.st_ino) if stat.S_ISREG(status.st_mode) else None


def _target_name(target: Target) -> str:
    path = path_of(target)
    return "standard output" if path == "-" else path or "the output"


def _check_writable(path: str) -> None:
    if _descriptor(path) is not None:
        return
    folder = os.path.dirname(os.path.realpath(path))
    if os.path.isdir(path) or not os.path.basename(path):
        raise OutputError(f"cannot write {path!r}: that is a folder; give the name of a file")
    if not _is_special(path) and not os.path.isdir(folder):
        raise OutputError(f"cannot write {path}: there is no folder {folder}")
    with reporting(path), contextlib.suppress(FileNotFoundError):
        os.stat(path)
        if not os.access(path, os.W_OK):
            raise OutputError(f"cannot write {path}: the file is read-only")
    if not _is_special(path) and not os.access(folder, os.W_OK | os.X_OK):
        raise OutputError(f"cannot write {path}: the folder {folder} is read-only")


def _descriptor(path: str) -> int | None:
    """The open file that a name like /dev/stdout stands for. Opening it anew would undo the shell's `>>`."""
    found = re.fullmatch(r"/(?:dev|proc/self)/fd/(\d{1,9})", _STANDARD_STREAMS.get(path, path))
    return int(found[1]) if found else None


def _is_special(path: str) -> bool:
    return os.path.exists(path) and not os.path.isfile(path)


class _Writer(io.RawIOBase):
    """Passes bytes on to a binary or text file, and names the file when that fails."""

    def __init__(self, file: IO[Any], name: str) -> None:
        self._file, self._name = file, name
        self._decoder = codecs.getincrementaldecoder("utf-8")("replace") if isinstance(file, io.TextIOBase) else None
        self.abandoned = False

    def writable(self) -> bool:
        return True

    def write(self, data: Any) -> int:
        if self.abandoned:
            return len(data)
        with reporting(self._name):
            count = self._file.write(self._decoder.decode(bytes(data)) if self._decoder else data)
            self._file.flush()
        return count if isinstance(self._file, io.RawIOBase) else len(data)


class HeldOutputs:
    """The complete files of a command, which have not yet taken their names."""

    def __init__(self) -> None:
        self.drafts: list[Draft] = []
        self.met_closed_pipe = False

    def publish(self) -> None:
        publish(self.drafts)


_held: list[HeldOutputs] = []  # the innermost last. It is shared by all threads, since any may write a file.


@contextlib.contextmanager
def outputs_together() -> Iterator[HeldOutputs]:
    """Hold back every file that `open_output` completes within the block. Any that is not published there is dropped.

    A closed pipe then ends only its own output, so that the command goes on to write its files.
    """
    outputs = HeldOutputs()
    _held.append(outputs)
    try:
        yield outputs
    finally:
        _held.remove(outputs)
        for draft in outputs.drafts:
            draft.discard()


@contextlib.contextmanager
def open_output(target: Target, holds: str | None = None, mode: int | None = None) -> Iterator[IO[bytes]]:
    """A binary file to write to, compressed if its name ends in .gz, .bz2, .xz or .zst.

    A regular file takes its name only when the block ends without an error. Faults are raised as `OutputError`,
    except for `BrokenPipeError`, which is no fault of the output. An output that has just one format says what it
    `holds`, in the terms of `extensions`. `mode` gives a regular file's permissions.
    """
    if holds:
        warn_of_extension(path_of(target), [holds], f"it is written as {holds}")
    try:
        with _layered(target, mode) as file:
            yield file
    except BrokenPipeError:
        if not _held or path_of(target) is None:
            raise
        _held[-1].met_closed_pipe = True


@contextlib.contextmanager
def _layered(target: Target, mode: int | None) -> Iterator[IO[bytes]]:
    compression = split_extension(path_of(target) or "")[1]
    with _opened(target, mode) as destination:
        writer = _Writer(destination, _target_name(target))
        with contextlib.ExitStack() as layers:
            file: IO[bytes] = layers.enter_context(io.BufferedWriter(writer, 1 << 16))
            try:
                yield layers.enter_context(compressing(file, compression)) if compression else file
            except BaseException:
                writer.abandoned = True
                raise


def _opened(target: Target, mode: int | None) -> contextlib.AbstractContextManager[IO[Any]]:
    if not isinstance(target, str | os.PathLike):
        return contextlib.nullcontext(target)
    path = os.fspath(target)
    if path == "-":
        sys.stdout.flush()
        return contextlib.nullcontext(getattr(sys.stdout, "buffer", sys.stdout))
    _check_writable(path)
    with reporting(path):
        if (descriptor := _descriptor(path)) is not None:
            return open(descriptor, "wb", buffering=0, closefd=False)
        return open(path, "wb", buffering=0) if _is_special(path) else _replacing(path, mode)


@contextlib.contextmanager
def _replacing(name: str, mode: int | None) -> Iterator[IO[bytes]]:
    draft = Draft(name, mode)
    with contextlib.ExitStack() as unless_held:
        unless_held.callback(draft.discard)
        yield draft.file
        if _held:
            _held[-1].drafts.append(draft)
            unless_held.pop_all()
        else:
            publish([draft])


def size_of_file(path: str | None) -> int:
    """0 for anything but an ordinary file, which can be read again and from any thread."""
    if path is None or path == "-" or path.startswith(("/dev/", "/proc/")) or not os.path.isfile(path):
        return 0
    return os.path.getsize(path)


def read_into(buffer: memoryview, file: io.BufferedReader, start: int) -> memoryview:
    """The part of `buffer` that the file fills from there on. Other threads run meanwhile."""
    file.seek(start)
    return buffer[: file.readinto(buffer)]
