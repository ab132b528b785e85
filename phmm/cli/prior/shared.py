"""Options and output common to the `phmm prior` commands."""

import sys
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from typing import Annotated

import typer

Inputs = Annotated[
    list[str],
    typer.Argument(
        metavar="COLUMNS...",
        help="Alignments, or tables with the counts of one column in each row; - is standard input.",
    ),
]
Occupancy = Annotated[
    float, typer.Option(min=0, max=1, help="Use the alignment columns in which this share of sequences has a residue.")
]
Identity = Annotated[
    float, typer.Option(min=0, max=1, help="Drop sequences more identical than this to one kept before them.")
]
Weighted = Annotated[bool, typer.Option("--weighted", help="Count with position-based sequence weights.")]
Sizes = Annotated[str, typer.Option(help="Sample sizes for the encoding cost, such as 1,2 or 0-3.")]


def parse_sizes(text: str) -> list[int]:
    """The sample sizes that `--sizes` lists."""
    from priors.evaluation import LARGEST_SAMPLE

    sizes: set[int] = set()
    for item in text.split(","):
        first, dash, last = (part.strip() for part in item.partition("-"))
        last = last if dash else first
        if not (first.isdecimal() and last.isdecimal() and int(first) <= int(last) <= LARGEST_SAMPLE):
            message = f"'{item}' is not a size or a range of sizes from 0 to {LARGEST_SAMPLE}"
            raise typer.BadParameter(message, param_hint="--sizes")
        sizes.update(range(int(first), int(last) + 1))
    return sorted(sizes)


def tsv(rows: Sequence[Sequence[str]]) -> str:
    return "".join("\t".join(row) + "\n" for row in rows)


def print_table(rows: Sequence[Sequence[str]]) -> None:
    """A header and rows: aligned for a terminal, TSV for a pipe."""
    if not sys.stdout.isatty():
        sys.stdout.write(tsv(rows))
        return
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    for row in rows:
        print("  ".join(cell.ljust(width) for cell, width in zip(row, widths, strict=True)).rstrip())


@contextmanager
def progress_bar(total: int) -> Iterator[Callable[[int, str], None]]:
    """Yields a function of the steps done and a status. The bar shows only on a terminal."""
    if not sys.stderr.isatty():
        yield lambda done, status: None
        return
    from rich.console import Console
    from rich.progress import MofNCompleteColumn, Progress

    with Progress(
        *Progress.get_default_columns(), MofNCompleteColumn(), console=Console(stderr=True), transient=True
    ) as bar:
        task = bar.add_task("starting", total=total)
        yield lambda done, status: bar.update(task, completed=done, description=status)
