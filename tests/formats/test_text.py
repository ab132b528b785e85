"""Every format gives the result of a clean file, however it was packed, encoded or saved."""

import bz2
import gzip
import io
import lzma
import os
import sys
import threading

import pytest

from phmm.errors import FormatError, InputError
from phmm.formats import text
from phmm.formats.models.files import read_models
from phmm.formats.sequences.files import read_sequences
from phmm.support import limits
from tests.formats import samples
from tests.formats.samples import FASTA, RECORDS, file_of, model_text, random_model, records, records_in

if sys.version_info >= (3, 14):
    from compression import zstd
else:
    from backports import zstd

COMPRESSORS = {"gzip": gzip.compress, "bzip2": bz2.compress, "xz": lzma.compress, "zstd": zstd.compress}
SAVED_AS = {
    **{name: lambda clean, pack=pack: pack(clean.encode()) for name, pack in COMPRESSORS.items()},
    "gzip twice": lambda clean: gzip.compress(gzip.compress(clean.encode())),
    "CRLF": lambda clean: clean.replace("\n", "\r\n"),
    "CR": lambda clean: clean.replace("\n", "\r"),
    "byte-order mark": lambda clean: clean.encode("utf-8-sig"),
    "UTF-16": lambda clean: clean.replace("\n", "\r\n").encode("utf-16"),
    "UTF-16 big-endian": lambda clean: f"\ufeff{clean}".encode("utf-16-be"),
    "UTF-16 without a mark": lambda clean: clean.encode("utf-16-le"),
    "UTF-16 in gzip": lambda clean: gzip.compress(clean.encode("utf-16")),
    "UTF-32": lambda clean: clean.encode("utf-32"),
    "Latin-1": lambda clean: clean.encode("latin-1"),
    "blank lines": lambda clean: "\n \n" + clean.replace("\n", "\n\n"),
    "trailing blanks": lambda clean: clean.replace("\n", " \t\n"),
    "no final newline": lambda clean: clean.rstrip("\n"),
    "comments first": lambda clean: "# made on Monday\n; by a script\n" + clean,
    "a title first": lambda clean: "Proteins for the paper, second try\n\n" + clean,
}


def rows(content):
    return samples.rows_in(samples.alignment(content))


def models(content):
    return model_text(read_models(file_of(content)))


FILES = {
    "FASTA": (FASTA, records),
    "Swiss-Prot": (samples.SWISSPROT, records),
    "GenBank": (samples.GENBANK, records),
    **{name: (content, rows) for name, content in samples.ALIGNMENTS.items()},
    "phmm": (model_text([random_model(1), random_model(2)]), models),
    "HMMER3": (model_text([random_model(1), random_model(2)], "hmm"), models),
    "HMMER2": (samples.HMMER2, models),
}


@pytest.mark.parametrize("way", SAVED_AS)
def test_same_result_as_a_clean_file(way, monkeypatch):
    expected = {name: read(clean) for name, (clean, read) in FILES.items()}
    for chunk_bytes in (text.CHUNK_BYTES, 5):
        monkeypatch.setattr(text, "CHUNK_BYTES", chunk_bytes)
        assert {name: read(SAVED_AS[way](clean)) for name, (clean, read) in FILES.items()} == expected


@pytest.mark.parametrize("name", COMPRESSORS)
def test_joined_compressed_streams_are_all_read(name):
    assert records(COMPRESSORS[name](FASTA.encode()) * 3) == RECORDS * 3


@pytest.mark.parametrize("name", COMPRESSORS)
def test_truncated_compressed_file_is_an_error(name):
    packed = COMPRESSORS[name](FASTA.encode())
    for size in range(6, len(packed)):
        with pytest.raises(FormatError, match=r"truncated|corrupt"):
            records(packed[:size], skip_bad=True)


@pytest.mark.parametrize("name", COMPRESSORS)
def test_damage_to_a_later_compressed_stream_is_an_error(name):
    packed = COMPRESSORS[name](FASTA.encode())
    with pytest.raises(FormatError, match="corrupt"):
        records(packed + b"??" + packed[2:])


def test_wrong_gzip_checksum_is_an_error():
    packed = gzip.compress(FASTA.encode())
    with pytest.raises(FormatError, match="corrupt"):
        records(packed[:-8] + bytes(4) + packed[-4:])


def test_truncated_utf16_is_an_error():
    with pytest.raises(FormatError, match="UTF-16"):
        records(FASTA.encode("utf-16")[:-1])


def test_compressed_data_from_a_dripping_pipe():
    reader, writer = os.pipe()

    def drip():
        for byte in gzip.compress(FASTA.encode()):
            os.write(writer, bytes([byte]))
        os.close(writer)

    threading.Thread(target=drip).start()
    with open(reader, "rb", buffering=0) as pipe:
        assert records_in(read_sequences(pipe)) == RECORDS


def test_dash_is_standard_input(monkeypatch):
    monkeypatch.setattr(sys, "stdin", io.TextIOWrapper(file_of(gzip.compress(FASTA.encode()))))
    assert records_in(read_sequences("-")) == RECORDS


def test_an_open_text_file_is_read_and_left_open():
    file = io.StringIO(FASTA)
    assert records_in(read_sequences(file)) == RECORDS
    assert not file.closed


def test_the_extension_is_ignored(tmp_path):
    (tmp_path / "model.hmm.gz").write_text(FASTA, "utf-8")
    assert records_in(read_sequences(tmp_path / "model.hmm.gz")) == RECORDS


@pytest.mark.parametrize("name", ["missing.fa", "."])
def test_an_unreadable_path_is_named(tmp_path, name):
    with pytest.raises(InputError, match=f"cannot read {tmp_path.anchor}"):
        read_sequences(tmp_path / name)


@pytest.mark.parametrize(
    ("content", "called"),
    [
        ("@read\nACGT\n+\n>III\n", "FASTQ"),
        ("<!DOCTYPE html>\n<p\n>Not found", "web page"),
        (b"PK\x03\x04\x00\x00\n>a\nMKV\n", "binary"),
        ("\nMKVLAAGIWE\n", "line 2: 'MKVLAAGIWE' starts no format"),
    ],
)
def test_other_files_are_called_what_they_are(content, called):
    with pytest.raises(FormatError, match=called):
        records(content)


@pytest.mark.parametrize("lines_before", [1, 40_000])
@pytest.mark.parametrize("read", [records, rows])
def test_an_endless_line_is_refused_with_its_number(monkeypatch, read, lines_before):
    monkeypatch.setattr(limits, "MAX_LINE_BYTES", 2_000)
    monkeypatch.setattr(text, "CHUNK_BYTES", 1_000)
    with pytest.raises(InputError, match=f"line {lines_before + 1}: .* limit of 2,000 bytes"):
        read(">a\n" * lines_before + "A" * 5_000)


def test_an_endless_entry_is_refused(monkeypatch):
    monkeypatch.setattr(limits, "MAX_ENTRY_BYTES", 1_000)
    with pytest.raises(InputError, match="no // within the limit"):
        models("HMMER3/f\n" + "COM x\n" * 500)
