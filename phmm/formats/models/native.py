"""This module reads and writes .phmm files, which are text that keeps every field and every bit of a model.

docs/formats.md describes the layout.
"""

import json
import math
import re
from collections.abc import Callable, Iterator, Sequence
from typing import IO, Any

import numpy as np
from numpy.typing import NDArray

from phmm.core.model import HMMER_SCORING, PHMM_SCORING, Calibration, Model
from phmm.errors import FormatError
from phmm.formats.models.entries import Entry, Floats, Table

_CALIBRATION_NUMBERS = "slope", "ungapped", "viterbi", "forward", "whole", "bias_share", "environment"
VERSION = 2  # which adds `environment` to the calibration; files that need none are written as version 1
_SIGNATURE = re.compile(r"PHMM/([0-9]{1,9})(?:\s+model\s+([0-9]{1,9})\s+of\s+([0-9]{1,9}))?")
_LABELS = 2  # words before the numbers: what the line holds, and its node
_TOLERANCE = 1e-6


def read(entry: Entry) -> Model:
    models_promised(entry)
    table = entry.split("nodes")
    alphabet, length = entry.alphabet("alphabet"), entry.length("nodes")
    emissions, insert, transitions = _parameters(table, length, len(alphabet))
    calibration = _json(entry, "calibration", None, "six or seven named numbers", _is_calibration)
    cutoffs = _json(entry, "cutoffs", {}, "names with two numbers each", _are_cutoffs)
    columns = _json(entry, "columns", None, "a list of whole numbers", _are_columns)
    return Model(
        _json(entry, "name", entry.value("name"), "text in quotes", _is_text),
        alphabet,
        emissions[1:],
        insert,
        transitions,
        emissions[0],
        accession=_json(entry, "accession", "", "text in quotes", _is_text),
        description=_json(entry, "description", "", "text in quotes", _is_text),
        sequence_count=entry.count("sequences") if "sequences" in entry.tags else None,
        effective_count=entry.numbers("effective")[0] if "effective" in entry.tags else None,
        cutoffs={tag: (float(bits[0]), float(bits[1])) for tag, bits in cutoffs.items()},
        calibration=_calibration_of(calibration) if calibration else None,
        provenance=_json(entry, "provenance", {}, "names with text", _are_texts),
        marks=_json(entry, "marks", {}, "names with text", _are_texts),
        source_columns=columns and tuple(map(int, columns)),
        checksum=entry.count("checksum") if "checksum" in entry.tags else None,
        max_length=entry.count("longest") if "longest" in entry.tags else None,
    )


def models_promised(entry: Entry) -> int:
    """How many more models its file was written with. Only this shows a file that was cut just after a `//`."""
    found = _SIGNATURE.match(entry.signature)
    if found and int(found[1]) > VERSION:
        raise FormatError(
            f"{entry.text.name} is in version {found[1]} of the model format, and this phmm reads up to {VERSION}; "
            "upgrade phmm"
        )
    if not found or not int(found[1]) or found.end() < len(entry.signature):
        raise entry.text.error(entry.line, f"expected a line like 'PHMM/{VERSION} model 1 of 1'")
    return int(found[3] or 0) - int(found[2] or 0)


def _parameters(table: Table, length: int, size: int) -> tuple[Floats, Floats, Floats]:
    """Each node's three lines. Node 0 has the background in place of match emissions."""
    nodes = np.arange(length + 1)
    widths = np.tile(_LABELS + np.array([size, size, 9]), (length + 1, 1))
    repeats = np.flatnonzero(table.widths[4 : widths.size : 3] == _LABELS + 1) + 1  # insert lines that say `same`
    widths[repeats, 1] = _LABELS + 1
    table.expect(0, widths.ravel(), widths.ravel())
    table.check_numbering(np.arange(widths.size), 1, np.repeat(nodes, 3))
    is_given = widths[:, 1] > _LABELS + 1
    emissions = _probabilities(table, 3 * nodes, (size,))
    given_inserts = _probabilities(table, 3 * nodes[is_given] + 1, (size,))
    transitions = _probabilities(table, 3 * nodes + 2, (3, 3))
    return emissions, given_inserts[np.cumsum(is_given) - 1], transitions


