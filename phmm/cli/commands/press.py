"""`phmm press`."""

from typing import Annotated

import phmm
from phmm.cli import options
from phmm.cli.parameters import argument
from phmm.cli.terminal import summarise


def press(
    library: Annotated[str, argument("LIBRARY", help="A file of models.")],
    threads: options.Threads = None,
    quiet: options.Quiet = False,
) -> None:
    """Prepare a library so that searches open it at once.

    It writes LIBRARY.pressed, which searches of LIBRARY then find by themselves.

    Example: phmm press Pfam-A.hmm
    """
    summarise(f"wrote {phmm.press(library, threads=threads)}", quiet)
