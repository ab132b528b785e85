"""These kernels are the FASTA parser's inner loop. They pack whole lines into records, a vector at a time."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from phmm.core.alphabet import STOP
from phmm.simd.jit import helper, kernel
from phmm.simd.target import VECTOR_BYTES
from phmm.simd.vector import load, lowest_bit, store

BLANK, GAP, FOREIGN = 253, 254, 255  # what a byte may mean, if not a residue code
KEPT_GAP = 128  # added to the code that a gap character is read as
TITLE, BAD_RECORD = 1, 2  # what may be skipped
AT, LINE, RECORDS, SKIPPING, GAPS = range(5)  # fields of the state
TEXT_USED, BLOCK_FULL, BAD_CHARACTER, TOO_LONG = range(4)  # why the parser stopped
RECORD_COST = 32  # bytes, so that a block of empty records fills up too
_NEWLINE, _SPACE, _HEADER, _SEMICOLON, _HASH, _LOWER_A, _RETURN, _TILDE = b"\n >;#a\r~"


class Block(NamedTuple):
    """Buffers for the arrays of a `Sequences`. The last record is open: later lines add to it."""

    residues: NDArray[np.uint8]
    offsets: NDArray[np.int64]
    headers: NDArray[np.uint8]
    header_offsets: NDArray[np.int64]


class Rules(NamedTuple):
    meanings: NDArray[np.uint8]  # for each byte
    every_letter_allowed: bool
    block_bytes: int
    longest: int  # residues in a record
    keeps_final_stops: bool


@kernel
def parse_lines(text: NDArray[np.uint8], rules: Rules, block: Block, state: NDArray[np.int64]) -> int:
    """Parse from `state[AT]` and say why it stopped; after a fault, `state[AT]` is within the faulty line.

    The text ends in a newline. The block can hold all of it and a vector more. While `state[SKIPPING]` is set,
    lines are passed over until the next header. In a bad record, that may stand within a line.
    """
    at, line, records = state[AT], state[LINE], state[RECORDS]
    outcome = TEXT_USED
    while at < len(text):
        while rules.meanings[text[at]] == BLANK:
            at += 1
        if text[at] == _HEADER:
            if not rules.keeps_final_stops:
                drop_final_stops(block, records)
            if max(block.offsets[records] + RECORD_COST * records, block.header_offsets[records]) >= rules.block_bytes:
                outcome = BLOCK_FULL
                break
            at = _open_record(text, at + 1, block, records)
            records += 1
            state[SKIPPING] = 0
        elif state[SKIPPING] == TITLE or text[at] == _SEMICOLON or text[at] == _HASH:
            while text[at] != _NEWLINE:
                at += 1
        elif state[SKIPPING] == BAD_RECORD:
            while text[at] != _NEWLINE and text[at] != _HEADER:
                at += 1
            if text[at] == _HEADER:
                outcome = BAD_CHARACTER
                break
        else:
            at = _add_residues(text, at, rules, block, records, state)
            if block.offsets[records] - block.offsets[records - 1] > rules.longest:
                outcome = TOO_LONG
                break
            if text[at] != _NEWLINE:
                outcome = BAD_CHARACTER
                break
        at += 1
        line += 1
    state[AT], state[LINE], state[RECORDS] = at, line, records
    return outcome


@kernel
def plain_length(text: NDArray[np.uint8]) -> int:
    """Where its last whole line ends, or 0 if it has a byte that `formats/text.py` might have to change."""
    stop = len(text)
    is_odd = stop < VECTOR_BYTES
    for at in range(0, 0 if is_odd else stop, VECTOR_BYTES):
        letters = load(text, min(at, stop - VECTOR_BYTES))
        is_odd |= (letters - 1 > _TILDE - 1) | (letters - (_RETURN + 1) > 254) != 0  # bytes wrap round below zero
    while stop and text[stop - 1] != _NEWLINE:
        stop -= 1
    return 0 if is_odd else stop


@helper
def drop_final_stops(block: Block, records: int) -> None:
    """Close the last record."""
    while (
        records > 0
        and block.offsets[records] > block.offsets[records - 1]
        and block.residues[block.offsets[records] - 1] == STOP
    ):
        block.offsets[records] -= 1


@helper
def _open_record(text: NDArray[np.uint8], at: int, block: Block, records: int) -> int:
    """Copy a header without the blanks around it, and return where its line ends."""
    while text[at] <= _SPACE and text[at] != _NEWLINE:
        at += 1
    start = used = block.header_offsets[records]
    run = VECTOR_BYTES
    while run == VECTOR_BYTES and at + VECTOR_BYTES <= len(text):
        letters = load(text, at)
        store(block.headers, used, letters)
        run = lowest_bit(~(letters - _NEWLINE > 0))
        at += run
        used += run
    while text[at] != _NEWLINE:
        block.headers[used] = text[at]
        at += 1
        used += 1
    while used > start and block.headers[used - 1] <= _SPACE:
        used -= 1
    block.header_offsets[records + 1] = used
    block.offsets[records + 1] = block.offsets[records]
    return at


@helper
def _add_residues(
    text: NDArray[np.uint8], at: int, rules: Rules, block: Block, records: int, state: NDArray[np.int64]
) -> int:
    """Add a line to the open record, and return where its newline or its first foreign character stands."""
    used = block.offsets[records]
    while True:
        run = VECTOR_BYTES
        while rules.every_letter_allowed and run == VECTOR_BYTES and at + VECTOR_BYTES <= len(text):
            codes = (load(text, at) | 0x20) - _LOWER_A
            store(block.residues, used, codes)
            run = min(lowest_bit(codes > STOP - 1), VECTOR_BYTES)
            at += run
            used += run
        meaning = rules.meanings[text[at]]
        if meaning == FOREIGN:
            break
        if meaning < KEPT_GAP:
            block.residues[used] = meaning
            used += 1
        elif meaning == GAP:
            state[GAPS] += 1
        elif meaning != BLANK:
            state[GAPS] += 1
            block.residues[used] = meaning - KEPT_GAP
            used += 1
        at += 1
    block.offsets[records] = used
    return at
