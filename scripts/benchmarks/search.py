"""`phmm search` beside `hmmsearch` on any models and plain FASTA: time, memory, threads and agreement.

    python scripts/benchmarks/search.py MODELS.hmm DATABASE.fa

Each is run on one and on two threads, in turn, and the median is reported. A library is also given to two processes
of `hmmsearch`, half to each, which is often its quickest way.
"""

import argparse
import os
import shlex
import subprocess
import tempfile
import time
from pathlib import Path
from statistics import median, quantiles

from harness import read_models

TOOLS = {"hmmsearch": "hmmsearch --noali", "phmm": os.environ.get("PHMM", "phmm") + " search"}
CLEAR, REPORTED = 1e-5, 0.01  # E-values: of HMMER's hits that count, and of ours that count as finding them


def command(tool: str, threads: int, stem: str, inputs: list[str]) -> list[str]:
    tables = ["--tblout", f"{stem}.tbl", "--domtblout", f"{stem}.dom", "-o", f"{stem}.out"]
    return [*shlex.split(TOOLS[tool]), "--cpu", str(threads), *tables, *inputs]


def run(commands: list[list[str]]) -> tuple[float, float]:
    """The seconds that the commands take side by side, and the sum of their peak megabytes."""
    start, kilobytes = time.perf_counter(), 0
    for child in [subprocess.Popen(each) for each in commands]:
        _, status, usage = os.wait4(child.pid, 0)
        if status:
            raise SystemExit(f"{child.args[0]} failed")
        kilobytes += usage.ru_maxrss
    return time.perf_counter() - start, kilobytes / 1024


def settings_for(arguments: argparse.Namespace, folder: str) -> dict[str, list[list[str]]]:
    """The commands of each way to do the job."""
    models, database = arguments.inputs
    options = ["--cut_ga"] if arguments.cut_ga else []
    settings = {
        f"{tool}, {threads} thread(s)": [command(tool, threads, f"{folder}/{tool}", [*options, models, database])]
        for tool in arguments.tools
        for threads in (1, 2)
    }
    if "hmmsearch" in arguments.tools and len(library := list(read_models(Path(models)).values())) > 1:
        halves = settings["hmmsearch, 2 processes"] = []
        for half in (0, 1):
            stem = f"{folder}/half{half}"
            Path(f"{stem}.hmm").write_text("".join(library[half::2]))
            halves.append(command("hmmsearch", 0, stem, [*options, f"{stem}.hmm", database]))
    return settings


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
    parser.add_argument("--cut_ga", action="store_true", help="search at the models' gathering cutoffs")
    arguments = parser.parse_args()
    with tempfile.TemporaryDirectory() as folder:
        settings = settings_for(arguments, folder)
        rounds = [[run(commands) for commands in settings.values()] for _ in range(arguments.runs)]
        for label, costs in zip(settings, zip(*rounds, strict=True), strict=True):
            seconds, megabytes = map(median, zip(*costs, strict=True))
            print(f"{label:24} {seconds:7.2f} s {megabytes:6.0f} MB")
        if len(arguments.tools) == len(TOOLS):
            compare(folder)


if __name__ == "__main__":
    main()
