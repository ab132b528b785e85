"""Options and output common to the `phmm prior` commands."""

import sys
from collections.abc import Sequence
from typing import Annotated

import typer

from phmm.cli.parameters import argument, option
from phmm.cli.terminal import print_table

Inputs = Annotated[list[str], argument("COLUMNS", help="Alignments, or tables of counts with a row for each column.")]
Output = Annotated[str, option("--output", "-o", metavar="FILE", help="Where to write.")]
Occupancy = Annotated[float, option(metavar="F", min=0, max=1, help="Use the columns that are at least this full.")]
Identity = Annotated[float, option(metavar="F", min=0, max=1, help="First thin each alignment to this identity.")]
Weighted = Annotated[bool, option("--weighted", help="Count with position-based sequence weights.")]
Sizes = Annotated[str, option(metavar="LIST", help="Sample sizes for the encoding cost, such as 1,2 or 0-3.")]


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


def write_prior(output: str, text: str) -> None:
    _write(output, text, "JSON" if text.startswith("{") else "a mixture in UCSC's format")


def _write(output: str, text: str, format: str) -> None:
    from phmm.formats.streams import open_output

    with open_output(output, format) as file:
        file.write(text.encode())


def write_table(output: str, rows: Sequence[Sequence[str]]) -> None:
    """A header and rows: aligned for a terminal, TSV for a pipe or a file."""
    if output == "-" and sys.stdout.isatty():
        widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
        print_table("  ".join(map(str.ljust, row, widths)).rstrip() for row in rows)
    else:
        _write(output, tsv(rows), "TSV")
