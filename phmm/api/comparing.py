"""`compare` searches a library of models with models, on the engine that `search` uses."""

import dataclasses
from functools import partial
from typing import TYPE_CHECKING, Any

from phmm.api.compared_inputs import Family, check_is_protein, families_of
from phmm.api.comparison import MERGING_EVALUE
from phmm.api.comparison import Comparison as Comparison
from phmm.api.inputs import SequencesLike, as_alphabet, as_choice, as_files, as_sequences, as_source, title_of
from phmm.api.searching import dispatch_on
from phmm.core.alphabet import PROTEIN
from phmm.core.by_model import ByModel
from phmm.core.matches import Match as Match
from phmm.core.matches import ModelAlignment as ModelAlignment
from phmm.core.profile import Mode
from phmm.core.sequences import Sequences
from phmm.core.thresholds import Threshold, Thresholds
from phmm.errors import OptionError
from phmm.formats.models.deferred import DeferredModel
from phmm.formats.models.ffindex import database_parts
from phmm.formats.streams import Target, path_of, size_of_file
from phmm.searching import engine
from phmm.searching.library.files import prepared_library
from phmm.searching.library.models import Library
from phmm.searching.settings import Settings
from phmm.searching.stages.model_matches import ComparisonPolicy
from phmm.searching.stages.symmetric_scores import MOST_SYMMETRIC_MODELS, SymmetricScores
from phmm.searching.targets.models import Models, uncalibrated_library
from phmm.support.parallel import SERIAL, Progress, Workers, no_progress
from phmm.support.warnings import warn

if TYPE_CHECKING:
    from distributed import Client


def compare(
    queries: Any,
    library: Any,
    *,
    mode: str = "local",
    evalue: float | None = None,
    bits: float | None = None,
    search_space: float | None = None,
    filters: bool = True,
    alignments: bool = False,
    relatives: SequencesLike | None = None,
    rounds: int = 3,
    match_columns: str | float | None = None,
    alphabet: str | None = None,
    save_library: Target | None = None,
    save_merged: Target | None = None,
    threads: int | None = None,
    client: "Client | str | None" = None,
    progress: Progress = no_progress,
) -> Comparison:
    """Compare protein families with a library of them, model against model, as HHsearch does.

    Either may be models, alignments, sequences, HH-suite's .hhm files or one of its databases; or a list or a folder of
    those. A sequence is a family of its own. If `relatives` is a database, each query that is a sequence first gathers
    its family there, in at most so many `rounds` of `iterate`. `match_columns` chooses those of an alignment, as
    in `build`. `alphabet="protein"` insists that what looks like DNA is not.

    `evalue` or `bits` is the threshold to report by, and `search_space` the number of models for E-values. In "glocal"
    `mode` an alignment pays for the target's columns that it leaves out, and in "global" for the query's too; scores
    stay local. `alignments` keeps them. `save_library` writes the library's models to a file, which is quicker to read
    next time. `save_merged` writes each query's alignment merged with that of its best significant match other than
    itself. `client` is a dask client or a scheduler's address.

    >>> import phmm
    >>> library = {"kin": "PPSHEAGAWGHKECWKYMFHDCWTT", "stranger": "PPSTTLLVAKQQGNEDRIVAS"}
    >>> found = phmm.compare({"mine": "HEAGAWGHEECWKYMFHDCW"}, library, evalue=0.001)
    >>> [(match.target, match.target_from, match.target_to) for match in found]
    [('kin', 4, 23)]
    """
    check_is_protein(as_alphabet(alphabet) or PROTEIN, "the alphabet")
    alignments = alignments or bool(save_merged)
    settings = Settings(
        mode=as_choice(Mode, mode),
        thresholds=Thresholds(Threshold(evalue, bits)),
        search_space=search_space,
        filters=filters,
        alignments=alignments,
        z_scores=False,
    )
    with dispatch_on(threads, client) as dispatch:
        read = partial(families_of, progress=progress, match_columns=match_columns, alphabet=alphabet)
        read_queries = partial(read, check_several=partial(_check_holds_several, save_merged) if save_merged else None)
        is_own_library = queries is library or (isinstance(queries, str) and queries == library)
        prepared = None if client or save_library or is_own_library else _prepared(library)
        # Whichever takes less time comes first, so that its faults are found early.
        if relatives is None:
            query_families = read_queries(queries, dispatch.workers)
            library_families = query_families if is_own_library else [] if prepared else read(library, dispatch.workers)
        else:
            library_families = [] if prepared else read(library, dispatch.workers)
            gatherer = _Gatherer(relatives, rounds, threads, progress)
            query_families = read_queries(queries, SERIAL, of_sequence=gatherer.family_of)
            if not gatherer.was_used:
                raise OptionError(f"relatives are gathered for sequences, and {title_of(queries)} holds only families")
        if save_library:
            _save(library_families, save_library, dispatch.workers)
        models = [family.model for family in query_families]
        are_distinct = len(set(models)) == len(models)
        is_symmetric = query_families is library_families and are_distinct
        scores = SymmetricScores(models) if is_symmetric and len(models) <= MOST_SYMMETRIC_MODELS else None
        targets = Models(prepared or [family.model for family in library_families], ComparisonPolicy(), scores)
        outcome = engine.search(uncalibrated_library(models), targets, settings, dispatch, progress)
    assert isinstance(outcome.by_model, ByModel)
    for place in set(outcome.by_model.tables.targets["record"].tolist()) if alignments else ():
        if isinstance(model := targets.models[place], DeferredModel):
            model.read()  # now, while its file is surely there
    found = Comparison(outcome.by_model, targets.models, dict([*library_families, *query_families]), outcome.stages)
    if save_merged:
        _save_merged(found, save_merged)
    return found


