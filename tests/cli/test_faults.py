"""Nothing is lost when a run goes wrong."""

import os
import resource
import shutil
import signal
import subprocess
import sys
from pathlib import Path

import pytest

from phmm.formats import streams
from phmm.kernels.general.scorer import Scorer
from tests.examples import ENVIRONMENT, FAMILY, ROOT, STRANGERS, fasta, finish, start

WRITERS = [
    "train family.fa -o {}",
    "train family.fa -o other --alignment {}",
    "build family.afa -o {}",
    "cluster family.fa --table {}",
    "cluster family.fa --table other -o {}",
    "align model.phmm family.fa -o {}",
    *(f"search model.phmm db.fa {flag} {{}}" for flag in ("-o", "--domains", "--tblout", "--domtblout", "-A")),
    *(f"iterate family.fa db.fa -N 1 -q {flag} {{}}" for flag in ("-o", "--model", "-A")),
    "report model.phmm db.fa -o {}",
    "emit model.phmm -o {}",
    "convert family.afa -o {}",
    "logo model.phmm --format svg -o {}",
]
MORE_THAN_A_PIPE_HOLDS = fasta(STRANGERS).encode() * 8


@pytest.fixture
def spared(folder):
    """Checks afterwards that the file `old` is as it was, and that nothing was left beside it."""
    Path("old").write_text("precious")
    before = set(os.listdir())
    yield
    assert Path("old").read_text() == "precious"
    assert set(os.listdir()) == before


def feed(process):
    """Return once the command is at work, and waiting for more."""
    process.stdin.write(MORE_THAN_A_PIPE_HOLDS)
    process.stdin.flush()


@pytest.mark.usefixtures("spared")
@pytest.mark.parametrize("line", ["train - -o old", "search model.phmm - -o old --all --threads 2", "convert - -o old"])
def test_ctrl_c_stops_a_command_quietly(line):
    with start(line) as process:
        feed(process)
        process.send_signal(signal.SIGINT)
        assert process.wait(30) == 130
        assert not [said for said in process.stderr if b"compiling" not in said]


@pytest.mark.usefixtures("spared")
def test_ctrl_c_stops_a_command_inside_a_kernel(monkeypatch):
    # Like a kernel, this call lets other threads run but does not return for a signal.
    script = """if True:
        import ctypes, signal, phmm.cli.main, phmm.api.emitting
        def endless(*_):
            signal.pthread_sigmask(signal.SIG_BLOCK, [signal.SIGINT])
            print(flush=True)
            ctypes.CDLL(None).sleep(100)
        phmm.api.emitting.random_walks = endless
        phmm.cli.main.main()
    """
    monkeypatch.setattr("tests.examples.COMMAND", [sys.executable, "-c", script])
    with start("emit model.phmm -o old") as process:
        process.stdout.readline()
        process.send_signal(signal.SIGINT)
        assert process.wait(30) == 130


@pytest.mark.parametrize("module", ["signal", "typing", "phmm.support.warnings", "numpy"])
@pytest.mark.parametrize(("package", "line"), [("phmm", "info model.phmm"), ("phmm.hmmer", "hmmstat model.phmm")])
def test_ctrl_c_during_an_import_prints_nothing(folder, monkeypatch, package, line, module):
    # As some extension modules do, the import turns an interrupt into an error of its own.
    script = f"""if True:
        import os, runpy, sys
        class Interrupter:
            def find_spec(self, name, *_):
                if name == {module!r}:
                    try:
                        os.kill(os.getpid(), {signal.SIGINT.value})
                        sum(range(10))
                    except KeyboardInterrupt as stop:
                        raise ImportError(name) if name == "numpy" else stop
        sys.modules.pop({module!r}, None)
        sys.meta_path.insert(0, Interrupter())
        runpy.run_module({package!r}, run_name="__main__")
    """
    monkeypatch.setattr("tests.examples.COMMAND", [sys.executable, "-c", script])
    assert finish(start(line)) in [(130, "", ""), (-signal.SIGINT, "", "")]


