"""This module reads HMMER 3's binary models (.h3m) of versions b to f, and writes version f.

A model is a magic number, flags that say which parts it has, its probabilities in single precision, and its
annotation. Numbers are little-endian, as on every machine that HMMER runs on today.
"""

import struct
from collections.abc import Iterator
from enum import IntFlag
from typing import Any

import numpy as np
from numpy.typing import NDArray

from phmm.core.alphabet import DNA, PROTEIN, RNA
from phmm.core.lengths import max_length_of
from phmm.core.model import Calibration, Model
from phmm.errors import FormatError, ModelError
from phmm.formats.models.consensus import hmmers_consensus
from phmm.formats.models.hmmer3 import emitted_composition, plan7_rows, standard_background
from phmm.formats.models.plan7 import CUTOFF_TAGS, TOLERANCE, nine_transitions
from phmm.formats.names import one_line, one_word
from phmm.formats.text import Text, decode
from phmm.support.limits import MAX_ENTRY_BYTES, check_model_length

_VERSIONS = {0xE8EDEDB7: "b", 0xE8EDEDB8: "c", 0xE8EDEDB9: "d", 0xE8EDEDB0: "e", 0xE8EDEDBA: "f"}
ALPHABETS = {1: RNA, 2: DNA, 3: PROTEIN}
_UNSET = -99999.0


class _Has(IntFlag):
    DESC, RF, CS, STATS, MAP, ACC = 1 << 1, 1 << 2, 1 << 3, 1 << 7, 1 << 8, 1 << 9
    GA, TC, NC, CA, COMPO, CKSUM, CONS, MM = (1 << bit for bit in range(10, 18))


_LINES = "RF", "MM", "CONS", "CS", "CA"  # a character a node, in the file's order


class _Reader:
    def __init__(self, text: Text) -> None:
        self._chunks = text.chunks()
        self._held, self._at = b"", 0
        self.name = text.name
        self.number = 0  # of the model that is being read

    def has(self, size: int) -> bool:
        while len(self._held) - self._at < size and (chunk := next(self._chunks, None)) is not None:
            self._held, self._at = self._held[self._at :] + chunk, 0
        return len(self._held) - self._at >= size

    def error(self, problem: str) -> FormatError:
        return FormatError(f"{self.name}, model {self.number}: {problem}")

    def take(self, size: int) -> bytes:
        if not 0 <= size <= MAX_ENTRY_BYTES or not self.has(size):
            raise self.error("the file is truncated or damaged")
        self._at += size
        return self._held[self._at - size : self._at]

    def numbers(self, layout: str) -> tuple[Any, ...]:
        return struct.unpack(f"<{layout}", self.take(struct.calcsize(f"<{layout}")))

    def string(self) -> str:
        return decode(self.take(self.numbers("i")[0])[:-1])

    def table(self, rows: int, columns: int) -> NDArray[np.float64]:
        with np.errstate(invalid="ignore"):
            return np.frombuffer(self.take(4 * rows * columns), "<f4").reshape(rows, columns).astype(np.float64)

    def normalised(self, values: NDArray[np.float64]) -> NDArray[np.float64]:
        with np.errstate(invalid="ignore"):
            sums: NDArray[np.float64] = values.sum(axis=-1, keepdims=True)
        if not (np.abs(sums - 1) < TOLERANCE).all():
            raise self.error("the values are not probabilities that sum to 1")
        return values / sums


def read_all(text: Text) -> Iterator[Model]:
    reader = _Reader(text)
    while reader.has(1):
        reader.number += 1
        try:
            yield _read(reader)
        except ModelError as error:
            raise ModelError(f"{text.name}: {error}") from None


