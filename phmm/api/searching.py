"""`search` checks its options, groups them, and hands them to the engine."""

import contextlib
from collections.abc import Iterator, Mapping, Sequence
from typing import TYPE_CHECKING

from phmm.api.databases import Database
from phmm.api.inputs import ModelsLike, SequencesLike, as_choice, as_files, as_models, as_source, check_seed
from phmm.api.results import SearchResult as SearchResult
from phmm.core.alphabet import PROTEIN
from phmm.core.by_model import models_of, with_hits
from phmm.core.catalogue import Catalogue
from phmm.core.cutoffs import Cutoff, CutoffTable, table_of, warn_of_gaps_in
from phmm.core.profile import Mode
from phmm.core.thresholds import FROM_TABLE, DomainSpace, Threshold, Thresholds
from phmm.errors import OptionError
from phmm.formats.models.deferred import DeferredModel
from phmm.formats.streams import Source, path_of
from phmm.searching import engine, scoring
from phmm.searching.dispatch.base import Dispatch
from phmm.searching.dispatch.threads import Threads
from phmm.searching.library.files import prepared_library
from phmm.searching.library.models import Library
from phmm.searching.settings import Settings
from phmm.support.parallel import Progress, Workers, no_progress

if TYPE_CHECKING:
    from distributed import Client

    from phmm.core.clans import Clans

CutoffsLike = Source | Mapping[str, float | tuple[float, float] | Cutoff]


def search(
    models: ModelsLike,
    database: SequencesLike,
    *,
    mode: str = "local",
    evalue: float | None = None,
    bits: float | None = None,
    domain_evalue: float | None = None,
    domain_bits: float | None = None,
    include_evalue: float | None = None,
    include_bits: float | None = None,
    include_domain_evalue: float | None = None,
    include_domain_bits: float | None = None,
    cutoffs: str | None = None,
    search_space: float | None = None,
    domain_space: DomainSpace = None,
    everything: bool = False,
    filters: bool = True,
    annotate: bool = False,
    alignments: bool = False,
    seed: int = 0,
    threads: int | None = None,
    client: "Client | str | None" = None,
    alphabet: str | None = None,
    skip_bad: bool = False,
    progress: Progress = no_progress,
    min_z: float | None = None,
    z_scores: bool = True,
    filter_thresholds: tuple[float, float, float] | None = None,
    bias_filter: bool = True,
    second_null: bool = True,
    strand: str = "both",
    translate: bool = False,
    genetic_code: int | None = None,
    whole_sequences: bool = False,
    skip_lower_case: bool = False,
    as_hmmer: bool = False,
    clans: Source | Mapping[str, str] | None = None,
    cutoff_table: CutoffsLike | None = None,
) -> SearchResult:
    """Search a database, read as a stream, with one model or many. Either may be a folder or a list of files.

    The thresholds are HMMER's -E, -T, --domE, --domT, --incE, --incT, --incdomE and --incdomT; `cutoffs` is "GA",
    "TC" or "NC"; the two spaces are -Z and --domZ. `everything` scores and reports every sequence. `annotate`
    keeps only the best of overlapping domains, across models. `client` is a dask client or a scheduler's address.
    `alphabet="protein"` insists that a database which looks like DNA is not.

    `min_z` reports by z-score, and `z_scores=False` leaves z as NaN. `domain_space="reported"` counts the reported
    sequences, as HMMER does. The next three are its --F1 to --F3, and, if false, its --nobias and --nonull2.
    `as_hmmer` leaves out phmm's two guards against false hits, as the stand-ins do: the mask of microsatellites, and
    the higher E-values of weak, biased hits. It also counts empty records in the size of the search, as HMMER does.
    `seed` has no effect, since nothing in a search depends on it.

    `clans` is Pfam's file of them, or maps models to clans. It implies `annotate`, and only domains of one clan then
    compete. `cutoff_table` is a file such as KofamScan's ko_list or BUSCO's scores_cutoff, or maps models to the bits
    for a sequence, or for a sequence and a domain. `cutoffs` then serves the models that it lacks.

    In DNA each locus is a domain, on the "plus" or "minus" `strand` or on "both". Its E-value counts the bases
    searched, and `search_space` is in millions of them. `translate` lets protein models search DNA, by one of NCBI's
    `genetic_code` tables. `whole_sequences` scores each record as one target instead, as for proteins.
    `skip_lower_case` reads soft-masked bases as N.

    >>> import phmm
    >>> model = phmm.build(">a\\nHEAGAWGHEECWKYMF\\n>b\\nHDAGSWGHKECWRYMF\\n")
    >>> found = phmm.search(model, {"kin": "PPSHEAGAWGHKECWKYMFTT", "stranger": "PPSTTLLVAKQQ"}, evalue=0.001)
    >>> [(hit.target, hit.start, hit.end) for hit in found.hits]
    [('kin', 4, 19)]
    """
    check_seed(seed)
    known_clans = None if clans is None else _as_clans(clans)
    annotate = annotate or clans is not None
    thresholds = Thresholds(
        report=Threshold(evalue, bits),
        report_domain=Threshold(domain_evalue, domain_bits),
        include=Threshold(include_evalue, include_bits),
        include_domain=Threshold(include_domain_evalue, include_domain_bits),
        cutoffs=cutoffs.upper() if cutoffs else (None if cutoff_table is None else FROM_TABLE),
        cutoff_table={} if cutoff_table is None else as_cutoff_table(cutoff_table),
        min_z=min_z,
        domain_space=domain_space,
    )
    settings = Settings(
        mode=as_choice(Mode, mode),
        thresholds=thresholds.reporting_any_score() if everything or min_z is not None else thresholds,
        scoring_changes=scoring_changes(filter_thresholds, bias_filter, second_null, as_hmmer),
        search_space=search_space,
        filters=filters,
        everything=everything,
        alignments=alignments or annotate,  # domains compete for the residues that they match
        flanks=alignments,
        z_scores=z_scores,
    )
    given = Database(database, alphabet, skip_bad, strand, translate, genetic_code, whole_sequences, skip_lower_case)
    library = _library(models, can_defer=settings.mode is Mode.LOCAL and client is None)
    thresholds.cutoffs_of(library.held_models or ())  # a missing one is refused before any work
    targets = given.targets(library.alphabet, settings, on_cluster=client is not None)
    targets.counts_empty_records = as_hmmer
    with dispatch_on(threads, client) as dispatch:
        outcome = engine.search(library, targets, settings, dispatch, progress)
    _finish_models(outcome, thresholds, alignments)
    catalogue = catalogue_of(given, outcome, library.model_files or [path_of(as_source(models)) or ""])
    result = SearchResult._of(outcome, catalogue, dispatch.workers.threads)
    return result._annotated(known_clans, alignments) if annotate else result


