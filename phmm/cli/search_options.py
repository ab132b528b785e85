"""These are the arguments and options that `phmm search` and `phmm report` share."""

import functools
import inspect
import os
from collections.abc import Callable
from typing import Annotated, Any, Literal, NamedTuple

from phmm.cli import options
from phmm.cli.parameters import Command, argument, file_option, option
from phmm.errors import OptionError

Paths = str | tuple[str, ...]


class SearchRequest(NamedTuple):
    models: Paths
    database: Paths
    keywords: dict[str, Any]  # for `phmm.search`
    tables: dict[str, str | None]  # the files to write, by format
    further: list[str]  # the TSVs' further columns
    alignment: str | None  # the file for -A
    other_library: str | None
    overlaps: str | None  # the file for the overlaps with that
    shows_stats: bool
    quiet: bool
    input_files: list[str | None]

    @property
    def output_files(self) -> list[str | None]:
        return [*self.tables.values(), self.alignment, self.overlaps]


def _number(name: str, help: str) -> Any:
    return option(name, metavar="X", help=help)


def _request(
    first: Annotated[str, argument("MODELS", help="A phmm, HMMER 3 or HMMER 2 file, or a folder. More may follow.")],
    others: options.Databases,
    domains: options.DomainsOutput = None,
    tblout: options.Tblout = None,
    domtblout: options.Domtblout = None,
    pfamtblout: Annotated[str | None, file_option("--pfamtblout", help="Write Pfam's table.")] = None,
    gff: Annotated[str | None, file_option("--gff", "--gff3", help="Write the domains as GFF3.")] = None,
    bed: Annotated[str | None, file_option("--bed", help="Write the domains as BED.")] = None,
    hmmer_report: options.HmmerReport = None,
    no_alignments: options.NoAlignments = False,
    columns: options.Columns = "",
    alignment: options.HitAlignment = None,
    mode: options.SearchMode = "local",
    strand: options.StrandName = "both",
    translate: options.Translate = False,
    genetic_code: options.GeneticCode = None,
    skip_lower_case: options.SkipLowerCase = False,
    whole_sequences: Annotated[
        bool, option("--whole-sequences", help="Score each record of DNA as one target, not each locus.")
    ] = False,
    evalue: options.ReportEvalue = None,
    bits: Annotated[float | None, _number("-T", "Report sequences from this score up.")] = None,
    domain_evalue: Annotated[float | None, _number("--domE", "Report domains up to this conditional E-value.")] = None,
    domain_bits: Annotated[float | None, _number("--domT", "Report domains from this score up.")] = None,
    min_z: Annotated[float | None, _number("--min-z", "Report sequences from this z-score up.")] = None,
    include_evalue: options.IncludeEvalue = None,
    include_bits: Annotated[float | None, _number("--incT", "Include sequences from this score up.")] = None,
    include_domain_evalue: Annotated[float | None, _number("--incdomE", "The same as --incE, for domains.")] = None,
    include_domain_bits: Annotated[float | None, _number("--incdomT", "The same as --incT, for domains.")] = None,
    gathering: options.Gathering = False,
    trusted: options.Trusted = False,
    noise: options.Noise = False,
    cutoff_table: options.CutoffTable = None,
    search_space: options.SearchSpace = None,
    domain_space: Annotated[float | None, _number("--domZ", "The same for conditional E-values.")] = None,
    everything: Annotated[bool, option("--all", help="Score and report every sequence.")] = False,
    unfiltered: Annotated[bool, option("--max", help="Turn the filters off.")] = False,
    no_bias_filter: Annotated[bool, option("--nobias", help="Let the filters overlook composition.")] = False,
    no_second_null: Annotated[bool, option("--nonull2", help="Do not correct scores for composition.")] = False,
    annotate: Annotated[
        bool, option("--annotate", help="Group by sequence, and keep the best of overlapping domains across models.")
    ] = False,
    clans: Annotated[
        str | None, file_option("--clans", help="Annotate, but let only the domains of one clan compete; Pfam's file.")
    ] = None,
    architectures: Annotated[
        str | None, file_option("--architectures", help="Write a row for each sequence, with its domains in order.")
    ] = None,
    discarded: Annotated[
        str | None, file_option("--discarded", help="Write the domains that --annotate left out, and what beat each.")
    ] = None,
    other_library: Annotated[
        str | None, option("--other-library", metavar="MODELS", help="The library for --overlaps.")
    ] = None,
    overlaps: Annotated[
        str | None,
        file_option("--overlaps", help="Write the significant domains that overlap those of --other-library."),
    ] = None,
    stats: Annotated[
        bool, option("--stats", help="On standard error, say what each stage let through, and its time.")
    ] = False,
    seed: Annotated[int, option("--seed", metavar="N", help="Changes no hit: nothing in a search depends on it.")] = 0,
    threads: options.Threads = None,
    scheduler: options.Scheduler = None,
    alphabet: options.DeclaredAlphabet = None,
    skip_bad: options.SkipBad = False,
    quiet: options.Quiet = False,
    _unwrapped: options.Unwrapped = False,
) -> SearchRequest:
    from phmm.core.details import ALIGNED_COLUMNS, further_columns

    if discarded and not (annotate or clans):
        raise OptionError("--discarded lists what --annotate leaves out; add that option")
    if bool(overlaps) != bool(other_library):
        raise OptionError("--overlaps FILE and --other-library MODELS go together")

    tables = {"domains": domains, "tblout": tblout, "domtblout": domtblout, "pfamtblout": pfamtblout}
    tables |= {report_format(no_alignments): hmmer_report, "gff3": gff, "bed": bed}
    tables |= {"architectures": architectures, "discarded": discarded}
    further = further_columns(columns)
    keywords = {
        "mode": mode,
        "evalue": evalue,
        "bits": bits,
        "domain_evalue": domain_evalue,
        "domain_bits": domain_bits,
        "min_z": min_z,
        "include_evalue": include_evalue,
        "include_bits": include_bits,
        "include_domain_evalue": include_domain_evalue,
        "include_domain_bits": include_domain_bits,
        "cutoffs": options.chosen_cutoffs(gathering, trusted, noise),
        "cutoff_table": cutoff_table,
        "search_space": search_space,
        "domain_space": domain_space,
        "everything": everything,
        "filters": not unfiltered,
        "bias_filter": not no_bias_filter,
        "second_null": not no_second_null,
        "annotate": annotate,
        "clans": clans,
        "alignments": bool(alignment or overlaps or tables.get("hmmer") or {*further} & {*ALIGNED_COLUMNS}),
        "seed": seed,
        "threads": threads,
        "client": scheduler,
        "alphabet": alphabet,
        "skip_bad": skip_bad,
        "strand": strand,
        "translate": translate,
        "genetic_code": genetic_code,
        "whole_sequences": whole_sequences,
        "skip_lower_case": skip_lower_case,
    }
    models, database = _library_and_database([first, *others])
    input_files = [*listed(models), *listed(database), clans, cutoff_table, other_library]
    return SearchRequest(
        models, database, keywords, tables, further, alignment, other_library, overlaps, stats, quiet, input_files
    )


