"""Time the reading of a protein FASTA file and of a HMMER3 library, beside HMMER's own parsers in pyhmmer.

python scripts/benchmarks/formats.py DATABASE.fasta LIBRARY.hmm
"""

import argparse
import io
import sys
import timeit
from pathlib import Path

import pyhmmer

sys.path.insert(0, str(Path(__file__).resolve().parents[2]))

from phmm.core.alphabet import PROTEIN
from phmm.formats.models.files import read_models, write_models
from phmm.formats.sequences.files import stream_sequences


def hmmer_records(path):
    with pyhmmer.easel.SequenceFile(path, digital=True, alphabet=pyhmmer.easel.Alphabet.amino()) as file:
        record, count = pyhmmer.easel.DigitalSequence(file.alphabet), 0
        while file.readinto(record) is not None:
            record.clear()
            count += 1
        return count


def hmmer_models(path):
    with pyhmmer.plan7.HMMFile(path) as file:
        return sum(1 for _ in file)


def compare(job, ours, theirs):
    """Both functions count what they read. The first call also loads the kernels, and is not timed."""
    if ours() != theirs():
        sys.exit(f"{job}: the two readers disagree")
    mine, peer = (min(timeit.repeat(reader, number=1, repeat=3)) for reader in (ours, theirs))
    print(f"{job:16}{mine:8.3f} s{peer:8.3f} s{peer / mine:8.1f}")


def main():
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("database")
    parser.add_argument("library")
    database, library = vars(parser.parse_args()).values()
    write_models(read_models(library), native := io.BytesIO())
    print(f"{'':16}{'phmm':>10}{'HMMER':>10}{'ratio':>8}")
    compare("FASTA", lambda: sum(map(len, stream_sequences(database, PROTEIN))), lambda: hmmer_records(database))
    compare("HMMER3 models", lambda: len(read_models(library)), lambda: hmmer_models(library))
    compare("as .phmm", lambda: len(read_models(io.BytesIO(native.getvalue()))), lambda: hmmer_models(library))


if __name__ == "__main__":
    main()
