"""`hmmbuild`, and the models that other stand-ins make of their queries. All are scored in HMMER's way."""

import dataclasses
from collections.abc import Iterable, Iterator
from itertools import chain, islice
from typing import IO, NamedTuple

import numpy as np

from phmm.api.as_hmmer import model_of_one, scored_as_hmmer, with_gap_probabilities, with_match_columns
from phmm.api.building import alphabet_of, build
from phmm.api.files import write_alignment, write_models
from phmm.core.alignment import Alignment
from phmm.core.alphabet import PROTEIN, Alphabet
from phmm.core.lengths import max_length_of
from phmm.core.model import Model
from phmm.core.sequences import Sequences
from phmm.errors import OptionError
from phmm.formats.alignments.files import named, parse_alignments
from phmm.formats.recognition import Format
from phmm.formats.streams import check_outputs
from phmm.formats.tables.banner import heading
from phmm.formats.tables.listing import Label
from phmm.formats.text import Text
from phmm.hmmer.calls import Call
from phmm.hmmer.files import format_of, main_output, opened
from phmm.hmmer.judging import declared_alphabet
from phmm.support.parallel import Workers
from phmm.support.warnings import held_back

_PROTEIN_BITS, _NUCLEOTIDE_BITS = 0.59, 0.62  # a column; HMMER's defaults for --ere
_LEAST_OCCUPANCY = 0.5  # and for --symfrac
_CALIBRATION = {
    "--EmL": "ungapped_length",
    "--EmN": "ungapped_count",
    "--EvL": "gapped_length",
    "--EvN": "gapped_count",
    "--EfL": "forward_length",
    "--EfN": "forward_count",
    "--Eft": "tail_share",
}


class _Built(NamedTuple):
    model: Model
    source: Label  # of its alignment
    marked: Alignment | None  # what -O saves


def _calibration_sample(call: Call) -> dict[str, float]:
    return {field: call.flags[flag] for flag, field in _CALIBRATION.items() if flag in call.flags}


def model_of_sequence(call: Call, sequence: Sequences, alphabet: Alphabet) -> Model:
    """As in HMMER, it has the sequence's name, but not its accession or description."""
    matrix = call.flags.get("--mxfile") or call.flags.get("--mx")
    gaps = call.flags.get("--popen"), call.flags.get("--pextend")
    model = model_of_one(sequence, alphabet, matrix, *gaps, **_calibration_sample(call))
    return dataclasses.replace(model, name=Label.of_sequence(sequence, 0, 0).name)


def named_alignments(text: Text, found: Format, path: str) -> Iterator[Alignment]:
    """One without a name takes the file's, less its last extension.

    In HMMER, that of `a.sto.gz` is `a.sto`, and that of standard input is `-`.
    """
    is_plain_file = not (path == "-" or path.endswith(".gz"))
    source = path if is_plain_file else path.removesuffix(".gz") + ".plain"
    return named(parse_alignments(text, found, False), source)


def _alignments_in(call: Call, path: str) -> Iterator[Alignment]:
    with Text(path) as text:
        yield from named_alignments(text, format_of(call, text, "an alignment"), path)


def marked_for(call: Call, alignment: Alignment, alphabet: Alphabet) -> Alignment:
    """With its match columns marked as the flags ask."""
    columns = "marked" if "--hand" in call.flags else call.flags.get("--symfrac", _LEAST_OCCUPANCY)
    if _is_one_sequence(call, alignment):
        columns = 0.0
    return with_match_columns(alignment, alphabet, columns, is_weighted="--wnone" not in call.flags)


def _is_one_sequence(call: Call, alignment: Alignment) -> bool:
    return len(alignment) == 1 and "--singlemx" in call.flags


