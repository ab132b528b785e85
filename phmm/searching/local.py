"""The last stages of a local search, for many pairs: from Forward to tables of hits. `domains.py` has the method."""

import numpy as np

from phmm.core.hits import DOMAIN_COLUMNS, TARGET_COLUMNS, HitTables, Table, joined, pooled
from phmm.core.sequences import Sequences
from phmm.kernels.local.ensembles import ensemble_for
from phmm.kernels.local.envelopes import matrices_for
from phmm.kernels.local.matrix import workspace_for
from phmm.kernels.local.regions import Regions, find_regions
from phmm.kernels.local.tables import LocalTables
from phmm.kernels.stripes import Spans
from phmm.searching.domains import FULL, NOTES, Block, Tables, Wanted, Work, find_domains, sizes_for
from phmm.searching.shelf import Shelf
from phmm.searching.sifting import Pairs


def score_locally(shelf: Shelf, block: Sequences, pairs: Pairs, wanted: Wanted) -> HitTables:
    """The pairs that reach their bars, as hits. No record may be empty."""
    local = shelf.local_tables(pairs.models)
    return hits_in(shelf, local, block, pairs, find_regions(local, pairs.models, pairs.spans, pairs.decoded), wanted)


def hits_in(
    shelf: Shelf, local: LocalTables, block: Sequences, pairs: Pairs, regions: Regions, wanted: Wanted
) -> HitTables:
    source = Block(block.headers, block.header_offsets)
    sizes = sizes_for(shelf.calibration, source, pairs, regions, wanted)
    if not sizes.targets:
        return pooled([])
    stripes, spare = local.most_stripes, sizes.crowded_residues
    rooms = matrices_for(stripes, sizes.envelope), ensemble_for(stripes, sizes.crowded_region, sizes.hits)
    work = Work(workspace_for(stripes, sizes.envelope, True), *rooms, np.empty(sizes.domains, NOTES))
    while True:
        residues = (sizes.residues + spare) * wanted.alignments
        tables = Tables(
            np.zeros(sizes.targets, TARGET_COLUMNS),
            np.zeros(sizes.domains, DOMAIN_COLUMNS),
            np.empty(residues, np.uint8),
            np.empty(residues, np.int32),
            np.empty(residues, np.float32),
            np.empty(sizes.header_bytes, np.uint8),
            np.zeros((3, sizes.targets + 1), np.int64),
        )
        if (count := find_domains(local, shelf.calibration, source, pairs, regions, wanted, work, tables)) != FULL:
            return _as_hits(tables, count)
        spare = 2 * spare + 1  # the copies of overlapping envelopes took more


def _as_hits(tables: Tables, count: int) -> HitTables:
    """Copies, so that the room left over is let go."""
    domain_edges, offsets, header_offsets = tables.edges[:, : count + 1].copy()
    kept = slice(offsets[-1])
    sequences = Sequences(
        tables.residues[kept].copy(), offsets, tables.headers[: header_offsets[-1]].copy(), header_offsets
    )
    targets, domains = _copied(tables.targets[:count]), _copied(tables.domains[: domain_edges[-1]])
    return HitTables(sequences, targets, domains, tables.matches[kept].copy(), tables.confidence[kept].copy())


def _copied(table: Table) -> Table:
    return joined(table.dtype, [table])


def score_all(shelf: Shelf, sequences: Sequences, wanted: Wanted) -> HitTables:
    """Every sequence as a hit of the shelf's first model."""
    return score_locally(shelf, sequences, Pairs.all_of(Spans.of(sequences)), wanted)
