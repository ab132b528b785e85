"""When whole records of DNA are scored, each strand is searched as a record, and the better one is then kept."""

import numpy as np

from phmm.core.alphabet import Strand
from phmm.core.hits import ModelHits
from phmm.core.loci import StrandedHits, under_headers
from phmm.core.sequences import Sequences, positions_in
from phmm.searching.targets.strands import reverse_complement


def strands_as_records(records: Sequences, strand: Strand) -> Sequences:
    """With both strands, each record is followed by its reverse complement."""
    both = np.concatenate([records.residues, reverse_complement(records)])
    plus_starts, minus_starts = records.offsets[:-1], len(both) - records.offsets[1:]
    starts = minus_starts if strand is Strand.MINUS else np.column_stack([plus_starts, minus_starts]).ravel()
    owners = np.repeat(np.arange(len(records)), strand.sides)
    lengths = records.lengths[owners]
    return under_headers(records, owners, both[positions_in(starts, starts + lengths)], lengths)


def on_better_strands(hits: ModelHits, strand: Strand) -> StrandedHits:
    """From the hits among `strands_as_records`, best first, to those of the records as they were given."""
    _, first_of_each_record = np.unique(hits.targets["record"] // strand.sides, return_index=True)
    hits = hits.take(np.sort(first_of_each_record))
    targets = hits.targets
    is_minus = (targets["record"] % strand.sides == strand.sides - 1)[hits.domains["target"]]
    targets["record"] //= strand.sides

    # Domains stand in order along the given strand, so those of the minus strand are turned round.
    places = np.arange(len(is_minus))
    order = np.lexsort((np.where(is_minus, -places, places), hits.domains["target"]))
    domains = hits.domains[order]
    for name in "ali_from", "ali_to", "env_from", "env_to", "hole_from", "hole_to":
        mirrored = targets["length"][domains["target"]] + 1 - domains[name]
        domains[name] = np.where(is_minus & (domains[name] > 0), mirrored, domains[name])

    has_alignments = bool(len(hits.matches))
    starts, stops = (edges[order] * has_alignments for edges in hits.aligned_spans())
    kept = positions_in(starts, stops)
    lengths = np.bincount(domains["target"], stops - starts, len(hits)).astype(np.int64)
    sequences = under_headers(hits.sequences, np.arange(len(hits)), hits.sequences.residues[kept], lengths)
    tables = sequences, targets, domains, hits.matches[kept], hits.confidence[kept]
    return StrandedHits(*tables, hits.model, hits.search_space, hits.domain_space)
