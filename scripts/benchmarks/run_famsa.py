"""FAMSA as a command, from the package pyfamsa, so that it is timed like the other aligners.

python scripts/benchmarks/run_famsa.py THREADS in.fa > out.afa
"""

import sys
from pathlib import Path

import pyfamsa

NEAREST_KNOWN = bytes.maketrans(b"JOU", b"XKC")  # FAMSA refuses these three letters

if __name__ == "__main__":
    threads, path = sys.argv[1:]
    records = (entry.split(b"\n", 1) for entry in Path(path).read_bytes().split(b">")[1:])
    family = [pyfamsa.Sequence(name, letters.translate(NEAREST_KNOWN, b"\n")) for name, letters in records]
    for row in pyfamsa.Aligner(threads=int(threads)).align(family):
        print(f">{row.id.decode()}\n{row.sequence.decode()}")
