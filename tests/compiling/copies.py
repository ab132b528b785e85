"""Copies of the project whose warm-up jobs are cut down, so that compiling all their kernels takes seconds."""

import os
import shutil

from tests.examples import ENVIRONMENT, ROOT

ONE_KERNEL = "import phmm\n\ndef run_warm_up_jobs(all_at_once):\n    phmm.read_sequences(b'>a\\nMKVLA\\n')\n"
OUT_OF_MEMORY = "def run_warm_up_jobs(all_at_once):\n    raise MemoryError('too\\nlittle')\n"
# With nowhere to keep kernels, a run that compiles always says so.
HOMELESS = {name: value for name, value in ENVIRONMENT.items() if not name.startswith("PHMM_")} | {
    "HOME": os.devnull,
    "XDG_CACHE_HOME": "",
}


def copy_of_project(folder, warm_up=ONE_KERNEL):
    for part in ("phmm", "priors", "distribution"):
        shutil.copytree(ROOT / part, folder / part, ignore=shutil.ignore_patterns("prepared", "__pycache__"))
    for name in ("pyproject.toml", "README.md", "LICENSE"):
        shutil.copy(ROOT / name, folder)
    (folder / "phmm/compiling/warm_up.py").write_text(warm_up)
    return folder
