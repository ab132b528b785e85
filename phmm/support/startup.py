"""A command makes these settings before it imports numpy. A program that imports phmm keeps its own."""

import gc
import os
import sys
from types import ModuleType

# These only attach docstrings. Without them, a search of 40 globins with one model takes 601 million instructions in
# place of 651 (valgrind's count; Python 3.11, numpy 2.4). If numpy renames them, only that saving is lost.
_NUMPYS_HELP = "numpy._core._add_newdocs", "numpy._core._add_newdocs_scalars"


def prepare_process(is_brief: bool) -> None:
    """A brief command is one that pipelines start for each model. It does without the help texts of numpy's types."""
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")  # its idle threads would spin on the cores that kernels need
    gc.set_threshold(100_000)  # imports make many objects and no garbage
    for name in _NUMPYS_HELP if is_brief else ():
        sys.modules.setdefault(name, ModuleType(name))
