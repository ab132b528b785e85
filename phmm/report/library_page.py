"""This is the web page of a search with a library: each sequence drawn to scale with its domains.

The page holds the domains as data and draws a hundred sequences at a time, so it stays quick with any proteome.
"""

from collections.abc import Sequence

import numpy as np

from phmm.core.by_model import with_hits
from phmm.core.catalogue import Catalogue
from phmm.core.hits import ModelHits
from phmm.report.templates import rendered_page


def library_page(results: Sequence[ModelHits], catalogue: Catalogue, searched: int, database: str) -> str:
    """`searched` is the number of sequences in the database."""
    families: list[list[object]] = []
    sequences: dict[int, list[object]] = {}  # by record
    domains: dict[int, list[list[object]]] = {}
    for hits in with_hits(results):
        sources, _, clans = catalogue.columns(hits.targets)
        reported = hits.domains[hits.domains["reported"]]
        evalues = [f"{evalue:.2g}" for evalue in hits.evalues(reported).tolist()]
        columns = [reported[name].tolist() for name in ("target", "ali_from", "ali_to", "model_from", "model_to")]
        columns += [np.round(reported["bits"], 1).tolist(), evalues, reported["included"].astype(int).tolist()]
        targets = hits.targets[["record", "length"]].tolist()
        for row, *values in zip(*columns, strict=True):
            record, length = targets[row]
            sequences[record] = [*hits.labels[row], length, sources[row] if catalogue.has_many_files else ""]
            domains.setdefault(record, []).append([len(families), *values])
        model = hits.model
        families.append([model.name, model.accession, model.description, len(model), clans[0]])
    rows = [[*sequences[record], domains[record]] for record in sorted(sequences)]
    return rendered_page(
        "library.html",
        data={"families": families, "sequences": rows},
        database=database,
        models=len(results),
        searched=searched,
        unit="base" if results[0].has_strands else "residue",
    )
