"""This module tells the user why a run has to compile kernels, and how far it has got."""

import functools
import time

from phmm.simd import cache
from phmm.simd.target import RUNNING_LEVEL
from phmm.support.warnings import notify

_SECONDS_APART = 4


class Notices:
    """Which kernels a run needs is known only as it calls them, so there is a count but no total."""

    def __init__(self) -> None:
        self._compiled = 0
        self._last_notice: float | None = None

    def before_compiling(self, obstacle: str | None) -> None:
        """`obstacle` is why the cache cannot keep the code, if it cannot."""
        explain(obstacle)
        now = time.monotonic()
        if self._last_notice is None:
            self._last_notice = now
        elif now - self._last_notice >= _SECONDS_APART:
            self._last_notice = now
            notify(f"compiling kernels: {self._compiled} so far")
        self._compiled += 1


@functools.cache
def explain(obstacle: str | None) -> None:
    """Say once why there is a wait, and what would spare it."""
    failure = cache.failure_at_install()
    lack = f"compiling failed when phmm was installed ({failure})" if failure else _lack()
    if obstacle:
        cure = "run `phmm compile` once, or set PHMM_CACHE to a private folder"
        notify(f"compiling kernels, as every run must: {obstacle}, and {lack}; {cure}", is_urgent=True)
    else:
        notify(f"compiling kernels, since {lack}; later runs will not need to", is_urgent=bool(failure))


def _lack() -> str:
    levels = cache.prepared_levels()
    if not levels:
        return "this install came without them"
    if RUNNING_LEVEL.name not in levels:
        return f"this install has them for {', '.join(levels)} but not for {RUNNING_LEVEL.name}"
    return "those of this install were made from other sources or with other settings"
