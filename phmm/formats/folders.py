"""A library or a database may be several files, or folders of them. This module lists those files.

A file that is named must be readable. A folder may hold other things too, so its files are chosen by their content.
"""

import os
from collections.abc import Sequence
from typing import Literal

from phmm.errors import InputError, PhmmError
from phmm.formats.compression import split_extension
from phmm.formats.recognition import EMPTY, recognise
from phmm.formats.streams import size_of_file
from phmm.formats.text import Text
from phmm.support.warnings import Tally, held_back, warn

Kind = Literal["model", "sequences"]
# A file with such an extension is taken whatever it holds, so that a damaged one gets its error.
_EXTENSIONS = {
    "model": {".hmm", ".phmm", ".hmm3"},
    "sequences": {".fa", ".fasta", ".faa", ".fna", ".fas", ".ffn", ".pep", ".gb", ".gbk", ".gbff", ".embl"},
}
_INDEXES = {".pressed", ".h3m", ".h3i", ".h3f", ".h3p", ".ssi", ".fai", ".gzi"}  # these repeat a file beside them


class Files(tuple[str, ...]):
    """The paths of one library or one database, in order. None is a folder."""


def files_of(paths: Sequence[str], kind: Kind) -> Files:
    """Each folder gives way to its files, by name. The folders inside it are not entered."""
    listed = [file for path in paths for file in (_files_in(path, kind) if os.path.isdir(path) else [path])]
    once: dict[str, str] = {}
    for path in listed:
        if path != "-" and not os.path.exists(path):
            raise InputError(f"cannot read {path}: there is no such file or folder")
        once.setdefault(os.path.realpath(path), path)
    if len(once) < len(listed):
        warn(Tally("a file is read only once, so skipped", len(listed) - len(once), "repeated path"))
    return Files(once.values())


def has_known_extension(path: str) -> bool:
    suffix = split_extension(path)[0].suffix
    return any(suffix in extensions for extensions in _EXTENSIONS.values())


def holds_models(path: str) -> bool:
    """Whether a file does, or any file of a folder. A pipe cannot be looked at, and counts as sequences."""
    return any(_is_of_kind(file, "model") for file in (visible_entries(path) if os.path.isdir(path) else [path]))


def _files_in(folder: str, kind: Kind) -> list[str]:
    chosen, others = list[str](), list[str]()
    for path in visible_entries(folder):
        (chosen if _is_of_kind(path, kind) else others).append(path)
    wanted = "models" if kind == "model" else "sequences"
    if not chosen:
        raise InputError(f"the folder {folder} holds no file of {wanted}; folders inside it are not entered")
    if others:
        warn(Tally(f"{folder}: only files of {wanted} are read, so skipped", len(others), "other item", others[0]))
    return chosen


def visible_entries(folder: str) -> list[str]:
    try:
        names = sorted(os.listdir(folder))
    except OSError as error:
        raise InputError(f"cannot read the folder {folder}: {error.strerror}") from error
    visible = (name for name in names if not name.startswith(".") and os.path.splitext(name)[1] not in _INDEXES)
    return [os.path.join(folder, name) for name in visible]


def _is_of_kind(path: str, kind: Kind) -> bool:
    if split_extension(path)[0].suffix.lower() in _EXTENSIONS[kind]:
        return not os.path.isdir(path)
    if not size_of_file(path):
        return False
    try:
        with held_back(), Text(path) as text:
            found = recognise(text, kind)
    except PhmmError:
        return False
    return found is not EMPTY and (found.kind == "model") == (kind == "model")
