"""Reads what a search needs from the headers of many HMMER 3 protein models, in one call.

As in `hmmer3_kernel.py`, it gives up at anything unusual, and the plain reader then takes the same text.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from phmm.core.alphabet import PROTEIN
from phmm.simd.jit import helper, kernel

CUTOFFS = "GA", "TC", "NC"
_TAGS = (
    "NAME",
    "ACC",
    "DESC",
    "LENG",
    "ALPH",
    "HMM",
    *CUTOFFS,
    *(f"STATS LOCAL {n}" for n in ("MSV", "VITERBI", "FORWARD")),
)
_NAME, _ACCESSION, _DESCRIPTION, _LENGTH, _ALPHABET, _RESIDUES, _FIRST_CUTOFF = range(7)
_FIRST_STATS, _TAG_COUNT = _FIRST_CUTOFF + len(CUTOFFS), len(_TAGS)
_VERSIONS = "HMMER3/f", "HMMER3/e", "HMMER3/b"
# What the kernel compares text with: the tags, the versions, and the only values of two tags.
_WORDS = *_TAGS, *_VERSIONS, "amino", "        ".join(PROTEIN.residues)
_AMINO, _RESIDUE_LINE = len(_WORDS) - 2, len(_WORDS) - 1
_SPELLINGS = np.array([word.encode() for word in _WORDS]).view(np.uint8).reshape(len(_WORDS), -1)
_NEWLINE, _SPACE, _POINT, _MINUS, _ZERO, _SEMICOLON = b"\n .-0;"
_MOST_DIGITS = 15  # with no more, dividing by a power of ten gives the float that Python would
_FAILED = -1


class Headings(NamedTuple):
    names: list[str]
    accessions: list[str]
    descriptions: list[str]
    cutoffs: NDArray[np.float64]  # (models, CUTOFFS, 2): for a target and a domain, or NaN
    calibration: NDArray[np.float64]  # (models, 4): the first fields of a `Calibration`


def scan_headings(text: NDArray[np.uint8], places: NDArray[np.int64], lengths: NDArray[np.int64]) -> Headings | None:
    """`places` has where each header starts and stops. They are in whole lines of plain ASCII."""
    numbers, spans = np.full((len(places), _TAG_COUNT, 2), np.nan), np.empty((_TAG_COUNT, 2), np.int64)
    labels = np.empty(int((places[:, 1] - places[:, 0]).sum()), np.uint8)
    if (size := _scan_headings(text, places, lengths, _SPELLINGS, spans, numbers, labels)) == _FAILED:
        return None
    lines = labels[: size - 1].tobytes().decode().split("\n")
    calibration = np.column_stack([numbers[:, -1, 1], numbers[:, _FIRST_STATS:, 0]])
    return Headings(lines[::3], lines[1::3], lines[2::3], numbers[:, _FIRST_CUTOFF:_FIRST_STATS], calibration)


@kernel
def _scan_headings(
    text: NDArray[np.uint8],
    places: NDArray[np.int64],
    lengths: NDArray[np.int64],
    words: NDArray[np.uint8],
    spans: NDArray[np.int64],
    numbers: NDArray[np.float64],
    labels: NDArray[np.uint8],
) -> int:
    """`labels` gets a line for each name, accession and description. Returns its size."""
    size = 0
    for model, length in enumerate(lengths):
        header, is_usual = text[places[model, 0] : places[model, 1]], False
        for version in range(_TAG_COUNT, _AMINO):
            is_usual |= _after(header, 0, words[version]) != _FAILED
        if not is_usual or not _find_values(header, words, spans):
            return _FAILED
        for tag in range(_FIRST_CUTOFF, _TAG_COUNT):
            if spans[tag, 1] or tag >= _FIRST_STATS:
                is_usual &= _two_numbers(header[spans[tag, 0] : spans[tag, 1]], tag < _FIRST_STATS, numbers[model, tag])
        name, digits = header[spans[_NAME, 0] : spans[_NAME, 1]], header[spans[_LENGTH, 0] : spans[_LENGTH, 1]]
        for letter in name:
            is_usual &= letter != _SPACE
        for letter in digits:
            is_usual &= letter != _POINT
        is_usual &= len(name) > 0 and _number(digits, 0) == (length, len(digits)) and numbers[model, -1, 1] > 0
        for tag, word in (_ALPHABET, _AMINO), (_RESIDUES, _RESIDUE_LINE):
            is_usual &= _after(header[: spans[tag, 1]], spans[tag, 0], words[word]) == spans[tag, 1]
        if not is_usual:
            return _FAILED
        for tag in range(_DESCRIPTION + 1):
            for letter in header[spans[tag, 0] : spans[tag, 1]]:
                labels[size], size = letter, size + 1
            labels[size], size = _NEWLINE, size + 1
    return size


@helper
def _find_values(header: NDArray[np.uint8], words: NDArray[np.uint8], spans: NDArray[np.int64]) -> bool:
    """Where each tag's value is, without the spaces around it, or zeros. Returns whether no tag is repeated."""
    for tag in range(_TAG_COUNT):
        spans[tag, 0] = spans[tag, 1] = 0
    line = 0
    while line < len(header):
        end = line
        while header[end] != _NEWLINE:
            end += 1
        for tag in range(_TAG_COUNT):
            start, stop = _after(header[:end], line, words[tag]), end
            if start != _FAILED:
                if spans[tag, 1]:
                    return False
                while stop > start and header[stop - 1] == _SPACE:
                    stop -= 1
                spans[tag, 0], spans[tag, 1] = start, stop
        line = end + 1
    return True


@helper
def _after(text: NDArray[np.uint8], at: int, word: NDArray[np.uint8]) -> int:
    """Past a whole word, which ends in zeros, and the spaces that follow it."""
    for letter in word:
        if not letter:
            break
        if at == len(text) or text[at] != letter:
            return _FAILED
        at += 1
    return _past_spaces(text, at) if at == len(text) or text[at] == _SPACE else _FAILED


@helper
def _past_spaces(text: NDArray[np.uint8], at: int) -> int:
    while at < len(text) and text[at] == _SPACE:
        at += 1
    return at


@helper
def _two_numbers(value: NDArray[np.uint8], may_be_closed: bool, numbers: NDArray[np.float64]) -> bool:
    """Returns whether the value is no more than that, with a semicolon if it `may_be_closed`."""
    numbers[0], gap = _number(value, 0)
    second = _past_spaces(value, gap)
    numbers[1], stop = _number(value, second)
    stop += may_be_closed and stop < len(value) and value[stop] == _SEMICOLON
    return bool(second > gap and stop == len(value) and not np.isnan(numbers[0] + numbers[1]))


@helper
def _number(text: NDArray[np.uint8], at: int) -> tuple[float, int]:
    """A decimal, or NaN, and where it stops."""
    is_negative = at < len(text) and text[at] == _MINUS
    at, digits, whole, scale, has_point = at + is_negative, 0, 0.0, 1.0, False
    while at < len(text) and (_ZERO <= text[at] <= _ZERO + 9 or (text[at] == _POINT and not has_point)):
        if text[at] == _POINT:
            has_point = True
        else:
            digits, whole, scale = digits + 1, 10 * whole + (text[at] - _ZERO), 10 * scale if has_point else 1.0
        at += 1
    return (-whole if is_negative else whole) / scale if 0 < digits <= _MOST_DIGITS else np.nan, at
