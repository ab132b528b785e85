"""Files and processes for the benchmarks of accuracy. Nothing here imports phmm, so that it never judges itself."""

import gzip
import os
import resource
import shlex
import subprocess
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import NamedTuple, TextIO

from Bio.SeqIO.FastaIO import SimpleFastaParser

PHMM = shlex.split(os.environ.get("PHMM", "phmm"))


class Hit(NamedTuple):
    model: str
    target: str
    evalue: float
    bits: float


def open_text(path: Path) -> TextIO:
    """Open a file that may be gzipped."""
    if not path.is_file():
        raise SystemExit(f"{path} is missing; docs/benchmarks.md says which files are needed")
    with path.open("rb") as file:
        is_gzipped = file.read(2) == b"\x1f\x8b"
    return gzip.open(path, "rt") if is_gzipped else path.open()


def plain_or_gzipped(path: Path) -> Path:
    gzipped = path.with_name(f"{path.name}.gz")
    return gzipped if gzipped.exists() else path


def read_fasta(*paths: Path) -> dict[str, str]:
    """The sequences of all the files, by the first word of their headers."""
    sequences = {}
    for path in paths:
        with open_text(path) as file:
            sequences.update((title.split()[0], letters) for title, letters in SimpleFastaParser(file))
    return sequences


def write_fasta(sequences: Mapping[str, str], path: Path) -> None:
    with path.open("w") as file:
        for name, letters in sequences.items():
            print(f">{name}", letters, sep="\n", file=file)


def read_stockholm(path: Path) -> Iterator[tuple[str, list[str]]]:
    """The ID and the rows of each alignment."""
    identifier, rows = "", {}
    with open_text(path) as file:
        for words in map(str.split, file):
            match words:
                case ["#=GF", "ID", name]:
                    identifier = name
                case ["//"]:
                    yield identifier, list(rows.values())
                    identifier, rows = "", {}
                case [name, letters] if not name.startswith("#"):
                    rows[name] = rows.get(name, "") + letters


def write_stockholm(alignments: Mapping[str, list[str]], path: Path) -> None:
    with path.open("w") as file:
        for identifier, rows in alignments.items():
            lines = (f"s{number:<6} {row}" for number, row in enumerate(rows))
            print("# STOCKHOLM 1.0", f"#=GF ID {identifier}", *lines, "//", sep="\n", file=file)


def read_models(path: Path) -> dict[str, str]:
    """The text of each model in a file of HMMER's, by its name."""
    models, name, lines = {}, "", []
    with open_text(path) as file:
        for line in file:
            lines.append(line)
            if line.startswith("NAME "):
                name = line.split()[1]
            elif line.startswith("//"):
                models[name], lines = "".join(lines), []
    return models


def table_rows(path: Path) -> list[list[str]]:
    """The fields of each line of a `--tblout` or `--domtblout` file."""
    with path.open() as file:
        return [line.split() for line in file if line[0] != "#"]


def read_hits(path: Path) -> list[Hit]:
    """The hits of a `--tblout` file."""
    return [
        Hit(model, target, float(evalue), float(bits)) for target, _, model, _, evalue, bits, *_ in table_rows(path)
    ]


def run(command: list[str], folder: Path, output: str = "stdout.txt") -> float:
    """Run a program in a folder, with its standard output in a file there. Returns its seconds of processor time."""
    before = resource.getrusage(resource.RUSAGE_CHILDREN)
    with (folder / output).open("w") as file:
        try:
            finished = subprocess.run(command, cwd=folder, stdout=file, stderr=subprocess.PIPE, text=True)
        except FileNotFoundError:
            raise SystemExit(f"{command[0]} is not on PATH") from None
    if finished.returncode:
        raise SystemExit(f"{finished.stderr}{shlex.join(command)} ended with status {finished.returncode}")
    after = resource.getrusage(resource.RUSAGE_CHILDREN)
    return after.ru_utime - before.ru_utime + after.ru_stime - before.ru_stime
