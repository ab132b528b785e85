"""What `compare` returns: the matches, their alignments, and the files that can be written of them."""

from collections.abc import Iterable, Iterator, Sequence
from functools import cached_property
from itertools import islice
from typing import Any

import numpy as np

from phmm.api.compared_inputs import Members
from phmm.core.alignment import Alignment
from phmm.core.by_model import ByModel
from phmm.core.matches import Family, Match, ModelAlignment
from phmm.core.model import Model
from phmm.errors import OptionError
from phmm.formats.streams import Target, choose_format, open_output
from phmm.searching.stages.pipeline import Stage
from phmm.statistics.comparisons import probability_of

MERGING_EVALUE = 0.01  # as for inclusion in a search
_ROUNDING = 1e-3  # no file changes a probability by more
_FORMATS = {"tsv": "tsv", "hhr": "hhr", "html": "html", "htm": "html"}
_DRAWN_A_QUERY, _DRAWN_PER_PAGE, _LEAST_DRAWN = 100, 2000, 3
_TSV_ROW = "%s\t%s\t%.4f\t%.3g\t%.2f\t%.2f\t%d\t%d\t%d\t%d\t%d\t%d\t%.2f\t%s\t%s\n"


class Comparison(Sequence[Match]):
    """The matches of each query in turn, best first. `queries` and `targets` are all the models that were compared."""

    def __init__(
        self, found: ByModel, targets: Sequence[Model], members: dict[Model, Members], stages: list[Stage]
    ) -> None:
        self._found, self._members = found, members
        self._families: dict[Model, Family] = {}
        self.queries, self.targets, self.stages = found.models, targets, stages

    def __len__(self) -> int:
        return len(self._found.tables)

    def __getitem__(self, index: Any) -> Any:
        return self.matches[index]

    def __iter__(self) -> Iterator[Match]:
        return iter(self.matches)

    def __repr__(self) -> str:
        return f"<Comparison of {len(self.queries)} queries with {len(self.targets)} models: {len(self)} matches>"

    @cached_property
    def matches(self) -> list[Match]:
        """A list of named tuples, as `pandas.DataFrame` takes it."""
        rows, domains = self._found.tables.targets, self._found.tables.domains
        queries = [self.queries[place] for place in rows["model"].tolist()]
        targets = [self.targets[place] for place in rows["record"].tolist()]
        evalues = np.exp(rows["log_p"] + np.log(self._found.search_space))
        query_lengths = np.array([len(query) for query in self.queries])[rows["model"]]
        numbers = [probability_of(rows["log_p"], self._found.search_space), evalues, rows["bits"], rows["bias"]]
        numbers += [domains["model_from"], domains["model_to"], query_lengths]
        numbers += [domains["ali_from"], domains["ali_to"], rows["length"], domains["accuracy"]]
        names = [query.name for query in queries], [target.name for target in targets]
        labels = [target.accession for target in targets], [target.description for target in targets]
        return list(map(Match, *names, *(column.tolist() for column in numbers), *labels))

    def alignment(self, index: int) -> ModelAlignment:
        """How the columns of the two models pair up, in the match at this index."""
        tables, index = self._found.tables, range(len(self))[index]
        if not len(tables.matches):
            raise OptionError("alignments were not kept; compare with alignments=True")
        own, row = slice(*tables.sequences.offsets[index : index + 2]), tables.targets[index]
        families = self._family(self.queries[row["model"]]), self._family(self.targets[row["record"]])
        return ModelAlignment.of(*families, tables.matches[own], tables.confidence[own])

    def merged(self, index: int) -> Alignment:
        """The two families of the match at this index, as one alignment. A bare model is stood for by its consensus."""
        from phmm.aligning.merging import merged

        return merged(self.alignment(index))

    def best_of_others(self, evalue: float = MERGING_EVALUE) -> list[int]:
        """The index of each query's best match with a model other than itself, if it has one of this E-value or better.

        A copy of the query counts as itself, under any name.
        """
        places, best = self._found.tables.targets["record"], list[int]()
        for query, own in zip(self.queries, self._indices(), strict=True):
            others = (at for at in own if self[at].evalue <= evalue and not _are_same(query, self.targets[places[at]]))
            best += islice(others, 1)
        return best

    def write(self, target: Target, format: str | None = None) -> None:
        """Write "tsv", HH-suite's "hhr" or an "html" page. By default the extension says which, or else it is TSV.

        The last two need `alignments=True`.
        """
        chosen = choose_format(target, format, _FORMATS, "matches") or "tsv"
        parts = {"tsv": self._tsv, "hhr": self._hhr, "html": self._page}[chosen]()
        with open_output(target) as file:
            file.write("".join(parts).encode())

    def _tsv(self) -> Iterable[str]:
        from phmm.formats.tables.tsv import cell

        yield "\t".join(Match._fields) + "\n"
        yield from (_TSV_ROW % (*match[:-1], cell(match.description)) for match in self)

    def _hhr(self) -> Iterable[str]:
        from phmm.formats.tables.hhr import hhr_lines

        for query, own in zip(self.queries, self._indices(), strict=True):
            lines = hhr_lines(query, self._aligned(own), len(self.targets), self._found.search_space)
            yield from (line + "\n" for line in lines)

    def _page(self) -> Iterable[str]:
        from phmm.report.matches_page import matches_page

        drawn = min(max(_DRAWN_PER_PAGE // len(self.queries), _LEAST_DRAWN), _DRAWN_A_QUERY)
        each = zip(self.queries, self._indices(), strict=True)
        yield matches_page([(query, len(own), self._aligned(own[:drawn])) for query, own in each], len(self.targets))

    def _indices(self) -> list[range]:
        """Of each query's matches."""
        edges = self._found.edges.tolist()
        return list(map(range, edges[:-1], edges[1:]))

    def _aligned(self, indices: range) -> list[tuple[Match, ModelAlignment]]:
        return [(self[index], self.alignment(index)) for index in indices]

    def _family(self, model: Model) -> Family:
        if model not in self._families:
            self._families[model] = Family(model, self._members[model]() if model in self._members else None)
        return self._families[model]


def _are_same(one: Model, other: Model) -> bool:
    return one is other or (len(one) == len(other) and np.allclose(one.match, other.match, rtol=0, atol=_ROUNDING))
