"""However a library is read, a search of it gives the same."""

import contextlib
import dataclasses
import gc
import gzip
import io
import os
import pickle
import re
import shutil
import warnings
import weakref

import pytest

import phmm
from phmm.formats.models import batches
from phmm.formats.models.deferred import DeferredModel
from phmm.formats.sequences.files import stream_sequences
from phmm.searching.dispatch import threads
from phmm.searching.library import files as library_files
from phmm.searching.library import models as library
from phmm.searching.library import pressed
from tests.examples import GLOBIN


@pytest.fixture
def text(hmmer_file, monkeypatch):
    """Nine models, which make several blocks."""
    monkeypatch.setattr(batches, "_LEAST_BYTES", 0)
    for module in (library, library_files):
        monkeypatch.setattr(module, "BLOCK_COLUMNS", 300)
    return b"".join(hmmer_file.replace(b"NAME  globin", b"NAME  m%d\nACC   X%d.1" % (n, n)) for n in range(9))


@pytest.fixture
def path(text, tmp_path):
    (tmp_path / "lib.hmm").write_bytes(text)
    return tmp_path / "lib.hmm"


@pytest.fixture
def searched(database):
    def searched(models, **options):
        with warnings.catch_warnings():
            warnings.simplefilter(options.pop("warnings", "error"))
            result = phmm.search(models, database[195:215], **options)
        for format in ("hits", "domtblout", "hmmer"):
            result.write(written := io.StringIO(), format)
            yield written.getvalue()

    return lambda models, **options: list(searched(models, **options))


def are_deferred(path):
    return [isinstance(hits.model, DeferredModel) for hits in phmm.search(path, ["MKV"]).model_hits]


@pytest.mark.parametrize("options", [{}, {"cutoffs": "GA", "alignments": True}, {"everything": True}, {"threads": 3}])
@pytest.mark.parametrize("encode", [bytes, gzip.compress, lambda text: text.replace(b"\n", b"\r\n")])
def test_a_file_gives_what_its_models_do(text, path, searched, encode, options):
    path.write_bytes(encode(text))
    assert all(are_deferred(path))
    assert searched(path, **options) == searched(phmm.read_models(path), **options)
    phmm.press(path)
    assert searched(path, **options) == searched(phmm.read_models(path), **options)


@pytest.mark.parametrize(
    ("old", "new"),
    [(b"NAME  m7", b"# a message\nNAME  m7"), (b"X7.1", "X7.1\nDESC  caf\u00e9".encode()), (b"NAME  m7", b"NAME  m 7")],
)
def test_an_unusual_model_is_left_to_the_usual_reader(text, path, searched, old, new):
    path.write_bytes(text.replace(old, new))
    with pytest.warns(phmm.PhmmWarning, match="first word") if new == b"NAME  m 7" else contextlib.nullcontext():
        assert 0 < sum(are_deferred(path)) < 9
        usual = searched(phmm.read_models(path))
        assert searched(path, warnings="always" if new == b"NAME  m 7" else "error") == usual


@pytest.mark.parametrize(
    ("pattern", "new"),
    [
        (rb"GA .*", b"GA    -3.5 .25"),
        (rb"GA .*", b"GA    25 24;  \nTC    1e1 2e1;"),
        (rb"GA .*", b"GA    20.000000000000000001 20.1234567890123;"),
        (rb"GA .*", b"GA    25.00; 24.00;"),
        (rb"GA .*", b"GA    25.00 24.00;\nGA    9.00 8.00;"),
        (rb"GA .*", b"GA    25.00;"),
        (rb"GA .*", b"GA    25.00 2-4;"),
        (rb"GA .*", b"GAX   25.00 24.00;"),
        (rb"ACC .*", b"DESC   two  words  "),
        (rb"ACC .*", b"ACC"),
        (rb"LENG .*", b"LENG  14x"),
        (rb"ALPH .*", b"ALPH  aminos"),
        (rb"STATS LOCAL FORWARD .*", b"STATS LOCAL FORWARD -4.0 0"),
        (rb"STATS LOCAL MSV .*\n", b""),
    ],
)
def test_a_header_means_what_it_does_to_the_usual_reader(text, path, pattern, new):
    last = text.rindex(b"HMMER3")
    changed, count = re.subn(b"(?m)^" + pattern, new, text[last:], count=1)
    assert count == 1
    path.write_bytes(text[:last] + changed)

    def outcome(read):
        try:
            hits = phmm.search(read(path), [GLOBIN], z_scores=False).model_hits[-1]
        except phmm.PhmmError as error:
            return str(error)
        model = hits.model
        return (
            model.name,
            model.accession,
            model.description,
            dict(model.cutoffs),
            hits.targets["log_p"].round(3).tolist(),
        )

    assert outcome(str) == outcome(phmm.read_models)


