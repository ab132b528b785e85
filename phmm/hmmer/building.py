"""`hmmbuild`, and the models that other stand-ins make of their queries. All are scored in HMMER's way."""

import dataclasses
from collections.abc import Iterable, Iterator
from itertools import chain, islice
from typing import IO

import numpy as np

from phmm.api.as_hmmer import model_of_one, scored_as_hmmer, with_match_columns
from phmm.api.building import alphabet_of, build, mapped
from phmm.api.files import write_alignment, write_models
from phmm.api.inputs import as_alignments
from phmm.core.alignment import Alignment
from phmm.core.alphabet import PROTEIN, Alphabet
from phmm.core.lengths import max_length_of
from phmm.core.model import Model
from phmm.core.sequences import Sequences
from phmm.errors import OptionError
from phmm.formats.streams import check_outputs
from phmm.formats.tables.banner import heading
from phmm.formats.tables.listing import Label
from phmm.hmmer.calls import Call
from phmm.hmmer.files import main_output, opened
from phmm.hmmer.judging import declared_alphabet
from phmm.support.parallel import Workers
from phmm.support.warnings import held_back

_PROTEIN_BITS, _NUCLEOTIDE_BITS = 0.59, 0.62  # a column; HMMER's defaults for --ere


def model_of_sequence(call: Call, sequence: Sequences, alphabet: Alphabet) -> Model:
    matrix = call.flags.get("--mxfile") or call.flags.get("--mx")
    model = model_of_one(sequence, alphabet, matrix, call.flags.get("--popen"), call.flags.get("--pextend"))
    name, accession, description, _ = Label.of_sequence(sequence, 0, 0)
    return dataclasses.replace(model, name=name, accession=accession, description=description)


def model_of_alignment(call: Call, alignment: Alignment, alphabet: Alphabet, columns: str | float) -> Model:
    if len(alignment) == 1 and "--singlemx" in call.flags:
        return dataclasses.replace(model_of_sequence(call, alignment.sequences, alphabet), name=alignment.name)
    model = build(
        alignment,
        alphabet=alphabet.name,
        columns=columns,
        weights="--wnone" not in call.flags,
        effective_count=len(alignment) if "--enone" in call.flags else call.flags.get("--eset"),
        information=call.flags.get("--ere", _PROTEIN_BITS if alphabet is PROTEIN else _NUCLEOTIDE_BITS),
    )
    return scored_as_hmmer(model)


def save_models(models: Iterable[Model], file: IO[bytes]) -> None:
    """Without the warning that two transitions are folded into HMMER's: callers take any message for a failure."""
    with held_back():
        write_models(models, file, format="hmm")


def hmmbuild(call: Call) -> None:
    target, source = call.operands
    check_outputs([target], [source])
    alignments = as_alignments(source, False)
    firsts = list(islice(alignments, 2))
    if "-n" in call.flags:
        if len(firsts) > 1:
            raise OptionError(f"-n names one model, but {source} holds several alignments")
        firsts[0] = dataclasses.replace(firsts[0], name=call.flags["-n"])
    alphabet = declared_alphabet(call) or alphabet_of(firsts[0])
    with Workers(call.threads) as workers:
        built = list(workers.map(lambda each: _built(call, each, alphabet), chain(firsts, alignments)))
    with opened(target, [source]) as file:
        save_models([model for model, _, _ in built], file)
    if "-O" in call.flags:
        with opened(call.flags["-O"], [source]) as file:
            write_alignment([marked for _, _, marked in built if marked], file, format="stockholm")
    with main_output(call) as file:
        file.write(heading(call.program.name, call.program.purpose, call.settings()).encode())
        file.writelines(map(str.encode, _summary([(model, width) for model, width, _ in built])))


def _built(call: Call, alignment: Alignment, alphabet: Alphabet) -> tuple[Model, int, Alignment | None]:
    """The model, with its map to the alignment; the alignment's width; and what -O saves."""
    columns = "marked" if "--hand" in call.flags else call.flags.get("--symfrac", 0.5)
    is_one_sequence = len(alignment) == 1 and "--singlemx" in call.flags
    marked = with_match_columns(alignment, alphabet, None if is_one_sequence else columns)
    is_match = marked.match_columns
    assert is_match is not None
    model = model_of_alignment(call, marked, alphabet, "marked")
    model = mapped(model, alignment, is_match) if is_one_sequence else model
    marks = dict(model.marks)
    if alignment.match_columns is not None:  # A2M has no RF line to copy
        marks.setdefault("RF", "".join(np.where(alignment.match_columns[is_match], "x", ".")))
    model = dataclasses.replace(model, marks=marks, max_length=call.flags.get("--w_length"))
    return model, alignment.width, marked if "-O" in call.flags else None


def _summary(built: list[tuple[Model, int]]) -> Iterator[str]:
    has_window = built[0][0].alphabet is not PROTEIN
    yield f"# idx name                  nseq  alen  mlen{'     W' * has_window} eff_nseq re/pos description\n"
    yield f"#---- --------------------{' -----' * (3 + has_window)} -------- ------ -----------\n"
    for number, (model, width) in enumerate(built, 1):
        sizes = model.sequence_count or 1, width, len(model), *([max_length_of(model)] if has_window else [])
        weight = f"{model.effective_count or 1:8.2f} {model.information.mean():6.3f}"
        name, _, description, _ = Label.of_model(model)
        yield f"{number:<5} {name:20}{''.join(f' {size:5}' for size in sizes)} {weight} {description}\n"
    yield "\n# CPU time: -\n"
