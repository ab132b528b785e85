"""Several threads read what one reads, and say the same of it."""

import gzip
import io
import warnings

import pytest
from Bio import bgzf

from phmm.api.inputs import sequence_blocks
from phmm.core.alphabet import PROTEIN
from phmm.errors import PhmmError
from phmm.formats import frames, text
from phmm.formats.compression import zstd_module
from phmm.formats.sequences import parallel, shards
from phmm.support.parallel import Workers
from tests.examples import SWISSPROT, fasta

RECORDS = SWISSPROT[:900]
CLOSING_BLOCK = bytes.fromhex("1f8b08040000000000ff0600424302001b0003000000000000000000")


def spoiled(changes):
    return fasta((header, changes.get(row, "") + letters) for row, (header, letters) in enumerate(RECORDS)).encode()


def blocked(content):
    writer = bgzf.BgzfWriter(fileobj=(file := io.BytesIO()), compresslevel=1)
    writer.write(content), writer.flush()
    return file.getvalue() + CLOSING_BLOCK


def framed(content):
    return b"".join(zstd_module().compress(content[at : at + 30_000]) for at in range(0, len(content), 30_000))


CONTENTS = {
    "sound": spoiled({}),
    "CRLF, with a title": b"A title\r\n" + spoiled({}).replace(b"\n", b"\r\n"),
    "bad records and gaps": spoiled({400: "?", 401: "!", 700: "--", 850: "?", 899: "-"}),
    "a long record": spoiled({500: "MKVLW\n" * 40_000, 880: "?"}),
    "odd bytes late in a shard": spoiled({150: "\ufeff", 420: "MK\xa0", 600: "MK\rVL\r\n", 750: "MK\n\0>nul\n"}),
    "a long line, and no newline at the end": spoiled({300: "MKVLW" * 2000, 610: "\nBZh91AY\n"}).rstrip(),
    "a damaged record": spoiled({450: "MK\0\0VL"}),
    "headers straight after residues": spoiled({300: "?", 301: "MK>glued_1\n"}).replace(b"K\n>", b"K>"),
    "an alignment": fasta((header, letters[:300].center(400, "-")) for header, letters in RECORDS).encode(),
    "an alignment at first only": fasta(
        (header, letters[:300].center(400 + (row > 100), "-")) for row, (header, letters) in enumerate(RECORDS)
    ).encode(),
    "DNA": b">a\n" + b"ACGTTGCA\n>b\n" * 30_000,
}
PACKINGS = {
    "plain": bytes,
    "gzip": lambda content: gzip.compress(content, 1),
    "BGZF": blocked,
    "BGZF, then gzip and zeros": lambda content: (
        blocked(content[:200_000]) + gzip.compress(content[200_000:], 1) + bytes(9)
    ),
    "zstd frames": framed,
}


@pytest.fixture(autouse=True)
def small_pieces(monkeypatch):
    monkeypatch.setattr(parallel, "BLOCK_BYTES", 40_000)
    monkeypatch.setattr(parallel, "_MOST_HELD", 150_000)
    monkeypatch.setattr(shards, "_PIECE_BYTES", 3000)
    monkeypatch.setattr(text, "CHUNK_BYTES", 10_000)
    monkeypatch.setattr(frames, "_BYTES_PER_TASK", 20_000)
    monkeypatch.setattr(frames, "_MOST_CHUNKS_AHEAD", 4)


def outcome(path, skip_bad, threads, block_bytes=40_000):
    with Workers(threads) as workers, warnings.catch_warnings(record=True) as said:
        warnings.simplefilter("always")
        try:
            blocks = list(sequence_blocks(path, PROTEIN, skip_bad, False, workers, block_bytes))
        except PhmmError as error:
            return str(error)
    assert threads == 1 or len(blocks) > 4
    return [record for block in blocks for record in block], [str(each.message) for each in said]


@pytest.mark.parametrize("packing", PACKINGS)
@pytest.mark.parametrize("content", CONTENTS)
def test_records_errors_and_warnings_are_those_of_one_thread(tmp_path, content, packing):
    (path := tmp_path / "db").write_bytes(PACKINGS[packing](CONTENTS[content]))
    for skip_bad in False, True:
        whole = outcome(path, skip_bad, 1, 1 << 22)
        assert outcome(path, skip_bad, 3) == outcome(path, skip_bad, 1) == whole


@pytest.mark.parametrize("pack", [blocked, framed])
def test_damage_is_reported(tmp_path, pack):
    content, path = pack(CONTENTS["sound"]), tmp_path / "db"
    for damaged, fault in (content[:-5], "truncated"), (content[:90_000] + content[90_100:], "corrupt"):
        path.write_bytes(damaged)
        assert f"compressed data is {fault}" in outcome(path, True, 3)


@pytest.mark.parametrize("threads", [1, 3])
@pytest.mark.parametrize("chunk_bytes", [7, 10_000])
@pytest.mark.parametrize(
    "wrap",
    [
        bytes,
        lambda cut: cut + bytes(5),
        lambda cut: cut + bytes(500),
        lambda cut: blocked(b">a\nMK\n") + cut,
        gzip.compress,
    ],
    ids=["alone", "a few zeros", "many zeros", "after a whole file", "compressed again"],
)
def test_bgzf_that_is_cut_between_blocks_is_truncated(tmp_path, monkeypatch, wrap, chunk_bytes, threads):
    monkeypatch.setattr(text, "CHUNK_BYTES", chunk_bytes)
    content = CONTENTS["sound"][: 20 * chunk_bytes + 1000]
    (path := tmp_path / "db").write_bytes(wrap(blocked(content).removesuffix(CLOSING_BLOCK)))
    assert "truncated, as bgzip's closing block is missing" in outcome(path, True, threads)
    path.write_bytes(wrap(blocked(content)))
    assert outcome(path, True, 1)[0][-1].name == content.rpartition(b"\n>")[2].split()[0].decode()