def _library_and_database(inputs: list[str]) -> tuple[Paths, Paths]:
    """The first input is of models and the last of sequences. Those between are told apart by their content."""
    from phmm.formats.folders import holds_models

    count = 1
    while count < len(inputs) - 1 and holds_models(inputs[count]):
        count += 1
    return one_or_many(inputs[:count], "model"), one_or_many(inputs[count:], "sequences")


def one_or_many(paths: list[str], kind: Literal["model", "sequences"]) -> Paths:
    """A lone file as it is. Several, or a folder, as a list of their files."""
    from phmm.formats.folders import files_of

    return files_of(paths, kind) if len(paths) > 1 or os.path.isdir(paths[0]) else paths[0]


def listed(paths: Paths) -> tuple[str, ...]:
    return (paths,) if isinstance(paths, str) else paths


def report_format(no_alignments: bool) -> str:
    return "hmmer-noali" if no_alignments else "hmmer"


def with_search_options(command: Callable[..., None]) -> Command:
    """A command whose first parameter is a `SearchRequest` becomes one that declares the parameters of `_request`."""
    models, database, *shared = inspect.signature(_request).parameters.values()
    _, *own = inspect.signature(command).parameters.values()

    @functools.wraps(command)
    def run(**values: Any) -> None:
        own_values = {each.name: values.pop(each.name) for each in own if each.name in values}
        command(_request(**values), **own_values)

    run.__signature__ = inspect.Signature([models, database, *own, *shared])  # type: ignore[attr-defined]
    return run
