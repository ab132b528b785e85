"""The figures of docs/comparing.md.

    python scripts/benchmarks/comparison.py FOLDER scop clans speed --work WORK

FOLDER has remote/relatives.a3m.gz, with a line // after each alignment and names such as d1a6m__@a.1.1.2; and
pfam/library.hmm.gz and pfam/clans.tsv.gz. WORK keeps the models between runs. $PHMM names the command.

scop   Every alignment against all. A pair of one superfamily but different families is true, and one of different folds
       is false. `first` is the share of a query's true pairs above its first false one, `pooled` the true pairs above
       one false pair for every ten queries, and `false` the false pairs a query at E <= 1. The settings were chosen on
       every other fold, so both halves are reported. Then come the E-values, and the probabilities, for which a
       pair of one family is true too.
clans  Pfam against itself: the share of clan mates above the first model of another clan, averaged by clan.
speed  One query against ten copies of that library, pressed.
"""

import argparse
import csv
import re
import time
from collections import Counter, defaultdict
from pathlib import Path

import numpy as np
from harness import PHMM, open_text, plain_or_gzipped, read_hits, read_models, run, write_fasta

Rows = list[tuple[float, float, str, str, float]]  # E-value, minus the bits, query, target, probability


def best_matches(path: Path) -> Rows:
    """One for each pair, best first."""
    with path.open() as file:
        table = csv.DictReader(file, delimiter="\t")
        rows = [
            (float(r["evalue"]), -float(r["bits"]), r["query"], r["target"], float(r["probability"])) for r in table
        ]
    return sorted({row[2:4]: row for row in sorted(rows, reverse=True)}.values())


def timed(arguments: list[str], work: Path) -> str:
    start = time.perf_counter()
    processor = run([*PHMM, *arguments], work)
    return f"{time.perf_counter() - start:.2f} s, {processor:.2f} s of processor time"


def shares_above_first_false(verdicts: dict[str, list[bool]], possible: dict[str, int]) -> dict[str, float]:
    return {query: [*verdicts[query], False].index(False) / count for query, count in possible.items() if count}


def scop(folder: Path, work: Path, options: list[str]) -> None:
    with open_text(plain_or_gzipped(folder / "remote/relatives.a3m")) as file:
        alignments = {block.split()[0][1:]: block for block in file.read().split("//\n") if block}
    if not (work / "library.phmm").exists():
        (work / "a3m").mkdir(exist_ok=True)
        for name, block in alignments.items():
            (work / f"a3m/{name}.a3m").write_text(block)
        files = [f"a3m/{name}.a3m" for name in alignments]
        run([*PHMM, "build", *files, "--columns", "first", "--alphabet", "protein", "-o", "library.phmm"], work)
    print(timed(["compare", "library.phmm", "library.phmm", "-E", "100", "-o", "scop.tsv", *options], work))
    labels = {name: tuple(name.split("@")[1].split(".")) for name in alignments}
    rows = [row for row in best_matches(work / "scop.tsv") if row[2] != row[3]]
    levels = [next((at for at in range(4) if labels[row[2]][at] != labels[row[3]][at]), 4) for row in rows]  # shared
    superfamilies, families = Counter(label[:3] for label in labels.values()), Counter(labels.values())
    folds = sorted({".".join(label[:2]) for label in labels.values()})
    for title, chosen in (("all folds", set(folds)), ("tuned half", set(folds[::2])), ("other half", set(folds[1::2]))):
        queries = {name: label for name, label in labels.items() if ".".join(label[:2]) in chosen}
        judged = [
            (row, level == 3)
            for row, level in zip(rows, levels, strict=True)
            if level in (0, 1, 3) and row[2] in queries
        ]
        verdicts = defaultdict(list)
        for row, is_true in judged:
            verdicts[row[2]].append(is_true)
        possible = {name: superfamilies[label[:3]] - families[label] for name, label in queries.items()}
        first = np.mean(list(shares_above_first_false(verdicts, possible).values()))
        truth = np.array([is_true for _, is_true in judged])
        pooled = truth[np.cumsum(~truth) <= len(queries) / 10].sum()
        false = sum(row[0] <= 1 and not is_true for row, is_true in judged) / len(queries)
        print(f"{title}: {len(queries)} queries, first={first:.4f} pooled={pooled} false={false:.2f}")

    evalues, probabilities = (np.array([row[field] for row in rows]) for field in (0, 4))
    is_false, is_true = np.array(levels) < 2, np.array(levels) > 2
    for limit in (10, 1, 0.1, 0.01, 0.001):
        print(f"false pairs a query at E <= {limit}: {(is_false & (evalues <= limit)).sum() / len(labels):.4f}")
    for low, high in ((0.4, 0.6), (0.85, 0.95), (0.98, 0.995), (0.995, 1)):
        near = (probabilities >= low) & (probabilities <= high) & (is_true | is_false)
        print(f"probability {low} to {high}: {is_true[near].mean():.3f} of {near.sum()} are true")


