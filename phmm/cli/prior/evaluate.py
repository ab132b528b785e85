"""`phmm prior evaluate`."""

import os
from typing import Annotated

import typer

from phmm.cli.prior.shared import (
    Identity,
    Inputs,
    Occupancy,
    Sizes,
    Weighted,
    parse_sizes,
    print_table,
    progress_bar,
    tsv,
)


def evaluate(
    inputs: Inputs,
    specs: Annotated[
        list[str] | None,
        typer.Option("--prior", "-p", help="A name or a file; repeat it for each prior.", show_default="all the names"),
    ] = None,
    sizes: Sizes = "0-5",
    occupancy: Occupancy = 0.5,
    identity: Identity = 1.0,
    weighted: Weighted = False,
    output: Annotated[str | None, typer.Option("--output", "-o", help="Write the table to this file as TSV.")] = None,
) -> None:
    """Judge priors by how well they predict alignment columns, in bits per residue.

    gain is what a mixture saves over the background on whole columns: higher is better.

    cost_N is the cost of a residue once N residues of its column are known, and excess_N is how far that lies above
    the best conceivable regularizer: lower is better.
    """
    import priors
    from phmm.cli.prior.columns import ColumnSource
    from phmm.formats.streams import check_outputs, open_output
    from priors.evaluation import Samples, gain
    from priors.registry import names_for

    wanted = parse_sizes(sizes)
    check_outputs([output], [*inputs, *filter(os.path.exists, specs or [])])
    counts, background = ColumnSource(inputs, occupancy, identity).residues(weighted)
    loaded = {spec: priors.load(spec, background) for spec in specs or names_for(background)}
    rows = [["prior", "gain", *(f"{kind}_{size}" for kind in ("cost", "excess") for size in wanted)]]
    with progress_bar(len(loaded)) as advance:
        summaries = [Samples.of(counts, size) for size in wanted]
        bounds = [summary.bound() for summary in summaries]
        for done, (spec, prior) in enumerate(loaded.items()):
            advance(done, spec)
            costs = [summary.cost(prior) for summary in summaries]
            excesses = [cost - bound for cost, bound in zip(costs, bounds, strict=True)]
            saving = f"{gain(prior, counts):z.4f}" if isinstance(prior, priors.DirichletMixture) else "NA"
            rows.append([spec, saving, *(f"{bits:z.4f}" for bits in costs + excesses)])
    if output is None:
        print_table(rows)
    else:
        with open_output(output) as file:
            file.write(tsv(rows).encode())
