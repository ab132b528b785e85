"""A `Pool` holds all the models' hits as one set of columns, so that tables are written without a loop over rows."""

from collections.abc import Callable, Sequence
from itertools import pairwise

import numpy as np
from numpy.typing import NDArray

from phmm.core.by_model import ByModel, with_hits
from phmm.core.hits import COORDINATES, ModelHits, Table, pooled
from phmm.core.sequences import Sequences, offsets_of
from phmm.formats.names import unique_names
from phmm.formats.tables.listing import Label, table_word
from phmm.formats.tables.rows import Texts
from phmm.formats.tables.tblout import HitColumns
from phmm.support.lazy import lazy

Rows = NDArray[np.int64]
_SPACE, _TILDE = b" ~"
_AWKWARD_FIRST = np.isin(np.arange(256), list(b' #"=+-@'))  # some format must escape a text that starts with these


class Pool:
    """The hits of a whole search. `threads` is how many may format its tables."""

    def __init__(self, results: Sequence[ModelHits], threads: int = 1) -> None:
        if isinstance(results, ByModel):
            self.models, self.tables, self.firsts = results.models, results.tables, results.edges
            spaces = np.column_stack([np.full(len(results), results.search_space), results.domain_spaces])
        else:
            self.models = [hits.model for hits in results]
            self.tables = pooled([hits.without_alignments() for hits in with_hits(results)])
            self.firsts = offsets_of(list(map(len, results)))  # each model's first row
            spaces = np.array([(hits.search_space, hits.domain_space) for hits in results]).reshape(-1, 2)
        self.threads = threads
        counts = np.diff(self.firsts)
        self.places = np.flatnonzero(counts)  # of the models with hits
        self.found = [self.models[place] for place in self.places.tolist()]
        self.owners = np.repeat(np.arange(len(self.found)), counts[self.places])  # for each target, one of those
        self.domains = self.tables.domains.compress(self.tables.domains["reported"])
        self.reported = self.tables.count_domains("reported")
        # Each domain's number within its target, from 1.
        self.numbers = np.arange(len(self.domains)) - offsets_of(self.reported)[self.domains["target"]] + 1
        self._log_spaces = np.log(spaces[self.places]).take(self.owners, axis=0)

    @lazy
    def best_domains(self) -> Table:
        return self.tables.best_domains()

    def evalues(self, log_p: NDArray[np.float64], rows: Rows | slice, conditional: bool = False) -> NDArray[np.float64]:
        """The E-values of the targets in `rows`, or of a domain in each of those."""
        return np.asarray(np.exp(log_p + self._log_spaces[rows, int(conditional)]))

    @lazy
    def _split(self) -> tuple[Texts, Texts, Rows]:
        """Names and descriptions, cut at the first space, and the rows whose text needs more care than that."""
        sequences = self.tables.sequences
        headers = sequences.headers
        starts, stops = sequences.header_offsets[:-1], sequences.header_offsets[1:]
        spaces = np.append(np.flatnonzero(headers == _SPACE), len(headers))
        cuts = np.minimum(spaces[np.searchsorted(spaces, starts)], stops)
        rests = np.minimum(cuts + 1, stops)
        padded = np.append(headers, np.uint8(_SPACE))
        is_odd = (cuts == starts) | _AWKWARD_FIRST[padded[starts]] | (padded[stops - 1] == _SPACE)
        is_odd |= (rests < stops) & _AWKWARD_FIRST[padded[rests]]
        unprintable = np.flatnonzero(headers - np.uint8(_SPACE) > _TILDE - _SPACE)
        is_odd[np.searchsorted(stops, unprintable, "right")] = True
        content = headers.tobytes()
        return (
            Texts(content, starts, cuts, cuts - starts),
            Texts(content, rests, stops, stops - rests),
            np.flatnonzero(is_odd),
        )

    def labels(self, label_of: Callable[[Sequences, int], tuple[str, str, str]]) -> tuple[Texts, Texts, Texts]:
        """Each target's name, accession and description. `label_of` is asked for all but the plain ones."""
        names, descriptions, odd = self._split
        given = [label_of(self.tables.sequences, row) for row in odd.tolist()]
        accessions = Texts.of([""]).take(np.zeros(len(self.owners), np.int64))
        return (
            names.replaced(odd, [name for name, _, _ in given]),
            accessions.replaced(odd, [accession for _, accession, _ in given]),
            descriptions.replaced(odd, [description for _, _, description in given]),
        )

    @lazy
    def hit_columns(self) -> HitColumns:
        """For --tblout and --domtblout. Repeated names are numbered, as Bio.SearchIO refuses or merges them."""
        names, accessions, descriptions = self.labels(lambda sequences, row: Label.of_sequence(sequences, row, 0)[:3])
        titles = unique_names(table_word(model.name) for model in self.models)
        shown = sorted({0, *self.places.tolist()})  # the header needs the first model
        targets, domains = self.tables.targets, self.domains
        counts = [targets[name] for name in ("expected", "regions", "clustered", "overlaps", "envelopes")]
        counts += [self.tables.count_domains(), self.reported, self.tables.count_domains("included")]
        domain_columns = [self.evalues(domains["log_p"], domains["target"], conditional=True)]
        domain_columns += self._scores(domains, domains["target"])
        domain_columns += [domains[name] for name in (*COORDINATES, "accuracy")]
        return HitColumns(
            queries=[Label.of_model(self.models[place])._replace(name=titles[place]) for place in shown],
            query_of_target=np.searchsorted(shown, self.places)[self.owners],
            names=self._numbered(names),
            accessions=accessions,
            descriptions=descriptions,
            lengths=targets["length"],
            scores=self._scores(targets, slice(None)),
            best_scores=self._scores(self.best_domains, slice(None)),
            counts=counts,
            target_of_domain=domains["target"],
            domains=domain_columns,
        )

    def _scores(self, table: Table, rows: Rows | slice) -> list[NDArray[np.float64]]:
        return [self.evalues(table["log_p"], rows), table["bits"], table["bias"]]

    def _numbered(self, names: Texts) -> Texts:
        words = list(map(names.content.__getitem__, map(slice, names.starts.tolist(), names.stops.tolist())))
        rows, numbered = list[int](), []
        for first, stop in pairwise(self.firsts.tolist()):
            if len(set(words[first:stop])) < stop - first:
                rows += range(first, stop)
                numbered += unique_names(map(bytes.decode, words[first:stop]))
        return names.replaced(np.array(rows, np.int64), numbered)
