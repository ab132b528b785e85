"""`phmm iterate`."""

import dataclasses
from typing import Annotated, Any

import phmm
from phmm.cli import options
from phmm.cli.commands.search import deliver
from phmm.cli.parameters import argument, option
from phmm.cli.search_options import listed, one_or_many, report_format
from phmm.cli.terminal import progress_bar, say


def iterate(
    sequences: Annotated[str, argument("SEQUENCES", help="A sequence, a few relatives, or an alignment.")],
    databases: options.Databases,
    output: options.HitsOutput = None,
    model: Annotated[str | None, option("--model", metavar="FILE", help="Write the last model: .phmm or .hmm.")] = None,
    alignment: options.HitAlignment = None,
    domains: options.DomainsOutput = None,
    tblout: options.Tblout = None,
    domtblout: options.Domtblout = None,
    hmmer_report: options.HmmerReport = None,
    no_alignments: options.NoAlignments = False,
    columns: options.Columns = "",
    each: Annotated[bool, option("--each", help="Start from each sequence alone, as jackhmmer does.")] = False,
    strand: options.StrandName = "both",
    rounds: Annotated[int, option("--rounds", "-N", metavar="N", help="Search at most this many times.")] = 5,
    evalue: options.ReportEvalue = None,
    include_evalue: Annotated[float, option("--incE", metavar="X", help="Learn from hits up to this E-value.")] = 0.001,
    search_space: options.SearchSpace = None,
    name: options.NewName = None,
    alphabet: options.AlphabetName = None,
    prior: options.PriorSpec = None,
    seed: options.Seed = 0,
    threads: options.Threads = None,
    skip_bad: options.SkipBad = False,
    quiet: options.Quiet = False,
    _unwrapped: options.Unwrapped = False,
) -> None:
    """Search, retrain on the hits, and repeat until the family stops growing.

    Example: phmm iterate query.fa proteins.fa -o hits.tsv --model family.phmm -A family.sto
    """
    from phmm.core.details import further_columns
    from phmm.formats.streams import check_outputs

    database = one_or_many(databases, "sequences")
    tables = {"hits": output, "domains": domains, "tblout": tblout, "domtblout": domtblout}
    tables[report_format(no_alignments)], further = hmmer_report, further_columns(columns)
    check_outputs([*tables.values(), model, alignment], [sequences, *listed(database), prior])

    def report(round: phmm.Round) -> None:
        if not quiet:
            ending = "" if round.new else "; converged"
            say(f"round {round.number}: {round.included:,} included, {round.new:,} new, {round.lost:,} lost{ending}")

    if each and alignment:
        from phmm.api.files import format_for_alignments

        format_for_alignments(2, alignment, None)  # one that cannot hold several is refused before any work
    with progress_bar("searching", quiet) as progress:
        choices: dict[str, Any] = {
            "rounds": rounds,
            "evalue": evalue,
            "include_evalue": include_evalue,
            "search_space": search_space,
            "name": name,
            "alphabet": alphabet,
            "prior": prior or "default",
            "seed": seed,
            "threads": threads,
            "skip_bad": skip_bad,
            "on_round": report,
            "progress": progress,
            "strand": strand,
        }
        if each:
            found = list(phmm.iterate_each(sequences, database, **choices))
        else:
            found = [phmm.iterate(sequences, database, **choices)]
    if model:
        phmm.write_models([family.model for family in found], model)
    if alignment:
        phmm.write_alignment([family.alignment for family in found], alignment)
    together = dataclasses.replace(found[0].result, model_hits=[family.result.model_hits[0] for family in found])
    deliver(together, tables, [model, alignment], further)
