"""A database against many models: scan it block by block, then put the findings in the light of the whole."""

import dataclasses
import math
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field

import numpy as np

from phmm.errors import OptionError
from phmm.hits import ModelHits
from phmm.kernels.stripes import Spans
from phmm.model import Model
from phmm.parallel import Progress, Workers, batches
from phmm.profile import Mode
from phmm.remarks import Tally, warn
from phmm.searching.query import DECOY_WINDOW, Query
from phmm.searching.scoring import DECODED_RESIDUES, chance_bits, score_fully
from phmm.searching.thresholds import Threshold, Thresholds
from phmm.searching.zscores import FEWEST_UNRELATED, WINDOW, NullCurve, sample_of
from phmm.sequences import Sequences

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


def scan(
    queries: list[Query], blocks: Iterable[Sequences], settings: Settings, workers: Workers, progress: Progress
) -> Findings:
    """Each block is read once and met by every model."""
    findings = Findings([[] for _ in queries])
    thresholds = [settings.thresholds_for(query.model) for query in queries]
    is_filtered = settings.filtered and not settings.everything

    def tasks() -> Iterator[tuple[int, Sequences, int, float]]:
        for block in blocks:
            first_record = findings.records
            findings.records += len(block)
            findings.empty_records += int((block.lengths == 0).sum())
            findings.residues += len(block.residues)
            sampled = Sequences.concatenate([findings.sample, sample_of(block, settings.seed)])
            findings.sample = sample_of(sampled, settings.seed)
            # The database is at least this large, so a hit that fails now would fail in the end.
            least_space = settings.search_space or max(findings.targets, 1)
            for records in [slice(0, len(block))] if is_filtered else batches(block.lengths, _UNFILTERED_RESIDUES):
                part = block.part(records)
                yield from ((index, part, first_record + records.start, least_space) for index in range(len(queries)))

    def work(task: tuple[int, Sequences, int, float]) -> tuple[int, int, list[ModelHits]]:
        index, block, first_record, least_space = task
        pieces = _scan_block(queries[index], block, settings, thresholds[index], least_space)
        for piece in pieces:
            piece.targets["record"] += first_record
        return index, len(block.residues), pieces

    done = 0.0
    for index, residues, pieces in workers.map(work, tasks(), ahead=max(3, min(len(queries), 32))):
        findings.hits[index] += pieces
        done += residues / len(queries)
        progress("residues", done, None)
    return findings


def _scan_block(
    query: Query, block: Sequences, settings: Settings, thresholds: Thresholds, least_space: float
) -> list[ModelHits]:
    spans = Spans.of(block)
    if settings.everything:
        chosen = np.flatnonzero(block.lengths)
    else:
        if settings.filtered:
            chosen, bits = query.candidates(spans)
        else:
            bits = query.uncorrected_bits(spans.take(chosen := np.flatnonzero(block.lengths)))
        evalues = np.exp(query.log_probability(block.lengths[chosen], bits)) * least_space
        chosen = chosen[thresholds.worth_keeping(bits, evalues)]
    pieces = []
    for records in batches(block.lengths[chosen], DECODED_RESIDUES):
        hits = score_fully(query, block.take(chosen[records]), settings.alignments)
        hits.targets["record"] = chosen[records]
        if settings.everything:
            hits.targets["related"] = query.related(spans.take(chosen[records]))
        pieces.append(hits)
    return pieces


def conclude(queries: list[Query], findings: Findings, settings: Settings, workers: Workers) -> list[ModelHits]:
    """Work out E-values and z-scores, and apply the thresholds."""
    if findings.empty_records:
        warn(Tally("the database: skipped", findings.empty_records, "empty record"))
    search_space = settings.search_space or max(findings.targets, 1)

    def work(index: int) -> ModelHits:
        query = queries[index]
        scored = ModelHits.concatenate(query.model, findings.hits[index])
        hits = settings.thresholds_for(query.model).applied(scored, search_space, settings.domain_space)
        if len(hits):
            curve = null_curve(query, scored, findings.sample, settings)
            hits.targets["z"] = curve.z(hits.targets["length"], hits.targets["bits"])
        return hits

    return list(workers.map(work, range(len(queries))))


def null_curve(query: Query, scored: ModelHits, sample: Sequences, settings: Settings) -> NullCurve:
    """From the database if it has enough unrelated sequences, unless it is declared to be part of a larger one."""
    if settings.everything:
        unrelated = scored.targets[~scored.targets["related"]]
        if len(unrelated) >= FEWEST_UNRELATED:
            return query.curve(unrelated["length"], unrelated["bits"], WINDOW)
    elif settings.search_space is None and len(sample := query.unrelated(sample)) >= FEWEST_UNRELATED:
        return query.curve(sample.lengths, chance_bits(query, sample), FEWEST_UNRELATED)
    return query.curve(query.decoys.lengths, chance_bits(query, query.decoys), DECOY_WINDOW)
