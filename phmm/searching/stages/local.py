"""In local mode a hit is any part of the model. This file runs Forward and finds domains, for many models at once.

It makes the workspaces and calls the kernels; domains.py has the method. whole_model.py does the same jobs in the other
two modes.
"""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from phmm.core.hits import DOMAIN_COLUMNS, TARGET_COLUMNS, HitTables, Table, joined, pooled
from phmm.core.profile import null_nats
from phmm.core.sequences import Sequences
from phmm.kernels.local.ensembles import ensemble_for
from phmm.kernels.local.envelopes import matrices_for
from phmm.kernels.local.matrix import workspace_for
from phmm.kernels.local.regions import Regions, find_regions
from phmm.kernels.local.tables import LocalTables
from phmm.kernels.stripes import Spans
from phmm.searching.library.block import ProfileBlock
from phmm.searching.scoring import changed
from phmm.searching.stages.domains import ENVELOPE_COLUMNS, FULL, Job, Output, Sizes, Work, find_domains, sizes_for
from phmm.searching.stages.pairs import Pairs, nothing_needed
from phmm.statistics.evalues import LN2

Floats = NDArray[np.float64]
Integers = NDArray[np.int64]


@dataclass(frozen=True, eq=False, repr=False)
class PairRegions:
    """Pairs after Forward. Those that passed have regions. It lasts until this thread runs Forward again."""

    pairs: Pairs
    tables: LocalTables
    regions: Regions

    def __len__(self) -> int:
        return int(np.count_nonzero(self.regions.stops > self.regions.firsts))


@dataclass(frozen=True, eq=False, repr=False)
class LocalMode:
    """Some profiles, each with its row of `scoring`."""

    profiles: ProfileBlock
    scoring: Table

    def forward_bits(self, models: Integers, spans: Spans) -> Floats:
        """Before any bias correction."""
        return self.profiles.forward_bits(models, spans)

    def log_p(self, models: Integers, lengths: Integers, bits: Floats) -> Floats:
        """The natural log of the probability that an unrelated sequence of that length scores as much."""
        return self.profiles.log_p(models, bits)

    def every_hit(self, models: Integers, targets: Integers, records: Sequences, alignments: bool) -> HitTables:
        """Each pair of a model and one of the records, as a hit whose domains do not overlap. None may be empty."""
        pairs = Pairs(models, targets, Spans.of(records).take(targets), needed=nothing_needed(len(models)))
        disjoint = LocalMode(self.profiles, changed(self.scoring, {"domains_may_overlap": False}))
        return disjoint.hits_in(disjoint.regions(pairs), records, alignments)

    def regions(self, pairs: Pairs) -> PairRegions:
        """Run Forward, and then Backward for the pairs that reach what they need."""
        assert pairs.needed is not None
        tables = self.profiles.local_tables(pairs.models)
        least_nats = pairs.needed["forward"] * LN2 + null_nats(pairs.spans.lengths)
        return PairRegions(pairs, tables, find_regions(tables, pairs.models, pairs.spans, least_nats))

    def hits_in(self, scored: PairRegions, records: Sequences, alignments: bool) -> HitTables:
        """The pairs whose corrected scores reach what they need, with their domains."""
        pairs = scored.pairs
        assert pairs.needed is not None
        job = Job(
            calibration=self.profiles.calibration,
            scoring=self.scoring,
            models=pairs.models,
            targets=pairs.targets,
            spans=pairs.spans,
            needed=pairs.needed,
            regions=scored.regions,
            headers=records.headers,
            header_offsets=records.header_offsets,
            alignments=alignments,
        )
        sizes = sizes_for(job)
        if not sizes.targets:
            return pooled([])
        stripes = scored.tables.most_stripes
        work = Work(
            workspace_for(stripes, sizes.longest_envelope, True),
            matrices_for(stripes, sizes.longest_envelope),
            ensemble_for(stripes, sizes.longest_multidomain_region, sizes.most_hits),
            np.empty(sizes.domains, ENVELOPE_COLUMNS),
        )
        copied_residues = sizes.multidomain_residues  # of overlapping envelopes; a guess
        while True:
            output = _output_for(sizes, (sizes.residues + copied_residues) * alignments)
            count = find_domains(scored.tables, job, work, output)
            if count != FULL:
                return _as_hits(output, count)
            copied_residues = 2 * copied_residues + 1


def _output_for(sizes: Sizes, residues: int) -> Output:
    return Output(
        targets=np.zeros(sizes.targets, TARGET_COLUMNS),
        domains=np.zeros(sizes.domains, DOMAIN_COLUMNS),
        residues=np.empty(residues, np.uint8),
        matches=np.empty(residues, np.int32),
        confidence=np.empty(residues, np.float32),
        headers=np.empty(sizes.header_bytes, np.uint8),
        edges=np.zeros((3, sizes.targets + 1), np.int64),
    )


def _as_hits(output: Output, count: int) -> HitTables:
    """Copies, so that the space left over is let go."""
    domain_edges, offsets, header_offsets = output.edges[:, : count + 1].copy()
    kept = slice(offsets[-1])
    headers = output.headers[: header_offsets[-1]].copy()
    return HitTables(
        Sequences(output.residues[kept].copy(), offsets, headers, header_offsets),
        joined(TARGET_COLUMNS, [output.targets[:count]]),
        joined(DOMAIN_COLUMNS, [output.domains[: domain_edges[-1]]]),
        output.matches[kept].copy(),
        output.confidence[kept].copy(),
    )
