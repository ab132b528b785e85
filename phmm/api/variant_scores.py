"""`variants` scores every single substitution of a sequence, by how much better or worse its model likes the change."""

import os
import re
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import pairwise
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from phmm.api.aligning import align
from phmm.api.inputs import ModelsLike, SequencesLike, as_model, as_sequences, is_declared, title_of
from phmm.api.searching import search
from phmm.core.alphabet import PROTEIN
from phmm.core.complements import turned
from phmm.core.model import Model
from phmm.core.paths import Paths
from phmm.core.profile import emission_odds
from phmm.core.ranges import ColumnRanges, checked_range
from phmm.core.sequences import Sequences
from phmm.errors import InputError, OptionError
from phmm.formats.streams import Target, open_output
from phmm.formats.tables.plain import write_rows
from phmm.support.extras import require
from phmm.support.warnings import Tally, warn

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_SIGNIFICANT = 0.01  # the E-value of a sequence or a domain, as if it were searched alone
_MOST_DRAWN = 5000  # positions
_TINY = 1e-30  # odds; a model may give a residue no probability at all


@dataclass(frozen=True, eq=False, repr=False)
class Variants:
    """The scores of all single substitutions. The arrays have a row for each residue of the `sequences`, in order.

    `scores` has a column for each of `model.alphabet.residues`, in bits. `columns` gives the column of the model that
    each residue is aligned to, from 1, and `confidence` the probability of that. A residue in no column has 0 and NaNs.
    """

    model: Model
    sequences: Sequences
    columns: NDArray[np.int32]
    confidence: NDArray[np.float32]
    scores: NDArray[np.float64]

    def __repr__(self) -> str:
        return f"<Variants of {len(self.columns)} residues, by model {self.model.name}>"

    def table(self, long: bool = False) -> dict[str, list[Any]]:
        """As `pandas.DataFrame` takes it: a row for each position, or if `long` for each substitution with a score."""
        titles, *rows = self.rows(long)
        return {title: [row[place] for row in rows] for place, title in enumerate(titles)}

    def rows(self, long: bool = False) -> Iterator[tuple[Any, ...]]:
        """The table's titles, and then its rows."""
        letters = self.model.alphabet.residues
        synonyms = set() if self.model.alphabet is PROTEIN else {"T", "U"}
        leading = "sequence", "position", "residue", "column", "confidence"
        yield (*leading, "substitute", "variant", "bits") if long else (*leading, *letters)
        for record, start in zip(self.sequences, self.sequences.offsets.tolist(), strict=False):
            for position, residue in enumerate(record.sequence, 1):
                at = start + position - 1
                lead = record.name, position, residue, int(self.columns[at]) or None, float(self.confidence[at])
                if not long:
                    yield *lead, *self.scores[at].tolist()
                elif self.columns[at]:
                    for letter, bits in zip(letters, self.scores[at].tolist(), strict=True):
                        if letter != residue and {letter, residue} != synonyms:
                            yield *lead, letter, f"{residue}{position}{letter}", bits

    def write(self, target: Target, *, long: bool = False) -> None:
        """Write the table as TSV."""
        with open_output(target, "TSV") as file:
            write_rows(self.rows(long), file)

    def figure(self, positions: ColumnRanges | None = None) -> "Figure":
        """A heat map of one sequence, which needs the extra `plot`.

        `positions` are the first and the last to draw, from 1. By default they are the first and last with a score.
        """
        require("plot")
        from phmm.report.heat_map import heat_map

        if len(self.sequences) != 1:
            raise OptionError("a heat map is of one sequence, and there are more; give only one")
        record = self.sequences[0]
        scored = np.flatnonzero(self.columns) + 1
        if not len(scored):
            raise InputError(
                f"no residue of {record.name} is aligned to {self.model.name}, so there is nothing to draw"
            )
        first, last = checked_range(positions or (scored[0], scored[-1]), len(self.columns), f"sequence {record.name}")
        if last - first >= _MOST_DRAWN:
            raise OptionError(
                f"a heat map holds at most {_MOST_DRAWN:,} positions; choose some, as in --positions 1-500"
            )
        return heat_map(self.model, record, self.scores, range(first, last + 1))


