"""This module reads HMMER 3 text models of versions a to f, and writes version f.

A file's values are negative natural logarithms of probabilities. The fast path for large libraries, in `batches`, reads
headers with the functions here.
"""

import re
from collections.abc import Iterator, Sequence
from typing import IO, Any

import numpy as np
from numpy.typing import NDArray

from phmm.core.alphabet import PROTEIN, Alphabet
from phmm.core.lengths import max_length_of
from phmm.core.model import DELETE, INSERT, MARK_TAGS, MATCH, Calibration, Model
from phmm.errors import ModelError
from phmm.formats.models.consensus import hmmers_consensus
from phmm.formats.models.entries import Entry, Floats, Header, Table, finite_numbers
from phmm.formats.models.plan7 import CUTOFF_TAGS, MOST_ANNOTATIONS, TOLERANCE, nine_transitions
from phmm.formats.names import one_line, one_word
from phmm.support.warnings import counted, warn
from phmm.version import __version__

_VERSIONS = tuple(f"HMMER3/{letter}" for letter in "abcdef")
_ANNOTATIONS = {"f": ("MAP", "CONS", "RF", "MM", "CS"), "e": ("MAP", "CONS", "RF", "CS")}  # after a node's emissions
_OLDEST_ANNOTATIONS = ("MAP", "RF", "CS")
_NEGLIGIBLE_USES = 0.01  # of the two extra transitions, in a walk through the model


def read(entry: Entry) -> Model:
    version = version_of(entry)
    table = entry.split("HMM")
    alphabet, length = alphabet_and_length(entry)
    size = len(alphabet)
    start = 2 if table.words(1)[:1] == [b"COMPO"] else 1  # after the labels of the transitions
    # The words in a node's three lines. Node 0 has no line of match emissions.
    least = np.tile([1 + size, size, 7], length + 1)[1:]
    most = np.tile([1 + size + MOST_ANNOTATIONS, size, 7], length + 1)[1:]
    table.expect(start, least, most)
    insert_rows = start + 3 * np.arange(length + 1)
    match_rows = insert_rows[1:] - 1
    transition_rows = insert_rows + 1
    table.check_numbering(match_rows, 0, np.arange(1, length + 1))
    with np.errstate(over="ignore"):
        match = table.normalised(match_rows, np.exp(-table.numbers(match_rows, 1, size)), TOLERANCE)
        insert = table.normalised(insert_rows, np.exp(-table.numbers(insert_rows, 0, size)), TOLERANCE)
        nine = nine_transitions(np.exp(-table.numbers(transition_rows, 0, 7)))
    transitions = table.normalised(transition_rows, nine, TOLERANCE)
    annotation = _annotation(entry, table, match_rows, 1 + size, _ANNOTATIONS.get(version, _OLDEST_ANNOTATIONS))
    return described_model(entry, alphabet, match, insert, transitions, calibration_of(entry), **annotation)


def _annotation(entry: Entry, table: Table, rows: NDArray[Any], skip: int, tags: tuple[str, ...]) -> dict[str, Any]:
    """What the file says beside the probabilities. No score depends on it, so a part that makes no sense is dropped."""
    found: dict[str, Any] = {}
    for tag, part, least in ("MAXL", "max_length", 1), ("CKSUM", "checksum", 0):
        if re.fullmatch("[0-9]{1,10}", number := entry.value(tag, "")) and int(number) >= least:
            found[part] = int(number)
    given = [tag for tag in tags if tag != "CONS" and entry.value(tag, "").lower() == "yes"]
    if not given or (table.widths[rows] != skip + len(tags)).any():
        return found
    if "MAP" in given:
        found["source_columns"] = table.whole_numbers(rows, skip)
    if given != ["MAP"]:
        columns = zip(tags[1:], table.last_letters(rows, len(tags) - 1), strict=True)
        found["marks"] = {tag: marks.decode() for tag, marks in columns if tag in given and max(marks) <= ord("~")}
    return found


def version_of(header: Header) -> str:
    """The letter of the format's version."""
    version = header.signature.split()[0]
    if version not in _VERSIONS:
        raise header.text.error(header.line, f"{version[:20]!r} is not among HMMER3/a to HMMER3/f; use `hmmconvert`")
    return version[-1]


