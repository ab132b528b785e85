"""A dispatch runs the tasks of a search somewhere. threads.py and cluster.py are the two kinds."""

from dataclasses import dataclass, field
from typing import Protocol

from phmm.core.hits import HitTables
from phmm.core.model import Model
from phmm.searching.library.models import Library
from phmm.searching.settings import Settings
from phmm.searching.stages.pipeline import StageTally
from phmm.searching.targets.base import Targets
from phmm.support.parallel import Progress, Workers


@dataclass(eq=False, repr=False)
class Findings:
    """The hits of a scan, in no order. Each has its model's place in `models`, and its record's in the database."""

    models: list[Model] = field(default_factory=list)
    hits: list[HitTables] = field(default_factory=list)
    tally: StageTally = field(default_factory=StageTally)

    def add(self, hits: HitTables, tally: StageTally) -> None:
        if len(hits):
            self.hits.append(hits)
        self.tally.add(tally)


class Dispatch(Protocol):
    workers: Workers  # this machine's threads

    def scan(self, library: Library, targets: Targets, settings: Settings, progress: Progress) -> Findings:
        """Run the stages on every block of profiles with every block of targets. `targets.counts` is then whole."""
