"""`phmm search`."""

import sys
from typing import Annotated, Any

import phmm
from phmm.cli import options
from phmm.cli.parameters import argument, option
from phmm.cli.terminal import is_watched, print_table, progress_bar, say
from phmm.support.warnings import counted


def _number(name: str, help: str) -> Any:
    return option(name, metavar="X", help=help)


def search(
    models: Annotated[str, argument("MODELS", help="A phmm, HMMER 3 or HMMER 2 file of models.")],
    database: options.Database,
    output: options.HitsOutput = None,
    domains: options.DomainsOutput = None,
    tblout: options.Tblout = None,
    domtblout: options.Domtblout = None,
    pfamtblout: Annotated[str | None, option("--pfamtblout", metavar="FILE", help="Write Pfam's table.")] = None,
    gff: Annotated[str | None, option("--gff", "--gff3", metavar="FILE", help="Write the domains as GFF3.")] = None,
    bed: Annotated[str | None, option("--bed", metavar="FILE", help="Write the domains as BED.")] = None,
    hmmer_report: options.HmmerReport = None,
    no_alignments: options.NoAlignments = False,
    columns: options.Columns = "",
    alignment: options.HitAlignment = None,
    show_alignments: Annotated[bool, option("--show-alignments", help="Print each domain under the model.")] = False,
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
    gathering: Annotated[bool, option("--cut_ga", help="Use each model's gathering cutoffs.")] = False,
    trusted: Annotated[bool, option("--cut_tc", help="Use each model's trusted cutoffs.")] = False,
    noise: Annotated[bool, option("--cut_nc", help="Use each model's noise cutoffs.")] = False,
    search_space: options.SearchSpace = None,
    domain_space: Annotated[float | None, _number("--domZ", "The same for conditional E-values.")] = None,
    everything: Annotated[bool, option("--all", help="Score and report every sequence.")] = False,
    unfiltered: Annotated[bool, option("--max", help="Turn the filters off.")] = False,
    no_bias_filter: Annotated[bool, option("--nobias", help="Let the filters overlook composition.")] = False,
    no_second_null: Annotated[bool, option("--nonull2", help="Do not correct scores for composition.")] = False,
    annotate: Annotated[
        bool, option("--annotate", help="Group by sequence, and keep the best of overlapping domains across models.")
    ] = False,
    stats: Annotated[
        bool, option("--stats", help="On standard error, say what each stage let through, and its time.")
    ] = False,
    seed: Annotated[int, option("--seed", metavar="N", help="Has no effect: nothing in a search depends on it.")] = 0,
    threads: options.Threads = None,
    scheduler: options.Scheduler = None,
    alphabet: options.DeclaredAlphabet = None,
    skip_bad: options.SkipBad = False,
    quiet: options.Quiet = False,
    _unwrapped: options.Unwrapped = False,
) -> None:
    """Search a database with one model or many.

    Example: phmm search Pfam-A.hmm.gz proteome.fa --cut_ga --annotate --domains domains.tsv
    """
    from phmm.core.details import ALIGNED_COLUMNS, further_columns
    from phmm.formats.streams import check_outputs

    tables = {"hits": output, "domains": domains, "tblout": tblout, "domtblout": domtblout}
    tables |= {"pfamtblout": pfamtblout, report_format(no_alignments): hmmer_report, "gff3": gff, "bed": bed}
    further = further_columns(columns)
    check_outputs([*tables.values(), alignment], [models, database])
    cutoffs = [name for name, wanted in (("GA", gathering), ("TC", trusted), ("NC", noise)) if wanted]
    if len(cutoffs) > 1:
        raise phmm.OptionError("choose one of --cut_ga, --cut_tc and --cut_nc")
    with progress_bar("searching", quiet) as progress:
        library = phmm.read_models(models) if alignment else models
        if alignment:
            from phmm.api.files import format_for_alignments

            format_for_alignments(len(library), alignment, None)
        result = phmm.search(
            library,
            database,
            mode=mode,
            evalue=evalue,
            bits=bits,
            domain_evalue=domain_evalue,
            domain_bits=domain_bits,
            include_evalue=include_evalue,
            include_bits=include_bits,
            include_domain_evalue=include_domain_evalue,
            include_domain_bits=include_domain_bits,
            cutoffs=cutoffs[0] if cutoffs else None,
            search_space=search_space,
            domain_space=domain_space,
            everything=everything,
            filters=not unfiltered,
            bias_filter=not no_bias_filter,
            second_null=not no_second_null,
            annotate=annotate,
            alignments=bool(alignment or tables.get("hmmer") or {*further} & {*ALIGNED_COLUMNS}) or show_alignments,
            seed=seed,
            threads=threads,
            client=scheduler,
            alphabet=alphabet,
            skip_bad=skip_bad,
            progress=progress,
            min_z=min_z,
            strand=strand,
            translate=translate,
            genetic_code=genetic_code,
            whole_sequences=whole_sequences,
            skip_lower_case=skip_lower_case,
        )
    if alignment:
        phmm.write_alignment(result.alignments, alignment)
    deliver(result, tables, [alignment], further, show_alignments)
    if is_watched(quiet):
        say(_summary(result, strand))
    if stats:
        from phmm.report.text import stage_table

        print(*stage_table(result.stages), sep="\n", file=sys.stderr)


def _summary(result: "phmm.SearchResult", strand: str) -> str:
    found = [hits.domains if hits.finds_loci else hits.targets for hits in result.model_hits]
    count, significant = sum(map(len, found)), sum(int(rows["included"].sum()) for rows in found)
    if result.model_hits[0].finds_loci:
        sides = "both strands" if strand == "both" else f"the {strand} strand"
        summary = f"{count:,} {'locus' if count == 1 else 'loci'} on {sides} of {counted(result.residues, 'base')}"
    else:
        summary = f"{counted(count, 'hit')} in {counted(result.targets, 'sequence')}"
    return f"{summary}; {significant:,} significant"


def report_format(no_alignments: bool) -> str:
    return "hmmer-noali" if no_alignments else "hmmer"


def deliver(
    result: "phmm.SearchResult",
    tables: dict[str, str | None],
    others: list[str | None],
    further: list[str],
    with_alignments: bool = False,
) -> None:
    """Write the tables asked for. Unless -o was given or standard output is taken, print the hits there too."""
    for format, path in tables.items():
        if path:
            result.write(path, format, further if format in ("hits", "domains") else ())
    if with_alignments or not (tables["hits"] or {"-", "/dev/stdout"} & {*tables.values(), *others}):
        _print_hits(result, further, with_alignments)


def _print_hits(result: "phmm.SearchResult", further: list[str], with_alignments: bool) -> None:
    """A readable table for a terminal, and TSV for a pipe."""
    if not (with_alignments or (sys.stdout.isatty() and not further)):
        result.write("-", columns=further)
        return
    import shutil

    from phmm.report.text import domain_alignments, hit_table, locus_table

    width = shutil.get_terminal_size().columns
    finds_loci = result.model_hits[0].finds_loci
    print_table(locus_table(result.domains, width) if finds_loci else hit_table(result.hits, width))
    for hits in result.model_hits if with_alignments else []:
        for line in domain_alignments(hits, width):
            print(line)