def variants(
    model: ModelsLike,
    sequence: SequencesLike,
    *,
    alphabet: str | None = None,
    threads: int | None = None,
    skip_bad: bool = False,
) -> Variants:
    """Score every single substitution of a sequence, or of several. It may be given as its residues, in upper case.

    Each of its domains is aligned to the model once. A substitution's score is the new residue's log odds in that
    column less the old one's, in bits, so a negative one is a change that the family avoids. The options are those
    of `align`.

    >>> import phmm
    >>> model = phmm.build(["HEAGAWGHEECWKYMF", "HDAGSWGHKECWRYMF"])
    >>> table = phmm.variants(model, "HEAGAWGHEECWKYMF").table(long=True)
    >>> bits = dict(zip(table["variant"], table["bits"]))
    >>> bits["W6D"] < bits["E2P"] < bits["E2D"]
    True
    """
    chosen = as_model(model)
    records = as_sequences(with_bare_residues(sequence), chosen.alphabet, skip_bad, is_declared(alphabet, chosen))
    if not len(records.residues):
        raise InputError(f"{title_of(sequence)} holds no residues to substitute")
    parts, is_minus = _around_domains(chosen, records, threads)
    aligned = align(chosen, turned(parts, is_minus), alphabet=chosen.alphabet.name, turn_strands=False, threads=threads)
    assert aligned.match_columns is not None
    assert aligned.confidence is not None
    columns = Paths.through(aligned, aligned.match_columns).matches
    confidence = np.where(columns > 0, aligned.confidence, np.float32("nan"))

    bits = np.log2(np.maximum(emission_odds(chosen, chosen.match), _TINY)).T  # (columns, codes)
    own = bits[columns - 1, aligned.sequences.residues]
    scores = bits[:, chosen.alphabet.codes][columns - 1] - own[:, None]
    scores[columns == 0] = np.nan
    for start, stop in zip(parts.offsets[:-1][is_minus], parts.offsets[1:][is_minus], strict=True):
        for values in columns, confidence, scores:  # backwards, ACGT is also its own complement
            values[start:stop] = np.flip(values[start:stop])
    return Variants(chosen, records, columns, confidence, scores)


def with_bare_residues(given: SequencesLike) -> SequencesLike:
    """A word in upper case that names no file is a sequence."""
    is_bare = isinstance(given, str) and re.fullmatch(r"[A-Z]{10,}\*?", given) and not os.path.exists(given)
    return [given] if is_bare else given


def _around_domains(model: Model, records: Sequences, threads: int | None) -> tuple[Sequences, NDArray[np.bool_]]:
    """The records, cut midway between their domains, and which of those parts fit the model on the minus strand."""
    [hits] = search(
        model,
        records,
        include_evalue=_SIGNIFICANT,
        search_space=1,
        domain_space=1,
        alphabet=model.alphabet.name,
        z_scores=False,
        threads=threads,
    ).model_hits
    domains_of: dict[int, list[tuple[int, int, bool]]] = defaultdict(list)
    included = hits.domains[hits.domains["included"]]
    best_first = included[np.argsort(-included["bits"], kind="stable")]
    for target, start, end in best_first[["target", "ali_from", "ali_to"]].tolist():
        kept = domains_of[hits.targets["record"][target]]
        low, high = sorted((start, end))
        shared = (min(high, other[1]) - max(low, other[0]) + 1 for other in kept)
        if all(2 * count <= high - low + 1 for count in shared):  # a hairpin is found on both strands
            kept.append((low, high, end < start))
    if strangers := [index for index in range(len(records)) if index not in domains_of]:
        lead = f"the scores may mean nothing, as {model.name} has no significant hit in"
        warn(Tally(lead, len(strangers), "sequence", records.name(strangers[0])))
    lengths, is_minus = [], []
    for index, length in enumerate(records.lengths.tolist()):
        domains = sorted(domains_of[index]) or [(1, length, False)]
        cuts = sorted((before[1] + after[0] - 1) // 2 for before, after in pairwise(domains))
        lengths += np.diff([0, *cuts, length]).tolist()
        is_minus += [domain[2] for domain in domains]
    return Sequences.from_codes(records.residues, lengths), np.array(is_minus)
