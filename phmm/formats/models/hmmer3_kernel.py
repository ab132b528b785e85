"""The fast path for the numbers of HMMER 3 protein models: it reads the tables of many models in one call.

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
_UNITS = 100_000  # a cost has five decimals, and is held as a whole number of the last
_IMPOSSIBLE, _FINE = 100 * _UNITS, 4096  # the cost of `*`; the units in a step of the coarse table of probabilities
_LEAST_NATS = math.log(1e-30)
_MARGIN, _FIELD = 8, 9  # characters before a line's numbers, and in each of them
_LEAST_NODE_BYTES = _FIELD * (2 * _RESIDUES + 7)
_FAILED = -1


class Numbers(NamedTuple):
    """As `kernels.packed.pack` takes them."""

    starts: NDArray[np.int64]  # (models + 1,): each one's first node
    odds: NDArray[np.float64]  # (nodes, residues)
    nats: NDArray[np.float64]
    transitions: NDArray[np.float64]  # (nodes + models, 9)


class _Tools(NamedTuple):
    coarse: NDArray[np.float64]  # the probability of a cost is the product of one from each
    fine: NDArray[np.float64]
    background: NDArray[np.float64]
    background_nats: NDArray[np.float64]
    costs: NDArray[np.int64]  # of the line in hand
    chances: NDArray[np.float64]


def scan_models(text: NDArray[np.uint8], background: NDArray[np.float64]) -> tuple[NDArray[np.int64], Numbers] | None:
    """For each model where it starts, where its header stops and where it does; and their numbers.

    Both last until this thread's next call.
    """
    if text[-4:].tobytes() != b"\n//\n":
        return None
    places, numbers = _room(len(text) // 1024 + 1)
    tools = _Tools(*_exponentials(), background, np.log(background), np.empty(_RESIDUES, np.int64), np.empty(_RESIDUES))
    if (count := _scan(text, tools, places, numbers)) == _FAILED:
        return None
    starts, nodes = numbers.starts[: count + 1].copy(), numbers.starts[count]
    odds, nats = numbers.odds[:nodes], numbers.nats[:nodes]
    return places[:count], Numbers(starts, odds, nats, numbers.transitions[: nodes + count])


@reused
def _room(kilobytes: int) -> tuple[NDArray[np.int64], Numbers]:
    most = kilobytes * 1024 // _LEAST_NODE_BYTES + 2
    odds, nats = np.empty((2, most, _RESIDUES))
    return np.empty((most, 3), np.int64), Numbers(np.zeros(most, np.int64), odds, nats, np.empty((most, 9)))


@functools.cache
def _exponentials() -> tuple[NDArray[np.float64], NDArray[np.float64]]:
    return np.exp(-np.arange(_IMPOSSIBLE // _FINE + 1) * _FINE / _UNITS), np.exp(-np.arange(_FINE) / _UNITS)


@kernel
def _scan(text: NDArray[np.uint8], tools: _Tools, places: NDArray[np.int64], numbers: Numbers) -> int:
    """The text ends in a line of `//`, at which every loop below stops."""
    at = count = nodes = 0
    checked = checked_stop = 0  # the last line of insert emissions that was read, which most others repeat
    while at < len(text):
        places[count, 0], at = at, _after_header(text, at)
        if at == _FAILED:
            return _FAILED
        places[count, 1], at, k = at, _next_line(text, at), 0
        if at < len(text) - 3 and text[at + 2] > _SPACE:  # COMPO
            at = _next_line(text, at)
        while at < len(text) and text[at] != _SLASH:
            if k > 0:
                at = _match_line(text, at, k, tools, numbers.odds[nodes], numbers.nats[nodes])
                nodes += 1
            if at == _FAILED:
                return _FAILED
            if not _repeats(text, checked, checked_stop, at):
                checked, checked_stop = at, _line_end(text, _costs(text, at, 0, _RESIDUES, tools))
                if checked_stop == _FAILED or _sum(tools, 0, _RESIDUES) == 0:
                    return _FAILED
            at = _line_end(text, _costs(text, at + checked_stop - checked, 0, 7, tools))
            if at == _FAILED or not _fill_moves(tools, k == 0, text[at] == _SLASH, numbers.transitions[nodes + count]):
                return _FAILED
            k += 1
        if k < 2 or text[at + 1] != _SLASH or text[at + 2] != _NEWLINE:
            return _FAILED
        at, count = at + 3, count + 1
        places[count - 1, 2], numbers.starts[count] = at, nodes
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
def _costs(text: NDArray[np.uint8], at: int, label: int, count: int, tools: _Tools) -> int:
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
        tools.costs[index] = cost
        tools.chances[index] = tools.coarse[np.uint64(cost // _FINE)] * tools.fine[np.uint64(cost % _FINE)]
        if cost == _IMPOSSIBLE:
            tools.chances[index] = 0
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
def _sum(tools: _Tools, start: int, stop: int) -> float:
    """Of some of the chances, or 0 if that is not about 1."""
    total = 0.0
    for field in range(start, stop):
        total += tools.chances[field]
    return total if abs(total - 1) < TOLERANCE else 0.0


@helper
def _match_line(
    text: NDArray[np.uint8], at: int, node: int, tools: _Tools, odds: NDArray[np.float64], nats: NDArray[np.float64]
) -> int:
    at = _costs(text, at, node, _RESIDUES, tools)
    total = _sum(tools, 0, _RESIDUES)
    if at == _FAILED or total == 0 or text[at] > _SPACE:
        return _FAILED
    shift = math.log(total)
    for residue in range(_RESIDUES):
        odds[residue] = tools.chances[residue] / total / tools.background[residue]
        nats[residue] = max(-tools.costs[residue] / _UNITS - shift - tools.background_nats[residue], _LEAST_NATS)
    words = 0
    while text[at] >= _SPACE:
        words += text[at] > _SPACE and text[at - 1] == _SPACE
        at += 1
    return _line_end(text, at) if words <= MOST_ANNOTATIONS else _FAILED


@helper
def _repeats(text: NDArray[np.uint8], start: int, stop: int, at: int) -> bool:
    if start == stop or at + stop - start >= len(text):
        return False
    earlier, here, differences = text[start:stop], text[at : at + stop - start], np.uint8(0)
    for index in range(len(earlier)):
        differences = np.uint8(differences | (earlier[index] ^ here[index]))
    return bool(differences == 0)


@helper
def _fill_moves(tools: _Tools, is_first: bool, is_last: bool, moves: NDArray[np.float64]) -> bool:
    """Turn the seven in hand into nine that are normalised. Returns whether they were probabilities."""
    if is_first or is_last:
        close_end(tools.chances, is_last)
    for place in range(9):
        moves[place] = 0
    for start, stop in (0, 3), (3, 5), (5, 7):  # out of the match, insert and delete states
        total = _sum(tools, start, stop)
        if total == 0:
            return False
        for index in range(start, stop):
            moves[PLACES_AMONG_NINE[index]] = tools.chances[index] / total
    return True
