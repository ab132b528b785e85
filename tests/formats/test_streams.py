import io
import os
import resource
import signal
import stat
import subprocess
import sys
from pathlib import Path

import pytest

from phmm.errors import OutputError
from phmm.formats import drafts
from phmm.formats.sequences.files import read_sequences
from phmm.formats.streams import check_outputs, open_output, outputs_together, source_stem

ROOT = Path(__file__).parents[2]


@pytest.fixture(params=["nameless", "named"])
def old(request, tmp_path, monkeypatch):
    """A file in the way of an output, with either kind of temporary file."""
    if request.param == "named":
        monkeypatch.setattr(drafts, "_nameless_file", lambda _: None)
    (path := tmp_path / "out").write_bytes(b"old")
    return path


def contents(folder):
    return {path.name: path.read_bytes() for path in folder.iterdir()}


def write(target, content=b"new", then=None):
    with open_output(target) as file:
        file.write(content)
        if then:
            raise then


def python(code, **options):
    opening = "import os, signal\nfrom phmm.formats.streams import open_output\n"
    return subprocess.run([sys.executable, "-c", opening + code], cwd=ROOT, check=False, **options)


def test_a_file_is_replaced_only_at_the_end_and_keeps_its_mode(old):
    old.chmod(0o640)
    with open_output(old) as file:
        file.write(b"new")
        file.flush()
        assert old.read_bytes() == b"old"
    assert contents(old.parent) == {"out": b"new"}
    assert stat.S_IMODE(old.stat().st_mode) == 0o640


@pytest.mark.parametrize("error", [RuntimeError, KeyboardInterrupt, OSError])
def test_an_error_in_the_work_spares_the_old_file(old, error):
    with pytest.raises(error):
        write(old, b"new" * 100_000, error)
    assert contents(old.parent) == {"out": b"old"}


@pytest.mark.parametrize("size", [2_000, 200_000])
def test_a_full_disk_spares_the_old_file(old, size):
    before = resource.getrlimit(resource.RLIMIT_FSIZE)
    resource.setrlimit(resource.RLIMIT_FSIZE, (1_000, before[1]))
    try:
        with pytest.raises(OutputError, match=r"cannot write .*out: File too large"):
            write(old, bytes(size))
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, before)
    assert contents(old.parent) == {"out": b"old"}


def test_a_kill_spares_the_old_file(tmp_path):
    (path := tmp_path / "out").write_bytes(b"old")
    code = f"with open_output({str(path)!r}) as file: file.write(bytes(200_000)); os.kill(os.getpid(), signal.SIGKILL)"
    assert python(code).returncode == -signal.SIGKILL
    assert path.read_bytes() == b"old"
    if nameless := drafts._nameless_file(str(tmp_path)):
        nameless.close()
        assert contents(tmp_path) == {"out": b"old"}


def test_a_link_is_written_through(old):
    (link := old.with_name("link")).symlink_to(old)
    write(link)
    assert link.is_symlink()
    assert old.read_bytes() == b"new"


def test_a_fifo_and_a_device_are_written_to_and_not_replaced(tmp_path):
    os.mkfifo(fifo := tmp_path / "fifo")
    reader = os.open(fifo, os.O_RDONLY | os.O_NONBLOCK)
    check_outputs([fifo, os.devnull, os.devnull], [os.devnull])
    write(fifo)
    assert os.read(reader, 10) == b"new"
    assert fifo.is_fifo()
    os.close(reader)


def test_dev_stdout_appends_when_the_shell_says_so(tmp_path):
    (path := tmp_path / "log").write_bytes(b"old")
    with path.open("ab") as log:
        python("with open_output('/dev/stdout') as file: file.write(b'new')", stdout=log)
    assert path.read_bytes() == b"oldnew"


def test_a_closed_pipe_is_not_reported_as_a_fault():
    reader, writer = os.pipe()
    os.close(reader)
    with pytest.raises(BrokenPipeError):
        write(f"/dev/fd/{writer}")
    os.close(writer)


