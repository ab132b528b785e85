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
def forward(nats, ways):
    """The summed odds of all paths, and each cell's odds and match value.

    `nats` is (residues, nodes). `ways` is (field, nodes + 1): a profile's moves, and then its exit and its entries.
    """
    height, width = nats.shape
    odds, table = np.empty_like(nats), np.zeros((height + 1, width + 1), np.float32)
    insert, delete, onward = np.zeros((3, width + 1), np.float32)
    total, exit_weight = 0.0, ways[ENTRY, 0]
    mm, mi, md, im, ii, dm, dd, entry = (
        ways[MM],
        ways[MI],
        ways[MD],
        ways[IM],
        ways[II],
        ways[DM],
        ways[DD],
        ways[ENTRY],
    )
    for i in range(height):
        above, row, own, given, ended, chain = table[i], table[i + 1], odds[i], nats[i], np.float32(0), np.float32(0)
        for k in range(width):
            own[k] = _odds(given[k])
        for k in range(width):
            onward[k] = above[k] * mm[k] + insert[k] * im[k] + delete[k] * dm[k] + entry[k + 1]
        onward[0] += mm[0]
        for k in range(width):
            row[k + 1] = min(onward[k] * own[k], np.float32(1e30))
            ended += row[k + 1]
        for k in range(width + 1):
            insert[k] = above[k] * mi[k] + insert[k] * ii[k]
        for k in range(width):
            chain = row[k] * md[k] + chain * dd[k]
            delete[k + 1] = chain
        total += ended * exit_weight + row[width] * mm[width]
    return total, odds, table


@compiled
def posteriors(total, odds, table, ways):
    """(residues, nodes): the gradient of the logarithm of `forward`'s total."""
    height, width = odds.shape
    chances, (emitted, insert, delete, back) = np.empty_like(odds), np.zeros((4, width + 2), np.float32)
    mm, mi, md, im, ii, dm, dd = ways[MM], ways[MI], ways[MD], ways[IM], ways[II], ways[DM], ways[DD]
    exit_weight, scale = ways[ENTRY, 0], np.float32(1 / total)
    for i in range(height - 1, -1, -1):
        chain, row, own, found = np.float32(0), table[i + 1], odds[i], chances[i]
        for k in range(width, 0, -1):
            chain = emitted[k + 1] * dm[k] + chain * dd[k]
            delete[k] = chain
        for k in range(width + 1):
            back[k] = exit_weight + emitted[k + 1] * mm[k] + insert[k] * mi[k] + delete[k + 1] * md[k]
        for k in range(width + 1):
            insert[k] = emitted[k + 1] * im[k] + insert[k] * ii[k]
        back[width] += mm[width]
        for k in range(width):
            emitted[k + 1] = min(back[k + 1] * own[k], np.float32(1e30))
            found[k] = min(row[k + 1] * scale * back[k + 1], np.float32(1))
    return chances
