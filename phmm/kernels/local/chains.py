"""Aligns an envelope for maximum expected accuracy, by chaining its likely cells while Backward sweeps it.

A chain gains the posterior probability of each match and insertion in it, and pays for each column that it deletes.
Because of that cost, the best chain to go on with depends on how far away it starts. So the front that
`kernels/chaining.py` keeps cannot serve here, and each node keeps its own best offer instead.

Residues come from the last to the first. A chain begins at a match, and is one integer, so that a maximum picks the
best: its gain, above the number of its first cell plus 1. A new chain is on offer to every node before its own. So that
this takes a few steps however long the model, it is offered to the earlier nodes of its block, and to earlier blocks.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from phmm.core.model import INSERT, MATCH
from phmm.kernels.local.matrix import SLIM_STATES
from phmm.kernels.tables import LANES
from phmm.simd.jit import helper
from phmm.simd.target import VECTOR_BYTES
from phmm.simd.vector import load, lowest_bit, maximum, store

LEAST_PROBABILITY = 0.005  # of a cell that the alignment may use
RESIDUE, NODE, FOLLOWING = range(3)
_MOST_CELLS = 1 << 25
_CELL_BITS = 26
_CELL_MASK = (1 << _CELL_BITS) - 1
_GAIN_UNITS = 1 << 12
# In expected residues, for each column skipped and at most. Without it, a short match to a repetitive model would
# hop between the model's repeats for any small gain. At this cost, no Pfam domain is stretched by half.
_DELETION_COST, _MOST_DELETION_COST = (round(cost * _GAIN_UNITS) << _CELL_BITS for cost in (0.05, 4.0))
_CHAIN_LANES = VECTOR_BYTES // 8
_BLOCK_BITS = 4
_BLOCK = 1 << _BLOCK_BITS  # nodes


class Chains(NamedTuple):
    """The workspace.

    An offer in `near` or `across` is charged for deleting every node before its own, and a taker is refunded those up
    to itself. So one maximum serves takers at any distance. The cost of the whole model is added to keep it positive.
    """

    near: NDArray[np.int64]  # per node: the best chain that goes on after it, in its block
    across: NDArray[np.int64]  # per block: the best in later blocks
    far: NDArray[np.int64]  # the same, at the most that skipping costs
    inserting: NDArray[np.int64]  # per node: the best chain that goes on in its insert state
    masks: NDArray[np.int64]  # ones in its first half, and zeros in its second
    likely: NDArray[np.int64]  # for the row in hand: its stripes with likely cells, each above a bit for each lane
    offers: NDArray[np.int64]  # (cells of that row, 2): the node and the chain
    cells: NDArray[np.int32]  # (any, field): the matches that begin a chain
    probabilities: NDArray[np.float32]  # per cell


def chains_for(stripes: int, longest: int) -> Chains:
    nodes = stripes * LANES + 2 * _BLOCK
    cells = min(longest * min(nodes, round(1 / LEAST_PROBABILITY)), _MOST_CELLS) + 1
    near, across, far, inserting, likely = np.empty((5, nodes), np.int64)
    masks = np.repeat(np.array([-1, 0]), nodes)
    offers = np.empty((nodes, 2), np.int64)
    cell_fields = np.empty((cells, FOLLOWING + 1), np.int32), np.empty(cells, np.float32)
    return Chains(near, across, far, inserting, masks, likely, offers, *cell_fields)


@helper
def clear(chains: Chains, stripes: int) -> None:
    for k in range(stripes * LANES + 2 * _BLOCK):
        chains.near[k] = chains.across[k] = chains.far[k] = chains.inserting[k] = 0


@helper
def gain_of(probability: float) -> int:
    return int(np.int64(min(max(0.0, probability), 1.0) * _GAIN_UNITS + 0.5) << _CELL_BITS)


@helper
def expected_residues(chain: int) -> float:
    return (chain >> _CELL_BITS) / _GAIN_UNITS


@helper
def first_cell(chain: int) -> int:
    """-1 if it has none."""
    return (chain & _CELL_MASK) - 1


@helper
def extend(
    chains: Chains, posteriors: NDArray[np.float32], likely: int, residue: int, after: int, cells: int
) -> tuple[int, int]:
    """Let chains begin at a residue's likely cells. Returns the new count of cells, and the best such chain or 0.

    `posteriors` is its row, flat, and `after` the gain of leaving all later residues out. The loops have no branches
    that depend on a cell, since those could not be predicted.
    """
    stripes = len(posteriors) // (SLIM_STATES * LANES)
    best = index = count = 0
    whole_cost = stripes * LANES * _DELETION_COST
    while index < likely:
        entry = chains.likely[np.uint64(index)]
        q, lane = entry >> LANES, lowest_bit(entry)
        rest = entry & (entry - 1)
        chains.likely[np.uint64(index)] = rest
        index += rest == q << LANES  # on to the next stripe, if this was its last lane
        node = lane * stripes + q + 1
        place = q * SLIM_STATES * LANES + lane
        k, block = np.uint64(node), np.uint64(node >> _BLOCK_BITS)
        matched = posteriors[np.uint64(place + MATCH * LANES)]
        inserted = posteriors[np.uint64(place + INSERT * LANES)]
        onward = max(chains.near[k], chains.across[block]) - whole_cost + node * _DELETION_COST
        onward = max(max(onward, chains.far[block]), chains.inserting[k])
        chains.inserting[k] = onward + gain_of(inserted) * (onward > 0)
        onward = max(onward, after)
        cell = chains.cells[np.uint64(cells)]
        cell[RESIDUE], cell[NODE], cell[FOLLOWING] = residue, node, first_cell(onward)
        chains.probabilities[np.uint64(cells)] = matched
        begins = int((matched > LEAST_PROBABILITY / 2) & (cells < len(chains.cells) - 1))
        chain = ((onward & ~_CELL_MASK) + gain_of(matched) + cells + 1) & -begins
        chains.offers[np.uint64(count), 0], chains.offers[np.uint64(count), 1] = node, chain
        best = max(best, chain)
        cells += begins
        count += begins
    blocks = (stripes * LANES) >> _BLOCK_BITS
    for index in range(count):
        node, chain = chains.offers[index, 0], chains.offers[index, 1]
        block = node >> _BLOCK_BITS
        paid = chain + whole_cost - (node - 1) * _DELETION_COST
        _offer(chains, chains.near, block << _BLOCK_BITS, _BLOCK, node & (_BLOCK - 1), paid)
        _offer(chains, chains.across, 0, blocks, block, paid)
        _offer(chains, chains.far, 0, blocks, block, chain - _MOST_DELETION_COST)
    return cells, best


@helper
def _offer(chains: Chains, best: NDArray[np.int64], start: int, width: int, takers: int, chain: int) -> None:
    """Raise the first `takers` of `width` entries."""
    middle = len(chains.masks) // 2
    zero = chains.masks[middle]  # hides from LLVM that it could use a masked store, which is very slow on AMD
    for k in range(0, width, _CHAIN_LANES):
        offered = load(chains.masks, middle - takers + k) & chain
        store(best, start + k, maximum(load(best, start + k) | zero, offered))
