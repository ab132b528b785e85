"""`hmmsearch` and `hmmscan`. Both are one search of models against sequences; a scan turns its results round."""

from collections import defaultdict
from collections.abc import Iterator, Sequence

import numpy as np

from phmm.api.as_hmmer import count_models, is_streamed, with_calibration
from phmm.api.files import read_models
from phmm.core.alphabet import PROTEIN, Alphabet
from phmm.core.hits import ModelHits
from phmm.core.model import Model
from phmm.core.sequences import Sequences
from phmm.formats.models.consensus import hmmers_consensus
from phmm.formats.sequences.files import stream_sequences
from phmm.formats.tables.hmmer_text import Totals, query_lines, result_lines
from phmm.formats.tables.listing import Entry, Label, Listing, entries_of
from phmm.hmmer.calls import Call
from phmm.hmmer.files import library_path
from phmm.hmmer.judging import flag_hits, judged, ranked, searched
from phmm.hmmer.outputs import Outputs, open_outputs
from phmm.hmmer.refusals import empty_sequence_file

_RESIDUES_A_SCAN = 1 << 24  # several proteomes, so that preparing the library is a small part of the work


def hmmsearch(call: Call) -> None:
    models = _library(call)
    with open_outputs(call) as outputs:
        result = searched(call, models, call.operands[1], alignments=outputs.needs_alignments)
        totals = outputs.totals(result.targets, result.residues)
        for hits in result.model_hits:
            write_query(outputs, Label.of_model(hits.model), judged(call, hits), totals)


def write_query(outputs: Outputs, query: Label, hits: ModelHits, totals: Totals, letters: str = "") -> None:
    """`letters` are the query's residues, if it is a sequence."""
    listing = Listing(query, listed(hits, outputs.style.alignments, letters), hits.search_space, hits.domain_space)
    outputs.tabulate(listing)
    if letters:  # its model has no accession for --acc to show
        listing = listing._replace(query=query._replace(accession=""))
    outputs.report(query_lines(query, not letters), result_lines(listing, outputs.style, totals), ["//\n"])
    outputs.save_alignment(query, hits)


def listed(hits: ModelHits, alignments: bool, letters: str = "") -> list[Entry]:
    """A model's targets. Their alignments show the `letters` for the model, or else its consensus."""
    if alignments and len(hits) and not letters:
        letters = hmmers_consensus(hits.model)
    return entries_of(hits, alignments, letters)


def hmmscan(call: Call) -> None:
    models = _library(call)
    search_space = call.flags.get("-Z") or (count_models(models) if isinstance(models, str) else len(models))
    with open_outputs(call) as outputs:
        for block in query_blocks(call.operands[1], PROTEIN if isinstance(models, str) else models[0].alphabet):
            result = searched(call, models, block, search_space=search_space, alignments=outputs.style.alignments)
            totals = outputs.totals(len(result.model_hits), sum(len(hits.model) for hits in result.model_hits))
            found = [hits for hits in result.model_hits if len(hits)]
            records = np.concatenate([np.empty(0, np.int64), *(hits.targets["record"] for hits in found)])
            domain_spaces = np.bincount(records, minlength=len(block)).astype(float)
            domain_spaces[:] = call.flags.get("--domZ", domain_spaces)
            for hits in found:
                flag_hits(call, hits, domain_spaces[hits.targets["record"]])
            entries = hits_by_sequence(call, found, outputs.style.alignments)
            for record, length in enumerate(block.lengths.tolist()):
                query = Label.of_sequence(block, record, length)
                listing = Listing(query, entries.get(record, ()), search_space, domain_spaces[record], is_scan=True)
                outputs.tabulate(listing)
                outputs.report(query_lines(query, False), result_lines(listing, outputs.style, totals), ["//\n"])


def _library(call: Call) -> list[Model] | str:
    """The models, or their path if the search has a quicker way to read them."""
    path = library_path(call.operands[0])
    return path if is_streamed(path) else list(map(with_calibration, read_models(path)))


def query_blocks(path: str, alphabet: Alphabet) -> Iterator[Sequences]:
    block = None
    for block in stream_sequences(path, alphabet, block_bytes=_RESIDUES_A_SCAN, declared=True):
        yield block
    if block is None:
        raise empty_sequence_file(path)


def hits_by_sequence(call: Call, found: Sequence[ModelHits], alignments: bool) -> dict[int, list[Entry]]:
    """For each record, the models that found it."""
    entries = defaultdict(list)
    for hits in found:
        model = Label.of_model(hits.model)
        for record, entry in zip(hits.targets["record"].tolist(), listed(hits, alignments), strict=True):
            entries[record].append(Entry(model, *entry[1:]))
    return {record: ranked(call, group) for record, group in entries.items()}
