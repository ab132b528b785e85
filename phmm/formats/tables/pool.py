"""All the models' hits as one set of columns, so that a library's tables take no Python for a model or a row."""

from collections.abc import Callable, Sequence

import numpy as np
from numpy.typing import NDArray

from phmm.formats.tables.rows import Texts
from phmm.hits import DOMAIN_COLUMNS, TARGET_COLUMNS, HitTables, ModelHits, joined
from phmm.sequences import Sequences, offsets_of
from phmm.support.lazy import lazy

Rows = NDArray[np.int64]
_SPACE, _TILDE = b" ~"
_AWKWARD_FIRST = np.isin(np.arange(256), list(b' #"=+-@'))  # some format must escape a text that starts with these


class Pool:
    def __init__(self, results: Sequence[ModelHits]) -> None:
        self.results = results
        counts = [len(hits.targets) for hits in results]
        self.found = [hits for hits, count in zip(results, counts, strict=True) if count]  # the models with hits
        self.places = np.flatnonzero(counts)  # theirs among all
        self.firsts = offsets_of(np.array(counts)[self.places])  # their first rows
        self.owners = np.repeat(np.arange(len(self.found)), np.diff(self.firsts))  # for each target, one of them
        domains = joined(DOMAIN_COLUMNS, [hits.domains for hits in self.found])
        domains["target"] += np.repeat(self.firsts[:-1], [len(hits.domains) for hits in self.found])
        targets = joined(TARGET_COLUMNS, [hits.targets for hits in self.found])
        self.tables = HitTables(self._headers(), targets, domains, np.empty(0, np.int32), np.empty(0, np.float32))
        self.domains = domains[domains["reported"]]
        self.reported = self.tables.count_domains("reported")
        self.numbers = np.arange(len(self.domains)) - offsets_of(self.reported)[self.domains["target"]] + 1
        spaces = np.array([(hits.search_space, hits.domain_space) for hits in self.found]).reshape(-1, 2)
        self._log_spaces = np.log(spaces)[self.owners]

    def _headers(self) -> Sequences:
        headers = np.frombuffer(b"".join([hits.sequences.headers.data for hits in self.found]), np.uint8)
        steps = np.diff(np.concatenate([[0], *(hits.sequences.header_offsets for hits in self.found)]))
        edges = offsets_of(np.delete(steps, self.firsts[:-1] + np.arange(len(self.found))))
        return Sequences(np.empty(0, np.uint8), np.zeros_like(edges), headers, edges)

    def evalues(self, log_p: NDArray[np.float64], rows: Rows | slice, conditional: bool = False) -> NDArray[np.float64]:
        """Of some of the targets, or of domains in them."""
        return np.asarray(np.exp(log_p + self._log_spaces[rows, int(conditional)]))

    @lazy
    def _split(self) -> tuple[Texts, Texts, Rows]:
        """Names and descriptions, and the rows for which that plain cut may not do."""
        sequences = self.tables.sequences
        headers, starts, stops = sequences.headers, sequences.header_offsets[:-1], sequences.header_offsets[1:]
        spaces = np.append(np.flatnonzero(headers == _SPACE), len(headers))
        cuts = np.minimum(spaces[np.searchsorted(spaces, starts)], stops)
        rests, padded = np.minimum(cuts + 1, stops), np.append(headers, np.uint8(_SPACE))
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
        plain = names, Texts.of([""]).take(np.zeros(len(self.owners), np.int64)), descriptions
        name, accession, description = (
            each.replaced(odd, [label[i] for label in given]) for i, each in enumerate(plain)
        )
        return name, accession, description
