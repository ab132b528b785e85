"""This module writes alignments to a model as HMMER does, for the stand-ins.

A gap is `-` in a match column and `.` elsewhere, and insertions are in lower case.
"""

import dataclasses
from collections.abc import Iterable, Iterator, Mapping
from typing import IO

import numpy as np
from numpy.typing import NDArray

from phmm.core.alignment import Alignment
from phmm.core.alphabet import Alphabet
from phmm.core.annotation import Annotation
from phmm.core.confidence import confidence_marks
from phmm.core.pairwise import shown_letters
from phmm.core.paths import Paths
from phmm.core.sequences import Sequences, positions_in
from phmm.formats.alignments.layout import column_blocks, gaps_of, labels_of, whole_rows
from phmm.formats.names import header_line
from phmm.formats.tables.listing import Label

_STOCKHOLM_WIDTH, _LINE_WIDTH = 200, 60
_NUMBERED = b'# WARNING: seq names have been made unique by adding a prefix of "<seq#>|"\n'


def joined(given: Paths, found: Paths) -> Paths:
    """Rows that were not aligned by the model, and so have no confidence, above those that were."""
    given = dataclasses.replace(given, confidence=np.zeros(len(given.places), np.float32))
    return Paths.concatenate(Sequences.concatenate([given.sequences, found.sequences]), found.nodes, [given, found])


def laid_out(paths: Paths) -> Alignment:
    """The first half of an inner insertion is flush left, and the rest flush right."""
    alignment = paths.alignment()
    starts, lengths = paths.insertions()
    assert alignment.match_columns is not None
    is_inner = (paths.places[starts] > 0) & (paths.places[starts] < 2 * paths.nodes)
    starts, lengths = starts[is_inner], lengths[is_inner]
    next_match = np.flatnonzero(alignment.match_columns)[paths.places[starts] // 2]
    padding = (next_match - alignment.columns[starts] - lengths).astype(np.int32)
    second_halves = positions_in(starts + lengths // 2, starts + lengths)
    alignment.columns[second_halves] += np.repeat(padding, lengths - lengths // 2)
    return alignment


def with_mask(alignment: Alignment, marks: str | None) -> Alignment:
    """With a model's MM line, if it has one, spread over the match columns."""
    if marks is None:
        return alignment
    line = np.full(alignment.width, ".")
    line[alignment.match_columns] = list(marks)
    return dataclasses.replace(alignment, annotation=Annotation(column_marks={"MM": "".join(line)}))


def write_stockholm(
    alignment: Alignment, alphabet: Alphabet, file: IO[bytes], wrapped: bool, features: Mapping[str, str], given: int
) -> None:
    """The first `given` rows get no line of confidence."""
    names, are_numbered = _unique_names(alignment.sequences)
    letters, gaps = _characters(alignment, alphabet)
    assert alignment.match_columns is not None
    assert alignment.confidence is not None
    file.write(b"# STOCKHOLM 1.0\n" + _NUMBERED * are_numbered)
    file.writelines(map(str.encode, _annotation(alignment, [name.decode() for name in names], features)))
    width = max(len(name.decode()) for name in names)
    tags = [b"#=GR %bPP" % name for name in labels_of(names, width + 1)[given:]]
    has_confidence = bool(tags)
    column_tags = [b"#=GC PP_cons" * has_confidence, b"#=GC RF", b"#=GC MM"]
    mean_label, reference_label, mask_label, *labels = labels_of([*column_tags, *names, *tags], 0)
    mean = alignment.mean_confidence(given).encode()
    reference = np.where(alignment.match_columns, b"x", b".")
    mask = (alignment.annotation.column_marks if alignment.annotation else {}).get("MM", "").encode()
    dots = np.full(alignment.width, ord("."), np.uint8)
    marks = confidence_marks(alignment.confidence)
    step = _STOCKHOLM_WIDTH if wrapped else alignment.width
    blocks = zip(_blocks(alignment, letters, gaps, step), _blocks(alignment, marks, dots, step), strict=True)
    for start, (rows, confidences) in zip(range(0, alignment.width, step), blocks, strict=True):
        file.write(b"\n")
        for index, (row, confidence) in enumerate(zip(rows, confidences, strict=True)):
            file.write(b"%b%b\n" % (labels[index], row))
            if index >= given:
                file.write(b"%b%b\n" % (labels[len(names) + index - given], confidence))
        if has_confidence:
            file.write(b"%b%b\n" % (mean_label, mean[start : start + step]))
        file.write(b"%b%b\n" % (reference_label, reference[start : start + step].tobytes()))
        if mask:
            file.write(b"%b%b\n" % (mask_label, mask[start : start + step]))
    file.write(b"//\n")


def _unique_names(sequences: Sequences) -> tuple[list[bytes], bool]:
    """If any name repeats, each gets its row's number in front. Returns whether they did."""
    names = [Label.of_sequence(sequences, row, 0).name for row in range(len(sequences))]
    if repeats := len(set(names)) < len(names):
        names = [f"{row:0{len(str(len(names)))}}|{name}" for row, name in enumerate(names)]
    return [b"_" * name.startswith("//") + name.encode() for name in names], repeats


def _annotation(alignment: Alignment, names: list[str], features: Mapping[str, str]) -> Iterator[str]:
    yield from (f"#=GF {tag} {value}\n" for tag, value in features.items() if value)
    labels = [Label.of_sequence(alignment.sequences, row, 0) for row in range(len(names))]
    width = max(map(len, names))
    for tag, values in ("AC", [each.accession for each in labels]), ("DE", [each.description for each in labels]):
        yield "\n" * any(values)
        yield from (f"#=GS {name:{width}} {tag} {value}\n" for name, value in zip(names, values, strict=True) if value)


def _blocks(
    alignment: Alignment, marks: NDArray[np.uint8], gaps: NDArray[np.uint8], step: int
) -> Iterable[Iterator[bytes]]:
    if step >= alignment.width:
        return [whole_rows(alignment, marks, gaps)]
    return (map(bytes, block) for block in column_blocks(alignment, marks, gaps, step))


def _characters(alignment: Alignment, alphabet: Alphabet) -> tuple[NDArray[np.uint8], NDArray[np.uint8]]:
    """A letter for each residue, and an empty row. Without `unaligned`, all is upper case and `-`, as in jackhmmer."""
    letters = shown_letters(alphabet)[alignment.sequences.residues]
    if alignment.unaligned is None:
        return letters, gaps_of(alignment.width)
    letters[alignment.unaligned] |= 0x20
    return letters, gaps_of(alignment.width, alignment.match_columns)


def write_fasta(alignment: Alignment, alphabet: Alphabet, file: IO[bytes], padded: bool) -> None:
    """Without padding, this is what HMMER calls A2M."""
    for index, row in enumerate(whole_rows(alignment, *_characters(alignment, alphabet))):
        row = row if padded else row.replace(b".", b"")
        lines = (row[start : start + _LINE_WIDTH] for start in range(0, len(row), _LINE_WIDTH))
        file.write(b"\n".join([header_line(alignment.sequences, index), *lines, b""]))
