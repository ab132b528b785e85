"""Forward and Backward for one local hit, with a score for every cell, and their gradients."""

import numba
import numpy as np

MM, MI, MD, IM, II, _, DM, _, DD, ENTRY = range(10)
compiled = numba.njit(fastmath=True, cache=True)


@compiled
def _odds(nats):
    """exp, in a form that becomes vector instructions."""
    x = min(max(nats, np.float32(-12)), np.float32(12)) * np.float32(1 / 64)
    y = np.float32(1) + x * (np.float32(1) + x * (np.float32(0.5) + x * np.float32(1 / 6)))
    for _ in range(6):
        y *= y
    return y


@compiled
def forward(nats, ways, gaps):
    """The summed odds of all paths, and each cell's odds, match value and insert value.

    `nats` is (residues, nodes). `ways` is (field, nodes + 1): a profile's moves, and then its exit and its entries.
    `gaps` is (residues, 3): factors on the moves MD, IM and II that follow each residue.
    """
    height, width = nats.shape
    odds, (matches, inserts) = np.empty_like(nats), np.zeros((2, height + 1, width + 1), np.float32)
    delete, onward = np.zeros((2, width + 1), np.float32)
    total, exit_weight, closing, extending = 0.0, ways[ENTRY, 0], np.float32(0), np.float32(0)
    mm, mi, md, im, ii, dm, dd = ways[MM], ways[MI], ways[MD], ways[IM], ways[II], ways[DM], ways[DD]
    for i in range(height):
        above, row, inserted, insert = matches[i], matches[i + 1], inserts[i], inserts[i + 1]
        own, given, entry, ended, chain = odds[i], nats[i], ways[ENTRY], np.float32(0), np.float32(0)
        for k in range(width):
            own[k] = _odds(given[k])
        for k in range(width):
            onward[k] = above[k] * mm[k] + inserted[k] * im[k] * closing + delete[k] * dm[k] + entry[k + 1]
        onward[0] += mm[0]
        for k in range(width):
            row[k + 1] = min(onward[k] * own[k], np.float32(1e30))
            ended += row[k + 1]
        for k in range(width + 1):
            insert[k] = min(above[k] * mi[k] + inserted[k] * ii[k] * extending, np.float32(1e30))
        deleting, closing, extending = gaps[i]
        for k in range(width):
            onward[k] = row[k] * md[k] * deleting
        for k in range(width):
            delete[k + 1] = chain = chain * dd[k] + onward[k]
        total += ended * exit_weight + row[width] * mm[width]
    return total, odds, matches, inserts


@compiled
def posteriors(total, odds, matches, inserts, ways, gaps):
    """The gradient of the logarithm of `forward`'s total.

    That is each cell's chance of a match, and the expected uses of those three moves by residue and by node.
    """
    height, width = odds.shape
    chances, (emitted, insert, delete, back) = np.empty_like(odds), np.zeros((4, width + 2), np.float32)
    by_residue, by_node = np.zeros((height, 3), np.float32), np.zeros((3, width + 1), np.float32)
    mm, mi, md, im, ii, dm, dd = ways[MM], ways[MI], ways[MD], ways[IM], ways[II], ways[DM], ways[DD]
    exit_weight, scale, (opened, closed, extended) = (
        ways[ENTRY, 0],
        np.float32(1 / total),
        np.zeros((3, width + 1), np.float32),
    )
    for i in range(height - 1, -1, -1):
        chain, row, inserted, own, found = np.float32(0), matches[i + 1], inserts[i + 1], odds[i], chances[i]
        deleting, closing, extending = gaps[i]
        for k in range(width, 0, -1):
            delete[k] = chain = emitted[k + 1] * dm[k] + chain * dd[k]
        for k in range(width + 1):
            opened[k] = delete[k + 1] * md[k] * deleting
            back[k] = exit_weight + emitted[k + 1] * mm[k] + insert[k] * mi[k] + opened[k]
        for k in range(width + 1):
            closed[k], extended[k] = emitted[k + 1] * im[k] * closing, insert[k] * ii[k] * extending
            insert[k] = min(closed[k] + extended[k], np.float32(1e30))
        by_residue[i, 0] = _count(row, scale, opened, by_node[0])
        by_residue[i, 1] = _count(inserted, scale, closed, by_node[1])
        by_residue[i, 2] = _count(inserted, scale, extended, by_node[2])
        back[width] += mm[width]
        for k in range(width):
            emitted[k + 1] = min(back[k + 1] * own[k], np.float32(1e30))
            found[k] = min(row[k + 1] * scale * back[k + 1], np.float32(1))
    return chances, by_residue, by_node[:, 1:].T


@compiled
def _count(before, scale, after, uses):
    summed = np.float32(0)
    for k in range(len(uses)):
        chance = min(before[k] * scale * after[k], np.float32(1))
        uses[k] += chance
        summed += chance
    return summed
