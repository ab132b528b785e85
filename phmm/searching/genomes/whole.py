"""Both strands for the searches that score each record whole: each strand is a target, and the better one is kept."""

from collections.abc import Iterable, Iterator
from dataclasses import replace

import numpy as np

from phmm.core.alphabet import Strand
from phmm.core.hits import ModelHits
from phmm.core.sequences import Sequences, positions_in
from phmm.searching.genomes.candidates import under_headers
from phmm.searching.genomes.loci import StrandedHits
from phmm.searching.genomes.strands import reverse_complement
from phmm.support.warnings import Tally, warn


def strands_as_records(blocks: Iterable[Sequences], strand: Strand) -> Iterator[Sequences]:
    """With both strands, each record is followed by its reverse complement."""
    if strand is Strand.PLUS:
        yield from blocks
        return
    empty = 0
    for block in blocks:
        records, size = np.flatnonzero(block.lengths), len(block.residues)
        empty += len(block) - len(records)
        starts = np.column_stack([block.offsets[records], 2 * size - block.offsets[records + 1]])
        starts = starts[:, 2 - strand.sides :].ravel()
        records = np.repeat(records, strand.sides)
        both = np.concatenate([block.residues, reverse_complement(block)])
        lengths = block.lengths[records]
        yield under_headers(block, records, both[positions_in(starts, starts + lengths)], lengths)
    if empty:
        warn(Tally("the database: skipped", empty, "empty record"))


def on_better_strands(hits: ModelHits, strand: Strand) -> StrandedHits:
    """From the hits among `strands_as_records`, best first, to those of the records as they were given."""
    hits = hits.take(np.sort(np.unique(hits.targets["record"] // strand.sides, return_index=True)[1]))
    is_minus = (hits.targets["record"] % strand.sides == strand.sides - 1)[hits.domains["target"]]
    order = np.lexsort((np.arange(len(is_minus)) * np.where(is_minus, -1, 1), hits.domains["target"]))
    starts, stops = (edges[order] * bool(len(hits.matches)) for edges in hits.aligned_spans())
    domains, kept = hits.domains[order], positions_in(starts, stops)
    for name in "ali_from", "ali_to", "env_from", "env_to", "hole_from", "hole_to":
        mirrored = hits.targets["length"][domains["target"]] + 1 - domains[name]
        domains[name] = np.where(is_minus & (domains[name] > 0), mirrored, domains[name])
    hits.targets["record"] //= strand.sides
    lengths = np.bincount(domains["target"], stops - starts, len(hits)).astype(np.int64)
    sequences = under_headers(hits.sequences, np.arange(len(hits)), hits.sequences.residues[kept], lengths)
    turned = StrandedHits(sequences, hits.targets, domains, hits.matches[kept], hits.confidence[kept], hits.model)
    return replace(turned, search_space=hits.search_space, domain_space=hits.domain_space)