def catalogue_of(database: Database, outcome: engine.Outcome, model_files: Sequence[str] = ("",)) -> Catalogue:
    files = [path_of(as_source(source)) or "" for source in database.sources]
    return Catalogue(files, outcome.file_starts, model_files, has_many_files=database.files is not None)


def _finish_models(outcome: engine.Outcome, thresholds: Thresholds, alignments: bool) -> None:
    if thresholds.cutoff_table:
        warn_of_gaps_in(thresholds.cutoff_table, models_of(outcome.by_model))
    for hits in with_hits(outcome.by_model) if alignments else ():
        if isinstance(hits.model, DeferredModel):
            hits.model.read()  # now, while its file is surely there


def as_cutoff_table(given: CutoffsLike) -> CutoffTable:
    from phmm.formats.models.cutoff_tables import read_cutoff_table

    return table_of(given) if isinstance(given, Mapping) else read_cutoff_table(as_source(given) or given)


def _as_clans(given: Source | Mapping[str, str]) -> "Clans":
    from phmm.core.clans import Clans
    from phmm.formats.models.clans import read_clans

    return Clans(given) if isinstance(given, Mapping) else read_clans(as_source(given) or given)


@contextlib.contextmanager
def dispatch_on(threads: int | None, client: "Client | str | None" = None) -> Iterator[Dispatch]:
    with Workers(threads) as workers:
        if client is None:
            yield Threads(workers)
            return
        from phmm.searching.dispatch.cluster import Cluster
        from phmm.support.remote import connected

        with connected(client) as connection:
            yield Cluster(connection, workers)


def _library(models: ModelsLike, can_defer: bool) -> Library:
    """A local search with protein models needs only their prepared form, so reading the models can be deferred."""
    if files := as_files(models, "model"):
        from phmm.searching.library.many_files import library_of_files

        return library_of_files(files, can_defer)
    path = path_of(as_source(models))
    prepared = prepared_library(path) if path and can_defer else None
    return prepared if prepared and prepared.alphabet is PROTEIN else Library.of(as_models(models))


def scoring_changes(
    filter_thresholds: tuple[float, float, float] | None = None,
    bias_filter: bool = True,
    second_null: bool = True,
    as_hmmer: bool = False,
) -> scoring.Changes:
    changes: dict[str, object] = {}
    if filter_thresholds is not None:
        if len(filter_thresholds) != 3 or not all(p_value > 0 for p_value in filter_thresholds):
            raise OptionError(f"the filters take three P-values above zero, not {filter_thresholds}")
        changes |= scoring.filters_at(*filter_thresholds)
    if not bias_filter:
        changes |= scoring.NO_BIAS_FILTER
    if not second_null:
        changes |= scoring.NO_BIAS_CORRECTION
    if as_hmmer:
        changes |= scoring.AS_HMMER
    return changes
