"""Adds up the posteriors of many pairs as votes for matching rows with columns, and finds the chain with most votes."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from phmm.aligning.pairs import Cells
from phmm.kernels.stripes import Spans
from phmm.simd.jit import helper, kernel
from phmm.simd.target import VECTOR_BYTES
from phmm.simd.vector import constant, load, lowest_bit, store

_LANES = VECTOR_BYTES // 4
_FAINT = 0.004  # of a full vote


class Sheet(NamedTuple):
    """A sparse table of votes in dense memory, which is all zero between uses."""

    votes: NDArray[np.float32]  # flat, `width` a row
    width: int
    starts: NDArray[np.int64]  # per row: the first column with a vote
    stops: NDArray[np.int64]


class Chains(NamedTuple):
    """Room to find a chain of cells."""

    gains: NDArray[np.float32]  # per column: the best chain that ends before it
    ends: NDArray[np.int32]  # per column: that chain's last link, or -1
    links: NDArray[np.int32]  # (links, 3): row, column and the link before
    link_votes: NDArray[np.float32]


class Layout(NamedTuple):
    """Where the positions of some tracks stand."""

    offsets: NDArray[np.int64]
    columns: NDArray[np.int32]  # per position


class Ballots(NamedTuple):
    """Who has a say about each sequence. The three tables are (sequences, voters)."""

    cells: Cells
    pairs: NDArray[np.int64]  # the number in `cells`, or -1 for none
    voters: NDArray[np.int64]
    weights: NDArray[np.float64]


def sheet_of(height: int, columns: int) -> Sheet:
    width = (columns // _LANES + 2) * _LANES
    return Sheet(np.zeros(height * width, np.float32), width, np.full(height, width), np.zeros(height, np.int64))


def chains_for(height: int, columns: int, least: float) -> Chains:
    """A row's votes come to at most 1, which bounds how many are above `least`."""
    area = height * min(columns, int(2 / least))
    gains, ends = np.empty(columns + 1, np.float32), np.empty(columns + 1, np.int32)
    return Chains(gains, ends, np.empty((area, 3), np.int32), np.empty(area, np.float32))


@helper
def _vote(sheet: Sheet, row: int, column: int, weight: float | np.float32) -> None:
    at = np.uint64(row)
    sheet.votes[np.uint64(row * sheet.width + column)] += weight
    sheet.starts[at], sheet.stops[at] = min(sheet.starts[at], column), max(sheet.stops[at], column + 1)


@helper
def _wipe(sheet: Sheet, row: int) -> None:
    for column in range(sheet.starts[row] & -_LANES, sheet.stops[row], _LANES):
        store(sheet.votes, row * sheet.width + column, constant(load(sheet.votes, 0), 0))
    sheet.starts[row], sheet.stops[row] = sheet.width, 0


@kernel
def best_chain(
    sheet: Sheet, height: int, least: float, chains: Chains, matches: NDArray[np.int32], votes: NDArray[np.float32]
) -> None:
    """Give rows rising columns so as to gain most, a cell gaining its votes above `least`. Wipes the sheet.

    A row without a column gets -1, and as its votes what all its cells lack of 1.
    """
    _best_chain(sheet, height, least, chains, matches, votes)


@helper
def _best_chain(
    sheet: Sheet, height: int, least: float, chains: Chains, matches: NDArray[np.int32], votes: NDArray[np.float32]
) -> None:
    gains, ends = chains.gains, chains.ends
    gains[0], ends[0] = 0, -1
    reach = count = 0  # beyond `reach`, the best chain is the same as there
    for row in range(height):
        matches[row], votes[row] = -1, 1
        for column in range(sheet.stops[row] - 1, sheet.starts[row] - 1, -1):
            vote = sheet.votes[np.uint64(row * sheet.width + column)]
            votes[row] -= vote
            if vote > least:
                while reach <= column:
                    gains[reach + 1], ends[reach + 1] = gains[reach], ends[reach]
                    reach += 1
                gain, later = gains[column] + np.float32(vote - least), column + 1
                chains.links[count, 0], chains.links[count, 1], chains.links[count, 2] = row, column, ends[column]
                chains.link_votes[count] = vote
                while later <= reach and gains[later] < gain:
                    gains[later], ends[later] = gain, count
                    later += 1
                count += later > column + 1
        _wipe(sheet, row)
    link = ends[reach]
    while link >= 0:
        matches[chains.links[link, 0]], votes[chains.links[link, 0]] = chains.links[link, 1], chains.link_votes[link]
        link = chains.links[link, 2]