def alphabet_and_length(header: Header) -> tuple[Alphabet, int]:
    alphabet, length = header.alphabet("ALPH"), header.length("LENG")
    residues = "".join(header.value("HMM").split()).upper()
    if residues.replace("U", "T") != alphabet.residues.replace("U", "T"):
        raise header.error("HMM", f"must list the residues {alphabet.residues}")
    return alphabet, length


def names_of(header: Header) -> tuple[str, str, str]:
    """The name, the accession and the description. Of the first two, HMMER reads one word."""
    name, *_ = header.value("NAME").split() or [""]
    accession, *_ = header.value("ACC", "").split() or [""]
    return one_word(name), accession, header.value("DESC", "")


def cutoffs_of(header: Header) -> dict[str, tuple[float, float]]:
    """Bits for a sequence and for a domain. A single number stands for both."""
    cutoffs = {}
    for tag in CUTOFF_TAGS:
        if tag in header.tags:
            bits = header.numbers(tag)
            cutoffs[tag] = bits[0], bits[-1]
    return cutoffs


def described_model(
    entry: Entry,
    alphabet: Alphabet,
    match: Floats,
    insert: Floats,
    transitions: Floats,
    calibration: Calibration | None,
    **annotation: Any,
) -> Model:
    """A model with what the header says of it, in the tags that HMMER 2 and 3 share."""
    cutoffs = cutoffs_of(entry)
    name, accession, description = names_of(entry)
    commands = "; ".join(command for _, command in entry.tags.get("COM", []))
    provenance = {"source": entry.signature, "date": entry.value("DATE", ""), "command": commands}
    return Model(
        name,
        alphabet,
        match,
        insert,
        transitions,
        standard_background(alphabet),
        accession=accession,
        description=description,
        sequence_count=entry.count("NSEQ") if "NSEQ" in entry.tags else None,
        effective_count=entry.numbers("EFFN")[0] if "EFFN" in entry.tags else None,
        cutoffs=cutoffs,
        calibration=calibration,
        provenance={key: value for key, value in provenance.items() if value},
        **annotation,
    )


def standard_background(alphabet: Alphabet) -> Floats:
    """What HMMER scores every model against. Its files do not record it."""
    from priors.alphabet import AMINO_BACKGROUND

    return AMINO_BACKGROUND if alphabet is PROTEIN else np.full(len(alphabet), 1 / len(alphabet))


def calibration_of(header: Header) -> Calibration | None:
    found: dict[str, list[float]] = {}
    for line, value in header.tags.get("STATS", []):
        words = value.upper().split()
        numbers = finite_numbers(words[2:])
        if not numbers or words[0] != "LOCAL":
            raise header.text.error(line, "expected STATS LOCAL, the name of a score, and numbers")
        found[words[1]] = numbers
    match found:
        case {"MSV": [ungapped, _], "VITERBI": [viterbi, _], "FORWARD": [forward, slope]}:
            return Calibration(slope, ungapped, viterbi, forward)
        case {"VLAMBDA": [slope], "VMU": [location], "FTAU": [forward]}:  # version a
            return Calibration(slope, location, location, forward)
    if found:
        raise header.text.error(header.tags["STATS"][0][0], "STATS needs all of MSV, VITERBI and FORWARD, or none")
    return None


def write(models: Sequence[Model], file: IO[bytes]) -> None:
    for model in models:
        lines = [*_header(model), *_nodes(model), "//\n"]
        file.write("\n".join(lines).encode())
    if changed := [model for model in models if _uses_of_extra_transitions(model) >= _NEGLIGIBLE_USES]:
        which = changed[0].name if len(changed) == 1 else counted(len(changed), "model")
        warn(
            f"HMMER has no insert-delete or delete-insert transitions, so those of {which} were folded into the others;"
            " a .phmm file keeps them"
        )


