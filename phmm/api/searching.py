"""`search`."""

from dataclasses import replace
from typing import TYPE_CHECKING

from phmm.api.dna_options import DnaOptions
from phmm.api.inputs import (
    ModelsLike,
    SequencesLike,
    as_choice,
    as_models,
    as_source,
    check_seed,
    sequence_blocks,
)
from phmm.api.results import SearchResult as SearchResult
from phmm.core.alphabet import PROTEIN, Strand
from phmm.core.profile import Mode
from phmm.errors import OptionError
from phmm.formats.streams import path_of
from phmm.searching.library import Library
from phmm.searching.library_files import prepared_library
from phmm.searching.pipeline import Settings, conclude, scan
from phmm.searching.thresholds import CUTOFF_NAMES, DomainSpace, Threshold, Thresholds
from phmm.support.parallel import Progress, Workers, no_progress

if TYPE_CHECKING:
    from distributed import Client

_BLOCK_BYTES = 12 << 20  # a task lies within a block, and one model gets through a smaller one too quickly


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
) -> SearchResult:
    """Search a database, read as a stream, with one model or many.

    The thresholds are HMMER's -E, -T, --domE, --domT, --incE, --incT, --incdomE and --incdomT; `cutoffs` is "GA",
    "TC" or "NC"; the two spaces are -Z and --domZ. `everything` scores and reports every sequence. `annotate`
    keeps only the best of overlapping domains, across models. `client` is a dask client or a scheduler's address.
    `alphabet="protein"` insists that a database which looks like DNA is not.

    `min_z` reports by z-score, and `z_scores=False` leaves z as NaN. `domain_space="reported"` counts the reported
    sequences, as HMMER does. The next three are its --F1 to --F3, and, if false, its --nobias and --nonull2.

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
    pairs = (evalue, bits), (domain_evalue, domain_bits)
    inclusions = (include_evalue, include_bits), (include_domain_evalue, include_domain_bits)
    thresholds = _thresholds([Threshold(*pair) for pair in (*pairs, *inclusions)], cutoffs, min_z)
    settings = Settings(
        as_choice(Mode, mode),
        thresholds,
        everything,
        filters,
        search_space,
        domain_space,
        alignments,
        check_seed(seed),
        filter_thresholds,
        bias_filter,
        second_null,
        z_scores,
    )
    dna = DnaOptions(strand, translate, genetic_code, whole_sequences, skip_lower_case)
    library = None if translate or client is not None else _prepared(models, settings)
    loaded = [] if library else as_models(models)
    thresholds.cutoffs_of(loaded)  # a missing one is refused before any work
    library = library or Library.of(loaded)
    if dna.find_loci(library.alphabet, settings):
        from phmm.api.genomes import find_loci, result_of

        loci = find_loci(loaded, database, settings, dna, threads, client, alphabet, skip_bad, progress)
        return result_of(*loci, annotate)

    sides, declared = dna.strands_for(library.alphabet), library.is_declared(alphabet)
    settings = replace(settings, search_space=search_space and search_space * sides.sides)
    writers = 1
    if client is None:
        with Workers(threads) as workers:
            writers = workers.threads
            blocks = sequence_blocks(database, library.alphabet, skip_bad, declared, workers, _BLOCK_BYTES)
            if sides is not Strand.PLUS:
                from phmm.searching.genomes.whole import strands_as_records

                blocks = strands_as_records(blocks, sides)
            findings = scan(library, blocks, settings, workers, progress)
            targets, residues, found = findings.targets, findings.residues, conclude(findings, settings, workers)
    else:
        from phmm.searching.distributed import Database, search_remotely
        from phmm.support.remote import connected, shared_path

        shared = Database(shared_path(database, "the database"), skip_bad, declared, sides)
        with connected(client) as connection:
            targets, residues, found, _ = search_remotely(connection, loaded, shared, settings, progress)
    if sides is not Strand.PLUS:
        from phmm.api.genomes import of_whole_records

        return of_whole_records(SearchResult(targets, residues, found, False), sides, annotate)
    if annotate:
        from phmm.searching.annotation import without_overlaps

        found = without_overlaps(found)
    return SearchResult(targets, residues, found, annotate, writers)


def _prepared(models: ModelsLike, settings: Settings) -> Library | None:
    """Only a local search of proteins can do without the models themselves."""
    path = path_of(as_source(models))
    prepared = prepared_library(path) if path and settings.mode is Mode.LOCAL else None
    return prepared if prepared and prepared.alphabet is PROTEIN else None


def _thresholds(four: list[Threshold], cutoffs: str | None, min_z: float | None) -> Thresholds:
    if cutoffs is not None and cutoffs.upper() not in CUTOFF_NAMES:
        raise OptionError(f"cutoffs must be one of {', '.join(CUTOFF_NAMES)}, not {cutoffs!r}")
    if cutoffs is not None and any(threshold != Threshold() for threshold in four):
        raise OptionError("a model's own cutoffs cannot be combined with other thresholds")
    report, report_domain, include, include_domain = four
    return Thresholds(report, report_domain, include, include_domain, cutoffs and cutoffs.upper(), min_z)