@pytest.mark.skipif(not os.path.exists("/dev/full"), reason="needs /dev/full")
@pytest.mark.usefixtures("spared")
@pytest.mark.parametrize(
    "line",
    [
        "train family.fa -o old --alignment",
        "cluster family.fa -o old --table",
        "search model.phmm db.fa -A new -o old --bed",
        "iterate family.fa db.fa -N 1 -q --model old -A new -o",
    ],
)
def test_a_last_output_that_fails_spares_the_files_of_the_others(run, line):
    assert "cannot write /dev/full" in run(f"{line} /dev/full", 1).err


@pytest.mark.parametrize("output", ["", "-o -"])
def test_a_closed_pipe_loses_no_file(run, output):
    reader, writer = os.pipe()
    os.close(reader)
    outcome = finish(start(f"search model.phmm db.fa {output} --domains piped -A piped.sto", stdout=writer))
    os.close(writer)
    run("search model.phmm db.fa --domains whole -A whole.sto")
    assert (outcome.status, outcome.err) == (141, "")
    assert Path("piped").read_text() == Path("whole").read_text()
    assert Path("piped.sto").read_text() == Path("whole.sto").read_text()


@pytest.mark.parametrize("line", [line for line in WRITERS if "--format" not in line] + ["prior show blocks9 -o {}"])
def test_an_extension_of_another_format_is_warned_of_once(run, line):
    assert run(line.format("out.CSV.gz")).err.count("out.CSV.gz will not be in CSV format") == 1


@pytest.mark.parametrize(
    ("line", "warnings"),
    [
        ("search model.phmm db.fa -o a.gff3 --gff b.bed --tblout c.domtblout -A d.hmm", 4),
        ("search model.phmm db.fa -o a.tsv --gff b.gff --bed c.bed --tblout d.tsv --domtblout e.domtblout -A f.txt", 0),
        ("build family.afa -o a.sto", 1),
        ("build family.afa -o a.sto --format phmm", 0),
        ("emit model.phmm -o a.fa", 0),
    ],
)
def test_only_a_misleading_extension_is_warned_of(run, line, warnings):
    assert run(line).err.count("warning") == warnings


@pytest.mark.parametrize(
    "line", ["emit db.fa", "press db.fa", "train model.phmm", "train family.fa --start-model db.fa"]
)
def test_a_command_with_one_argument_does_not_ask_if_they_are_swapped(run, line):
    said = run(line, 1).err
    assert ("expected" in said, "swapped" in said, "comes first" in said) == (True, False, False)


@pytest.mark.usefixtures("spared")
@pytest.mark.parametrize("kill", [signal.SIGTERM, signal.SIGKILL])
def test_a_kill_while_writing_spares_the_old_file(kill):
    with start("convert - -o old") as process:
        for _ in range(5):  # past the first block, which is written at once
            feed(process)
        process.send_signal(kill)
        assert process.wait(30) == -kill


@pytest.mark.usefixtures("spared")
@pytest.mark.parametrize("line", WRITERS)
def test_a_full_disk_spares_the_old_file(run, monkeypatch, line):
    write = streams._Writer.write

    def write_on_a_full_disk(writer, data):
        limits = resource.getrlimit(resource.RLIMIT_FSIZE)
        resource.setrlimit(resource.RLIMIT_FSIZE, (50 if writer._name == "old" else limits[0], limits[1]))
        try:
            return write(writer, data)
        finally:
            resource.setrlimit(resource.RLIMIT_FSIZE, limits)

    monkeypatch.setattr(streams._Writer, "write", write_on_a_full_disk)
    assert "cannot write old: File too large" in run(line.format("old"), 1).err


@pytest.mark.skipif(not os.path.exists("/dev/full"), reason="needs /dev/full")
@pytest.mark.parametrize("line", ["info model.phmm", "emit model.phmm"])
def test_a_full_standard_output_is_one_line_of_error(folder, line):
    with open("/dev/full", "wb") as full:
        status, _, said = finish(start(line, stdout=full))
    assert (status, said.count("\n")) == (1, 1)
    assert "No space left on device" in said


