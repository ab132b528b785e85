"""Deep alignments are built, and genomes refused, in a few bytes for each residue."""

import io
import tracemalloc

import numpy as np
import pytest

import phmm
from phmm.formats.alignments import aligned_fasta


def random_rows(letters, count, width):
    cells = np.random.default_rng(0).choice(np.frombuffer(letters, np.uint8), (count, width))
    return [row.tobytes() for row in cells]


def fasta(rows):
    return b"".join(b">s%d\n%b\n" % each for each in enumerate(rows))


@pytest.fixture
def peak_bytes():
    """Of what is allocated from here on. The kernels are loaded first."""
    phmm.build(["MKVLAW", "MK-LAW"])
    tracemalloc.start()
    yield lambda: tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()


@pytest.mark.parametrize("insertion", [b"", b"ac"], ids=["afa", "a3m"])
def test_a_deep_alignment_takes_a_few_bytes_a_residue(insertion, peak_bytes):
    rows = random_rows(b"ACDEFGHIKLMNPQRSTVWY-", 20_000, 400)
    content = fasta([insertion + rows[0], *rows[1:]])
    del rows
    tracemalloc.reset_peak()
    assert len(phmm.build(content)) == 400
    assert peak_bytes() < 14 * len(content)


@pytest.mark.parametrize("columns", [None, "first", 0.5])
@pytest.mark.parametrize(("letters", "count"), [(b"ACGT", 1), (b"ACGTacgt", 1), (b"ACGT" * 10 + b"-", 2)])
def test_a_genome_is_refused_in_little_memory(letters, count, columns, peak_bytes):
    content = fasta(random_rows(letters, count, 1_000_000))
    tracemalloc.reset_peak()
    with pytest.raises(phmm.InputError, match="over the limit of 100,000"):
        phmm.build(content, columns=columns)
    assert peak_bytes() < 60 * len(content)


def test_a_wide_alignment_may_still_give_a_short_model():
    first, *others = random_rows(b"ACGT", 3, 120_000)
    content = fasta([first[:50].ljust(120_000, b"-"), *others, (b"A" * 50 + first[50:-1] + b"-")])
    assert len(phmm.build(content, columns="first")) == 50


def test_contigs_are_refused_before_the_rest_is_read(monkeypatch):
    monkeypatch.setattr(aligned_fasta, "_BYTES_BEFORE_JUDGING", 1000)
    file = io.BytesIO(fasta(b"ACGT" * (1000 + number) for number in range(1000)))
    with pytest.raises(phmm.FormatError, match="holds unaligned sequences"):
        phmm.build(file)
    assert file.tell() < len(file.getvalue()) / 4
