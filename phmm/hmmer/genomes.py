"""`nhmmer` and `nhmmscan`. Each locus on either strand is a hit of its own, and E-values count bases."""

import dataclasses
import io
import re
from collections.abc import Iterable, Iterator, Sequence

import numpy as np

from phmm.api.as_hmmer import with_calibration
from phmm.api.files import read_models
from phmm.api.inputs import SequencesLike, check_alphabet
from phmm.api.results import SearchResult
from phmm.core.alphabet import PROTEIN, Alphabet, guess_alphabet
from phmm.core.lengths import max_length_of
from phmm.core.model import Model
from phmm.core.sequences import Sequences
from phmm.errors import AlphabetError, InputError
from phmm.formats.models.files import parse_models
from phmm.formats.recognition import FASTA
from phmm.formats.sequences.files import parse_sequences
from phmm.formats.tables import nhmmer as tables
from phmm.formats.tables.hmmer_text import Totals, query_lines
from phmm.formats.tables.listing import Entry, Label, Listing
from phmm.formats.text import Text
from phmm.hmmer.calls import Call
from phmm.hmmer.files import format_of, library_path, opened
from phmm.hmmer.judging import declared_alphabet, ranked, searched, thresholds_of
from phmm.hmmer.outputs import Outputs, open_outputs
from phmm.hmmer.searches import hits_by_sequence, listed, query_blocks

_TABLES = {"--tblout": tables.target_lines, "--dfamtblout": tables.dfam_lines}
_STRANDS = {"--watson": "plus", "--crick": "minus", None: "both"}
_ALIGNED_FASTA = "afa", "a2m"
_MEGABASE = 1e6


def nhmmer(call: Call) -> None:
    models = list(_queries(call))
    if window := call.flags.get("--w_length"):
        models = [dataclasses.replace(model, max_length=window) for model in models]
    if "--hmmout" in call.flags:
        from phmm.hmmer.building import save_models

        with opened(call.flags["--hmmout"], call.operands) as file:
            save_models(models, file)
    with open_outputs(call, _TABLES) as outputs:
        result = _loci(call, models, call.operands[1], outputs.needs_alignments, call.flags.get("-Z"))
        for hits in result.model_hits:
            entries = _one_for_each_locus(call, listed(hits, outputs.style.alignments))
            listing = Listing(Label.of_model(hits.model), entries, hits.search_space, hits.search_space)
            _write(outputs, listing, Totals(result.targets, result.residues), result.residues * _sides(call))
            outputs.save_alignment(listing.query, hits)


def nhmmscan(call: Call) -> None:
    """A query's E-values count its own bases, times the models, whatever -Z says: so do HMMER's.

    The search is made for the shortest query, and the hits of longer ones are then judged again.
    """
    models = list(map(with_calibration, read_models(library_path(call.operands[0]))))
    totals = Totals(len(models), sum(map(len, models)))
    _check_nucleotides(models[0].alphabet, call.operands[0])
    with open_outputs(call, _TABLES) as outputs:
        for block in query_blocks(call.operands[1], models[0].alphabet):
            spaces = np.maximum(block.lengths, 1.0) * len(models)
            result = _loci(call, models, block, outputs.style.alignments, spaces.min() / _MEGABASE)
            entries = hits_by_sequence(call, result.model_hits, outputs.style.alignments)
            for record, (length, space) in enumerate(zip(block.lengths.tolist(), spaces * _sides(call), strict=True)):
                found = _judged_again(call, _one_for_each_locus(call, entries.get(record, ())), space)
                listing = Listing(Label.of_sequence(block, record, length), found, space, space, is_scan=True)
                _write(outputs, listing, totals, length * (1 if "--watson" in call.flags else 2))  # as HMMER counts


def _sides(call: Call) -> int:
    return 1 if call.one_of("--watson --crick") else 2


def _loci(
    call: Call, models: Sequence[Model], database: SequencesLike, alignments: bool, megabases: float | None
) -> SearchResult:
    models = [dataclasses.replace(model, max_length=max_length_of(model)) for model in models]
    return searched(
        call,
        models,
        database,
        whole_sequences=False,
        strand=_STRANDS[call.one_of("--watson --crick")],
        search_space=megabases,
        include_evalue=call.flags.get("--incE"),
        include_bits=call.flags.get("--incT"),
        alignments=alignments,
    )


