"""`press`."""

import os

from phmm.errors import InputError
from phmm.formats.models.files import read_models
from phmm.formats.streams import check_outputs, open_output
from phmm.searching.library import Library
from phmm.searching.library_files import prepared_library
from phmm.searching.pressed import SUFFIX, write_pressed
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
        write_pressed(
            path, lambda: (prepared_library(path, False) or Library.of(read_models(path))).shelves(workers), file
        )
    return path + SUFFIX