@pytest.mark.usefixtures("spared")
@pytest.mark.parametrize(
    "line",
    ["train family.fa family.fa", "build family.afa", "align model.phmm family.fa", "search model.phmm db.fa"],
)
def test_an_error_in_a_worker_spares_the_old_file(run, monkeypatch, line):
    def fail(*_):
        raise MemoryError

    monkeypatch.setattr(Scorer, "_tables", fail)
    monkeypatch.setattr("phmm.searching.library.block.lay_out_local", fail)
    assert "out of memory" in run(f"{line} --threads 2 -o old", 1).err


@pytest.mark.parametrize("line", WRITERS)
def test_an_output_never_overwrites_an_input(run, line):
    inputs = set(line.split()) & set(os.listdir())
    assert inputs
    for path in inputs:
        content = Path(path).read_bytes()
        assert "is also an input" in run(line.format(f"./{path}"), 1).err
        assert Path(path).read_bytes() == content


@pytest.mark.parametrize("line", WRITERS)
@pytest.mark.parametrize("path", ["nowhere/out", ".", "''"])
def test_a_bad_output_path_is_refused_before_any_input_is_read(run, line, path):
    for name in os.listdir():
        Path(name).write_text("unreadable")
    assert "cannot write" in run(line.format(path), 1).err


@pytest.mark.parametrize("line", ["train family.fa -o x --alignment x", "search model.phmm db.fa -o x --tblout ./x"])
def test_two_outputs_cannot_share_a_file(run, line):
    assert "two outputs" in run(line, 1).err


@pytest.mark.parametrize("line", ["emit model.phmm -n 5000", "info model.phmm", "search model.phmm db.fa", "--help"])
def test_a_closed_pipe_is_quiet(folder, line):
    reader, writer = os.pipe()
    os.close(reader)
    outcome = finish(start(line, stdout=writer))
    os.close(writer)
    assert (outcome.status, outcome.err) == (141, "")


def test_closed_standard_streams_do_not_stop_a_run(run):
    assert finish(start("search model.phmm db.fa -o hits", preexec_fn=lambda: os.closerange(1, 3))).status == 0
    assert Path("hits").read_text() == run("search model.phmm db.fa").out


def test_a_name_in_another_encoding_can_be_printed_in_any_locale(run):
    run("train family.fa --name é\udce9 -o odd --alignment odd.sto")
    assert "\né?\t" in run("search odd db.fa").out
    assert "\n??\t" in finish(start("info odd", env=ENVIRONMENT | {"PYTHONIOENCODING": "ascii"})).out


# Converting FASTA needs just one small kernel. With bounds checks, it is not among those that `phmm compile` made.
def convert(kernels, **variables):
    return start(
        "convert family.fa", env=ENVIRONMENT | {"PHMM_CACHE": str(kernels), "NUMBA_BOUNDSCHECK": "1"} | variables
    )


def test_two_first_runs_at_once_and_then_a_damaged_cache(folder):
    outcomes = list(map(finish, [convert(folder / "kernels"), convert(folder / "kernels")]))
    assert [(outcome.status, outcome.out.count(">")) for outcome in outcomes] == [(0, len(FAMILY))] * 2
    assert any("compiling kernels" in outcome.err for outcome in outcomes)
    assert finish(convert(folder / "kernels")) == (0, outcomes[0].out, "")
    (kernel,) = Path("kernels").glob("parse_lines-*")
    code = kernel.read_bytes()
    kernel.write_bytes(code[:500] + bytes(100) + code[600:])
    assert finish(convert(folder / "kernels"))[:2] == (0, outcomes[0].out)
    assert finish(convert(folder / "kernels")) == (0, outcomes[0].out, "")


def test_a_read_only_install_and_no_place_for_a_cache(run, folder):
    install = folder / "install"
    for package in ("phmm", "priors"):
        shutil.copytree(ROOT / package, install / package, ignore=shutil.ignore_patterns("__pycache__"))
    files = set(install.rglob("*"))
    subprocess.run(["chmod", "-R", "a-w", install], check=True)
    outcome = finish(convert(folder / "family.fa/kernels", PYTHONPATH=str(install), PYTHONDONTWRITEBYTECODE="1"))
    subprocess.run(["chmod", "-R", "u+w", install], check=True)
    assert outcome[:2] == (0, run("convert family.fa").out)
    assert "as every run must: they cannot be kept in" in outcome.err
    assert set(install.rglob("*")) == files  # root could have written in spite of the modes
