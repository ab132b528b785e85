"""A map of a Dirichlet mixture, after Nguyen et al. (2013, section 3.6): like components stand side by side."""

import numpy as np
from matplotlib.figure import Figure
from matplotlib.ticker import NullFormatter, StrMethodFormatter
from numpy.typing import NDArray
from scipy.cluster import hierarchy

from phmm.report.figures import FAINT, without_latex
from priors import AMINO_ACIDS, AMINO_BACKGROUND, DirichletMixture
from priors.describe import SIMILARITY_ORDER

_MOST_LABELLED, _MOST_ORDERED_OPTIMALLY = 100, 1500
_BITS = 4  # the ends of the colour scale


@without_latex
def mixture_map(mixture: DirichletMixture, letters: str, title: str) -> Figure:
    """A row for each component, numbered by falling weight: its log odds, its weight and its concentration."""
    is_protein = letters == AMINO_ACIDS
    shown = SIMILARITY_ORDER if is_protein else letters
    means = mixture.alphas / mixture.concentrations[:, None]
    bits = np.log2(means / (AMINO_BACKGROUND if is_protein else 1 / len(letters)))
    order, count = _by_likeness(means), len(means)
    ranks = np.argsort(np.argsort(-mixture.weights, kind="stable")) + 1

    figure = Figure(figsize=(7.5, 2.2 + 0.13 * min(max(count, 8), _MOST_LABELLED)), layout="constrained")
    figure.suptitle(title, parse_math=False, weight="bold")
    odds, weights, concentrations = figure.subplots(1, 3, sharey=True, width_ratios=(4, 1, 1))
    cells = bits[order][:, [letters.index(letter) for letter in shown]]
    image = odds.imshow(cells, cmap="RdBu_r", vmin=-_BITS, vmax=_BITS, aspect="auto", interpolation="none")
    odds.set_xticks(range(len(shown)), list(shown))
    odds.tick_params(labeltop=True, length=0)
    labelled = range(count if count <= _MOST_LABELLED else 0)
    odds.set_yticks(labelled, map(str, ranks[order][labelled]), size=7)
    odds.set_ylabel("rank by weight")
    figure.colorbar(image, ax=odds, location="bottom", shrink=0.6, aspect=25, pad=0.01, label="log odds (bits)")

    weights.barh(range(count), 100 * mixture.weights[order], color=FAINT)
    concentrations.plot(mixture.concentrations[order], range(count), ".", color=FAINT)
    concentrations.set_xscale("log")
    concentrations.set_xlim(10 ** np.floor(np.log10(mixture.concentrations.min())), None)
    concentrations.xaxis.set(major_formatter=StrMethodFormatter("{x:g}"), minor_formatter=NullFormatter())
    for axes, label in ((weights, "weight (%)"), (concentrations, "concentration")):
        axes.set_title(label, size=9)
        axes.tick_params(left=False, labelsize=8)
        axes.spines[["top", "right"]].set_visible(False)
    return figure


def _by_likeness(means: NDArray[np.float64]) -> NDArray[np.int64]:
    """The leaves of a tree of Hellinger distances."""
    if len(means) == 1:
        return np.zeros(1, np.int64)
    tree = hierarchy.linkage(np.sqrt(means), "average", optimal_ordering=len(means) <= _MOST_ORDERED_OPTIMALLY)
    return np.asarray(hierarchy.leaves_list(tree), np.int64)
