"""`phmm prior fit`."""

import os
import sys
from enum import StrEnum
from typing import TYPE_CHECKING, Annotated

import typer

from phmm.cli.prior.shared import Identity, Inputs, Occupancy, Sizes, Weighted, parse_sizes, progress_bar, tsv

if TYPE_CHECKING:
    from priors.fit.process import Run

DEFAULT_COMPONENTS, DEFAULT_TRANSITION_COMPONENTS = 9, 3
SAMPLER = "Dirichlet process"


class Method(StrEnum):
    EM = "em"
    DP = "dp"
    COST = "cost"


def fit(
    inputs: Inputs,
    output: Annotated[
        str, typer.Option("--output", "-o", help="A mixture is written in UCSC's format, any other prior as JSON.")
    ] = "-",
    method: Annotated[
        Method, typer.Option(help="em: maximum likelihood. dp: Dirichlet process. cost: least encoding cost.")
    ] = Method.EM,
    components: Annotated[
        int | None,
        typer.Option(min=1, help="The size of the mixture; with dp, the largest to keep.", show_default="9; dp: any"),
    ] = None,
    start: Annotated[
        str | None,
        typer.Option("--start", "--prior", help="The prior to improve: with em a mixture, with cost any of Karplus's."),
    ] = None,
    iterations: Annotated[int, typer.Option("--iterations", "--sweeps", min=1, help="The most to run.")] = 200,
    transitions: Annotated[
        bool, typer.Option("--transitions", help="Fit a prior over transitions, by em, with 3 components by default.")
    ] = False,
    sizes: Sizes = "0-3",
    occupancy: Occupancy = 0.5,
    identity: Identity = 1.0,
    weighted: Weighted = False,
    seed: Annotated[int, typer.Option(min=0, help="The same seed gives the same prior.")] = 0,
    threads: Annotated[int | None, typer.Option(min=1, help="Threads to use.", show_default="all cores")] = None,
    beta: Annotated[
        float,
        typer.Option(min=1e-3, max=1e9, help="How near the background new components start.", rich_help_panel=SAMPLER),
    ] = 400.0,
    gamma: Annotated[
        float,
        typer.Option(min=1e-3, max=1e6, help="How readily components are added, at first.", rich_help_panel=SAMPLER),
    ] = 50.0,
    fixed_gamma: Annotated[
        bool, typer.Option("--fixed-gamma", help="Do not slice-sample gamma.", rich_help_panel=SAMPLER)
    ] = False,
    checkpoint: Annotated[
        str | None,
        typer.Option(help="Save here every ten sweeps; resume from here if it exists.", rich_help_panel=SAMPLER),
    ] = None,
    curve: Annotated[
        str | None, typer.Option(help="Write the best quality found for each size as TSV.", rich_help_panel=SAMPLER)
    ] = None,
) -> None:
    """Fit a prior to alignments or to a table of counts."""
    for option, clash, reason in (
        ("--checkpoint", checkpoint and method != Method.DP, "needs --method dp"),
        ("--curve", curve and method != Method.DP, "needs --method dp"),
        ("--fixed-gamma", fixed_gamma and method != Method.DP, "needs --method dp"),
        ("--start", start and method == Method.DP, "needs --method em or cost"),
        ("--start", start and components, "sets the size itself; leave out --components"),
        ("--method", method == Method.COST and not (start or components), "cost needs --start PRIOR or --components K"),
        ("--transitions", transitions and (method != Method.EM or start or weighted), "takes only plain --method em"),
    ):
        if clash:
            raise typer.BadParameter(reason, param_hint=option)
    wanted, threads = parse_sizes(sizes), threads or os.cpu_count() or 1

    import priors
    from phmm.cli.prior.columns import ColumnSource
    from phmm.formats.streams import check_outputs, open_output, source_stem
    from priors.evaluation import gain
    from priors.fit.em import fit_mixture, fit_transitions

    check_outputs([output, curve, checkpoint], [*inputs, start if start and os.path.exists(start) else None])
    source = ColumnSource(inputs, occupancy, identity)

    def write(path: str, text: str) -> None:
        with open_output(path) as file:
            file.write(text.encode())

    if transitions:
        size = components or DEFAULT_TRANSITION_COMPONENTS
        write(
            output, priors.format_prior(fit_transitions(source.transitions(), size, iterations=iterations, seed=seed))
        )
        return
    counts, background = source.residues(weighted)
    prior = priors.load(start, background) if start else None
    with progress_bar(iterations) as advance:
        if method == Method.DP:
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
                progress=lambda run: advance(run.sweeps, _status(run)),
            )
            prior = run.best
            if curve:
                write(
                    curve, tsv([["components", "delta"], *([str(n), f"{x:.6f}"] for n, x in enumerate(run.curve, 1))])
                )
        elif prior is None or method == Method.EM:
            if not isinstance(prior, priors.DirichletMixture | None):
                raise priors.PriorError(f"em improves mixtures, and {start} is not one; try --method cost")
            prior = fit_mixture(
                counts,
                prior or components or DEFAULT_COMPONENTS,
                iterations=iterations,
                seed=seed,
                threads=threads,
                progress=lambda done, bits: advance(done, f"gain {bits:.4f} bits"),
            )
        if method == Method.COST:
            from priors.fit.cost import minimise_cost

            prior = minimise_cost(
                prior,
                counts,
                wanted,
                iterations=iterations,
                progress=lambda done, bits: advance(done, f"cost {bits:.4f} bits"),
            )
    write(output, priors.format_prior(prior, "fitted" if output == "-" else source_stem(output, "fitted")))
    if sys.stderr.isatty() and isinstance(prior, priors.DirichletMixture):
        saving = f"gain {gain(prior, counts):.4f} bits per residue"
        print(f"{len(prior.weights)} components on {len(counts):,} columns; {saving}", file=sys.stderr)


def _status(run: "Run") -> str:
    return f"{len(run.state.alphas)} components, gamma {run.state.gamma:.1f}, best delta {run.quality:.4f} bits"
