"""`phmmer` and `jackhmmer`. Each sequence is a query, and is first scored by a substitution matrix."""

import dataclasses
import os
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from phmm.api.inputs import SequencesLike, as_sequences
from phmm.core.alphabet import PROTEIN, STOP
from phmm.core.hits import ModelHits
from phmm.core.model import Model
from phmm.core.sequences import Sequences
from phmm.formats.tables.hmmer_text import Totals, query_lines, result_lines
from phmm.formats.tables.listing import Label, Listing, entries_of
from phmm.hmmer.building import model_of_alignment, model_of_sequence, save_models
from phmm.hmmer.calls import Call
from phmm.hmmer.files import opened
from phmm.hmmer.judging import judged, searched
from phmm.hmmer.outputs import Outputs, included_paths, open_outputs
from phmm.hmmer.refusals import empty_database, empty_sequence_file
from phmm.hmmer.searches import write_query
from phmm.support.parallel import Workers, batches
from phmm.support.warnings import warn

_QUERY_RESIDUES_A_SEARCH = 200_000  # their models take about 100 MB
_ROUNDS = 5


class _Query(NamedTuple):
    label: Label
    sequence: Sequences


class _Round(NamedTuple):
    number: int
    hits: ModelHits
    totals: Totals
    inclusion_changes: dict[int, str]  # rows that this round gained, +, or lost, -
    rows: int  # in the alignment of the query and the included domains
    earlier_rows: int

    @property
    def gained(self) -> int:
        return list(self.inclusion_changes.values()).count("+")

    @property
    def has_converged(self) -> bool:
        return not self.gained and self.rows <= self.earlier_rows


def phmmer(call: Call) -> None:
    queries, database = _inputs(call)
    with open_outputs(call) as outputs, Workers(call.threads) as workers:
        for records in batches(queries.lengths, _QUERY_RESIDUES_A_SEARCH):
            some = [_query(queries, index) for index in range(records.start, records.stop)]
            models = list(workers.map(lambda query: model_of_sequence(call, query.sequence, PROTEIN), some))
            result = searched(call, models, database, alignments=outputs.needs_alignments)
            totals = outputs.totals(result.targets, result.residues)
            for (label, query), hits in zip(some, result.model_hits, strict=True):
                write_query(outputs, label, judged(call, hits), totals, _consensus(query, hits.model))


def jackhmmer(call: Call) -> None:
    queries, database = _inputs(call)
    last = call.flags.get("-N", _ROUNDS)
    with open_outputs(call) as outputs:
        for index in range(len(queries)):
            label, query = _query(queries, index)
            outputs.report(query_lines(label, False), ["\n"])
            for round in _rounds(call, query, database, outputs, last):
                hits = round.hits
                letters = _consensus(query, hits.model) if round.number == 1 else ""
                entries = entries_of(hits, outputs.style.alignments, letters)
                listing = Listing(Label.of_model(hits.model), entries, hits.search_space, hits.domain_space)
                outputs.report(
                    result_lines(listing, outputs.style, round.totals, round.inclusion_changes), _verdict(round, last)
                )
                family = label._replace(name=f"{label.name}-i{round.number}")
                _save_checkpoints(call, outputs, round, family, query, is_first=not index)
            outputs.tabulate(listing._replace(query=label))
            outputs.save_alignment(family, hits, query)
            outputs.report(["//\n"])


def _inputs(call: Call) -> tuple[Sequences, SequencesLike]:
    """A database that can be read only once is held in memory."""
    source, database = call.operands
    queries = as_sequences(source, PROTEIN, False, declared=True)
    has_residues = np.bincount(queries.owners[queries.residues != STOP], minlength=len(queries)) > 0
    if not has_residues.any():
        raise empty_sequence_file(source)
    if not has_residues.all():
        warn(f"{source}: skipped the queries without residues")
    kept = database if os.path.isfile(database) else as_sequences(database, PROTEIN, False, declared=True)
    if isinstance(kept, Sequences) and not len(kept):
        raise empty_database(call.program.name, database)
    return queries.take(has_residues), kept


def _query(queries: Sequences, index: int) -> _Query:
    sequence = queries[index : index + 1]
    return _Query(_label(sequence), sequence)


def _label(query: Sequences) -> Label:
    return Label.of_sequence(query, 0, len(query.residues))


def _consensus(query: Sequences, model: Model) -> str:
    """The query's own residues, in upper case where the model gives one at least half of the probability."""
    pairs = zip(query.letters(0).lower(), model.consensus, strict=True)
    return "".join(likeliest if likeliest.lower() == letter else letter for letter, likeliest in pairs)


def _rounds(call: Call, query: Sequences, database: SequencesLike, outputs: Outputs, last: int) -> Iterator[_Round]:
    model, earlier, rows = model_of_sequence(call, query, PROTEIN), set[int](), 1
    for number in range(1, last + 1):
        result = searched(call, [model], database, alignments=True)
        hits = judged(call, result.model_hits[0])
        totals = outputs.totals(result.targets, result.residues)
        included_domains = int(hits.domains["included"].sum())
        round = _Round(number, hits, totals, _inclusion_changes(hits, earlier), 1 + included_domains, rows)
        yield round
        if round.has_converged or number == last:
            return
        earlier, rows = set(hits.targets["record"][hits.targets["included"]].tolist()), round.rows
        alignment = included_paths(hits, query).alignment(f"{_label(query).name}-i{number}")
        model = model_of_alignment(call, dataclasses.replace(alignment, description=_label(query).description), PROTEIN)


def _inclusion_changes(hits: ModelHits, earlier: set[int]) -> dict[int, str]:
    """`earlier` has the records that the round before included."""
    changes = {}
    for row, (record, is_included) in enumerate(hits.targets[["record", "included"]].tolist()):
        if is_included and record not in earlier:
            changes[row] = "+"
        elif not is_included and record in earlier:
            changes[row] = "-"
    return changes


def _verdict(round: _Round, last: int) -> Iterator[str]:
    yield f"\n@@ New targets included:   {round.gained}\n"
    yield f"@@ New alignment includes: {round.rows} subseqs (was {round.earlier_rows}), including original query\n"
    if round.has_converged:
        yield f"@@\n@@ CONVERGED (in {round.number} rounds). \n@@\n\n"
    elif round.number < last:
        targets = np.count_nonzero(round.hits.targets["included"])
        yield f"@@ Continuing to next round.\n\n@@\n@@ Round:                  {round.number + 1}\n"
        sources = f"query + {round.rows - 1} subseqs from {targets} targets"
        yield f"@@ Included in MSA:        {round.rows} subsequences ({sources})\n"
        yield f"@@ Model size:             {len(round.hits.model)} positions\n@@\n\n"


def _save_checkpoints(
    call: Call, outputs: Outputs, round: _Round, family: Label, query: Sequences, is_first: bool
) -> None:
    """Later queries are added to the first one's files."""
    for flag, extension in ("--chkhmm", "hmm"), ("--chkali", "sto"):
        if flag in call.flags:
            path = f"{call.flags[flag]}-{round.number}.{extension}"
            with opened(path, call.operands) if is_first else open(path, "ab") as file:
                if flag == "--chkhmm":
                    save_models([round.hits.model], file)
                else:
                    outputs.write_alignment(family, round.hits, query, file, wrapped=False)
