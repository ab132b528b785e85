"""A database against many models: scan it block by block, then put the findings in the light of the whole."""

import dataclasses
import math
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from itertools import islice

import numpy as np
from numpy.typing import NDArray

from phmm.errors import OptionError
from phmm.hits import ModelHits
from phmm.kernels.stripes import Spans
from phmm.kernels.ungapped import bundles
from phmm.model import Model
from phmm.profile import Mode
from phmm.searching.filters import UngappedScores
from phmm.searching.query import DECOY_WINDOW, Query
from phmm.searching.scoring import DECODED_RESIDUES, chance_scores, score_fully
from phmm.searching.thresholds import Threshold, Thresholds
from phmm.searching.zscores import FEWEST_UNRELATED, WINDOW, NullCurve, sample_of
from phmm.sequences import Sequences
from phmm.support.lazy import lazy
from phmm.support.parallel import Progress, Workers, batches
from phmm.support.remarks import Tally, warn

_COLUMNS_KEPT_READY = 200_000  # a larger library's tables, at 600 bytes a column, are made afresh for each block
_MOST_BLOCKS_MERGED = 4  # with many models there are tasks enough, and longer ones spend less time in Python
_RELATED_EVALUE = 0.01
_UNFILTERED_RESIDUES = 200_000  # in a task, so that threads share slow work evenly


@dataclass(frozen=True)
class Settings:
    mode: Mode = Mode.LOCAL
    thresholds: Thresholds = field(default_factory=Thresholds)
    everything: bool = False  # score and report every sequence
    filtered: bool = True
    search_space: float | None = None
    domain_space: float | None = None
    alignments: bool = False
    seed: int = 0

    def __post_init__(self) -> None:
        for space in (self.search_space, self.domain_space):
            if space is not None and not 0 < space < math.inf:
                raise OptionError(f"the number of targets for E-values must be above zero, not {space}")

    def thresholds_for(self, model: Model) -> Thresholds:
        thresholds = self.thresholds.for_model(model)
        if self.everything and thresholds.report == Threshold():
            return dataclasses.replace(thresholds, report=Threshold(bits=-math.inf))
        return thresholds


@dataclass
class Findings:
    """What is kept of a stretch of the database."""

    hits: list[list[ModelHits]]  # for each model, in pieces
    sample: Sequences = field(default_factory=lambda: Sequences.from_text([]))
    records: int = 0
    empty_records: int = 0
    residues: int = 0

    @property
    def targets(self) -> int:
        return self.records - self.empty_records

    def note(self, block: Sequences, seed: int) -> None:
        self.records += len(block)
        self.empty_records += int((block.lengths == 0).sum())
        self.residues += len(block.residues)
        self.sample = sample_of(Sequences.concatenate([self.sample, sample_of(block, seed)]), seed)


@dataclass(frozen=True)
class _Group:
    """Consecutive models that share a pass of the first filter."""

    queries: list[Query]
    thresholds: list[Thresholds]
    places: slice

    @lazy
    def first_filter(self) -> UngappedScores:
        return UngappedScores([query.model for query in self.queries])