def clans(folder: Path, work: Path, options: list[str]) -> None:
    models = read_models(plain_or_gzipped(folder / "pfam/library.hmm"))
    (work / "pfam.hmm").write_text("".join(models.values()))
    with open_text(plain_or_gzipped(folder / "pfam/clans.tsv")) as file:
        of_accession = dict(line.split("\t")[:2] for line in file)
    clan = {name: of_accession.get(re.findall(r"(?m)^ACC +(\w+)", text)[0]) for name, text in models.items()}
    sizes = Counter(clan.values())
    possible = {name: sizes[own] - 1 for name, own in clan.items() if own}

    def judge(title: str, rows: list) -> None:
        verdicts, by_clan, false = defaultdict(list), defaultdict(list), Counter()
        for evalue, _, query, target, *_ in rows:
            if query != target and clan[query] and clan[target]:
                verdicts[query].append(clan[query] == clan[target])
                false.update(limit for limit in (1, 0.01) if evalue <= limit and clan[query] != clan[target])
        for query, share in shares_above_first_false(verdicts, possible).items():
            by_clan[clan[query]].append(share)
        mean = np.mean([np.mean(shares) for shares in by_clan.values()])
        rates = ", ".join(
            f"{false[limit] * len(models) / len(possible) ** 2:.3f} at E <= {limit}" for limit in (1, 0.01)
        )
        print(
            f"{title}: {mean:.4f} over {len(by_clan)} clans; matches with other clans a query, scaled to all: {rates}"
        )

    print(timed(["compare", "pfam.hmm", "pfam.hmm", "-o", "clans.tsv", *options], work))
    judge("models", best_matches(work / "clans.tsv"))
    columns = {name: re.findall(r"(?m)^ +\d+ +(?:\S+ +){21}(\w) ", text) for name, text in models.items()}
    write_fasta({name: "".join(letters).upper() for name, letters in columns.items()}, work / "consensus.fa")
    run([*PHMM, "search", "pfam.hmm", "consensus.fa", "--tblout", "consensus.tbl"], work)
    judge(
        "consensus", sorted((hit.evalue, -hit.bits, hit.model, hit.target) for hit in read_hits(work / "consensus.tbl"))
    )


def speed(folder: Path, work: Path, options: list[str]) -> None:
    models = read_models(plain_or_gzipped(folder / "pfam/library.hmm"))
    if not (work / "ten.hmm.pressed").exists():
        with (work / "ten.hmm").open("w") as file:
            for copy in range(10):
                file.writelines(
                    text.replace(f"NAME  {name}", f"NAME  {name}.{copy}", 1) for name, text in models.items()
                )
        run([*PHMM, "press", "ten.hmm"], work)
    lengths = {name: int(re.findall(r"(?m)^LENG +(\d+)", text)[0]) for name, text in models.items()}
    for wanted in (150, 400):
        name = min(lengths, key=lambda name: abs(lengths[name] - wanted))
        (work / "query.hmm").write_text(models[name])
        times = [timed(["compare", "query.hmm", "ten.hmm", "-o", "speed.tsv", *options], work) for _ in range(3)]
        print(f"{name}, of {lengths[name]} columns: {min(times, key=lambda each: float(each.split()[0]))}")


def main() -> None:
    benchmarks = {"scop": scop, "clans": clans, "speed": speed}
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("folder", type=Path)
    parser.add_argument("benchmarks", nargs="+", choices=benchmarks)
    parser.add_argument("--work", type=Path, required=True)
    parser.add_argument("--options", default="", help="for phmm compare, as in --options=--max")
    args = parser.parse_args()
    args.work.mkdir(exist_ok=True)
    for name in args.benchmarks:
        benchmarks[name](args.folder, args.work, args.options.split())


if __name__ == "__main__":
    main()