@kernel
def relay_votes(
    cells: Cells,
    layout: Layout,
    weights: NDArray[np.float64],
    sides: NDArray[np.int64],
    relays: NDArray[np.int64],
    relay_weights: NDArray[np.float64],
    halves: tuple[Sheet, Sheet],
    sheet: Sheet,
) -> None:
    """Votes for the columns of two groups: the chance that both match one position of a relay (Do et al., 2005).

    `cells` holds each pair x < z, as number z (z - 1) / 2 + x. `sides` is (members, 2): a track and its group.
    """
    upper, lower = halves
    for index in range(len(relays)):
        relay = relays[index]
        length = layout.offsets[relay + 1] - layout.offsets[relay]
        for entry in range(len(sides)):
            member, half = sides[entry, 0], halves[sides[entry, 1]]
            start, weight = layout.offsets[member], np.float32(weights[entry])
            if member == relay:
                for position in range(length):
                    _vote(half, position, layout.columns[start + position], weight)
                continue
            later, own = max(member, relay), np.uint64(member > relay)
            pair = later * (later - 1) // 2 + min(member, relay)
            for cell in range(np.uint64(cells.offsets[pair]), np.uint64(cells.offsets[pair + 1])):
                column = layout.columns[np.uint64(start + cells.places[cell, own])]
                _vote(half, cells.places[cell, np.uint64(1) - own], column, weight * cells.chances[cell])
        for position in range(length):
            start, stop = lower.starts[position], lower.stops[position]
            for base in range(upper.starts[position] & -_LANES, upper.stops[position], _LANES):
                strong = load(upper.votes, position * upper.width + base) > _FAINT
                while strong:
                    row = base + lowest_bit(strong)
                    strong &= strong - 1
                    vote = upper.votes[position * upper.width + row] * relay_weights[index]
                    sheet.starts[row], sheet.stops[row] = min(sheet.starts[row], start), max(sheet.stops[row], stop)
                    for column in range(start & -_LANES, stop, _LANES):
                        at = row * sheet.width + column
                        added = load(lower.votes, position * lower.width + column) * vote
                        store(sheet.votes, at, load(sheet.votes, at) + added)
            _wipe(upper, position)
            _wipe(lower, position)


@kernel
def lend_residues(
    cells: Cells,
    lenders: Spans,
    takers: NDArray[np.int64],
    weights: NDArray[np.float64],
    tallies: NDArray[np.float64],
) -> None:
    """Count the residues of each pair's left sequence at the positions of its right one, which start at `takers`.

    `tallies` is (positions, codes + 1). The last field counts matches that a gap follows.
    """
    for pair in range(len(takers)):
        for cell in range(cells.offsets[pair], cells.offsets[pair + 1]):
            row, column = cells.places[cell, 0], cells.places[cell, 1]
            broken, other = cells.chances[cell], cell - 1
            while other >= cells.offsets[pair] and cells.places[other, 0] <= row + 1:  # rows come last to first
                if cells.places[other, 0] == row + 1 and cells.places[other, 1] == column + 1:
                    broken -= cells.chances[other]
                other -= 1
            at = lenders.starts[pair] + row
            tallies[takers[pair] + column, lenders.residues[at]] += weights[pair] * cells.chances[cell]
            if broken > 0 and at + 1 < lenders.stops[pair]:
                tallies[takers[pair] + column, -1] += weights[pair] * broken


@kernel
def place_by_votes(
    offsets: NDArray[np.int64],
    ballots: Ballots,
    layout: Layout,
    least: float,
    sheet: Sheet,
    chains: Chains,
    matches: NDArray[np.int32],
    votes: NDArray[np.float32],
) -> None:
    """`best_chain` for each sequence, by the votes of aligned tracks."""
    cells = ballots.cells
    for index in range(len(offsets) - 1):
        start, stop = offsets[index], offsets[index + 1]
        for rank in range(ballots.pairs.shape[1]):
            pair, base = ballots.pairs[index, rank], layout.offsets[ballots.voters[index, rank]]
            if pair < 0:
                continue
            for cell in range(cells.offsets[pair], cells.offsets[pair + 1]):
                column = layout.columns[base + cells.places[cell, 1]]
                _vote(sheet, cells.places[cell, 0], column, ballots.weights[index, rank] * cells.chances[cell])
        _best_chain(sheet, stop - start, least, chains, matches[start:stop], votes[start:stop])
