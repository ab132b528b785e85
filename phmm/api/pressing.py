"""`press` stores a library in the form that a search needs, beside its file."""

import os
from collections.abc import Iterable

from phmm.errors import InputError
from phmm.formats.models.files import read_models
from phmm.formats.streams import check_outputs, open_output
from phmm.searching.library.block import ProfileBlock
from phmm.searching.library.files import prepared_library
from phmm.searching.library.models import Library
from phmm.searching.library.pressed import SUFFIX, write_pressed
from phmm.support.parallel import Workers


def press(library: str | os.PathLike[str], *, threads: int | None = None) -> str:
    """Prepare a file of models so that later searches of it start at once, and return the path of what was written.

    That is the library's own path and `.pressed`. Searches find it there, and use it only while it matches the library.
    """
    path = os.fspath(library)
    if path == "-" or (os.path.exists(path) and not os.path.isfile(path)):
        raise InputError(f"{path} is not a file, so there is nowhere beside it for a pressed library")
    check_outputs([path + SUFFIX], [path])
    with Workers(threads) as workers, open_output(path + SUFFIX) as file:

        def read() -> Iterable[ProfileBlock]:
            return (prepared_library(path, use_pressed=False) or Library.of(read_models(path))).blocks(workers)

        write_pressed(path, read, file)
    return path + SUFFIX
