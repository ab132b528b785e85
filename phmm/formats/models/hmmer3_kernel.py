"""This kernel is the fast path for the numbers of HMMER 3 protein models. It reads many models in one call.

It takes only the fixed-width layout that HMMER writes, and finds the headers without interpreting them. It gives up at
anything else, without saying why: `hmmer3.read` then takes the same text, and forgives or reports it.
"""

import functools
import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from phmm.core.alphabet import PROTEIN
from phmm.formats.models.plan7 import MOST_ANNOTATIONS, PLACES_AMONG_NINE, TOLERANCE, close_end
from phmm.kernels.workspace import reused
from phmm.simd.jit import helper, kernel

_NEWLINE, _SPACE, _STAR, _POINT, _SLASH, _ZERO, _UPPER_A, _UPPER_H, _UPPER_M, _UPPER_Z, _TILDE = b"\n *./0AHMZ~"
_RESIDUES = len(PROTEIN)
_UNITS = 100_000  # in a nat; a cost is a file's -ln p, whose five decimals make it a whole number of these
_IMPOSSIBLE = 100 * _UNITS  # the cost of `*`
_FINE = 4096  # units in a step of the coarse table of probabilities
_LEAST_NATS = math.log(1e-30)
_MARGIN = 8  # characters before a line's numbers
_FIELD = 9  # characters in each number
_LEAST_NODE_BYTES = _FIELD * (2 * _RESIDUES + 7)
_FAILED = -1


class Numbers(NamedTuple):
    """As `kernels.packed.pack` takes them."""

    starts: NDArray[np.int64]  # (models + 1,): each one's first node
    odds: NDArray[np.float64]  # (nodes, residues)
    nats: NDArray[np.float64]
    transitions: NDArray[np.float64]  # (nodes + models, 9)


class _Decoder(NamedTuple):
    """Tables that turn costs into probabilities, and the values of the line that was read last."""

    coarse: NDArray[np.float64]  # the probability of a cost is the product of one from each
    fine: NDArray[np.float64]
    background: NDArray[np.float64]
    background_nats: NDArray[np.float64]
    costs: NDArray[np.int64]
    probabilities: NDArray[np.float64]


