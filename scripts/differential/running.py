"""This module runs a trial twice: by the real HMMER, and by the stand-in, which is called within this process."""

import contextlib
import functools
import io
import shutil
import subprocess
import sys
from pathlib import Path
from typing import NamedTuple
from unittest import mock

from phmm.hmmer import main
from scripts.differential.trials import Trial

_PATIENCE = 10  # seconds; a call takes under one, but nhmmer can loop for ever with --tformat stockholm


class Outcome(NamedTuple):
    status: int  # below 0 for a crash
    errors: str
    outputs: dict[str, str]  # by the file's name; "-" is standard output


@functools.cache
def real_version() -> str:
    """The version of the HMMER on PATH. Fails if there is none, or if the stand-ins are ahead of it there."""
    if not shutil.which("hmmsearch"):
        raise RuntimeError("the real HMMER is needed on PATH; on Debian, `apt-get install hmmer`")
    banner = subprocess.run(["hmmsearch", "-h"], capture_output=True, text=True, check=True).stdout
    if "This is phmm" in banner:
        raise RuntimeError("the hmmsearch on PATH is phmm's stand-in, which would be compared with itself")
    return banner.splitlines()[1].split()[2]


def run_both(trial: Trial, folder: Path) -> tuple[Outcome, Outcome]:
    """Our outcome and HMMER's. Each side works in a folder of its own within this one, on copies of the same files."""
    ours, theirs = folder / "phmm", folder / "hmmer"
    theirs.mkdir(parents=True)
    for name, content in trial.inputs.items():
        (theirs / name).write_bytes(content)
    for line in trial.preparation:
        subprocess.run(line.split(), cwd=theirs, capture_output=True)
    shutil.copytree(theirs, ours)
    return _run_stand_in(trial, ours), run_hmmer([trial.program, *trial.words], theirs, trial.inputs.get("-", b""))


def run_hmmer(words: list[str], folder: Path, typed: bytes = b"") -> Outcome:
    try:
        ended = subprocess.run(words, cwd=folder, input=typed, capture_output=True, timeout=_PATIENCE)
    except subprocess.TimeoutExpired:
        return Outcome(-1, "it did not end", {})
    return _outcome(ended.returncode, ended.stdout, ended.stderr, folder)


def _run_stand_in(trial: Trial, folder: Path) -> Outcome:
    typed, out, errors = io.BytesIO(trial.inputs.get("-", b"")), io.BytesIO(), io.BytesIO()
    stdin, stdout, stderr = (io.TextIOWrapper(each, "utf-8", write_through=True) for each in (typed, out, errors))
    with contextlib.chdir(folder), mock.patch.multiple(sys, stdin=stdin, stdout=stdout, stderr=stderr):
        status = main.run(trial.program, trial.words)
    return _outcome(status, out.getvalue(), errors.getvalue(), folder)


def _outcome(status: int, out: bytes, errors: bytes, folder: Path) -> Outcome:
    written = {"-": out} | {path.name: path.read_bytes() for path in sorted(folder.glob("out*"))}
    texts = {name: content.decode(errors="replace") for name, content in written.items()}
    return Outcome(status, errors.decode(errors="replace"), texts)