def scan(
    queries: list[Query], blocks: Iterable[Sequences], settings: Settings, workers: Workers, progress: Progress
) -> Findings:
    """Each block is read once and met by every model."""
    findings = Findings([[] for _ in queries])
    thresholds = [settings.thresholds_for(query.model) for query in queries]
    is_filtered = settings.filtered and not settings.everything

    groups = [
        _Group(queries[bundle], thresholds[bundle], bundle) for bundle in bundles([len(q.model) for q in queries])
    ]
    is_large = sum(len(query.model) for query in queries) > _COLUMNS_KEPT_READY

    def tasks() -> Iterator[tuple[_Group, Sequences, int, float]]:
        for block in _merged(blocks, min(len(groups), _MOST_BLOCKS_MERGED)):
            first_record = findings.records
            findings.note(block, settings.seed)
            # The database is at least this large, so a hit that fails now would fail in the end.
            least_space = settings.search_space or max(findings.targets, 1)
            for records in [slice(0, len(block))] if is_filtered else batches(block.lengths, _UNFILTERED_RESIDUES):
                part = block.part(records)
                yield from ((group, part, first_record + records.start, least_space) for group in groups)

    def work(task: tuple[_Group, Sequences, int, float]) -> tuple[_Group, int, list[list[ModelHits]]]:
        group, block, first_record, least_space = task
        firsts = group.first_filter(Spans.of(block)) if is_filtered else [None] * len(group.queries)
        found = []
        for query, limits, ungapped in zip(group.queries, group.thresholds, firsts, strict=True):
            chosen = _worth_scoring(query, block, ungapped, None if settings.everything else limits, least_space)
            found.append(_scored(query, block, chosen, first_record, settings))
            if is_large:
                query.release()
        return group, len(block.residues), found

    done = 0.0
    for group, residues, found in workers.map(work, tasks(), ahead=max(3, min(len(groups) // 2, 32))):
        for kept, pieces in zip(findings.hits[group.places], found, strict=True):
            kept += pieces
        done += residues / len(groups)
        progress("residues", done, None)
    return findings


def _merged(blocks: Iterable[Sequences], count: int) -> Iterator[Sequences]:
    stream = iter(blocks)
    while parts := list(islice(stream, count)):
        yield parts[0] if len(parts) == 1 else Sequences.concatenate(parts)


def _worth_scoring(
    query: Query, block: Sequences, ungapped: NDArray[np.float64] | None, thresholds: Thresholds | None, space: float
) -> NDArray[np.int64]:
    if thresholds is None:
        return np.flatnonzero(block.lengths)
    if ungapped is None:
        bits = query.uncorrected_bits(Spans.of(block).take(chosen := np.flatnonzero(block.lengths)))
    else:
        chosen, bits = query.candidates(Spans.of(block), ungapped)
    return chosen[thresholds.worth_keeping(bits, np.exp(query.log_probability(block.lengths[chosen], bits)) * space)]


def _scored(
    query: Query, block: Sequences, chosen: NDArray[np.int64], first_record: int, settings: Settings
) -> list[ModelHits]:
    pieces = []
    for records in batches(block.lengths[chosen], DECODED_RESIDUES):
        hits = score_fully(query, block.take(chosen[records]), settings.alignments)
        hits.targets["record"] = first_record + chosen[records]
        if settings.everything and query.mode is not Mode.LOCAL:
            hits.targets["related"] = query.related(Spans.of(block).take(chosen[records]))
        pieces.append(hits)
    return pieces


def conclude(queries: list[Query], findings: Findings, settings: Settings, workers: Workers) -> list[ModelHits]:
    """Work out E-values and z-scores, and apply the thresholds."""
    if findings.empty_records:
        warn(Tally("the database: skipped", findings.empty_records, "empty record"))

    def work(index: int) -> ModelHits:
        query = queries[index]
        scored = ModelHits.concatenate(query.model, findings.hits[index])
        hits = reported(scored, findings, settings)
        if len(hits):
            curve = null_curve(query, scored, findings.sample, settings)
            hits.targets["z"] = curve.z(hits.targets["length"], hits.targets["bits"])
        query.release()
        return hits

    return list(workers.map(work, range(len(queries))))


def reported(scored: ModelHits, findings: Findings, settings: Settings) -> ModelHits:
    """Those that pass the thresholds, still without z-scores."""
    search_space = settings.search_space or max(findings.targets, 1)
    return settings.thresholds_for(scored.model).applied(scored, search_space, settings.domain_space)


def null_curve(query: Query, scored: ModelHits, sample: Sequences, settings: Settings) -> NullCurve:
    """From the database if it has enough unrelated sequences, unless it is declared to be part of a larger one."""
    if settings.everything:
        is_significant = np.exp(scored.targets["log_p"]) * len(scored) <= _RELATED_EVALUE
        unrelated = scored.targets[~(is_significant | scored.targets["related"])]
        if len(unrelated) >= FEWEST_UNRELATED:
            return query.curve(unrelated["length"], unrelated["bits"], WINDOW)
    elif settings.search_space is None:
        lengths, bits = chance_scores(query, sample)
        if len(lengths) >= FEWEST_UNRELATED:
            return query.curve(lengths, bits, len(lengths) if query.mode is Mode.LOCAL else FEWEST_UNRELATED)
    return query.curve(*chance_scores(query, query.decoys), DECOY_WINDOW)
