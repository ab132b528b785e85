"""pip builds phmm with this module. It is hatchling, with a step that compiles the kernels into the wheel.

PHMM_COMPILE says for which sets of instructions: `none`, `all`, or names such as `avx2,avx512`, and then a failure to
compile stops the build. Without the variable it is this processor's set, and a failure only leaves a note in the wheel:
the install then compiles on demand, and says why. An editable install compiles nothing.
"""

import os
import platform
import shutil
import subprocess
import sys
import sysconfig
import tempfile
import tomllib
from pathlib import Path
from typing import Any

from hatchling.build import (
    build_editable,
    build_sdist,
    build_wheel,
    get_requires_for_build_editable,
    get_requires_for_build_sdist,
)
from hatchling.builders.hooks.plugin.interface import BuildHookInterface
from hatchling.builders.wheel import WheelBuilder

__all__ = [
    "build_editable",
    "build_sdist",
    "build_wheel",
    "get_requires_for_build_editable",
    "get_requires_for_build_sdist",
    "get_requires_for_build_wheel",
    "prepare_metadata_for_build_wheel",
]

_PREPARED = "phmm/simd/prepared"
_FAILURE_NOTE = "failure.txt"  # phmm/simd/cache.py reads it


def _choice() -> str:
    return os.environ.get("PHMM_COMPILE", "").strip().lower()


def get_requires_for_build_wheel(config_settings: dict[str, Any] | None = None) -> list[str]:
    """Compiling runs phmm itself, so it needs what phmm needs."""
    if _choice() == "none":
        return []
    with open("pyproject.toml", "rb") as file:
        return list(tomllib.load(file)["project"]["dependencies"])


def prepare_metadata_for_build_wheel(metadata_directory: str, config_settings: dict[str, Any] | None = None) -> str:
    """Tell pip what phmm needs. Without this it would compile the kernels to learn that, even for `pip download`."""
    builder = WheelBuilder(os.getcwd())
    folder = Path(metadata_directory, f"{builder.artifact_project_id}.dist-info")
    folder.mkdir(exist_ok=True)
    (folder / "METADATA").write_text(builder.config.core_metadata_constructor(builder.metadata), encoding="utf-8")
    return folder.name


class CompilingHook(BuildHookInterface):
    """Runs `phmm compile` in a copy of the packages, so that the source folder is left as it was."""

    _copy: tempfile.TemporaryDirectory[str] | None = None

    def initialize(self, version: str, build_data: dict[str, Any]) -> None:
        if version == "editable" or _choice() == "none":
            return
        self._copy = tempfile.TemporaryDirectory()
        copy = Path(self._copy.name)
        leftovers = shutil.ignore_patterns("prepared", "__pycache__")
        for package in ("phmm", "priors"):
            shutil.copytree(Path(self.root, package), copy / package, ignore=leftovers)
        (copy / _PREPARED).mkdir()
        if failure := _compile_in(copy):
            if _choice():
                self.app.abort(f"PHMM_COMPILE={_choice()}: {failure}")
            self.app.display_warning("phmm will compile its kernels on demand instead")
            (copy / _PREPARED / _FAILURE_NOTE).write_text(failure, encoding="utf-8")
        build_data["force_include"][str(copy / _PREPARED)] = _PREPARED
        build_data["pure_python"] = False
        build_data["tag"] = f"py3-none-{_platform_tag(is_release=_choice() == 'all')}"

    def finalize(self, version: str, build_data: dict[str, Any], artifact_path: str) -> None:
        if self._copy:
            self._copy.cleanup()


def _compile_in(copy: Path) -> str | None:
    """Returns why it failed, if it did."""
    names = [] if _choice() == "all" else (_choice() or "native").split(",")
    command = [sys.executable, "-m", "phmm", "compile", *(f"--instructions={name.strip()}" for name in names)]
    environment = os.environ | {"PHMM_CACHE": str(copy / "no-cache")}  # a wheel holds only what was compiled for it
    # pip gives numba and numpy to the build without bytecode. The first process to import them makes it for the rest.
    environment.pop("PYTHONDONTWRITEBYTECODE", None)
    environment.pop("PYTHONSAFEPATH", None)  # the copy is found as the working folder
    line = ""
    with subprocess.Popen(command, cwd=copy, env=environment, stderr=subprocess.PIPE, errors="replace") as process:
        for line in process.stderr or ():
            print(line, end="", file=sys.stderr, flush=True)
    if process.returncode < 0:
        return f"it was ended by signal {-process.returncode}"
    if process.returncode:
        return line.strip().removeprefix("phmm: error: ") or f"it ended with status {process.returncode}"
    return None


def _platform_tag(is_release: bool) -> str:
    """The kernels call nothing of Python, and only the C library's oldest functions, which are found by name."""
    machine = platform.machine()  # sysconfig may say universal2, but the code is for one architecture
    if sys.platform == "darwin":
        return f"macosx_11_0_{machine}"
    if is_release and sys.platform == "linux" and platform.libc_ver()[0] == "glibc":
        return f"manylinux_2_17_{machine}"
    return sysconfig.get_platform().replace("-", "_").replace(".", "_")
