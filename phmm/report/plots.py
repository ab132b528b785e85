"""The charts of the report page, and of a model's cutoffs."""

from collections.abc import Mapping

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import EngFormatter, MaxNLocator, NullFormatter, StrMethodFormatter
from numpy.typing import NDArray

from phmm.core.hits import ModelHits
from phmm.core.paths import Paths
from phmm.core.sequences import offsets_of
from phmm.report.figures import BLUE, FAINT, GREEN, INK, ORANGE, chart, without_latex
from phmm.searching.survey import Survey

_LINEAR_Z = _LINEAR_BITS = 10  # beyond these the axes are logarithmic
_TICKS = -100, -30, -10, -5, 0, 5, 10, 30, 100, 300, 1000, 3000, 10_000
_PAPERS_CUTOFF = 5
_RANKS_AROUND_CUTOFF = 25  # on each side
_PLAIN = StrMethodFormatter("{x:,g}")


@without_latex
def training_curve(bits: list[float]) -> Figure:
    figure, axes = chart("iteration", "mean score of a sequence (bits)")
    axes.plot(range(1, len(bits) + 1), bits, ".-", color=BLUE)
    axes.xaxis.set_major_locator(MaxNLocator(integer=True))
    return figure


@without_latex
def alignment_quality(paths: Paths) -> Figure:
    """For each column: how many of the paths use it, and how sure their residues are to belong there."""
    assert paths.confidence is not None
    users, sums = (np.bincount(paths.matches, weights, paths.nodes + 1)[1:] for weights in (None, paths.confidence))
    figure, axes = chart("column of the model", "share")
    edges = np.arange(paths.nodes + 1) + 0.5
    axes.stairs(users / len(paths.sequences), edges, fill=True, color=FAINT, alpha=0.5, label="occupied")
    axes.plot(edges[1:] - 0.5, sums / np.where(users, users, np.nan), color=BLUE, linewidth=1.2, label="confidence")
    axes.set(xlim=(edges[0], edges[-1]), ylim=(0, 1.02))
    _legend(axes)
    return figure


@without_latex
def loci_by_place(hits: ModelHits) -> Figure:
    """The records that have loci lie end to end, in the database's order. The minus strand hangs below."""
    order, loci = np.argsort(hits.targets["record"]), hits.domains
    origins = offsets_of(hits.targets["length"][order])
    places = origins[np.argsort(order)][loci["target"]] + (loci["ali_from"] + loci["ali_to"]) / 2
    heights = np.maximum(loci["bits"], 0) * np.where(loci["ali_from"] < loci["ali_to"], 1, -1)
    figure, axes = chart("place (bases)", "bits on the minus and the plus strand")
    for chosen, colour, label in ((~loci["included"], FAINT, "weaker"), (loci["included"], ORANGE, "significant")):
        axes.vlines(places[chosen], 0, heights[chosen], colour, linewidth=0.8)
        axes.scatter(places[chosen], heights[chosen], 9, colour, linewidths=0, label=label)
    axes.plot(origins, 0 * origins, "|-", color=INK, linewidth=0.8)
    axes.xaxis.set_major_formatter(EngFormatter(sep=""))
    axes.yaxis.set_major_formatter(lambda bits, _: f"{abs(bits):g}")
    _legend(axes)
    return figure


@without_latex
def scores_by_length(survey: Survey) -> Figure:
    figure, axes = chart("length (residues)", "score (bits)")
    included = survey.hits.targets[survey.hits.targets["included"]]
    for table, colour, size, label in ((survey.others, FAINT, 3, "others"), (included, ORANGE, 9, "significant")):
        axes.scatter(table["length"], table["bits"], size, colour, linewidths=0, label=label, rasterized=True)
    seen = np.concatenate([survey.others["length"], included["length"]])
    shortest, longest = (int(seen.min()), int(seen.max()) + 1) if len(seen) else (10, 1000)
    lengths = np.geomspace(shortest, longest, 200).astype(np.int64)
    # z is linear in the score, so two scores give the null's mean and deviation at each length.
    at_zero, at_one = (survey.null.z(lengths, np.full(len(lengths), bits)) for bits in (0.0, 1.0))
    for z, style, label in ((0, "-", "null mean"), (_PAPERS_CUTOFF, "--", f"z = {_PAPERS_CUTOFF}")):
        axes.plot(lengths, (z - at_zero) / (at_one - at_zero), style, color=INK, linewidth=1, label=label)
    axes.set_xscale("log")
    if survey.null.logarithmic and included["bits"].max(initial=0) > 5 * _LINEAR_BITS:  # or hits would flatten the null
        bottom, top = min(axes.dataLim.y0, -5) - 1, 1.2 * included["bits"].max()
        axes.set_yscale("symlog", linthresh=_LINEAR_BITS, linscale=0.6)
        axes.set_yticks(_TICKS, map(str, _TICKS))
        axes.set_ylim(bottom, top)
    axes.xaxis.set(major_formatter=_PLAIN, minor_formatter=_PLAIN if longest < 4 * shortest else NullFormatter())
    _legend(axes)
    return figure


