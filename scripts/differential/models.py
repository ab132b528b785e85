"""This module compares what `hmmbuild` writes.

phmm estimates a model in its own way, so only the model of a single sequence must have HMMER's numbers. Every model
must have HMMER's labels, columns and annotation, and the numbers that a flag sets.
"""

import re
from collections.abc import Collection, Iterator
from itertools import zip_longest

from scripts.differential import tolerances
from scripts.differential.lines import line_differences, outline, plain, rows_of
from scripts.differential.tolerances import Difference

_FACTS = "NAME", "ACC", "DESC", "LENG", "ALPH", "RF", "MM", "CONS", "CS", "MAP", "NSEQ", "CKSUM", "GA", "TC", "NC"
_TRANSITIONS = "m->m", "m->i", "m->d", "i->m", "i->i", "d->m", "d->d"
_SET_BY = {
    "--popen": _TRANSITIONS[:3],
    "--pextend": _TRANSITIONS[3:],
    "--eset": ("EFFN",),
    "--enone": ("EFFN",),
    "--w_length": ("MAXL",),
}
_NODE = re.compile(r"(?m)^ +\d+ (?: +\S+){4,20} +(\S+) \S (\S) (\S) (\S)$")


def _facts(model: str) -> dict[str, object]:
    header = _header(model)
    facts: dict[str, object] = {tag: header.get(tag, "").rstrip(";") for tag in _FACTS}
    for tag, marks in zip(("map", "RF", "MM", "CS"), zip(*_NODE.findall(model), strict=True), strict=True):
        facts[f"{tag} line"] = " ".join(marks)
    return facts


def _header(model: str) -> dict[str, str]:
    return dict(re.findall(r"(?m)^(\w+) +(.*)", model.partition("\nHMM ")[0]))


def model_differences(ours: str, theirs: str, is_estimated: bool, flags: Collection[str] = ()) -> Iterator[Difference]:
    """`flags` are the names of those given. Some of them set numbers that phmm would otherwise estimate."""
    our_models, models = ours.split("//\n")[:-1], theirs.split("//\n")[:-1]
    if len(our_models) != len(models):
        yield Difference.of("the number of models", len(our_models), len(models))
        return
    for our_model, model in zip(our_models, models, strict=True):
        our_facts, facts = _facts(our_model), _facts(model)
        if tag := next((tag for tag in facts if our_facts[tag] != facts[tag]), None):
            yield Difference.of(f"a model's {tag}", our_facts[tag], facts[tag])
            continue
        our_numbers, numbers = _numbers(our_model), _numbers(model)
        fixed = [name for flag in flags for name in _SET_BY.get(flag, ())] if is_estimated else list(numbers)
        for name in fixed:
            yield from _number_differences(name, our_numbers[name], numbers[name])
        if is_estimated:
            yield Difference(tolerances.ESTIMATED)


def _numbers(model: str) -> dict[str, list[str]]:
    """A node has three lines: its match emissions, its insert emissions and its transitions. Node 0 has no first."""
    lines = [line.split() for line in model.partition("\nHMM ")[2].splitlines()[2:] if "COMPO" not in line]
    inserts, transitions, matches = lines[0::3], lines[1::3], lines[2::3]
    transitions[0][-2:] = "*", "*"  # node 0 has no delete state, so HMMER never uses what it writes there
    header = _header(model)
    return {
        **{tag: header.get(tag, "").split() for tag in ("EFFN", "MAXL")},
        "STATS": " ".join(re.findall(r"(?m)^STATS LOCAL FORWARD(.*)", model)).split(),
        "emissions": [nats for line in matches for nats in line[1:-5]],
        "insert emissions": [nats for line in inserts for nats in line],
        **{name: [line[at] for line in transitions] for at, name in enumerate(_TRANSITIONS)},
    }


def _number_differences(name: str, ours: list[str], theirs: list[str]) -> Iterator[Difference]:
    allowed = tolerances.MODEL_STATS if name == "STATS" else tolerances.MODEL_NATS
    for at, (our_number, number) in enumerate(zip_longest(ours, theirs, fillvalue="nan")):
        if our_number == number or (name == "emissions" and number == "*"):  # a stop's column, in HMMER
            continue
        if "*" in (our_number, number) or not abs(float(our_number) - float(number)) <= allowed:
            yield Difference.of(f"a model's {name}", f"{our_number} at {at} of {len(ours)}", number)
            return


def summary_differences(ours: str, theirs: str) -> Iterator[Difference]:
    """The titles must agree, and each model's number, name, rows, width and length."""
    our_rows, rows = ([row[:5] for row in rows_of(text, 6)] for text in (ours, theirs))
    if our_rows != rows:
        yield Difference.of("a row of the summary", our_rows, rows)
    yield from line_differences("the summary", *("\n".join(outline(plain(text))) for text in (ours, theirs)))
