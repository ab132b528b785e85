import io
import os
import shlex
import shutil
import sys

import pytest

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
os.environ.pop("PHMM_TRACEBACK", None)
NEED_HMMER = "test_differential.py", "test_beside_hmmer.py"


def pytest_make_parametrize_id(val, argname):
    """Compressed bytes hold the time, and parallel workers must agree on the names of the tests."""
    return argname if isinstance(val, bytes) and not val.isascii() else None


def pytest_collection_modifyitems(items):
    items.sort(key=lambda item: item.get_closest_marker("last") is not None)
    if not shutil.which("hmmsearch"):
        for item in items:
            if item.path.name in NEED_HMMER:
                item.add_marker(pytest.mark.skip(reason="needs the real HMMER on PATH"))


@pytest.fixture(scope="session", autouse=True)
def called_variants(tmp_path_factory):
    """A file that lists the variants of kernels that phmm has called so far, in any parallel worker."""
    from tests.compiling.calls import record_into

    own = tmp_path_factory.getbasetemp()
    (path := (own.parent if "PYTEST_XDIST_WORKER" in os.environ else own) / "called-variants").touch()
    with pytest.MonkeyPatch.context() as monkeypatch:
        record_into(path, monkeypatch)
        yield path


@pytest.fixture(scope="session")
def example_files(tmp_path_factory):
    import phmm
    from tests.examples import DATABASE, FAMILY, fasta

    folder = tmp_path_factory.mktemp("examples")
    (folder / "family.fa").write_text(fasta(FAMILY))
    (folder / "db.fa").write_text(fasta(DATABASE))
    trained = phmm.train(folder / "family.fa", name="globin", threads=1)
    phmm.write_models(trained.model, folder / "model.phmm")
    phmm.write_alignment(trained.alignment, folder / "family.afa")
    phmm.search(trained.model, folder / "db.fa")  # so that no test is told that kernels are being compiled
    return folder


@pytest.fixture
def folder(example_files, tmp_path, monkeypatch):
    """The working folder, with family.fa, its family.afa and model.phmm, and db.fa, which holds three relatives."""
    shutil.copytree(example_files, tmp_path, dirs_exist_ok=True)
    monkeypatch.chdir(tmp_path)
    return tmp_path


@pytest.fixture
def run(folder, capsysbinary, monkeypatch):
    """Run a command line in this process, and check its exit status. An error must be one line, and no crash."""
    from phmm.cli import main
    from tests.examples import Outcome

    def run(line, status=0, typed=""):
        monkeypatch.setattr(sys, "stdin", io.TextIOWrapper(io.BytesIO(typed.encode())))
        ended = main.run(shlex.split(line))
        out, err = (text.decode(errors="replace") for text in capsysbinary.readouterr())
        lines = [line for line in err.splitlines(keepends=True) if "compiling kernels" not in line]
        assert ended == status, err
        assert "fault in phmm itself" not in err
        if status and not err.startswith("Usage"):
            assert [line.startswith("phmm: error: ") for line in lines if "warning: " not in line] == [True]
        return Outcome(ended, out, "".join(lines))

    return run