def _header(model: Model) -> Iterator[str]:
    if model.calibration is None or not model.calibration.is_hmmers:
        raise ModelError(f"model {model.name} is not calibrated for HMMER, which would silently find nothing with it")
    given = {"CONS", *model.marks, "MAP" if model.source_columns else None}
    history = model.provenance if "source" in model.provenance else {}  # as a HMMER file gave it
    fields = {
        "NAME": one_word(model.name),
        "ACC": model.accession and one_word(model.accession),
        "DESC": one_line(model.description),
        "LENG": len(model),
        "MAXL": model.max_length if model.alphabet is PROTEIN else max_length_of(model),
        "ALPH": "amino" if model.alphabet is PROTEIN else model.alphabet.name.upper(),
        **{tag: "yes" if tag in given else "no" for tag in ("RF", "MM", "CONS", "CS", "MAP")},
        "DATE": one_line(history.get("date", "")),
        "COM": "\nCOM   ".join(re.split(r"; (?=\[\d+\] )", one_line(history.get("command", "")))),
        "NSEQ": model.sequence_count,
        "EFFN": model.effective_count and f"{max(model.effective_count, 1e-6):f}",
        "CKSUM": None if model.checksum is None else str(model.checksum),
    }
    for tag in CUTOFF_TAGS:
        if bits := model.cutoffs.get(tag):
            is_single = model.alphabet is not PROTEIN and bits[0] == bits[1]  # as HMMER writes it
            fields[tag] = " ".join(f"{each:.2f}" for each in bits[: 1 if is_single else 2])
    yield f"HMMER3/f [phmm {__version__}]"
    yield from (f"{tag:6}{value}" for tag, value in fields.items() if value)
    slope, *locations = model.calibration[:4]
    for score, location in zip(("MSV", "VITERBI", "FORWARD"), locations, strict=True):
        yield f"STATS LOCAL {score:8} {location:8.4f} {slope:8.5f}"


def _nodes(model: Model) -> Iterator[str]:
    yield "HMM     " + "".join(f"     {residue}   " for residue in model.alphabet.residues)
    yield " " * 8 + " ".join(f"{name:>8}" for name in ("m->m", "m->i", "m->d", "i->m", "i->i", "d->m", "d->d"))
    emissions = _fields(np.vstack([emitted_composition(model), model.match]))
    lines = zip(emissions, _fields(model.insert), _fields(plan7_rows(model)), ["", *_notes(model)], strict=True)
    for node, (match, insert, transitions, notes) in enumerate(lines):
        yield f"{node:7} {match} {notes}" if node else f"  COMPO {match}"
        yield f"        {insert}"
        yield f"        {transitions}"


def _notes(model: Model) -> Iterator[str]:
    """MAP CONS RF MM CS, for each node."""
    consensus = hmmers_consensus(model)
    unused = "-" * len(model)
    marks = (model.marks.get(tag, unused) for tag in MARK_TAGS)
    for column, *letters in zip(model.source_columns or unused, consensus, *marks, strict=True):
        yield f"{column:>6} {' '.join(letters)}"


def emitted_composition(model: Model) -> Floats:
    """The residues that a walk emits, inserted ones included, which HMMER's bias filter compares targets with."""
    _, to_insert, _, to_match, *_ = plan7_rows(model).T
    in_match = np.concatenate([[1], model.occupancy]) + 1e-9
    emitted: Floats = in_match[1:] @ model.match + (in_match * to_insert / np.maximum(to_match, 1e-9)) @ model.insert
    return emitted / float(emitted.sum())


def _fields(probabilities: NDArray[Any]) -> Iterator[str]:
    with np.errstate(divide="ignore"):
        costs = np.abs(np.log(probabilities))
    layout = " %8.5f" * costs.shape[1]
    return ((layout % tuple(row)).replace("inf", "  *") for row in costs.tolist())


def _exits_to_delete(model: Model) -> Floats:
    """For each node, the share of its insertions that end in a delete state."""
    to_match, _, to_delete = model.transitions[:, INSERT].T
    share: Floats = to_delete / np.maximum(to_match + to_delete, np.finfo(float).tiny)
    return share


def plan7_rows(model: Model) -> Floats:
    """Plan 7's rows. A path that inserts next to a deletion loses the insertion, so columns keep their occupancy."""
    (mm, mi, md), (im, ii, id_), (dm, di, dd) = model.transitions.transpose(1, 2, 0)
    share = _exits_to_delete(model)
    seven = np.column_stack(
        [mm, mi * (1 - share), md + mi * share, im + id_, ii, dm + di * (1 - share), dd + di * share]
    )
    seven[[0, -1], 5:] = 1, 0
    return seven


def _uses_of_extra_transitions(model: Model) -> float:
    """How many insertions in a walk through the model lie next to a deletion."""
    in_match = np.concatenate([[1], model.occupancy])
    before_deletion = in_match @ (model.transitions[:, MATCH, INSERT] * _exits_to_delete(model))
    after_deletion = (1 - in_match) @ model.transitions[:, DELETE, INSERT]
    return float(before_deletion + after_deletion)
