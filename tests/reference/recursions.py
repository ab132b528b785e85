"""The textbook recursions, in logarithms, with no stripes, lanes or scaling."""

from types import SimpleNamespace

import numpy as np

from phmm.core.model import DELETE, INSERT, MATCH
from phmm.core.paths import FLANK
from tests.reference.graph import flank_weights

NEVER = -np.inf


def _logs(profile, length):
    with np.errstate(divide="ignore"):
        insert = np.ones((27, len(profile) + 1)) if profile.insert_odds is None else profile.insert_odds
        parts = profile.transitions, profile.match_odds, insert, profile.entry, profile.exit
        return *map(np.log, parts), *np.log(flank_weights(profile, length))


def _delete_row(row, t, add):
    for k in range(1, len(row)):
        row[k, DELETE] = add.reduce(row[k - 1] + t[k - 1, :, DELETE])


def forward(profile, codes, add=np.logaddexp):
    """The score, the (row, node, state) matrix and the rows of N, J, C. With `np.maximum` it is Viterbi."""
    t, match, insert, entry, leave_model, loop, leave, again, finish = _logs(profile, len(codes))
    cells = np.full((len(codes) + 1, len(profile) + 1, 3), NEVER)
    flanks = np.full((len(codes) + 1, 3), NEVER)
    for i, row in enumerate(cells):
        n, j, c = flanks[i - 1] + loop if i else (0.0, NEVER, NEVER)
        if i:
            above = cells[i - 1]
            into_match = add(add.reduce(above[:-1] + t[:-1, :, MATCH], axis=1), above[0, MATCH] + entry)
            row[1:, MATCH] = into_match + match[codes[i - 1]]
            row[:, INSERT] = add.reduce(above + t[:, :, INSERT], axis=1) + insert[codes[i - 1]]
        if not profile.several_hits:
            row[0, MATCH] = n + leave
        _delete_row(row, t, add)
        end = add(add.reduce(row[-1] + t[-1, :, MATCH]), add.reduce(row[1:, MATCH]) + leave_model)
        flanks[i] = n, add(j, end + again), add(c, end + finish)
        if profile.several_hits:  # begin is filled in after end, so that a hit cannot be empty
            row[0, MATCH] = add(n, flanks[i, 1]) + leave
            _delete_row(row, t, add)
    return flanks[-1, 2] + leave, cells, flanks


def forward_backward(profile, codes):
    """The score, posteriors and (if there is one hit) expected counts."""
    t, match, insert, entry, leave_model, loop, leave, again, finish = _logs(profile, len(codes))
    score, cells, flanks = forward(profile, codes)
    nodes, add = len(profile), np.logaddexp
    back, back_flanks = np.full_like(cells, NEVER), np.full_like(flanks, NEVER)
    moves = np.zeros((nodes + 1, 3, 3))

    def fill(i, end):
        ahead = np.full((nodes + 1, 3), NEVER)
        ahead[nodes, MATCH] = end
        if i < len(codes):
            ahead[:-1, MATCH] = back[i + 1, 1:, MATCH] + match[codes[i]]
            ahead[:, INSERT] = back[i + 1, :, INSERT] + insert[codes[i]]
        for k in range(nodes, 0, -1):
            ahead[k - 1, DELETE] = add.reduce(t[k, DELETE] + ahead[k])
        back[i] = add.reduce(t + ahead[:, None, :], axis=2)
        back[i, 1:, MATCH] = add(back[i, 1:, MATCH], end + leave_model)
        back[i, 0, MATCH] = add(back[i, 0, MATCH], add.reduce(entry + ahead[:-1, MATCH]))
        return ahead

    for i in range(len(codes), -1, -1):
        n, j, c = back_flanks[i + 1] + loop if i < len(codes) else (NEVER, NEVER, leave)
        fill(i, NEVER if profile.several_hits else c + finish)
        begin = back[i, 0, MATCH]
        back_flanks[i] = add(n, begin + leave), add(j, begin + leave), c
        ahead = fill(i, add(back_flanks[i, 1] + again, c + finish))
        back[i, 0, MATCH] = begin
        moves += np.exp(cells[i][:, :, None] + t + ahead[:, None, :] - score)
    posterior = np.exp(cells + back - score)
    return SimpleNamespace(
        score=score,
        match=posterior[1:, 1:, MATCH],
        insert=posterior[1:, :, INSERT],
        inside=1 - np.exp(flanks[:-1] + loop + back_flanks[1:] - score).sum(axis=1),
        hits=posterior[:, 0, MATCH].sum(),
        transitions=moves,
    )


def score_of_places(profile, codes, places):
    """The best score among the paths that emit each residue from its given place."""
    t, match, insert, entry, leave_model, loop, leave, again, finish = _logs(profile, len(codes))
    begin, end = (0, MATCH), (len(profile) + 1, MATCH)

    def within(source, target):
        (node, state), last = source, target[0] - (target[1] == MATCH)
        best = NEVER
        if last >= node:
            best = 0.0
            for k in range(node, last):
                best, state = best + t[k, state, DELETE], DELETE
            best += t[last, state, target[1]]
        if source == begin and target[1] == MATCH and target != end:
            best = max(best, entry[target[0] - 1])
        if target == end and source[1] == MATCH and source != begin:
            best = max(best, leave_model)
        return best

    empty_hit = NEVER if profile.several_hits else leave + within(begin, end)
    n, j, c, inner, previous = 0.0, NEVER, empty_hit, NEVER, None
    for code, place in zip(codes, places, strict=True):
        if place == FLANK:
            n, j, c, inner, previous = n + loop, j + loop, max(c + loop, n + loop + empty_hit), NEVER, None
            continue
        state = (place + 1) // 2, MATCH if place % 2 else INSERT
        inner = max(max(n, j) + leave + within(begin, state), inner + within(previous, state) if previous else NEVER)
        inner += match[code, state[0] - 1] if place % 2 else insert[code, state[0]]
        n, j, c, previous = NEVER, inner + within(state, end) + again, inner + within(state, end) + finish, state
    return c + leave


def best_chain(gains):
    """The greatest sum of gains over residues and nodes paired in order."""
    best = np.zeros(gains.shape[1] + 1)
    for row in gains:
        best[1:] = np.maximum.accumulate(np.maximum(best[1:], best[:-1] + row))
    return best[-1]


def best_diagonal(scores, codes):
    row, best = np.zeros(scores.shape[1] + 1), 0.0
    for code in codes:
        row[1:] = np.maximum(0, row[:-1] + scores[code])
        best = max(best, row.max())
    return best


def best_local_path(scores, t, codes):
    """Smith-Waterman with a model's transitions (as scores). A path may start in any match state, even unemitted."""
    nodes = scores.shape[1]
    row, best = np.full((nodes + 1, 3), NEVER), 0.0
    t = t.copy()
    t[:, INSERT, DELETE] = t[:, DELETE, INSERT] = t[0] = NEVER
    t[0, MATCH, MATCH] = row[:, MATCH] = 0
    for code in codes:
        above, row = row, np.full_like(row, NEVER)
        row[0, MATCH] = 0
        row[1:, MATCH] = np.maximum(0, (above[:-1] + t[:-1, :, MATCH]).max(axis=1) + scores[code])
        row[:, INSERT] = (above + t[:, :, INSERT]).max(axis=1)
        _delete_row(row, t, np.maximum)
        best = max(best, row[:, MATCH].max())
    return best
