"""Compare the stand-ins with the real HMMER, on calls that are drawn from a seed.

    python -m scripts.differential --seed 1 --calls 2000
    python -m scripts.differential --seed 1 --first 417 --calls 1 --keep trial

programs.py draws a program, its flags and its inputs. running.py runs both sides, and comparing.py judges them.
tolerances.py states the differences that are known. The status is 1 if there is any other, or if a known one is more
common than stated there. `--keep` leaves each trial's files in a folder, so that a fault can be looked into.
"""

import argparse
import sys
import textwrap
from pathlib import Path

from scripts.differential.programs import PROGRAMS, program_of
from scripts.differential.running import real_version
from scripts.differential.summary import Summary, run_trials


def _print(summary: Summary, examples: int, shown_kind: str | None) -> None:
    print(
        f"{summary.calls} calls against HMMER {real_version()}; {summary.same} the same, {summary.faulty} with faults"
    )
    for kind, found in sorted(summary.by_kind.items(), key=lambda item: -len(item[1])):
        is_fault = found[0].difference.is_fault
        label = "FAULT" if is_fault else "TOO COMMON" if kind in summary.too_common else "known"
        print(f"{len(found):6}  {label}: {kind}")
        for number, trial, difference in found[:examples] if is_fault or kind == shown_kind else ():
            print(textwrap.indent(f"{number}: {trial}\n{textwrap.indent(difference.detail, '    ')}", " " * 8))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--seed", type=int, default=1)
    parser.add_argument("--first", type=int, default=0, help="the number of the first trial")
    parser.add_argument("--calls", type=int, default=500, help="how many trials are drawn")
    parser.add_argument("--programs", nargs="+", choices=PROGRAMS, default=PROGRAMS, help="skip the others' trials")
    parser.add_argument("--examples", type=int, default=3, help="how many trials are shown for each kind of fault")
    parser.add_argument("--show", metavar="KIND", help="a known kind of difference to show trials for too")
    parser.add_argument("--keep", type=Path, metavar="FOLDER")
    given = parser.parse_args()
    numbers = range(given.first, given.first + given.calls)
    chosen = [number for number in numbers if program_of(given.seed, number) in given.programs]
    summary = run_trials(given.seed, chosen, given.keep)
    _print(summary, given.examples, given.show)
    sys.exit(bool(summary.faulty or summary.too_common))


if __name__ == "__main__":
    main()