def scan_models(text: NDArray[np.uint8], background: NDArray[np.float64]) -> tuple[NDArray[np.int64], Numbers] | None:
    """The models' places and their numbers. A row of places is a start, the end of the header, and the end.

    Both last until this thread's next call.
    """
    if text[-4:].tobytes() != b"\n//\n":
        return None
    places, numbers = _workspace(len(text) // 1024 + 1)
    costs, probabilities = np.empty(_RESIDUES, np.int64), np.empty(_RESIDUES)
    decoder = _Decoder(*_exponentials(), background, np.log(background), costs, probabilities)
    count = _scan(text, decoder, places, numbers)
    if count == _FAILED:
        return None
    starts = numbers.starts[: count + 1].copy()
    nodes = starts[-1]
    odds, nats = numbers.odds[:nodes], numbers.nats[:nodes]
    return places[:count], Numbers(starts, odds, nats, numbers.transitions[: nodes + count])


@reused
def _workspace(kilobytes: int) -> tuple[NDArray[np.int64], Numbers]:
    most = kilobytes * 1024 // _LEAST_NODE_BYTES + 2
    odds, nats = np.empty((2, most, _RESIDUES))
    return np.empty((most, 3), np.int64), Numbers(np.zeros(most, np.int64), odds, nats, np.empty((most, 9)))


@functools.cache
def _exponentials() -> tuple[NDArray[np.float64], NDArray[np.float64]]:
    coarse = np.exp(-np.arange(_IMPOSSIBLE // _FINE + 1) * _FINE / _UNITS)
    fine = np.exp(-np.arange(_FINE) / _UNITS)
    return coarse, fine


@kernel
def _scan(text: NDArray[np.uint8], decoder: _Decoder, places: NDArray[np.int64], numbers: Numbers) -> int:
    """Returns the number of models. The text ends in a line of `//`, at which every loop below stops."""
    at = count = nodes = 0
    checked = checked_stop = 0  # the last line of insert emissions that was read, which most others repeat
    while at < len(text):
        places[count, 0] = at
        at = _after_header(text, at)
        if at == _FAILED:
            return _FAILED
        places[count, 1] = at
        at = _next_line(text, at)  # past the names of the transitions
        if at < len(text) - 3 and text[at + 2] > _SPACE:  # COMPO
            at = _next_line(text, at)
        k = 0
        while at < len(text) and text[at] != _SLASH:
            if k > 0:
                at = _match_line(text, at, k, decoder, numbers.odds[nodes], numbers.nats[nodes])
                nodes += 1
            if at == _FAILED:
                return _FAILED
            if not _repeats(text, checked, checked_stop, at):
                checked = at
                checked_stop = _line_end(text, _costs(text, at, 0, _RESIDUES, decoder))
                if checked_stop == _FAILED or _sum(decoder, 0, _RESIDUES) == 0:
                    return _FAILED
            at += checked_stop - checked
            at = _line_end(text, _costs(text, at, 0, 7, decoder))
            if at == _FAILED:
                return _FAILED
            is_last = text[at] == _SLASH
            if not _fill_transitions(decoder, k == 0, is_last, numbers.transitions[nodes + count]):
                return _FAILED
            k += 1
        if k < 2 or text[at + 1] != _SLASH or text[at + 2] != _NEWLINE:
            return _FAILED
        at += 3
        places[count, 2] = at
        count += 1
        numbers.starts[count] = nodes
    return count


@helper
def _next_line(text: NDArray[np.uint8], at: int) -> int:
    while text[at] != _NEWLINE:
        at += 1
    return at + 1


@helper
def _after_header(text: NDArray[np.uint8], at: int) -> int:
    """Its lines are plain ASCII, each starts with a tag, and the last is that of `HMM`."""
    while _UPPER_A <= text[at] <= _UPPER_Z:
        start = at
        while _SPACE <= text[at] <= _TILDE:
            at += 1
        if text[at] != _NEWLINE:
            break
        at += 1
        if text[start] == _UPPER_H and text[start + 1] == text[start + 2] == _UPPER_M and text[start + 3] == _SPACE:
            return at
    return _FAILED


@helper
def _costs(text: NDArray[np.uint8], at: int, label: int, count: int, decoder: _Decoder) -> int:
    """Read a line's margin, which holds `label` or is blank for 0, and `count` fields. Returns where they stop."""
    stop = at + _MARGIN + count * _FIELD
    if stop >= len(text):
        return _FAILED
    line = text[at:stop]
    is_odd = line[_MARGIN - 1] != _SPACE
    for place in range(_MARGIN - 2, -1, -1):
        is_odd |= line[place] != (_ZERO + label % 10 if label else _SPACE)
        label //= 10
    for index in range(count):
        cost = _cost(line, _MARGIN + index * _FIELD)
        if cost == _FAILED:
            return _FAILED
        decoder.costs[index] = cost
        decoder.probabilities[index] = decoder.coarse[np.uint64(cost // _FINE)] * decoder.fine[np.uint64(cost % _FINE)]
        if cost == _IMPOSSIBLE:
            decoder.probabilities[index] = 0
    return _FAILED if is_odd else stop


@helper
def _cost(line: NDArray[np.uint8], at: int) -> int:
    """The value of a field that was written as ` %8.5f`, or as `*` after spaces."""
    if line[at + _FIELD - 1] == _STAR:
        for place in range(_FIELD - 1):
            if line[at + place] != _SPACE:
                return _FAILED
        return _IMPOSSIBLE
    is_odd = (line[at] != _SPACE) | (line[at + 3] != _POINT)
    cost = 0
    for place in (1, 2, 4, 5, 6, 7, 8):
        digit = np.int64(line[at + place]) - _ZERO
        if place == 1 and digit == _SPACE - _ZERO:
            continue
        is_odd |= np.uint64(digit) > np.uint64(9)
        cost = 10 * cost + int(digit)
    return _FAILED if is_odd else cost


@helper
def _line_end(text: NDArray[np.uint8], at: int) -> int:
    return at + 1 if at != _FAILED and text[at] == _NEWLINE else _FAILED


@helper
def _sum(decoder: _Decoder, start: int, stop: int) -> float:
    """The sum of some of the probabilities, or 0 if that is not about 1."""
    total = 0.0
    for field in range(start, stop):
        total += decoder.probabilities[field]
    return total if abs(total - 1) < TOLERANCE else 0.0


@helper
def _match_line(
    text: NDArray[np.uint8], at: int, node: int, decoder: _Decoder, odds: NDArray[np.float64], nats: NDArray[np.float64]
) -> int:
    at = _costs(text, at, node, _RESIDUES, decoder)
    total = _sum(decoder, 0, _RESIDUES)
    if at == _FAILED or total == 0 or text[at] > _SPACE:
        return _FAILED
    shift = math.log(total)
    for residue in range(_RESIDUES):
        odds[residue] = decoder.probabilities[residue] / total / decoder.background[residue]
        nats[residue] = max(-decoder.costs[residue] / _UNITS - shift - decoder.background_nats[residue], _LEAST_NATS)
    words = 0
    while text[at] >= _SPACE:
        words += text[at] > _SPACE and text[at - 1] == _SPACE
        at += 1
    return _line_end(text, at) if words <= MOST_ANNOTATIONS else _FAILED


@helper
def _repeats(text: NDArray[np.uint8], start: int, stop: int, at: int) -> bool:
    """Whether the text at `at` is the same as that from `start` to `stop`."""
    if start == stop or at + stop - start >= len(text):
        return False
    earlier, here = text[start:stop], text[at : at + stop - start]
    differences = np.uint8(0)
    for index in range(len(earlier)):
        differences = np.uint8(differences | (earlier[index] ^ here[index]))
    return bool(differences == 0)


@helper
def _fill_transitions(decoder: _Decoder, is_first: bool, is_last: bool, transitions: NDArray[np.float64]) -> bool:
    """Turn the seven values just read into nine that are normalised. Returns whether they were probabilities."""
    if is_first or is_last:
        close_end(decoder.probabilities, is_last)
    for place in range(9):
        transitions[place] = 0
    for start, stop in (0, 3), (3, 5), (5, 7):  # out of the match, insert and delete states
        total = _sum(decoder, start, stop)
        if total == 0:
            return False
        for index in range(start, stop):
            transitions[PLACES_AMONG_NINE[index]] = decoder.probabilities[index] / total
    return True
