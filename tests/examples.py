"""Small real inputs, and ways to run the command."""

import csv
import gzip
import io
import os
import subprocess
import sys
from pathlib import Path
from typing import NamedTuple

ROOT = Path(__file__).parents[1]
COMMAND = [sys.executable, "-m", "phmm"]
ENVIRONMENT = os.environ | {"PYTHONPATH": str(ROOT)}


def records_of(text):
    """(header, residues) of each FASTA record."""
    entries = (entry.partition("\n") for entry in ("\n" + text).split("\n>")[1:])
    return [(header.strip(), "".join(body.split())) for header, _, body in entries]


def fasta(records):
    return "".join(f">{header}\n{residues}\n" for header, residues in records)


def table(text):
    return list(csv.DictReader(io.StringIO(text, newline=""), delimiter="\t"))


GLOBINS = [(name, letters.upper()) for name, letters in records_of((ROOT / "data/globins630.fa").read_text())]
SWISSPROT = records_of(gzip.decompress((ROOT / "data/swissprot-sample.fasta.gz").read_bytes()).decode())
STRANGERS = [record for record in SWISSPROT if "globin" not in record[0] and len(record[1]) < 250]
FAMILY, RELATIVES = GLOBINS[40::75], GLOBINS[260:500:80]
DATABASE = STRANGERS[:10] + RELATIVES + STRANGERS[10:20]
GLOBIN = RELATIVES[0][1]
DNA = [
    ("a", "ATGGTGCATCTGACTCCTGAGGAGAAGTCTGCCGTTACTGCCCTGTGGGGCAAGGTGAAC"),
    ("b", "ATGGTGCACCTGACTGATGAGGAGAAGGCTGCCGTTACTGGCCTGTGGGGCAAGGTGAAC"),
]


class Outcome(NamedTuple):
    status: int
    out: str
    err: str


def start(line, **options):
    """The command as a process of its own."""
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "env": ENVIRONMENT}
    return subprocess.Popen([*COMMAND, *line.split()], **pipes | options)


def finish(process, typed=b""):
    with process:
        try:
            out, err = process.communicate(typed, timeout=200)
        finally:
            process.kill()
    return Outcome(process.returncode, (out or b"").decode(), (err or b"").decode())
