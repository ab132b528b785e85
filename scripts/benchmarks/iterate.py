"""`phmm iterate` beside `jackhmmer`: three rounds from single SCOP domains, over proteomes plus SCOP40.

    python scripts/benchmarks/iterate.py scop40.fasta.gz proteomes/*.gz

SCOP names look like d1abca_/a.1.1.1. Among SCOP domains that the last round includes (E <= 0.001), one in the
query's superfamily is true and one in another fold is false. Queries are drawn at random, one a superfamily.
"""

import argparse
import os
import random
import shlex
import subprocess
import tempfile
import time
from collections import defaultdict
from pathlib import Path

import phmm
from phmm.formats.sequences.files import write_sequences

COMMANDS = {
    "phmm": os.environ.get("PHMM", "phmm")
    + " iterate -N 3 --threads {threads} -o hits.tsv --tblout hits.tbl q.fa db.fa",
    "jackhmmer": "jackhmmer -N 3 --cpu {threads} --noali --tblout hits.tbl q.fa db.fa",
}
INCLUDED = 0.001
FEWEST_RELATIVES = 5


def lineage(name: str, depth: int) -> tuple[str, ...]:
    return tuple(name.split("/")[1].split(".")[:depth])


def choose_queries(names: list[str], count: int) -> list[int]:
    members = defaultdict(list)
    for index, name in enumerate(names):
        members[lineage(name, 3)].append(index)
    rng = random.Random(1)
    return [
        rng.choice(group) for group in rng.sample([g for g in members.values() if len(g) > FEWEST_RELATIVES], count)
    ]


def judged(query: str, table: Path, known: set[str]) -> tuple[int, int]:
    rows = (line.split() for line in table.read_text().splitlines() if not line.startswith("#"))
    found = {row[0] for row in rows if float(row[4]) <= INCLUDED} & known - {query}
    true = sum(lineage(name, 3) == lineage(query, 3) for name in found)
    return true, sum(lineage(name, 2) != lineage(query, 2) for name in found)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("scop")
    parser.add_argument("proteomes", nargs="+")
    parser.add_argument("--queries", type=int, default=40)
    parser.add_argument("--threads", type=int, default=2)
    parser.add_argument("--tools", nargs="+", choices=COMMANDS, default=list(COMMANDS))
    arguments = parser.parse_args()
    scop = phmm.read_sequences(arguments.scop)
    names = [scop.name(index) for index in range(len(scop))]
    totals = {tool: [0, 0, 0.0] for tool in arguments.tools}
    with tempfile.TemporaryDirectory() as folder:
        work = Path(folder)
        with open(work / "db.fa", "wb") as file:
            for sequences in (*map(phmm.read_sequences, arguments.proteomes), scop):
                write_sequences(sequences, file)
        for query in choose_queries(names, arguments.queries):
            (work / "q.fa").write_text(f">query\n{scop.letters(query)}\n")
            for tool, total in totals.items():
                command = shlex.split(COMMANDS[tool].format(threads=arguments.threads))
                start = time.perf_counter()
                subprocess.run(command, cwd=work, check=True, capture_output=True)
                seconds = time.perf_counter() - start
                row = (*judged(names[query], work / "hits.tbl", set(names)), seconds)
                total[:] = map(sum, zip(total, row, strict=True))
                print(f"{names[query]:24} {tool:10} true={row[0]} false={row[1]} seconds={seconds:.1f}", flush=True)
    for tool, (true, false, seconds) in totals.items():
        print(f"{'all':24} {tool:10} true={true} false={false} seconds={seconds:.1f}")


if __name__ == "__main__":
    main()
