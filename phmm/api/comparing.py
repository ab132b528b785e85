"""`compare` searches a library of models with models, on the engine that `search` uses."""

import dataclasses
from functools import partial
from typing import TYPE_CHECKING, Any

from phmm.api.compared_inputs import Made, check_is_protein, families_of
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
from phmm.searching.stages.mirror import MOST_MIRRORED, Mirror
from phmm.searching.stages.models import Comparing
from phmm.searching.targets.models import Models, uncalibrated_library
from phmm.support.parallel import SERIAL, Progress, Workers, no_progress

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
    columns: str | float | None = None,
    alphabet: str | None = None,
    save_library: Target | None = None,
    threads: int | None = None,
    client: "Client | str | None" = None,
    progress: Progress = no_progress,
) -> Comparison:
    """Compare protein families with a library of them, model against model, as HHsearch does.

    Either may be models, alignments, sequences, HH-suite's .hhm files or one of its databases; or a list or a folder of
    those. A sequence is a family of its own. If `relatives` is a database, each query that is a sequence first gathers
    its family there, in at most so many `rounds` of `iterate`. `columns` chooses those of an alignment, as in `build`.
    `alphabet="protein"` insists that what looks like DNA is not.

    `evalue` or `bits` is the threshold to report by, and `search_space` the number of models for E-values. In "glocal"
    `mode` an alignment pays for the target's columns that it leaves out, and in "global" for the query's too; scores
    stay local. `alignments` keeps them. `save_library` writes the library's models to a file, which is quicker to read
    next time. `client` is a dask client or a scheduler's address.

    >>> import phmm
    >>> library = {"kin": "PPSHEAGAWGHKECWKYMFHDCWTT", "stranger": "PPSTTLLVAKQQGNEDRIVAS"}
    >>> found = phmm.compare({"mine": "HEAGAWGHEECWKYMFHDCW"}, library, evalue=0.001)
    >>> [(match.target, match.target_from, match.target_to) for match in found]
    [('kin', 4, 23)]
    """
    check_is_protein(as_alphabet(alphabet) or PROTEIN, "the alphabet")
    settings = Settings(
        mode=as_choice(Mode, mode),
        thresholds=Thresholds(Threshold(evalue, bits)),
        search_space=search_space,
        filters=filters,
        alignments=alignments,
        z_scores=False,
    )
    with dispatch_on(threads, client) as dispatch:
        read = partial(families_of, progress=progress, columns=columns, alphabet=alphabet)
        is_own_library = queries is library or (isinstance(queries, str) and queries == library)
        prepared = None if client or save_library or is_own_library else _prepared(library)
        known = [] if prepared else read(library, dispatch.workers)
        if relatives is None:
            asked = known if is_own_library else read(queries, dispatch.workers)
        else:
            gatherer = _Gatherer(relatives, rounds, threads, progress)
            asked = read(queries, SERIAL, of_sequence=gatherer.family_of)
            if not gatherer.was_used:
                raise OptionError(f"relatives are gathered for sequences, and {title_of(queries)} holds only families")
        if save_library:
            _save(known, save_library, dispatch.workers)
        models = [made.model for made in asked]
        is_mirrored = asked is known and len(set(models)) == len(models) <= MOST_MIRRORED
        targets = Models(
            prepared or [made.model for made in known], Comparing(), Mirror(models) if is_mirrored else None
        )
        outcome = engine.search(uncalibrated_library(models), targets, settings, dispatch, progress)
    assert isinstance(outcome.by_model, ByModel)
    for place in set(outcome.by_model.tables.targets["record"].tolist()) if alignments else ():
        if isinstance(model := targets.models[place], DeferredModel):
            model.read()  # now, while its file is surely there
    return Comparison(outcome.by_model, targets.models, dict([*known, *asked]), outcome.stages)


def _prepared(library: Any) -> Library | None:
    """A pressed library, or one of HMMER's text: its models need not be read to be searched."""
    path = path_of(as_source(library))
    prepared = prepared_library(path) if path and size_of_file(path) and not database_parts(path) else None
    if prepared:
        check_is_protein(prepared.alphabet, title_of(library))
    return prepared


def _save(families: list[Made], target: Target, workers: Workers) -> None:
    from phmm.api.files import write_models
    from phmm.searching.library.calibrating import calibrated

    write_models(list(workers.map(lambda made: calibrated(made.model, environments=True), families)), target)


class _Gatherer:
    """Grows single sequences into families, from one database."""

    def __init__(self, database: SequencesLike, rounds: int, threads: int | None, progress: Progress) -> None:
        is_on_disk = as_files(database, "sequences") or size_of_file(path_of(as_source(database)))
        self._database = database if is_on_disk else as_sequences(database, PROTEIN, False)  # a pipe is read once
        self._options: dict[str, Any] = {"rounds": rounds, "threads": threads, "progress": progress}
        self.was_used = False

    def family_of(self, sequence: Sequences) -> Made:
        from phmm.api.iterating import iterate
        from phmm.searching.iteration import with_hits

        self.was_used = True
        name, description = sequence.name_and_description(0)
        grown = iterate(sequence, self._database, name=name, alphabet=PROTEIN.name, **self._options)
        members = with_hits(grown._start, grown.result.model_hits[0])
        return Made(dataclasses.replace(grown.model, description=description), lambda: members)