@pytest.mark.parametrize(
    "damage",
    [
        lambda text: text[:-3],
        lambda text: text[:-3000],
        lambda text: text[:-900] + text[-900:].replace(b"2.", b"0.", 3),
        lambda text: text[:-900] + text[-900:].replace(b"2.", b"x.", 1),
        lambda text: b"LENG  1".join(text.rsplit(b"LENG  ", 1)),
        lambda text: b"      9 ".join(text.rsplit(b"      7 ", 1)),
    ],
)
def test_a_fault_is_reported_with_its_line(text, path, damage):
    path.write_bytes(damage(text))
    with pytest.raises(phmm.PhmmError, match=r"lib.hmm, line \d{4}") as usual:
        phmm.read_models(path)
    with pytest.raises(type(usual.value)) as raised:
        phmm.search(path, ["MKV"])
    assert str(raised.value) == str(usual.value)


def test_a_database_too_large_to_hold_meets_every_block(path, searched, monkeypatch):
    wanted = searched(path)
    monkeypatch.setattr(threads, "_RESIDUES_AHEAD", 1000)
    monkeypatch.setattr("phmm.api.inputs.stream_sequences", lambda *given: stream_sequences(*given[:3], 700))
    assert searched(path) == wanted


def test_a_deferred_model_is_the_files_own(path):
    deferred, read = phmm.search(path, ["MKV"]).model_hits[4].model, phmm.read_models(path)[4]
    for each in (pickle.loads(pickle.dumps(deferred)), dataclasses.replace(deferred, name="m4"), deferred):
        assert (each.name, len(each), each.consensus, each.checksum) == ("m4", len(read), read.consensus, read.checksum)


def test_own_models_can_be_pressed(own_model, tmp_path, searched):
    phmm.write_models([own_model, dataclasses.replace(own_model, name="twin")], path := tmp_path / "lib.phmm")
    wanted = searched(path, alignments=True)
    assert phmm.press(path) == f"{path}.pressed"
    assert all(are_deferred(path))
    assert searched(path, alignments=True) == wanted


def test_a_copy_of_a_pressed_library_is_used(path, tmp_path, searched, monkeypatch):
    phmm.press(path)
    wanted = searched(path)
    for suffix in ("", ".pressed"):
        shutil.copy(f"{path}{suffix}", tmp_path / f"copy{suffix}")
    monkeypatch.setattr(library_files, "batches_of", None)
    monkeypatch.setattr(pressed, "VECTOR_BYTES", 128)  # as if it came from another kind of processor
    assert searched(tmp_path / "copy") == wanted


def test_a_stale_one_is_not_even_if_its_source_keeps_its_size_and_time(text, path, searched):
    phmm.press(path)
    before = path.stat()
    path.write_bytes(text.replace(b"NAME  m3", b"NAME  n3"))
    os.utime(path, ns=(before.st_atime_ns, before.st_mtime_ns))
    with pytest.warns(phmm.PhmmWarning, match="lib.hmm.pressed was not made from"):
        assert "n3" in phmm.search(path, ["MKV"]).by_model()


@pytest.mark.parametrize("place", [0, 0.5, 0.999, 1, None])
def test_nor_is_a_damaged_one(path, searched, place):
    wanted = searched(path)
    with open(phmm.press(path), "r+b") as file:
        data = bytearray(file.read())
        if place is not None:
            data[int(place * (len(data) - 1))] ^= 1
        file.truncate(file.seek(0) + file.write(data if place is not None else b""))
    with pytest.warns(phmm.PhmmWarning, match="is damaged"):
        assert searched(path, warnings="always") == wanted


def test_nor_one_from_another_version(path, monkeypatch):
    phmm.press(path)
    monkeypatch.setattr(pressed, "__version__", "9")
    with pytest.warns(phmm.PhmmWarning, match="was made by phmm"):
        phmm.search(path, ["MKV"])


def test_loaded_models_are_prepared_once_and_not_kept_alive(path):
    models = phmm.read_models(path)
    assert library.block_of(models).packed is library.block_of(models).packed
    assert len(library.block_of(models[:2])) == 2
    first = weakref.ref(models[0])
    del models
    gc.collect()
    assert first() is None
