"""This file turns HMMER's search flags into options of `phmm.search`.

Domains are judged again after the search, by the same rule, because their conditional E-values count the targets
reported for each query, and in a scan the query is a sequence.
"""

import dataclasses
from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from phmm.api.inputs import SequencesLike
from phmm.api.results import SearchResult
from phmm.api.searching import search
from phmm.core.alphabet import Alphabet, alphabet_named
from phmm.core.hits import ModelHits
from phmm.core.model import Model
from phmm.core.thresholds import INCLUDED_EVALUE, REPORTED_EVALUE, Threshold, Thresholds
from phmm.formats.tables.listing import Entry, Label, ListedDomain
from phmm.hmmer.calls import Call
from phmm.hmmer.refusals import empty_database

_FILTERS = {"--F1": 0.02, "--F2": 1e-3, "--F3": 1e-5}  # HMMER's, so that the same weak hits are listed
# The first two are about phmm's own, whose seeds are unlike nhmmer's. The third is ten times nhmmer's, since the
# windows differ too. Of its 59 loci below 20 bits in made-up DNA, its own value lost 9, and this one none.
_LOCUS_FILTERS = {"--F1": 0.14, "--F2": 3e-3, "--F3": 3e-4}
# The first filter scores one diagonal, where HMMER's adds several. With ITSxpress's 1e-6 it lost a tenth of the rows.
_STRICTEST = 1e-3, 1e-4
_INCLUDED_IN_ROUNDS = 0.001
_RANKING_BY_SCORE = "--incT --cut_ga --cut_tc --cut_nc"


def declared_alphabet(call: Call) -> Alphabet | None:
    flag = call.one_of("--amino --dna --rna")
    return alphabet_named(flag[2:]) if flag else None


def thresholds_of(call: Call) -> Thresholds:
    """With HMMER's defaults spelled out, where they are not those of `phmm.search`."""
    if cutoffs := call.one_of("--cut_ga --cut_tc --cut_nc"):
        return Thresholds(cutoffs=cutoffs.removeprefix("--cut_").upper())

    def threshold(evalue_flag: str, bits_flag: str, default: float) -> Threshold:
        given = Threshold(call.flags.get(evalue_flag), call.flags.get(bits_flag))
        return given if given.is_given else Threshold(default)

    included = _INCLUDED_IN_ROUNDS if call.program.name == "jackhmmer" else INCLUDED_EVALUE
    return Thresholds(
        report=threshold("-E", "-T", REPORTED_EVALUE),
        report_domain=threshold("--domE", "--domT", REPORTED_EVALUE),
        include=threshold("--incE", "--incT", included),
        include_domain=threshold("--incdomE", "--incdomT", included),
        includes_unreported=True,
    )


def _filter_thresholds(call: Call) -> tuple[float, float, float]:
    defaults = _LOCUS_FILTERS if call.program.name in ("nhmmer", "nhmmscan") else _FILTERS
    first, second, third = (call.flags.get(flag, default) for flag, default in defaults.items())
    return max(first, _STRICTEST[0]), max(second, _STRICTEST[1]), third


def searched(call: Call, models: Sequence[Model] | str, database: SequencesLike, **options: Any) -> SearchResult:
    """HMMER takes any letters as its model's kind of molecule, so the alphabet is declared. A path is of proteins."""
    thresholds = thresholds_of(call)
    as_hmmsearch: dict[str, Any] = {"whole_sequences": True, "strand": "plus", "search_space": call.flags.get("-Z")}
    result = search(
        models,
        database,
        evalue=thresholds.report.evalue,
        bits=thresholds.report.bits,
        cutoffs=thresholds.cutoffs,
        filters="--max" not in call.flags,
        filter_thresholds=_filter_thresholds(call),
        bias_filter="--nobias" not in call.flags,
        second_null="--nonull2" not in call.flags,
        as_hmmer=True,
        z_scores=False,
        threads=call.threads,
        alphabet="protein" if isinstance(models, str) else models[0].alphabet.name,
        **as_hmmsearch | options,
    )
    if not result.targets and isinstance(database, str):
        raise empty_database(call.program.name, database)
    return result


def flag_hits(call: Call, hits: ModelHits, domain_spaces: NDArray[Any]) -> None:
    """Mark the reported and the included. `domain_spaces` has a domZ for each target."""
    thresholds = thresholds_of(call)
    cutoffs = thresholds.cutoffs_of([hits.model]).repeat(len(hits), axis=0)
    thresholds.flag(hits, hits.evalues(hits.targets), domain_spaces, cutoffs)


def rank_of(call: Call, scored: Entry | ListedDomain, target: Label) -> tuple[float, str]:
    """By E-value, or by score if scores decide what is included. Ties go by name."""
    return -scored.bits if call.one_of(_RANKING_BY_SCORE) else scored.log_p, target.name


def ranked(call: Call, entries: list[Entry]) -> list[Entry]:
    """Loci that tie within a sequence go by strand, and then by place."""

    def rank(entry: Entry) -> tuple[float, str, list[tuple[bool, int]]]:
        places = [(each.ali_from > each.ali_to, each.ali_from) for each in entry.domains[:1]]
        return *rank_of(call, entry, entry.target), places

    return sorted(entries, key=rank)


def order_of_included_loci(call: Call, hits: ModelHits) -> NDArray[np.int64]:
    """The order of `ranked`, whichever records they are in."""
    loci = hits.domains[hits.domains["included"]]
    keys = -loci["bits"] if call.one_of(_RANKING_BY_SCORE) else loci["log_p"]
    names = [Label.of_sequence(hits.sequences, row, 0).name for row in loci["target"].tolist()]
    return np.lexsort((loci["ali_from"], loci["ali_from"] > loci["ali_to"], names, keys))


def _in_rank_order(call: Call, hits: ModelHits) -> ModelHits:
    """The order of `ranked`. The search leaves ties in the database's order, and only their names need be read."""
    keys = -hits.targets["bits"] if call.one_of(_RANKING_BY_SCORE) else hits.targets["log_p"]
    is_tied = keys[1:] == keys[:-1]
    if not is_tied.any():
        return hits
    names = np.full(len(hits), "", object)
    for row in np.flatnonzero(np.append(is_tied, False) | np.append(False, is_tied)).tolist():
        names[row] = Label.of_sequence(hits.sequences, row, 0).name
    return hits.take(np.lexsort((hits.targets["record"], names, keys)))


def judged(call: Call, hits: ModelHits) -> ModelHits:
    """For a search whose query is the model."""
    hits = _in_rank_order(call, hits)
    if len(hits) > call.flags.get("--seq_limit", len(hits)):
        hits = hits.take(np.arange(call.flags["--seq_limit"]))
    hits = dataclasses.replace(hits, domain_space=call.flags.get("--domZ", len(hits)))
    if len(hits):
        flag_hits(call, hits, np.full(len(hits), hits.domain_space))
    return hits
