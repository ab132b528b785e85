"""`phmm prior fit`."""

from collections.abc import Callable
from typing import TYPE_CHECKING, Annotated, Literal

import typer

from phmm.cli import options
from phmm.cli.commands.prior import shared
from phmm.cli.parameters import option
from phmm.cli.terminal import progress_bar, summarise

if TYPE_CHECKING:
    from priors.fit.process import Run

COMPONENTS, TRANSITION_COMPONENTS = 9, 3


def fit(
    inputs: shared.Inputs,
    output: shared.Output = "-",
    method: Annotated[
        Literal["em", "dp", "cost"], option(help="Maximum likelihood, the Dirichlet process, or least encoding cost.")
    ] = "em",
    components: Annotated[
        int | None,
        option(metavar="K", min=1, help=f"The size of the mixture ({COMPONENTS}); with dp, the most to keep."),
    ] = None,
    start: Annotated[
        str | None,
        option(
            "--start", "--prior", metavar="PRIOR", help="em: a mixture to improve. cost: any of Karplus's (karplus)."
        ),
    ] = None,
    iterations: Annotated[int, option("--iterations", "--sweeps", metavar="N", min=1, help="The most to run.")] = 200,
    transitions: Annotated[
        bool, option("--transitions", help=f"Fit a prior over transitions, by em ({TRANSITION_COMPONENTS} components).")
    ] = False,
    sizes: shared.Sizes = "0-3",
    occupancy: shared.Occupancy = 0.5,
    identity: shared.Identity = 1.0,
    weighted: shared.Weighted = False,
    beta: Annotated[float, option(metavar="B", help="dp: how near the background new components start.")] = 400.0,
    gamma: Annotated[float, option(metavar="G", help="dp: how readily components are added, at first.")] = 50.0,
    fixed_gamma: Annotated[bool, option("--fixed-gamma", help="dp: do not slice-sample gamma.")] = False,
    checkpoint: Annotated[
        str | None, option(metavar="FILE", help="dp: save here every ten sweeps; resume from here if it exists.")
    ] = None,
    curve: Annotated[str | None, option(metavar="FILE", help="dp: write the best quality at each size as TSV.")] = None,
    seed: options.Seed = 0,
    threads: options.Threads = None,
    quiet: options.Quiet = False,
) -> None:
    """Fit a prior to alignments or to a table of counts.

    A mixture is written in UCSC's format, any other prior as JSON; --prior takes either.

    Example: phmm prior fit families.sto --components 20 -o mine.mix
    """
    for name, clash, reason in (
        ("--checkpoint", checkpoint and method != "dp", "needs --method dp"),
        ("--checkpoint", checkpoint == "-", "must be a file"),
        ("--curve", curve and method != "dp", "needs --method dp"),
        ("--fixed-gamma", fixed_gamma and method != "dp", "needs --method dp"),
        ("--start", start and method == "dp", "needs --method em or cost"),
        ("--start", start and components, "sets the size itself; leave out --components"),
        ("--transitions", transitions and (method != "em" or start or weighted), "takes only plain --method em"),
        ("--seed", seed < 0, "must not be negative"),
    ):
        if clash:
            raise typer.BadParameter(reason, param_hint=name)
    wanted = shared.parse_sizes(sizes)

    import priors
    from phmm.cli.commands.prior.columns import ColumnSource
    from phmm.formats.streams import check_outputs, source_stem
    from phmm.support.parallel import Workers
    from priors.fit.em import fit_mixture, fit_transitions

    check_outputs([output, curve, checkpoint], [*inputs, start])
    source, threads = ColumnSource(inputs, occupancy, identity), Workers(threads).threads
    if transitions:
        gaps = fit_transitions(
            source.transitions(), components or TRANSITION_COMPONENTS, iterations=iterations, seed=seed
        )
        shared.write_prior(output, priors.format_prior(gaps))
        return
    counts, background = source.residues(weighted)
    if method == "cost" and not (start or components):
        start = "karplus" if len(background) == len(priors.AMINO_ACIDS) else "pseudocounts"
    prior = priors.load(start, background) if start else None
    status = "it was at its optimum already"

    with progress_bar("fitting", quiet) as advance:

        def report(done: int, news: str) -> None:
            nonlocal status
            status = news
            advance(f"steps ({news})", done, iterations)

        def in_bits(measure: str) -> Callable[[int, float], None]:
            return lambda done, bits: report(done, f"{measure} {bits:.4f} bits")

        if method == "dp":
            from priors.fit.process import fit_process

            run = fit_process(
                counts,
                sweeps=iterations,
                beta=beta,
                gamma=gamma,
                sample_gamma=not fixed_gamma,
                most_components=components,
                seed=seed,
                threads=threads,
                checkpoint=checkpoint,
                progress=lambda run: report(run.sweeps, _standing(run)),
            )
            prior, status = run.best, _standing(run)
            if curve:
                points = [[str(size), f"{quality:.6f}"] for size, quality in enumerate(run.curve, start=1)]
                shared.write_table(curve, [["components", "delta"], *points])
        elif prior is None or method == "em":
            if not isinstance(prior, priors.DirichletMixture | None):
                raise priors.PriorError(f"em improves mixtures, and {start} is not one; try --method cost")
            first = prior or components or COMPONENTS
            prior = fit_mixture(
                counts, first, iterations=iterations, seed=seed, threads=threads, progress=in_bits("gain")
            )
        if method == "cost":
            from priors.fit.cost import minimise_cost

            prior = minimise_cost(prior, counts, wanted, iterations=iterations, progress=in_bits("cost"))
    shared.write_prior(output, priors.format_prior(prior, source_stem(output, "fitted")))
    summarise(f"fitted to {len(counts):,} columns: {status}", quiet)


def _standing(run: "Run") -> str:
    return f"{len(run.best.weights)} of {len(run.state.alphas)} components, delta {run.quality:.4f} bits"
