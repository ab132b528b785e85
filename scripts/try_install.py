"""Install phmm as a new user would, and check that it is ready at once and that it uninstalls cleanly.

The environment is new and lies outside the checkout, and the commands run with an empty home. They run on every set of
instructions that both the install and this processor have. Only the standard library is needed, and the environment
gets the Python that runs this script.
"""

import argparse
import os
import shutil
import subprocess
import sys
import tempfile
import time
import venv
from pathlib import Path

ROOT = Path(__file__).resolve().parents[1]
SMALL_SEARCH = "search sample.phmm relatives.fa -o first.tsv"
# Each command, and what its output must hold.
COMMANDS = [
    ("train data/globins630.fa -o globins.phmm --alignment out.sto", "BAHG_VITSP"),
    ("search globins.phmm data/swissprot-sample.fasta.gz -E 1e-6 -o out.tsv", "Hemoglobin subunit beta"),
    ("search globins.phmm data/made-up-genome.fa.gz --translate -E 1e-6 -o out.tsv", "\nglobins630\t"),
    ("train data/made-up-rnas.fa -o rna.phmm --alignment out.sto", "rna40"),
    ("search rna.phmm data/made-up-genome.fa.gz -E 1e-6 -o out.tsv", "\nmade-up-rnas\t"),
    ("align globins.phmm relatives.fa -o out.afa", "BAHG_VITSP"),
    ("iterate query.fa data/globins630.fa -N 2 -o out.tsv", "BAHG_VITSP"),
]
RUNNABLE_LEVELS = """
from phmm.simd import cache, target
runnable = target.LEVELS[: target.LEVELS.index(target.RUNNING_LEVEL) + 1]
print(*(level.name for level in runnable if level.name in cache.prepared_levels()))
"""


class Trial:
    """A new environment, an empty home, and a folder to work in."""

    def __init__(self, folder: Path) -> None:
        self.environment, self.home, self.work = folder / "environment", folder / "home", folder / "work"
        venv.create(self.environment, with_pip=True, symlinks=True)
        self.home.mkdir()
        shutil.copytree(ROOT / "data", self.work / "data")
        shutil.copy(ROOT / "tests/formats/version2.phmm", self.work / "sample.phmm")
        globins = [">" + record for record in (ROOT / "data/globins630.fa").read_text().split(">")[1:]]
        (self.work / "query.fa").write_text(globins[0])
        (self.work / "relatives.fa").write_text("".join(globins[:100]))

    def pip(self, *arguments: str) -> None:
        variables = {name: value for name, value in os.environ.items() if not name.startswith("PYTHON")}
        command = [self.environment / "bin/python", "-m", "pip", "--quiet", "--disable-pip-version-check", *arguments]
        subprocess.run(command, env=variables, check=True)

    def run(self, program: str, *arguments: str, **variables: str) -> str:
        """Run a program of the environment, which must neither compile nor write to the home. Returns its output."""
        command = [self.environment / "bin" / program, *arguments]
        variables["HOME"] = str(self.home)
        finished = subprocess.run(command, cwd=self.work, env=variables, capture_output=True, text=True)
        if finished.returncode or "compiling" in finished.stderr or any(self.home.iterdir()):
            sys.exit(f"`{program} {' '.join(arguments)}` failed, compiled or wrote to the home:\n{finished.stderr}")
        return finished.stdout

    def run_commands(self, level: str) -> None:
        for line, expected in COMMANDS:
            words = line.split()
            output = self.work / words[-1]
            self.run("phmm", *words, PHMM_INSTRUCTIONS=level)
            if expected not in output.read_text():
                sys.exit(f"`phmm {line}` did not find {expected!r} with {level}")
            output.unlink()

    def files_of_phmm(self) -> list[Path]:
        names = "bin/phmm", *(f"lib/*/site-packages/{name}" for name in ("phmm", "priors", "profile_hmm*"))
        return [path for name in names for path in self.environment.glob(name)]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("source", nargs="?", default=str(ROOT), help="a wheel, an sdist, a git URL or a folder")
    parser.add_argument("--keep-kernels", action="store_true", help="copy the kernels into this checkout")
    options = parser.parse_args()
    with tempfile.TemporaryDirectory() as folder:
        trial = Trial(Path(folder))
        start = time.perf_counter()
        trial.pip("install", options.source)
        print(f"Python {sys.version.split()[0]}: pip install took {time.perf_counter() - start:.0f} s", flush=True)

        start = time.perf_counter()
        trial.run("phmm", *SMALL_SEARCH.split())
        print(f"the first small search took {time.perf_counter() - start:.2f} s", flush=True)
        for level in trial.run("python", "-c", RUNNABLE_LEVELS).split():
            trial.run_commands(level)
            print(f"{level}: train, search (protein, translated, DNA), align and iterate compiled nothing", flush=True)

        if options.keep_kernels:
            (kernels,) = trial.environment.glob("lib/*/site-packages/phmm/simd/prepared")
            shutil.copytree(kernels, ROOT / "phmm/simd/prepared", dirs_exist_ok=True)
        trial.pip("uninstall", "--yes", "profile-hmm")
        if left := trial.files_of_phmm():
            sys.exit(f"pip uninstall left {', '.join(map(str, left))}")
        print("pip uninstall left nothing")


if __name__ == "__main__":
    main()
