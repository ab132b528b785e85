"""The space-separated tables of hmmsearch: --tblout and --domtblout.

Bio.SearchIO stops at a comment among the rows and refuses a repeated name, so there is one header and names are unique.
"""

from collections.abc import Iterator

import numpy as np

from phmm.formats.names import one_line, one_word, unique_names
from phmm.hits import COORDINATES, ModelHits

_NAME = [("target name", 20, "s"), ("accession", 10, "s")]
_QUERY = [("query name", 20, "s"), ("accession", 10, "s")]
_SCORE = [("E-value", 9, ".2g"), ("score", 6, ".1f"), ("bias", 5, ".1f")]
_TARGET_COLUMNS = [*_NAME, *_QUERY, *_SCORE, *_SCORE, ("exp", 5, ".1f")]
_TARGET_COLUMNS += [(title, 3, "d") for title in ("reg", "clu", "ov", "env", "dom", "rep", "inc")]
_DOMAIN_COLUMNS = [*_NAME, ("tlen", 5, "d"), *_QUERY, ("qlen", 5, "d"), *_SCORE, ("#", 3, "d"), ("of", 3, "d")]
_DOMAIN_COLUMNS += [("c-Evalue", 9, ".2g"), ("i-Evalue", 9, ".2g"), *_SCORE[1:]]
_DOMAIN_COLUMNS += [*[("from", 5, "d"), ("to", 5, "d")] * 3, ("acc", 4, ".2f")]
_TARGET_GROUPS = {4: "full sequence", 7: "best 1 domain", 10: "domain number estimation"}
_DOMAIN_GROUPS = {6: "full sequence", 9: "this domain", 15: "hmm coord", 17: "ali coord", 19: "env coord"}
Columns = list[tuple[str, int, str]]


def target_lines(results: list[ModelHits]) -> Iterator[str]:
    """The `reg`, `env` and `dom` columns all count domains; nothing is clustered or overlaps."""
    yield from _header(_TARGET_COLUMNS, _TARGET_GROUPS)
    layout = _layout(_TARGET_COLUMNS)
    for hits, query in zip(results, _queries(results), strict=True):
        targets, best, found, none = hits.targets, hits.best_domains(), hits.count_domains(), np.zeros(len(hits), int)
        columns = [hits.evalues(targets), targets["bits"], targets["bias"], hits.evalues(best), best["bits"]]
        columns += [best["bias"], targets["expected"], found, none, none, found, found]
        columns += [hits.count_domains("reported"), hits.count_domains("included")]
        for (name, description), *values in zip(_labels(hits), *(c.tolist() for c in columns), strict=True):
            yield layout % (name, "-", *query, *values, description)


def domain_lines(results: list[ModelHits]) -> Iterator[str]:
    yield from _header(_DOMAIN_COLUMNS, _DOMAIN_GROUPS)
    layout = _layout(_DOMAIN_COLUMNS)
    for hits, query in zip(results, _queries(results), strict=True):
        domains, labels = hits.domains[hits.domains["reported"]], _labels(hits)
        owners = domains["target"]
        targets = hits.targets[owners]
        columns = [owners, targets["length"], hits.evalues(targets), targets["bits"], targets["bias"]]
        columns += [
            np.arange(len(owners)) - np.searchsorted(owners, owners) + 1,
            hits.count_domains("reported")[owners],
        ]
        columns += [hits.conditional_evalues(domains), hits.evalues(domains)]
        columns += [domains[name] for name in ("bits", "bias", *COORDINATES, "accuracy")]
        for owner, length, *values in zip(*(column.tolist() for column in columns), strict=True):
            yield layout % (labels[owner][0], "-", length, *query, len(hits.model), *values, labels[owner][1])


def _layout(columns: Columns) -> str:
    return " ".join(f"%{'-' if kind == 's' else ''}{width}{kind}" for _, width, kind in columns) + " %s\n"


def _header(columns: Columns, groups: dict[int, str]) -> Iterator[str]:
    starts = np.cumsum([0, *(width + 1 for _, width, _ in columns)])
    above = "#"
    for column, title in groups.items():
        above = above.ljust(starts[column]) + title
    titles = [title.ljust(width) if kind == "s" else title.rjust(width) for title, width, kind in columns]
    yield above + "\n"
    yield " ".join([f"# {titles[0][:-2]}", *titles[1:], "description of target"]) + "\n"
    yield "#" + " ".join("-" * width for _, width, _ in columns)[1:] + " ---------------------\n"


def _queries(results: list[ModelHits]) -> list[tuple[str, str]]:
    names = unique_names(one_word(hits.model.name) for hits in results)
    return [(name, one_word(hits.model.accession or "-")) for name, hits in zip(names, results, strict=True)]


def _labels(hits: ModelHits) -> list[tuple[str, str]]:
    words = (name if name and name.isprintable() else one_word(name) for name, _ in hits.labels)
    names = unique_names(f"_{word}" if word.startswith("#") else word for word in words)
    texts = (text if text.isprintable() else one_line(text.replace("\t", " ")) for _, text in hits.labels)
    return [(name, text or "-") for name, text in zip(names, texts, strict=True)]
