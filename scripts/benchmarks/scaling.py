"""How much longer each command takes on ten times the input, on one thread and without start-up."""

import argparse
import contextlib
import tempfile
import time
from collections.abc import Callable
from pathlib import Path

import phmm
from phmm.cli.main import run


def seconds(line: str, text: str) -> float:
    Path("in").write_text(text)
    started = time.process_time()
    if run([*line.split(), "-o", "out"]):
        raise SystemExit(f"phmm {line} failed")
    return time.process_time() - started


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("family", help="unaligned sequences")
    parser.add_argument("database")
    arguments = parser.parse_args()
    model = phmm.train(arguments.family, threads=1).model
    background = "".join(str(record.seq) for record in phmm.read_sequences(arguments.database).to_biopython())
    member = model.consensus.upper()

    def members(count: int) -> str:
        return "".join(record.format("fasta") for record in phmm.emit(model, count).to_biopython())

    search, align = "search model in --threads 1", "align model in --threads 1 --format a3m"
    jobs: dict[str, tuple[str, Callable[[int], str], int]] = {
        "search, more records": (search, lambda n: f">a\n{background[:300]}\n" * n, 100_000),
        "search, more hits": (f"{search} --tblout table", members, 2000),
        "search, a longer target": (search, lambda n: f">a\n{member}{background[:n]}\n", 100_000),
        "search, more repeats": (search, lambda n: f">a\n{member * n}\n", 300),
        "align, more records": (align, members, 2000),
        "train, more records": ("train in --threads 1", members, 300),
        "build, more rows": ("build in --threads 1", lambda n: f">a\n{member}\n" * n, 5000),
        "convert, more equal names": ("convert in --format sto", lambda n: f">a\n{member}\n" * n, 5000),
    }
    with tempfile.TemporaryDirectory() as folder, contextlib.chdir(folder):
        phmm.write_models(model, "model")
        for title, (line, text, size) in jobs.items():
            small, large = min(seconds(line, text(size)) for _ in range(2)), seconds(line, text(10 * size))
            print(
                f"{title:28}{size:>9,}: {small:5.2f} s; ten times that: {large:5.2f} s, or {large / small:4.1f} times"
            )


if __name__ == "__main__":
    main()