def _probabilities(table: Table, rows: NDArray[Any], shape: tuple[int, ...]) -> Floats:
    values = table.numbers(rows, _LABELS, math.prod(shape)).reshape(-1, *shape)
    table.check_sums(rows, values, _TOLERANCE)
    return values


def _json(entry: Entry, tag: str, otherwise: Any, expected: str, is_proper: Callable[[Any], bool]) -> Any:
    if tag not in entry.tags:
        return otherwise
    try:
        value = json.loads(entry.value(tag), parse_int=float)
    except (ValueError, RecursionError):
        value = None
    if not is_proper(value):
        raise entry.error(tag, f"must be {expected}")
    return value


def _is_text(value: Any) -> bool:
    return isinstance(value, str)


def _is_number(value: Any) -> bool:
    return isinstance(value, float) and math.isfinite(value)


def _is_calibration(value: Any) -> bool:
    are_named = isinstance(value, dict) and {*value, "environment"} == set(_CALIBRATION_NUMBERS)
    return are_named and all(map(_is_number, value.values()))


def _calibration_of(numbers: dict[str, float]) -> Calibration:
    """A file has no name for its scoring. It marks HMMER's by leaving phmm's three numbers at zero."""
    is_own = any(numbers.get(name) for name in ("whole", "bias_share", "environment"))
    return Calibration(**numbers, scoring=PHMM_SCORING if is_own else HMMER_SCORING)


def _are_cutoffs(value: Any) -> bool:
    return isinstance(value, dict) and all(
        isinstance(bits, list) and len(bits) == 2 and all(map(_is_number, bits)) for bits in value.values()
    )


def _are_columns(value: Any) -> bool:
    return isinstance(value, list) and bool(value) and all(_is_number(each) and each.is_integer() for each in value)


def _are_texts(value: Any) -> bool:
    return isinstance(value, dict) and all(map(_is_text, value.values()))


def write(models: Sequence[Model], file: IO[bytes]) -> None:
    version = VERSION if any(model.calibration and model.calibration.environment for model in models) else 1
    for number, model in enumerate(models, 1):
        lines = [f"PHMM/{version} model {number} of {len(models)}", *_header(model), *_nodes(model), "//\n"]
        file.write("\n".join(lines).encode())


def _header(model: Model) -> Iterator[str]:
    fields = {
        "name": model.name,
        "accession": model.accession or None,
        "description": model.description or None,
        "sequences": None if model.sequence_count is None else int(model.sequence_count),
        "effective": model.effective_count,
        "cutoffs": dict(model.cutoffs) or None,
        "calibration": model.calibration and _named(model.calibration),
        "provenance": {key: str(value) for key, value in model.provenance.items()} or None,
        "marks": dict(model.marks) or None,
        "columns": model.source_columns and list(map(int, model.source_columns)),
        "checksum": None if model.checksum is None else int(model.checksum),
        "longest": model.max_length and int(model.max_length),
    }
    yield from (f"{tag:12}{json.dumps(value, default=float)}" for tag, value in fields.items() if value is not None)
    yield f"{'alphabet':12}{model.alphabet.name}"
    yield f"# Probabilities of {' '.join(model.alphabet.residues)}, and of the moves MM MI MD IM II ID DM DI DD"
    yield f"{'nodes':12}{len(model)}"


def _named(calibration: Calibration) -> dict[str, float]:
    numbers = {name: getattr(calibration, name) for name in _CALIBRATION_NUMBERS}
    if not calibration.environment:
        del numbers["environment"]  # which version 1 does not have
    return numbers


def _nodes(model: Model) -> Iterator[str]:
    emissions = [model.background.tolist(), *model.match.tolist()]
    inserts = model.insert.tolist()
    for node, transitions in enumerate(model.transitions.reshape(-1, 9).tolist()):
        yield f"{'match ' if node else 'background'} {node} {_exactly(emissions[node])}"
        yield f"insert {node} {'same' if node and inserts[node] == inserts[node - 1] else _exactly(inserts[node])}"
        yield f"moves  {node} {_exactly(transitions)}"


def _exactly(values: list[float]) -> str:
    return " ".join(map(repr, values))
