"""A profile written out as a plain graph of states, and every path through it."""

import itertools
import math

from phmm.core.model import DELETE, INSERT, MATCH
from phmm.core.profile import Mode


def flank_weights(profile, length):
    """Loop, leave, again and finish."""
    hits = 3 if profile.several_hits else 2
    leave = 1.0 if profile.mode is Mode.GLOBAL else hits / (length + hits)
    again = 0.5 if profile.several_hits else 0.0
    return 1 - leave, leave, again, 1 - again


def arrows(profile, length, state):
    """Yield (next state, weight, whether the step emits). Begin is (0, MATCH) and end is (M + 1, MATCH)."""
    loop, leave, again, finish = flank_weights(profile, length)
    end = len(profile) + 1, MATCH
    if state in ("N", "J", "C"):
        yield state, loop, True
        yield "stop" if state == "C" else (0, MATCH), leave, False
    elif state == end:
        yield "J", again, False
        yield "C", finish, False
    else:
        node, kind = state
        yield (node + 1, MATCH), profile.transitions[node, kind, MATCH], node < len(profile)
        yield (node, INSERT), profile.transitions[node, kind, INSERT], True
        yield (node + 1, DELETE), profile.transitions[node, kind, DELETE], False
        if state == (0, MATCH):
            yield from (((k + 1, MATCH), weight, True) for k, weight in enumerate(profile.entry))
        elif kind == MATCH:
            yield end, profile.exit, False


def emission(profile, state, code):
    if isinstance(state, str):
        return 1.0
    node, kind = state
    if kind == MATCH:
        return profile.match_odds[code, node - 1]
    return 1.0 if profile.insert_odds is None else profile.insert_odds[code, node]


def every_path(profile, codes):
    """Yield (weight, the state that emits each residue, all states) for each way to emit the sequence."""
    end = len(profile) + 1, MATCH

    def extend(states, emitters, weight, emitted_at_begin):
        if states[-1] == "stop":
            if len(emitters) == len(codes):
                yield weight, emitters, states
            return
        if states[-1] == (0, MATCH):
            emitted_at_begin = len(emitters)
        if states[-1] == end and profile.several_hits and emitted_at_begin == len(emitters):
            return
        for state, step, emits in arrows(profile, len(codes), states[-1]):
            if step > 0 and not emits:
                yield from extend([*states, state], emitters, weight * step, emitted_at_begin)
            elif step > 0 and len(emitters) < len(codes):
                odds = emission(profile, state, codes[len(emitters)])
                yield from extend([*states, state], [*emitters, state], weight * step * odds, emitted_at_begin)

    return extend(["N"], [], 1.0, 0)


def best_increasing_chain(gains):
    """The greatest sum of gains over all ways to pair residues with nodes in order."""
    residues, nodes = gains.shape
    return max(
        math.fsum(gains[i, k] for i, k in zip(rows, columns, strict=True))
        for size in range(min(residues, nodes) + 1)
        for rows in itertools.combinations(range(residues), size)
        for columns in itertools.combinations(range(nodes), size)
    )