def model_of_alignment(call: Call, alignment: Alignment, alphabet: Alphabet) -> Model:
    """Its match columns are the marked ones."""
    if _is_one_sequence(call, alignment):
        model = model_of_sequence(call, alignment.sequences, alphabet)
        return dataclasses.replace(model, effective_count=1.0)
    model = build(
        alignment,
        alphabet=alphabet.name,
        columns="marked",
        weights="--wnone" not in call.flags,
        effective_count=len(alignment) if "--enone" in call.flags else call.flags.get("--eset"),
        information=call.flags.get("--ere", _PROTEIN_BITS if alphabet is PROTEIN else _NUCLEOTIDE_BITS),
    )
    if call.program.name == "hmmbuild" and call.one_of("--popen --pextend"):
        model = with_gap_probabilities(model, call.flags.get("--popen"), call.flags.get("--pextend"))
    if mask := model.marks.get("MM"):
        model = dataclasses.replace(model, marks={**model.marks, "MM": mask.replace(".", "-")})
    if alphabet is not PROTEIN:  # HMMER keeps one number of each cutoff
        model = model.with_cutoffs(**{name: bits for name, (bits, _) in model.cutoffs.items()})
    return scored_as_hmmer(model, **_calibration_sample(call))


def save_models(models: Iterable[Model], file: IO[bytes]) -> None:
    """Without the warning that two transitions are folded into HMMER's: callers take any message for a failure."""
    with held_back():
        write_models(list(map(_without_marks_of_stops, models)), file, format="hmm")


def _without_marks_of_stops(model: Model) -> Model:
    """They would be taken for a mask."""
    return dataclasses.replace(model, marks={}) if "*" in model.marks.get("MM", "") else model


def hmmbuild(call: Call) -> None:
    target, source = call.operands
    check_outputs([target], [source])
    alignments = _alignments_in(call, source)
    firsts = list(islice(alignments, 2))
    if "-n" in call.flags:
        if len(firsts) > 1:
            raise OptionError(f"-n names one model, but {source} holds several alignments")
        firsts[0] = dataclasses.replace(firsts[0], name=call.flags["-n"])
    alphabet = declared_alphabet(call) or alphabet_of(firsts[0])
    with Workers(call.threads) as workers:
        built = list(workers.map(lambda each: _built(call, each, alphabet), chain(firsts, alignments)))
    with opened(target, [source]) as file:
        save_models([each.model for each in built], file)
    if "-O" in call.flags:
        with opened(call.flags["-O"], [source]) as file:
            write_alignment([each.marked for each in built if each.marked], file, format="stockholm")
    with main_output(call) as file:
        file.write(heading(call.program.name, call.program.purpose, call.settings()).encode())
        file.writelines(map(str.encode, _summary(built)))


def _built(call: Call, alignment: Alignment, alphabet: Alphabet) -> _Built:
    marked = marked_for(call, alignment, alphabet)
    model = model_of_alignment(call, marked, alphabet)
    has_marks = alignment.match_columns is not None and call.flags.get("--informat", "").lower() != "afa"
    if has_marks and not _is_one_sequence(call, alignment):  # A2M has no RF line to copy
        assert alignment.match_columns is not None
        reference = "".join(np.where(alignment.match_columns[marked.match_columns], "x", "."))
        model = dataclasses.replace(model, marks={"RF": reference, **model.marks})
    window = None if alphabet is PROTEIN else call.flags.get("--w_length")
    model = dataclasses.replace(model, name=call.flags.get("-n", model.name), max_length=window)
    label = Label.of_model(dataclasses.replace(model, name=alignment.name, description=alignment.description))
    return _Built(model, label._replace(length=alignment.width), _as_saved(marked) if "-O" in call.flags else None)


def _as_saved(marked: Alignment) -> Alignment:
    """Without the RF line that it came with, so that its insertions are written in lower case, as HMMER's are."""
    if marked.annotation is None:
        return marked
    others = {tag: marks for tag, marks in marked.annotation.column_marks.items() if tag != "RF"}
    return dataclasses.replace(marked, annotation=dataclasses.replace(marked.annotation, column_marks=others))


def _summary(built: list[_Built]) -> Iterator[str]:
    has_window = built[0].model.alphabet is not PROTEIN
    yield f"# idx name                  nseq  alen  mlen{'     W' * has_window} eff_nseq re/pos description\n"
    yield f"#---- --------------------{' -----' * (3 + has_window)} -------- ------ -----------\n"
    for number, (model, (name, _, description, width), _) in enumerate(built, 1):
        sizes = model.sequence_count or 1, width, len(model), *([max_length_of(model)] if has_window else [])
        weight = f"{model.effective_count or 1:8.2f} {model.information.mean():6.3f}"
        yield f"{number:<5} {name:20}{''.join(f' {size:5}' for size in sizes)} {weight} {description}\n"
    yield "\n# CPU time: -\n"
