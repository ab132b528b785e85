"""To iterate is to search, retrain on the hits, and search again (Sjölander et al., 1996, section 4.2).

Three things keep the model from drifting to another family. Its columns stay those of the start. Hits that owe
most of their score to composition are not learned from. A model that loses the starting sequences, or many of
the last round's hits, is discarded. A caller can also mask the start's `tags_of`.
"""

import re
from bisect import bisect
from collections.abc import Callable, Iterator
from itertools import count
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from phmm.core.hits import ModelHits
from phmm.core.loci import ends_of
from phmm.core.model import Model
from phmm.core.paths import Paths
from phmm.core.profile import Mode
from phmm.core.sequences import Sequences
from phmm.estimating.building import search_model
from phmm.estimating.estimation import Estimator
from phmm.searching.library.calibrating import calibrated
from phmm.searching.null_curves import scores_of
from phmm.support.parallel import SERIAL, Workers
from phmm.support.warnings import warn

_MOST_LOST = 0.25  # of the last round's hits
_FEW = 2  # hits that may always be lost, as borderline ones come and go
_TAG = re.compile("[GHPS]{6,}")  # as in GSSGSSG, or in a run of histidines
_LONGEST_TAG, _TAG_REACH, _SHORTEST_TAGGED = 16, 8, 50  # residues; the second is from the nearer end


class Round(NamedTuple):
    """How many sequences or loci a round included, how many of them no earlier round had, and how many it lost."""

    number: int
    included: int
    new: int
    lost: int


def rounds(
    start: Paths,
    name: str,
    estimator: Estimator,
    search: Callable[[Model], ModelHits],
    include_evalue: float,
    masked: NDArray[np.bool_] | None = None,
    workers: Workers = SERIAL,
) -> Iterator[Round]:
    """Each round's summary, until one finds nothing new or the model drifts."""

    def model_of(paths: Paths) -> Model:
        return calibrated(search_model(paths, estimator, name, masked=masked), estimator.uses_context, workers)

    seen, previous = _Found([]), _Found([])
    hits = search(model_of(start))
    for number in count(1):
        included = _Found.of(hits)
        lost, new = len(previous.without(included)), included.without(seen)
        if lost > max(_FEW, _MOST_LOST * len(previous)):
            return _drifted(number, f"lost {lost:,} of {len(previous):,} hits")
        yield Round(number, len(included), len(new), lost)
        if not new:
            return None
        seen, previous = _Found([*seen, *new]), included

        retrained = model_of(with_hits(start, _trusted(hits)))
        needed = np.log(include_evalue / hits.search_space)
        before, after = (_best_log_p(model, start.sequences, hits.finds_loci) for model in (hits.model, retrained))
        if after > needed >= before:
            return _drifted(number + 1, "no longer finds the starting sequences")
        hits = search(retrained)
    return None


class _Found(list[tuple[int, int, int]]):
    """Included hits: each a number for its record and strand, and its first and last place, or 0 in a protein."""

    @classmethod
    def of(cls, hits: ModelHits) -> "_Found":
        if not hits.finds_loci:
            return cls((record, 0, 0) for record in hits.targets["record"][hits.targets["included"]].tolist())
        loci = hits.domains[hits.domains["included"]]
        strands = 2 * hits.targets["record"][loci["target"]] + (loci["ali_from"] > loci["ali_to"])
        return cls(zip(strands.tolist(), *(ends.tolist() for ends in ends_of(loci)), strict=True))

    def without(self, others: "_Found") -> "_Found":
        """A locus's ends move from round to round, so it is among the others if its middle lies in one of them."""
        ordered = sorted(others)

        def is_among(where: int, first: int, last: int) -> bool:
            middle = (first + last) // 2
            before = bisect(ordered, (where, middle + 1))
            return any(each == where and end >= middle for each, _, end in ordered[max(before - 2, 0) : before])

        return _Found(hit for hit in self if not is_among(*hit))


def _trusted(hits: ModelHits) -> ModelHits:
    """The included hits that owe less than half of their uncorrected score to composition."""
    if hits.finds_loci:
        return hits.with_domains(hits.domains["included"] & (hits.domains["bias"] < hits.domains["bits"]))
    return hits.take(np.flatnonzero(hits.targets["included"] & (hits.targets["bias"] < hits.targets["bits"])))


def tags_of(protein: str) -> NDArray[np.bool_] | None:
    """The residues of what look like a construct's tags and linkers, if it has any.

    Unrelated constructs share them. Once a round takes one of those in, the next ones learn little else.
    """
    is_tag = np.zeros(len(protein), np.bool_)
    for run in _TAG.finditer(protein.upper()) if len(protein) >= _SHORTEST_TAGGED else ():
        is_near_an_end = min(run.start(), len(protein) - run.end()) <= _TAG_REACH
        is_tag[slice(*run.span())] = is_near_an_end and len(run[0]) <= _LONGEST_TAG
    return is_tag if is_tag.any() else None


def with_hits(start: Paths, hits: ModelHits) -> Paths:
    """The starting sequences, then the included domains."""
    found = hits.domain_paths()
    return Paths.concatenate(Sequences.concatenate([start.sequences, found.sequences]), start.nodes, [start, found])


def _best_log_p(model: Model, sequences: Sequences, for_each_base: bool) -> float:
    scored = scores_of(model, Mode.LOCAL, sequences)
    return float((scored["log_p"] - for_each_base * np.log(scored["length"])).min())


def _drifted(number: int, symptom: str) -> None:
    warn(f"round {number}'s model {symptom}, so it has drifted; keeping round {number - 1}. A lower --incE may help")
