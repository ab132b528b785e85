"""This module compares what `hmmbuild` writes.

phmm estimates a model in its own way, so only the model of a single sequence must have HMMER's numbers. Every model
must have HMMER's labels, columns and annotation.
"""

import re
from collections.abc import Iterator

from scripts.differential import tolerances
from scripts.differential.lines import line_differences, outline, plain, rows_of
from scripts.differential.tolerances import Difference

_FACTS = "NAME", "ACC", "DESC", "LENG", "ALPH", "RF", "MM", "CONS", "CS", "MAP", "NSEQ", "CKSUM", "GA", "TC", "NC"
_NODE = re.compile(r"(?m)^ +\d+ (?: +\S+){4,20} +(\S+) \S (\S) (\S) (\S)$")


def _facts(model: str) -> dict[str, object]:
    header = dict(re.findall(r"(?m)^(\w+) +(.*)", model.partition("\nHMM ")[0]))
    facts: dict[str, object] = {tag: header.get(tag, "").rstrip(";") for tag in _FACTS}
    for tag, marks in zip(("map", "RF", "MM", "CS"), zip(*_NODE.findall(model), strict=True), strict=True):
        facts[f"{tag} line"] = " ".join(marks)
    return facts


def _match_fields(model: str) -> list[str]:
    return [nats for node in _NODE.finditer(model) for nats in node[0].split()[1:-5]]


def model_differences(ours: str, theirs: str, is_estimated: bool) -> Iterator[Difference]:
    our_models, models = ours.split("//\n")[:-1], theirs.split("//\n")[:-1]
    if len(our_models) != len(models):
        yield Difference.of("the number of models", len(our_models), len(models))
        return
    for our_model, model in zip(our_models, models, strict=True):
        our_facts, facts = _facts(our_model), _facts(model)
        if tag := next((tag for tag in facts if our_facts[tag] != facts[tag]), None):
            yield Difference.of(f"a model's {tag}", our_facts[tag], facts[tag])
        elif is_estimated:
            yield Difference(tolerances.ESTIMATED)
        else:
            yield from _emission_differences(our_model, model)


def _emission_differences(ours: str, theirs: str) -> Iterator[Difference]:
    """Those of a stop's column, which HMMER writes as `*`, are not compared."""
    for our_nats, nats in zip(_match_fields(ours), _match_fields(theirs), strict=True):
        if nats != "*" and abs(float(our_nats) - float(nats)) > tolerances.MODEL_NATS:
            yield Difference.of("a model's emissions", our_nats, nats)
            return


def summary_differences(ours: str, theirs: str) -> Iterator[Difference]:
    """The titles must agree, and each model's number, name, rows, width and length."""
    our_rows, rows = ([row[:5] for row in rows_of(text, 6)] for text in (ours, theirs))
    if our_rows != rows:
        yield Difference.of("a row of the summary", our_rows, rows)
    yield from line_differences("the summary", *("\n".join(outline(plain(text))) for text in (ours, theirs)))
