"""This module writes the .h3f and .h3p files of a pressed library, which hold scores as HMMER's kernels use them.

phmm never reads them. Callers check that they exist, and HMMER may be pointed at the same library, so they are real.
The scores are those of a local search with several hits, for a target of 400 residues. They are striped over 128-bit
vectors: as bytes for the first filter, as 16-bit words for the second, and as odds for Forward (Eddy, 2011).
"""

import math
import struct
from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from phmm.core.alphabet import PROTEIN, SYMBOLS
from phmm.core.model import Model
from phmm.core.profile import emission_odds
from phmm.formats.models.consensus import hmmers_consensus
from phmm.formats.models.hmmer3 import emitted_composition, plan7_rows
from phmm.formats.models.hmmer3_binary import alphabet_number, cutoffs, longest_hit, singles, statistics
from phmm.formats.names import one_line, one_word

_FILTER_MAGIC, _PROFILE_MAGIC = struct.pack("<I", 0xB3E6E6F3), struct.pack("<I", 0xB3E6F0F3)
_BYTE_SCALE, _WORD_SCALE = 3 / math.log(2), 500 / math.log(2)  # units a nat
_BYTE_BASE, _WORD_BASE = 190, 12000  # the score at which a path starts
_LEAST_WORD = -32768
_EXTRA_VECTORS = 17  # the first filter reads this far past the end of a row
_TARGET_LENGTH = 400
_LOCAL_MODE = 1
_LEAVE = 3 / (_TARGET_LENGTH + 3)


def packed(model: Model, offsets: Sequence[int]) -> tuple[bytes, bytes]:
    """A model's part of each file. `offsets` are where it starts in the .h3m, the .h3f and the .h3p."""
    emissions, transitions = _emissions(model), _transitions(model)
    opening = struct.pack("<2i", len(model), alphabet_number(model)) + _string(one_word(model.name))
    first = [struct.pack("<i", longest_hit(model)), _in_bytes(emissions, len(model.alphabet)), statistics(model)]
    first += struct.pack("<3q", *offsets), singles(emitted_composition(model)).ljust(4 * len(PROTEIN), b"\0")
    rest = [_string(model.accession and one_word(model.accession)), _string(one_line(model.description))]
    for line in (*(model.marks.get(tag) for tag in ("RF", "MM", "CS")), hmmers_consensus(model)):
        rest.append((f" {line}" if line else "").encode().ljust(len(model) + 2, b"\0"))
    rest += _in_words(emissions, transitions), _in_odds(emissions, transitions), cutoffs(model)
    rest.append(struct.pack("<f2i", 1, _LOCAL_MODE, _TARGET_LENGTH))
    filter_part = b"".join([_FILTER_MAGIC, opening, *first, _FILTER_MAGIC])
    profile_part = b"".join([_PROFILE_MAGIC, opening, *rest, _PROFILE_MAGIC])
    return filter_part, profile_part


def _emissions(model: Model) -> NDArray[np.float64]:
    """(symbols, nodes) of log odds, in the order of HMMER's alphabet. A gap or a stop is impossible."""
    order = model.alphabet.residues + ("-BJZOUX--" if model.alphabet is PROTEIN else "-RYMKSWHBVDN--")
    odds = emission_odds(model, model.match)[[SYMBOLS.find(symbol) for symbol in order]]
    odds[[symbol == "-" for symbol in order]] = 0
    with np.errstate(divide="ignore"):
        return np.log(odds)


def _transitions(model: Model) -> NDArray[np.float64]:
    """(8, nodes) of log probabilities: BM, MM, IM and DM into each node, then MD, MI, II and DD out of it."""
    rows = plan7_rows(model)
    rows[[0, -1]] = 0
    mm, _, _, im, _, dm, _ = rows[:-1].T
    _, mi, md, _, ii, _, dd = rows[1:].T
    entry = model.occupancy / (model.occupancy @ np.arange(len(model), 0, -1))
    with np.errstate(divide="ignore"):
        return np.log([entry, mm, im, dm, md, mi, ii, dd])


def _striped(rows: NDArray[Any], lanes: int, padding: float) -> NDArray[Any]:
    """(rows, vectors, lanes)."""
    vectors = max(2, -(-rows.shape[1] // lanes))
    padded = np.full((len(rows), lanes * vectors), padding, rows.dtype)
    padded[:, : rows.shape[1]] = rows
    return padded.reshape(len(rows), lanes, vectors).transpose(0, 2, 1)


def _tables(emissions: NDArray[Any], transitions: NDArray[Any], lanes: int, padding: float) -> bytes:
    """Seven transitions for each vector in turn, then DD for all, then the emissions."""
    striped = _striped(transitions, lanes, padding)
    parts = striped[:7].transpose(1, 0, 2), striped[7], _striped(emissions, lanes, padding)
    return b"".join(part.tobytes() for part in parts)


def _in_bytes(emissions: NDArray[np.float64], residues: int) -> bytes:
    bias = round(_BYTE_SCALE * max(emissions[:residues].max(), 0))
    nodes = emissions.shape[1]
    costs = _striped(np.minimum(bias - np.rint(_BYTE_SCALE * emissions), 255).astype(np.uint8), 16, 255)
    signed = (np.maximum(bias + 127 - costs.astype(int), 0) ^ 127).astype(np.uint8)
    signed = signed[:, np.arange(costs.shape[1] + _EXTRA_VECTORS) % costs.shape[1]]
    steps = (round(-_BYTE_SCALE * math.log(probability)) for probability in (2 / (nodes * (nodes + 1)), 0.5, _LEAVE))
    return b"".join([struct.pack("<3Bf2B", *steps, _BYTE_SCALE, _BYTE_BASE, bias), signed.tobytes(), costs.tobytes()])


def _in_words(emissions: NDArray[np.float64], transitions: NDArray[np.float64]) -> bytes:
    def words(nats: Any) -> NDArray[np.int16]:
        return np.asarray(np.maximum(np.rint(_WORD_SCALE * nats), _LEAST_WORD), "<i2")

    steps = words(transitions)
    entry, _, _, dm, _, _, ii, dd = steps
    np.minimum(ii, -1, out=ii)  # an insertion must not be free
    worth_of_deleting = (dd[1:-2].astype(int) + dm[3:] - entry[3:]).max(initial=_LEAST_WORD)
    flanks = words(np.log([0.5, 0.5, *[_LEAVE, 1] * 3])).tobytes()
    scales = struct.pack("<f2hf", _WORD_SCALE, _WORD_BASE, min(worth_of_deleting, -_LEAST_WORD - 1), 0)
    return _tables(words(emissions), steps, 8, _LEAST_WORD) + flanks + scales


def _in_odds(emissions: NDArray[np.float64], transitions: NDArray[np.float64]) -> bytes:
    tables = _tables(np.exp(emissions).astype("<f4"), np.exp(transitions).astype("<f4"), 4, 0)
    return tables + singles([0.5, 0.5, *[_LEAVE, 1 - _LEAVE] * 3])


def _string(text: str) -> bytes:
    return struct.pack("<i", len(text.encode())) + text.encode() + b"\0" * bool(text)
