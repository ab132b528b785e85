"""`phmm prior evaluate`."""

from typing import Annotated

from phmm.cli import options
from phmm.cli.commands.prior import shared
from phmm.cli.parameters import option
from phmm.cli.terminal import progress_bar


def evaluate(
    inputs: shared.Inputs,
    specs: Annotated[
        list[str] | None,
        option("--prior", "-p", metavar="PRIOR", help="A name or a file; repeat it. Default: all names."),
    ] = None,
    output: shared.Output = "-",
    sizes: shared.Sizes = "0-5",
    occupancy: shared.Occupancy = 0.5,
    identity: shared.Identity = 1.0,
    weighted: shared.Weighted = False,
    quiet: options.Quiet = False,
) -> None:
    """Judge priors by how well they predict alignment columns.

    All figures are bits per residue. gain is what a mixture saves over the background on whole columns: higher is
    better. cost_N is the cost of a residue once N residues of its column are known, and excess_N is how far that
    lies above the best conceivable regularizer: lower is better.

    Example: phmm prior evaluate families.sto -p default -p blocks9 -p mine.mix
    """
    import priors
    from phmm.cli.commands.prior.columns import ColumnSource
    from phmm.formats.streams import check_outputs
    from priors.evaluation import Samples, gain
    from priors.registry import names_for

    wanted = shared.parse_sizes(sizes)
    check_outputs([output], [*inputs, *(specs or [])])
    counts, background = ColumnSource(inputs, occupancy, identity).residues(weighted)
    loaded = {spec: priors.load(spec, background) for spec in specs or names_for(background)}
    rows = [["prior", "gain", *(f"{kind}_{size}" for kind in ("cost", "excess") for size in wanted)]]
    with progress_bar("judging", quiet) as advance:
        summaries = [Samples.of(counts, size) for size in wanted]
        bounds = [summary.bound() for summary in summaries]
        for done, (spec, prior) in enumerate(loaded.items(), start=1):
            costs = [summary.cost(prior) for summary in summaries]
            excesses = [cost - bound for cost, bound in zip(costs, bounds, strict=True)]
            saving = f"{gain(prior, counts):z.4f}" if isinstance(prior, priors.DirichletMixture) else "NA"
            rows.append([spec, saving, *(f"{bits:z.4f}" for bits in costs + excesses)])
            advance("priors", done, len(loaded))
    shared.write_table(output, rows)