@without_latex
def z_histogram(survey: Survey, simulated: bool) -> Figure:
    """The top or the bottom panel of Figure 4 in Haussler et al. (1993)."""
    included = survey.hits.targets[survey.hits.targets["included"]]
    groups = [(survey.others, FAINT, "others"), (included, ORANGE, "significant")]
    groups += [(survey.random, BLUE, "random"), (survey.walks, GREEN, "from the model")]
    every_z = np.concatenate([table["z"] for table, _, _ in groups])
    highest = max(every_z[np.isfinite(every_z)].max(initial=0) * 1.2, 2 * _LINEAR_Z)
    edges = np.concatenate([np.arange(-6, _LINEAR_Z, 0.5), np.geomspace(_LINEAR_Z, highest, 24)])

    figure, axes = chart("z (standard deviations above the null)", "sequences")
    most = 1
    for table, colour, label in groups[2:] if simulated else groups[:2]:
        counts = np.histogram(np.clip(table["z"], edges[0], edges[-1]), edges)[0]
        axes.stairs(counts, edges, fill=True, color=colour, alpha=0.75, label=label)
        most = max(most, int(counts.max()))
    axes.axvline(_PAPERS_CUTOFF, color=INK, linestyle="--", linewidth=1)
    axes.set_xscale("symlog", linthresh=_LINEAR_Z, linscale=0.8)
    axes.set_xticks(_TICKS)
    axes.set(ylim=(0.7, 2 * most + 8), xlim=(edges[0], edges[-1]))
    axes.set_yscale("log")
    for axis in (axes.xaxis, axes.yaxis):
        axis.set(major_formatter=_PLAIN, minor_formatter=NullFormatter())
    _legend(axes)
    return figure


@without_latex
def scores_around_cutoffs(scores: NDArray[np.float64], cutoffs: Mapping[str, tuple[float, float]]) -> Figure:
    """`scores` are best first. They are drawn all together, and beside that those nearest to GA."""
    members = int(np.count_nonzero(scores >= cutoffs["GA"][0]))
    ranks = np.arange(1, len(scores) + 1)
    figure = Figure(figsize=(9, 3.6), layout="constrained")
    everything, near = figure.subplots(1, 2)
    for axes, is_shown in ((everything, ranks > 0), (near, abs(ranks - members - 0.5) < _RANKS_AROUND_CUTOFF)):
        for chosen, colour, label in ((ranks <= members, ORANGE, "members"), (ranks > members, FAINT, "others")):
            points = ranks[chosen & is_shown], scores[chosen & is_shown]
            axes.scatter(*points, 10, colour, linewidths=0, label=f"{np.count_nonzero(chosen):,} {label}")
        for name, colour, style in (("TC", GREEN, "--"), ("GA", INK, "-"), ("NC", BLUE, ":")):
            if name in cutoffs:
                bits = cutoffs[name][0]
                axes.axhline(bits, color=colour, linestyle=style, linewidth=1, label=f"{name} {bits:g}")
        axes.spines[["top", "right"]].set_visible(False)
        axes.xaxis.set_major_locator(MaxNLocator(integer=True, nbins=6))
    everything.set(xlabel="rank, of all hits", ylabel="score (bits)")
    near.set(xlabel="rank, of those nearest to GA")
    figure.legend(*near.get_legend_handles_labels(), loc="outside upper center", ncols=5, frameon=False)
    return figure


def _legend(axes: Axes) -> None:
    axes.legend(loc="lower left", bbox_to_anchor=(0, 1), ncols=4, frameon=False, fontsize=8, borderaxespad=0.2)