def test_standard_output_and_open_files_stay_open(capsys):
    for target in (binary := io.BytesIO()), (text := io.StringIO()), "-":
        write(target, "caf\xe9".encode())
    assert [binary.getvalue().decode(), text.getvalue(), capsys.readouterr().out] == ["caf\xe9"] * 3


@pytest.mark.parametrize("extension", ["gz", "bz2", "xz", "zst"])
def test_the_extension_compresses_and_the_bytes_repeat(tmp_path, extension):
    for name in "ab":
        write(tmp_path / f"{name}.fa.{extension}", b">a\n" + b"M" * 1000)
    first, second = contents(tmp_path).values()
    assert first == second
    assert len(first) < 200
    assert read_sequences(io.BytesIO(first)).letters(0) == "M" * 1000


@pytest.mark.parametrize(
    ("name", "message"),
    [
        ("missing/out", "there is no folder"),
        ("in.fa/out", "there is no folder"),
        (".", "is a folder"),
        ("x" * 300, "long"),
    ],
    ids=len,
)
def test_a_bad_path_is_refused_beforehand(tmp_path, name, message):
    (tmp_path / "in.fa").touch()
    with pytest.raises(OutputError, match=message):
        check_outputs([None, tmp_path / name])


def test_a_read_only_folder_is_refused_beforehand(tmp_path, monkeypatch):
    monkeypatch.setattr(os, "access", lambda *_: False)  # the modes themselves would not stop root
    with pytest.raises(OutputError, match="read-only"):
        check_outputs([tmp_path / "out"])


def test_an_output_is_never_an_input_under_any_name(tmp_path, monkeypatch):
    (source := tmp_path / "in.fa").touch()
    (tmp_path / "soft").symlink_to(source)
    (tmp_path / "hard").hardlink_to(source)
    with source.open() as file:
        monkeypatch.setattr(sys, "stdin", file)
        for output, given in [("in.fa", source), ("soft", source), ("hard", source), ("in.fa", "-"), ("in.fa", file)]:
            with pytest.raises(OutputError, match="also an input"):
                check_outputs([tmp_path / output], [None, given])


def test_two_outputs_are_never_the_same(tmp_path):
    for outputs in [tmp_path / "out", f"{tmp_path}/./out"], ["-", "-"]:
        with pytest.raises(OutputError, match="two outputs"):
            check_outputs(outputs)


def test_stems():
    sources = ["data/globins.fa.gz", "PF1.2.sto", "my file.fa", "-", "/dev/fd/63", io.BytesIO()]
    assert [source_stem(source, "?") for source in sources] == ["globins", "PF1.2", "my_file", "?", "?", "?"]


def write_together(folder, names, before_publishing=lambda: None):
    with outputs_together() as outputs:
        for name in names:
            with open_output(folder / name) as file:
                file.write(b"new")
        before_publishing()
        outputs.publish()


def test_outputs_appear_together_and_no_sooner(old):
    def look():
        assert (old.read_bytes(), (old.parent / "second").exists()) == (b"old", False)

    write_together(old.parent, ["out", "second"], look)
    assert contents(old.parent) == {"out": b"new", "second": b"new"}


@pytest.mark.parametrize("has_links", [True, False])
@pytest.mark.parametrize("fault", [PermissionError, KeyboardInterrupt])
def test_old_files_are_put_back_if_a_later_output_cannot_take_its_name(old, monkeypatch, fault, has_links):
    replace, link = os.replace, os.link

    def replace_all_but_the_last(source, path):
        if source.endswith(".partial") and path.endswith("last"):
            raise fault
        replace(source, path)

    def link_no_old_file(source, path, **options):
        if path.endswith(".old"):
            raise PermissionError
        link(source, path, **options)

    (old.parent / "last").write_bytes(b"older")
    monkeypatch.setattr(os, "replace", replace_all_but_the_last)
    monkeypatch.setattr(os, "link", link if has_links else link_no_old_file)
    with pytest.raises((OutputError, KeyboardInterrupt)):
        write_together(old.parent, ["out", "second", "last"])
    assert contents(old.parent) == {"out": b"old", "last": b"older"}
