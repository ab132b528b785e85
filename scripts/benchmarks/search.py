"""`phmm search` beside `hmmsearch` on any models and plain FASTA: time, memory, threads and agreement.

    python scripts/benchmarks/search.py MODELS.hmm DATABASE.fa

Each is run on one and on two threads, in turn, and the median is reported.
"""

import argparse
import os
import shlex
import subprocess
import tempfile
import time
from pathlib import Path
from statistics import median, quantiles

TOOLS = {"hmmsearch": "hmmsearch --noali", "phmm": os.environ.get("PHMM", "phmm") + " search"}
CLEAR, REPORTED = 1e-5, 0.01  # E-values: of HMMER's hits that count, and of ours that count as finding them


def run(tool: str, threads: int, folder: str, inputs: list[str]) -> tuple[float, float]:
    """Seconds, and peak megabytes."""
    tables = ["--tblout", f"{folder}/{tool}.tbl", "--domtblout", f"{folder}/{tool}.dom", "-o", f"{folder}/{tool}.out"]
    start = time.perf_counter()
    child = subprocess.Popen([*shlex.split(TOOLS[tool]), "--cpu", str(threads), *tables, *inputs])
    _, status, usage = os.wait4(child.pid, 0)
    if status:
        raise SystemExit(f"{tool} failed")
    return time.perf_counter() - start, usage.ru_maxrss / 1024


def hits_of(table: Path) -> dict[tuple[str, str], tuple[float, float, int]]:
    rows = (line.split() for line in table.read_text().splitlines() if not line.startswith("#"))
    return {(row[2], row[0]): (float(row[4]), float(row[5]), int(row[15])) for row in rows}


def compare(folder: str) -> None:
    theirs, ours = (hits_of(Path(folder, f"{tool}.tbl")) for tool in TOOLS)
    for name, evalue in ("clear", CLEAR), ("significant", REPORTED):
        wanted = [key for key, hit in theirs.items() if hit[0] <= evalue]
        found = [key for key in wanted if key in ours and ours[key][0] <= REPORTED]
        print(f"{len(found)} of hmmsearch's {len(wanted)} {name} hits (E <= {evalue}) are significant in phmm")
    if len(found) > 1:
        gaps = [abs(ours[key][1] - theirs[key][1]) for key in found]
        print(f"their scores differ by {median(gaps):.1f} bits at the median, {quantiles(gaps, n=10)[-1]:.1f} at 90%")
        print(
            f"{sum(ours[key][2] == theirs[key][2] for key in found) / len(found):.0%} have the same number of domains"
        )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("inputs", nargs=2, metavar="FILE")
    parser.add_argument("--runs", type=int, default=3)
    parser.add_argument("--tools", nargs="+", choices=TOOLS, default=list(TOOLS))
    arguments = parser.parse_args()
    settings = [(tool, threads) for tool in arguments.tools for threads in (1, 2)]
    with tempfile.TemporaryDirectory() as folder:
        rounds = [[run(*setting, folder, arguments.inputs) for setting in settings] for _ in range(arguments.runs)]
        for (tool, threads), costs in zip(settings, zip(*rounds, strict=True), strict=True):
            seconds, megabytes = map(median, zip(*costs, strict=True))
            print(f"{tool:10} {threads} thread(s) {seconds:7.2f} s {megabytes:6.0f} MB")
        if len(arguments.tools) == len(TOOLS):
            compare(folder)


if __name__ == "__main__":
    main()
