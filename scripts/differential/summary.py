"""This module runs many trials, and counts their differences by kind."""

import math
import tempfile
from collections import defaultdict
from collections.abc import Iterable
from dataclasses import dataclass, field
from pathlib import Path
from typing import NamedTuple

from scripts.differential.comparing import differences
from scripts.differential.programs import drawn
from scripts.differential.running import real_version
from scripts.differential.tolerances import KNOWN, Difference


class Found(NamedTuple):
    number: int
    trial: str
    difference: Difference


@dataclass
class Summary:
    calls: int = 0
    same: int = 0  # calls that both sides served, without any difference
    faulty: int = 0
    by_kind: dict[str, list[Found]] = field(default_factory=lambda: defaultdict(list))  # each trial at most once a kind

    @property
    def faults(self) -> list[Found]:
        return [each for found in self.by_kind.values() for each in found if each.difference.is_fault]

    @property
    def too_common(self) -> list[str]:
        """The known kinds whose counts are above their stated shares by more than three standard deviations."""
        expected = {kind: share * self.calls for kind, share in KNOWN.items()}
        allowed = {kind: math.ceil(count + 3 * math.sqrt(count)) for kind, count in expected.items()}
        return [kind for kind, most in allowed.items() if len(self.by_kind.get(kind, ())) > most]


def run_trials(seed: int, numbers: Iterable[int], keep: Path | None = None) -> Summary:
    """With `keep`, each trial's files stay in a folder of its number there."""
    real_version()
    summary = Summary()
    for number in numbers:
        trial = drawn(seed, number)
        with tempfile.TemporaryDirectory() as folder:
            found = differences(trial, (keep or Path(folder)).absolute() / str(number))
        summary.calls += 1
        summary.same += not found
        summary.faulty += any(each.is_fault for each in found)
        for kind, first in {each.kind: each for each in reversed(found)}.items():
            summary.by_kind[kind].append(Found(number, str(trial), first))
    return summary
