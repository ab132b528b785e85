"""`phmm prior list`, `show` and `estimate`."""

import math
import sys
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from phmm.cli.commands.prior.shared import tsv, write_prior, write_table
from phmm.cli.parameters import argument, option

if TYPE_CHECKING:
    from priors import Regularizer

Name = Annotated[str, argument("NAME", help="A name from `phmm prior list`, or a file.")]
AlphabetName = Annotated[
    str | None, option("--alphabet", metavar="protein|dna|rna", help="By default protein, or that of the file.")
]


def list_priors() -> None:
    """List the priors.

    Parameters follow the name, as in step:weight=3,matrix=blosum45.

    Example: phmm prior list
    """
    from priors.registry import METHODS

    rows = [
        [name, ",".join(f"{key}={value}" for key, value in method.defaults.items()), method.summary]
        for name, method in METHODS.items()
    ]
    write_table("-", [["name", "parameters", "description"], *rows])


def show(
    name: Name,
    output: Annotated[
        str | None,
        option("--output", "-o", metavar="FILE", help="Write the prior: a mixture in UCSC's format, others as JSON."),
    ] = None,
    plot: Annotated[
        str | None, option("--plot", metavar="FILE", help="Draw a map of a mixture's components: .svg .png .pdf")
    ] = None,
    transitions: Annotated[
        bool, option("--transitions", help="NAME is a transition prior: default, paper, hmmer or a file.")
    ] = False,
    alphabet: AlphabetName = None,
) -> None:
    """Show a prior, or write it to a file.

    A mixture has a line for each component, with a symbol for each residue. Against the background, upper case
    means over 4 times as frequent, lower case over 2, + over 1.4; . means under 1/2, - under 1/4, = under 1/16.

    Example: phmm prior show blocks9 --plot blocks9.svg
    """
    import priors
    from phmm.formats.streams import check_outputs
    from priors.describe import describe

    check_outputs([output, plot], [name])
    prior, letters = (priors.load_transitions(name), "") if transitions else _load(name, alphabet)
    if plot is not None:
        _draw(prior, letters, Path(name).name, plot)
    if output is not None:
        write_prior(output, priors.format_prior(prior, Path(name).name))
    elif plot is None:
        sys.stdout.write(describe(prior))


def _draw(prior: "Regularizer", letters: str, name: str, path: str) -> None:
    from phmm.api.pictures import picture_format, write_picture
    from priors import DirichletMixture, PriorError

    format = picture_format(path, None)
    if not isinstance(prior, DirichletMixture):
        raise PriorError(f"prior {name} is not a mixture of residues, so it has no components to draw")
    from phmm.report.mixture import mixture_map

    write_picture(mixture_map(prior, letters, name), path, format)


def estimate(
    name: Name,
    counts: Annotated[str, option(metavar="LIST", help="What one column holds, such as I=3,V=1.")] = "",
    posteriors: Annotated[
        bool, option("--posteriors", help="Print the probability of each component of a mixture instead.")
    ] = False,
    alphabet: AlphabetName = None,
) -> None:
    """Turn the counts of one column into probabilities.

    Example: phmm prior estimate blocks9 --counts I=3,V=1
    """
    import numpy as np

    from priors import DirichletMixture, PriorError

    prior, letters = _load(name, alphabet)
    column = np.array([_parse_counts(counts, letters)])
    if not posteriors:
        heading, labels, values = "residue", list(letters), prior.estimate(column)[0]
    elif isinstance(prior, DirichletMixture):
        values = prior.posteriors(column)[0]
        heading, labels = "component", [str(index + 1) for index in range(len(values))]
    else:
        raise PriorError(f"prior {name} is not a mixture, so it has no components")
    rows = [[label, f"{value:.9g}"] for label, value in zip(labels, values, strict=True)]
    sys.stdout.write(tsv([[heading, "probability"], *rows]))


def _load(name: str, alphabet: str | None) -> tuple["Regularizer", str]:
    """The prior, and its residues."""
    import priors
    from phmm.core.alphabet import alphabet_named
    from priors.alphabet import letters_of

    if alphabet is None:
        prior = priors.load(name)
        return prior, letters_of(getattr(prior, "size", len(priors.AMINO_ACIDS)))
    letters = alphabet_named(alphabet).residues
    return priors.load(name, priors.AMINO_BACKGROUND if letters == priors.AMINO_ACIDS else [1] * len(letters)), letters


def _parse_counts(text: str, letters: str) -> list[float]:
    counts = dict.fromkeys(letters, 0.0)
    for item in filter(None, map(str.strip, text.split(","))):
        letter, _, value = (part.strip().upper() for part in item.partition("="))
        try:
            count = float(value)
        except ValueError:
            count = math.nan
        if letter not in counts or not 0 <= count < math.inf:
            message = (
                f"'{item}' should be one of {letters}, then =, then a count of zero or more, as in {letters[0]}=2.5"
            )
            raise typer.BadParameter(message, param_hint="--counts")
        counts[letter] += count
    return list(counts.values())
