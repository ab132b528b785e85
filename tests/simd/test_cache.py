"""The cache holds machine code, so it must be the user's alone; and what phmm says about it must be true."""

import os
import stat
import subprocess
import sys

import pytest

from phmm.simd import cache
from tests.examples import ENVIRONMENT, FAMILY, finish, start


@pytest.fixture
def place(tmp_path, monkeypatch):
    monkeypatch.setenv("PHMM_CACHE", str(tmp_path / "cache"))
    return tmp_path / "cache"


def test_it_is_made_private_whatever_the_umask(place):
    umask = os.umask(0)
    try:
        assert cache.keep_cached("name", b"code") is None
    finally:
        os.umask(umask)
    assert cache.fetch_cached("name") == b"code"
    assert [stat.S_IMODE(path.stat().st_mode) for path in (place, *place.iterdir())] == [0o700, 0o600]


@pytest.mark.parametrize("mode", [0o775, 0o757, 0o1777])
def test_a_folder_that_others_can_write_to_is_neither_read_nor_written(place, mode):
    cache.keep_cached("name", b"code")
    place.chmod(mode)
    assert cache.fetch_cached("name") is None
    assert "other users can write to it" in cache.keep_cached("other", b"code")
    assert len(os.listdir(place)) == 1


def test_a_folder_of_another_user_is_neither_read_nor_written(place, monkeypatch):
    cache.keep_cached("name", b"code")
    monkeypatch.setattr(os, "geteuid", lambda: place.stat().st_uid + 1)
    assert cache.fetch_cached("name") is None
    assert "another user owns it" in cache.obstacle()


def test_a_file_that_others_can_write_to_is_not_read(place):
    cache.keep_cached("name", b"code")
    next(place.iterdir()).chmod(0o666)
    assert cache.fetch_cached("name") is None


def test_code_under_another_name_is_not_taken(place):
    cache.keep_cached("name", b"code")
    (path,) = place.iterdir()
    path.rename(place / path.name.replace("name", "other"))
    assert cache.fetch_cached("other") is None


def test_a_user_with_no_home_leaves_nothing_in_the_working_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for name in ("HOME", "PHMM_CACHE"):
        monkeypatch.delenv(name, raising=False)
    monkeypatch.setenv("XDG_CACHE_HOME", "relative")
    monkeypatch.setattr(os, "getuid", lambda: 1_987_654_321)
    assert "no home folder" in cache.obstacle()
    assert cache.fetch_cached("name") is None
    assert os.listdir() == []


def test_a_run_compiles_with_numba_turned_off_and_says_that_the_cache_is_refused(folder):
    (folder / "open").mkdir()
    (folder / "open").chmod(0o777)
    settings = {"PHMM_CACHE": "open", "NUMBA_DISABLE_JIT": "1", "NUMBA_BOUNDSCHECK": "1"}  # so none is prepared
    status, out, err = finish(start("convert family.fa", env=ENVIRONMENT | settings))
    assert (status, out.count(">"), err.count("\n")) == (0, len(FAMILY), 1)
    assert "as every run must: the cache open is refused" in err
    assert os.listdir("open") == []


def test_a_kernel_that_is_edited_after_its_import_leaves_no_stale_code(place, tmp_path):
    source = "from phmm.simd.jit import kernel\n@kernel\ndef plus(x):\n    return x + 1\n"
    (tmp_path / "edited.py").write_text(source)
    edit = f"time.sleep(0.05); open('edited.py', 'w').write({source.replace('+ 1', '+ 100')!r})"

    def result(between):
        line = [sys.executable, "-B", "-c", f"import edited, time; {between}; print(edited.plus(1))"]
        return int(subprocess.check_output(line, cwd=tmp_path, env=ENVIRONMENT | {"PHMM_CACHE": str(place)}))

    assert (result(edit), result("pass")) == (2, 101)
