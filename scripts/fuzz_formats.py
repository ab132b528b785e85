"""Feed damaged files to every reader, with the kernels' bounds checks on.

A reader may accept a file or raise a PhmmError of one line. What it accepts must survive being written and read again,
and must not depend on how the reads fall or on which number parser ran. Anything else is a finding, and is saved.

    python scripts/fuzz_formats.py --seconds 100 [--seed 1] [MORE_SAMPLE_FILES...]
"""

import argparse
import bz2
import gzip
import io
import lzma
import os
import random
import re
import sys
import time
import traceback
import warnings
from collections import Counter
from pathlib import Path

os.environ["NUMBA_BOUNDSCHECK"] = "1"
sys.path.insert(0, str(Path(__file__).resolve().parents[1]))

from phmm.core.alphabet import DNA, PROTEIN
from phmm.errors import PhmmError, PhmmWarning
from phmm.formats import text
from phmm.formats.alignments.files import ALIGNMENT_FORMATS, read_alignments
from phmm.formats.models import files as models
from phmm.formats.models import hmmer3_binary
from phmm.formats.sequences.files import stream_sequences
from tests.formats import samples
from tests.formats.test_dialects import DIALECTS

WORDS = [
    *b"> // * - . ~ # ; #=GF #=GS #=GR #=GC RF PP GA ID DE SQ HMM LENG STATS COMPO nodes same Name: Len:".split(),
    *b'0 -1 1e999 1e-320 nan inf 99999999999999999999 {} [] " null \xff \xef\xbb\xbf \xc2\xa0 \x85 \x1c \x00'.split(
        b" "
    ),
    *[b"\n", b"\r", b" ", b"\t", b"\x0c", b"\n//\n", b"\n>", b"", b"A" * 64, b"a" * 63, b"9" * 5000],
]


def built_in_samples():
    texts = [samples.FASTA, samples.SWISSPROT, samples.GENBANK, samples.HMMER2, *samples.ALIGNMENTS.values()]
    texts.append("".join(f">{'n' * size}\n{'ACGT' * size}\n" for size in (0, 15, 16, 33, 63, 64, 65)))
    texts.append("# STOCKHOLM 1.0\na MkV-\n#=GR a PP *91.\nb M.VL\n#=GR b PP 8.**\n#=GC RF x.xx\n//\n")
    for alphabet in DNA, PROTEIN:
        model = samples.random_model(1, 2, alphabet, cutoffs={"GA": (2, 1)}, sequence_count=3, effective_count=1.5)
        texts += [samples.model_text([model, model], format) for format in ("phmm", "hmm")]
    return [*(each.encode() for each in (*texts, *DIALECTS.values())), hmmer3_binary.packed(model) * 2]


def damaged(content, others, dice):
    for _ in range(dice.choice([1, 1, 1, 2, 3, 8])):
        pieces = re.split(dice.choice([rb"(?<=\n)", rb"(\s+)", rb"(?s)(.{1,3})"]), content)
        at = dice.randrange(len(pieces))
        changes = [[], [pieces[at]] * 2, [dice.choice(pieces)], [dice.choice(WORDS)], [pieces[at], dice.choice(WORDS)]]
        changes += [[dice.randbytes(1)], [pieces[at].swapcase()], [dice.choice(dice.choice(others).splitlines(True))]]
        rest = [] if dice.random() < 0.05 else pieces[at + 1 :]
        content = b"".join([*pieces[:at], *dice.choice(changes), *rest])
    if dice.random() < 0.05:
        content = dice.choice([gzip.compress, bz2.compress, lzma.compress])(content)
        return damaged(content, others, dice) if dice.random() < 0.5 else content
    return content


def as_sequences(content, dice):
    options = dice.choice([None, PROTEIN, DNA]), dice.random() < 0.5, dice.choice([1, 100, 1 << 22])
    return [samples.records_in(block) for block in stream_sequences(io.BytesIO(content), *options)]


def as_alignments(content, dice):
    found = list(read_alignments(io.BytesIO(content), dice.random() < 0.5))
    for alignment in (each for each in found if len(each.columns)):
        format = dice.choice(sorted(set(ALIGNMENT_FORMATS.values())))
        try:
            again = samples.alignment(samples.alignment_text(alignment, format))
        except PhmmError as error:
            raise AssertionError(f"our own {format} was refused") from error
        assert again.sequences.lengths.tolist() == alignment.sequences.lengths.tolist(), format
    return [samples.rows_in(alignment) for alignment in found]


def as_models(content, _):
    written = samples.model_text(models.read_models(io.BytesIO(content)))
    try:
        assert samples.model_text(models.read_models(samples.file_of(written))) == written
    except PhmmError as error:
        raise AssertionError("our own model file was refused") from error
    return written


def is_accepted(reader, content, seed):
    results = []
    for text.CHUNK_BYTES, models._SMALL_FILE_BYTES in (1 << 19, 1 << 30), (random.Random(seed).randint(20, 200), 0):
        try:
            results.append(reader(content, random.Random(seed)))
        except PhmmError as error:
            if not str(error).isprintable():
                raise AssertionError("a message is not one plain line") from error
            results.append(None)
    assert results[0] == results[1], "the result depends on the read size or the number parser"
    return results[0] is not None


def main():
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("samples", nargs="*", type=Path, help="small files to damage, beside the built-in ones")
    parser.add_argument("--seconds", type=float, default=60)
    parser.add_argument("--seed", type=int, default=1)
    parser.add_argument("--findings", type=Path, default=Path("fuzz-findings"), help="where to save failing inputs")
    options = parser.parse_args()
    warnings.simplefilter("error")
    warnings.simplefilter("ignore", PhmmWarning)
    text.HEAD_BYTES = 1 << 12  # so that later reads reach the parsers as they fall
    originals, dice = built_in_samples() + [path.read_bytes() for path in options.samples], random.Random(options.seed)
    tally, findings, deadline = Counter(), set(), time.monotonic() + options.seconds
    while time.monotonic() < deadline:
        content = damaged(dice.choice(originals), originals, dice)
        tally["files"] += 1
        for reader in as_sequences, as_alignments, as_models:
            try:
                tally[f"accepted {reader.__name__}"] += is_accepted(reader, content, dice.random())
            except Exception as error:
                place = traceback.extract_tb(error.__traceback__)[-1]
                if (finding := (place.filename, place.lineno, str(error)[:30])) not in findings:
                    findings.add(finding)
                    options.findings.mkdir(exist_ok=True)
                    (saved := options.findings / str(len(findings))).write_bytes(content)
                    print(f"{saved}: {error!r} at {place.filename}:{place.lineno}; cause: {error.__cause__}")
    print(", ".join(f"{count:,} {what}" for what, count in tally.items()), f"and {len(findings)} findings")
    return bool(findings)


if __name__ == "__main__":
    sys.exit(main())