def _one_for_each_locus(call: Call, entries: Iterable[Entry]) -> list[Entry]:
    loci = [
        entry._replace(log_p=each.log_p, bits=each.bits, bias=each.bias, included=each.included, domains=[each])
        for entry in entries
        for each in entry.domains
    ]
    return ranked(call, loci)


def _judged_again(call: Call, loci: list[Entry], space: float) -> list[Entry]:
    """In a search of so many bases. Only thresholds that are E-values can then decide otherwise."""
    thresholds = thresholds_of(call)
    if thresholds.cutoffs:
        return loci
    bits = np.array([locus.bits for locus in loci])
    evalues = np.array([locus.p_value for locus in loci]) * space
    flags = zip(loci, thresholds.reports(bits, evalues), thresholds.includes(bits, evalues), strict=True)
    return [locus._replace(included=bool(is_included)) for locus, is_reported, is_included in flags if is_reported]


def _write(outputs: Outputs, listing: Listing, totals: Totals, searched: int) -> None:
    outputs.tabulate(listing)
    results = tables.result_lines(listing, outputs.style, totals, searched)
    outputs.report(query_lines(listing.query, not listing.is_scan), results, ["//\n"])


def _queries(call: Call) -> Iterator[Model]:
    """A file of models, of alignments or of sequences. FASTA is taken as sequences, unless it may be aligned."""
    path = library_path(call.operands[0])
    with Text(path) as text:
        found = format_of(call, text, "models, alignments or sequences")
        if found.kind == "model":
            for model in parse_models(text, found):
                _check_nucleotides(model.alphabet, path)
                yield with_calibration(model)
            return
        from phmm.hmmer.building import marked_for, model_of_alignment, model_of_sequence, named_alignments

        is_aligned = found.kind == "alignment" or call.flags.get("--qformat", "").lower() in _ALIGNED_FASTA
        if is_aligned and "--qsingle_seqs" not in call.flags:
            for alignment in named_alignments(text, found, path):
                alphabet = _alphabet_of(call, alignment.sequences)
                yield model_of_alignment(call, marked_for(call, alignment, alphabet), alphabet)
            return
        if found is FASTA and not call.one_of("--qformat --qsingle_seqs"):
            sequences = _surely_unaligned(text)
        else:
            sequences = Sequences.concatenate(list(parse_sequences(text, found, None, False)))
        alphabet = _alphabet_of(call, sequences)
        check_alphabet(sequences, alphabet, path)
        for index in np.flatnonzero(sequences.lengths).tolist():
            yield model_of_sequence(call, sequences[index : index + 1], alphabet)


def _surely_unaligned(text: Text) -> Sequences:
    """The records of a FASTA file. Several rows of one width may be one query or many, so the user must say which."""
    content = b"".join(line + b"\n" for _, line in text.lines())
    widths = [len(b"".join(record.partition(b"\n")[2].split())) for record in re.split(rb"(?m)^>", content)[1:]]
    if len(widths) > 1 and len(set(widths)) == 1:
        raise InputError(f"{text.name} may be aligned or not; say which by --qformat afa or --qformat fasta")
    with Text(io.BytesIO(content)) as again:
        again.reads_as_easel = True
        return Sequences.concatenate(list(parse_sequences(again, FASTA, None, False)))


def _alphabet_of(call: Call, sequences: Sequences) -> Alphabet:
    if not len(sequences.residues):
        raise InputError(f"query file {call.operands[0]} is empty")
    alphabet = declared_alphabet(call) or guess_alphabet(sequences.residues)
    _check_nucleotides(alphabet, call.operands[0])
    return alphabet


def _check_nucleotides(alphabet: Alphabet, path: str) -> None:
    if alphabet is PROTEIN:
        raise AlphabetError(f"{path} is not DNA or RNA; `phmm search --translate` finds proteins in DNA")
