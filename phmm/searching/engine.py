"""This is the one search engine. `search`, `iterate`, `compare`, `report` and the stand-ins all come here.

A search has five parts:

- the Targets (targets/) yield blocks to score, tell the size of the search, and map a hit back to its record;
- the Library (library/) yields blocks of prepared profiles;
- the Scoring (scoring.py) of each model holds every choice of policy;
- the Stages (stages/) take one block of each kind from the first filter to hits;
- the Dispatch (dispatch/) runs those tasks, on threads or on a cluster, and gathers their hits.

Each pair of a model and a target is judged alone, so how the work is cut changes no result. What depends on the whole
database is left to `conclude`: the E-values, and so which hits are reported.
"""

from collections.abc import Sequence
from typing import NamedTuple

from phmm.core.hits import ModelHits, pooled
from phmm.searching.dispatch.base import Dispatch, Findings
from phmm.searching.library.models import Library
from phmm.searching.settings import Settings
from phmm.searching.stages.pipeline import Stage, add_z_scores
from phmm.searching.targets.base import Targets
from phmm.support.parallel import Progress, Workers
from phmm.support.warnings import Tally, warn


class Outcome(NamedTuple):
    """What a search found in so many records, of so many residues on one strand."""

    records: int
    residues: int
    by_model: Sequence[ModelHits]
    stages: list[Stage]
    file_starts: Sequence[int]  # for each file of the database, the number of records before it


def search(library: Library, targets: Targets, settings: Settings, dispatch: Dispatch, progress: Progress) -> Outcome:
    """The library and the targets are each read once."""
    findings = scan(library, targets, settings, dispatch, progress)
    return conclude(findings, targets, settings, dispatch.workers)


def scan(library: Library, targets: Targets, settings: Settings, dispatch: Dispatch, progress: Progress) -> Findings:
    """Every hit that could be reported, and some that will not be."""
    findings = dispatch.scan(library, targets, settings, progress)
    if targets.counts.empty_records:
        warn(Tally("the database: skipped", targets.counts.empty_records, "empty record"))
    return findings


def conclude(findings: Findings, targets: Targets, settings: Settings, workers: Workers) -> Outcome:
    """Judge the hits of a scan in the light of the whole database."""
    hits = pooled(findings.hits)
    add_z_scores(hits, findings.models, settings, workers)
    search_space = targets.search_space(settings.search_space)
    thresholds = targets.thresholds(settings.thresholds, search_space)
    by_model = targets.in_records(thresholds.apply(hits, findings.models, search_space))
    counts = targets.counts
    return Outcome(targets.searched_records, counts.residues, by_model, findings.tally.stages(), counts.file_starts)
