"""This module counts the cores that a job may use. A container or a batch job often sees more than it was given."""

import contextlib
import functools
import math
import os
from collections.abc import Iterator

_VARIABLES = "SLURM_CPUS_PER_TASK", "HMMER_NCPU", "PYTHON_CPU_COUNT"


def usable_cores() -> int:
    """The least of the processor affinity, the control groups' quotas and those variables; at least 1."""
    allowed = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
    settings = (os.environ.get(name, "").strip() for name in _VARIABLES)
    return max(1, min([allowed, *_quotas(), *(int(setting) for setting in settings if setting.isdecimal())]))


@functools.cache
def _quotas(memberships: str = "/proc/self/cgroup", mount: str = "/sys/fs/cgroup") -> list[int]:
    """In cores, rounded up, for Linux's control groups of version 1 and 2. A group's limit binds all below it."""
    quotas = []
    for membership in _text(memberships).splitlines():
        _, controllers, group = membership.split(":", 2)
        if not controllers:
            limits = [_text(f"{mount}{path}/cpu.max") for path in _and_above(group)]
        elif "cpu" in controllers.split(","):
            stems = [f"{mount}/cpu{path}/cpu.cfs" for path in _and_above(group)]
            limits = [f"{_text(f'{stem}_quota_us')} {_text(f'{stem}_period_us')}" for stem in stems]
        else:
            continue
        for limit in limits:
            with contextlib.suppress(ValueError):  # no such file, or "max"
                quota, period = map(int, limit.split())
                quotas += [math.ceil(quota / period)] if quota > 0 else []
    return quotas


def _and_above(group: str) -> Iterator[str]:
    """Up to the root, which is all that a container may see of its own group."""
    while group := group.rstrip("/"):
        yield group
        group = group.rpartition("/")[0]
    yield ""


def _text(path: str) -> str:
    try:
        with open(path, "rb", buffering=0) as file:
            return os.fsdecode(file.read())
    except OSError:
        return ""