def _check_holds_several(target: Target) -> None:
    from phmm.formats.alignments.files import HOLD_SEVERAL, alignment_format

    if (format := alignment_format(target)) not in HOLD_SEVERAL:
        raise OptionError(f"a file of format {format} cannot hold an alignment for each query; use the extension .sto")


def _save_merged(found: Comparison, target: Target) -> None:
    from phmm.api.files import write_alignment

    best = found.best_of_others()
    if lacking := len(found.queries) - len(best):
        reason = f"which match no other model at E <= {MERGING_EVALUE}"
        warn(f"{path_of(target) or 'the merged file'} lacks {lacking:,} of the queries, {reason}")
    write_alignment(map(found.merged, best), target)


def _prepared(library: Any) -> Library | None:
    """A pressed library, or one of HMMER's text: its models need not be read to be searched."""
    path = path_of(as_source(library))
    prepared = prepared_library(path) if path and size_of_file(path) and not database_parts(path) else None
    if prepared:
        check_is_protein(prepared.alphabet, title_of(library))
    return prepared


def _save(families: list[Family], target: Target, workers: Workers) -> None:
    from phmm.api.files import write_models
    from phmm.searching.library.calibrating import calibrated

    write_models(list(workers.map(lambda family: calibrated(family.model, environments=True), families)), target)


class _Gatherer:
    """Grows single sequences into families, from one database."""

    def __init__(self, database: SequencesLike, rounds: int, threads: int | None, progress: Progress) -> None:
        is_on_disk = as_files(database, "sequences") or size_of_file(path_of(as_source(database)))
        self._database = database if is_on_disk else as_sequences(database, PROTEIN, False)  # a pipe is read once
        self._options: dict[str, Any] = {"rounds": rounds, "threads": threads, "progress": progress}
        self.was_used = False

    def family_of(self, sequence: Sequences) -> Family:
        from phmm.api.iterating import iterate
        from phmm.searching.iteration import with_hits

        self.was_used = True
        name, description = sequence.name_and_description(0)
        grown = iterate(sequence, self._database, name=name, alphabet=PROTEIN.name, **self._options)
        members = with_hits(grown._start, grown.result.model_hits[0])
        return Family(dataclasses.replace(grown.model, description=description), lambda: members)
