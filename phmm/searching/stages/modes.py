"""A mode says how a hit may enter and leave the model. Each has a class with the same three public methods."""

from typing import TYPE_CHECKING

from phmm.core.profile import Mode
from phmm.searching.library.block import ProfileBlock
from phmm.searching.stages.local import LocalMode

if TYPE_CHECKING:
    from phmm.searching.stages.whole_model import WholeModelMode


def in_mode(profiles: ProfileBlock, mode: Mode) -> "LocalMode | WholeModelMode":
    """The profiles in a mode, each with its own preset."""
    if mode is Mode.LOCAL:
        return LocalMode(profiles, profiles.scoring)
    from phmm.searching.stages.whole_model import WholeModelMode  # a local search does without its kernels

    return WholeModelMode(profiles, profiles.scoring, mode)