def _read(reader: _Reader) -> Model:
    magic, flags, length, kind = reader.numbers("I3i")
    if magic not in _VERSIONS or kind not in ALPHABETS or length < 1:
        raise reader.error("this is no protein, DNA or RNA model of HMMER's binary versions 3/b to 3/f")
    check_model_length(length, f"{reader.name}: model {reader.number}")
    alphabet = ALPHABETS[kind]
    has = {name for name, flag in _Has.__members__.items() if flags & flag.value}
    match, insert = (reader.normalised(reader.table(rows, len(alphabet))) for rows in (length, length + 1))
    transitions = reader.normalised(nine_transitions(reader.table(length + 1, 7)))
    name, accession, description = (reader.string() if tag in {"NAME", *has} else "" for tag in ("NAME", "ACC", "DESC"))
    lines = {tag: reader.take(length + 2)[1:-1].decode("latin-1") for tag in _LINES if tag in has}
    command = reader.string()
    count, weight = reader.numbers("if")
    longest = reader.numbers("i")[0] if _VERSIONS[magic] > "b" else 0
    date = reader.string()
    places = reader.numbers(f"{length + 1}i")[1:] if "MAP" in has else None
    checksum, *singles = reader.numbers("I12f")
    ungapped, _, viterbi, _, forward, slope, *cutoffs = (float(f"{value:.7g}") for value in singles)
    pairs = zip(CUTOFF_TAGS, cutoffs[::2], cutoffs[1::2], strict=True)
    if "COMPO" in has:
        reader.take(4 * len(alphabet))
    provenance = {"source": f"HMMER3/{_VERSIONS[magic]}, binary", "date": date, "command": one_line(command)}
    return Model(
        one_word(name),
        alphabet,
        match,
        insert,
        transitions,
        standard_background(alphabet),
        accession=accession,
        description=description,
        sequence_count=count if count > 0 else None,
        effective_count=weight if weight > 0 else None,
        cutoffs={tag: (first, first if second == _UNSET else second) for tag, first, second in pairs if tag in has},
        calibration=Calibration(slope, ungapped, viterbi, forward) if "STATS" in has else None,
        provenance={key: value for key, value in provenance.items() if value},
        marks={tag: line.replace(" ", ".") for tag, line in lines.items() if tag in ("RF", "MM", "CS")},
        source_columns=places,
        checksum=checksum if "CKSUM" in has else None,
        max_length=longest if longest > 0 else None,
    )


def packed(model: Model) -> bytes:
    """The model must be calibrated for HMMER."""
    texts = {"ACC": model.accession and one_word(model.accession), "DESC": one_line(model.description)}
    lines = {**model.marks, "CONS": hmmers_consensus(model)}
    given = {**texts, **lines, **model.cutoffs, "MAP": model.source_columns, "CKSUM": model.checksum is not None}
    flags = sum(_Has[tag] for tag, value in given.items() if value) | _Has.STATS | _Has.COMPO
    parts = [struct.pack("<I3i", max(_VERSIONS), flags, len(model), alphabet_number(model))]
    parts += map(singles, (model.match, model.insert, plan7_rows(model)))
    parts += (_string(text) for text in (one_word(model.name), *texts.values()) if text)
    parts += (f" {lines[tag]}\0".encode() for tag in _LINES if tag in lines)
    counts = model.sequence_count or -1, model.effective_count or -1, longest_hit(model)
    parts += _string(""), struct.pack("<ifi", *counts), _string(model.provenance.get("date", ""))
    if model.source_columns:
        parts.append(np.array([0, *model.source_columns], "<i4").tobytes())
    parts += struct.pack("<I", model.checksum or 0), statistics(model), cutoffs(model)
    return b"".join([*parts, singles(emitted_composition(model))])


def singles(values: Any) -> bytes:
    return np.asarray(values, "<f4").tobytes()


def alphabet_number(model: Model) -> int:
    return next(number for number, alphabet in ALPHABETS.items() if alphabet is model.alphabet)


def longest_hit(model: Model) -> int:
    return model.max_length or (-1 if model.alphabet is PROTEIN else max_length_of(model))


def statistics(model: Model) -> bytes:
    assert model.calibration
    slope, *locations = model.calibration[:4]
    return singles([(location, slope) for location in locations])


def cutoffs(model: Model) -> bytes:
    return singles([model.cutoffs.get(tag, (_UNSET, _UNSET)) for tag in CUTOFF_TAGS])


def _string(text: str) -> bytes:
    raw = text.encode() + b"\0" * bool(text)
    return struct.pack("<i", len(raw)) + raw
