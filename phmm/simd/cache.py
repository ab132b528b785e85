"""Machine code is kept in two places: beside the package, where installing puts it, and in the user's cache.

Either is only ever a shortcut: a file that is missing or damaged costs time alone. Whoever can write machine code
there can run anything as the user. The package's folder is trusted like the Python files beside it, and the cache
only if it is the user's own and nobody else can write to it.
"""

import contextlib
import functools
import os
import stat
from importlib.machinery import PathFinder

from phmm.simd.digest import DIGEST_BYTES, digest

PREPARED = os.path.join(os.path.dirname(__file__), "prepared")
FAILURE_NOTE = "failure.txt"  # in that folder: why compiling failed while pip built the package


def folder() -> str | None:
    """$PHMM_CACHE, or else `phmm` in the user's cache folder; None for a user with no home."""
    if chosen := os.environ.get("PHMM_CACHE"):
        return chosen
    for base in (os.environ.get("XDG_CACHE_HOME", ""), os.path.expanduser(os.path.join("~", ".cache"))):
        if os.path.isabs(base):
            return os.path.join(base, "phmm")
    return None


def fetch_prepared(name: str) -> bytes | None:
    """The code of that name beside the package, if it is there and whole."""
    with contextlib.suppress(OSError), open(os.path.join(PREPARED, name), "rb", buffering=0) as file:
        return _checked(name, file.read())
    return None


def prepared_levels() -> list[str]:
    """The names of the levels for which there is code beside the package."""
    with contextlib.suppress(OSError):
        return sorted({name.split("-")[1] for name in os.listdir(PREPARED) if name.count("-") == 2})
    return []


def failure_at_install() -> str | None:
    """Why compiling failed while pip built the package, if it did."""
    with contextlib.suppress(OSError), open(os.path.join(PREPARED, FAILURE_NOTE), "rb") as file:
        return file.read().decode(errors="replace").strip()
    return None


def fetch_cached(name: str) -> bytes | None:
    """The code of that name in the cache, if it is there, whole, and nobody else's."""
    if (place := folder()) is None:
        return None
    name += _toolchain()
    with contextlib.suppress(OSError), open(os.path.join(place, name), "rb", buffering=0) as file:
        # The open file is looked at too, since the folder could be swapped for another in between.
        if not (_exposure(os.stat(place)) or _exposure(os.fstat(file.fileno()))):
            return _checked(name, file.read())
    return None


def keep_prepared(name: str, code: bytes) -> None:
    """Store code beside the package, for all who can read that."""
    _write(PREPARED, name, code, 0o644)


def keep_cached(name: str, code: bytes) -> str | None:
    """Store code in the cache, which is made if need be. Returns what stood in the way, if anything did."""
    if (place := folder()) is None:
        return "there is no home folder to keep them in"
    try:
        os.makedirs(place, 0o700, exist_ok=True)
        if exposure := _exposure(os.stat(place)):
            return f"the cache {place} is refused, since {exposure}"
        _write(place, name + _toolchain(), code, 0o600)
    except OSError as error:
        return f"they cannot be kept in {place} ({error.strerror})"
    return None


def obstacle() -> str | None:
    """Why the cache cannot be used, if so. Only writing to it tells for sure."""
    return keep_cached("trial", b"")


def _exposure(status: os.stat_result) -> str | None:
    """Why a file or folder could hold someone else's code."""
    if not hasattr(os, "geteuid"):
        return None
    if status.st_uid != os.geteuid():
        return "another user owns it"
    return "other users can write to it" if status.st_mode & (stat.S_IWGRP | stat.S_IWOTH) else None


def _checked(name: str, stored: bytes) -> bytes | None:
    check, code = stored[:DIGEST_BYTES], stored[DIGEST_BYTES:]
    return code if check == digest(name.encode() + code) else None


def _write(place: str, name: str, code: bytes, mode: int) -> None:
    """Write by renaming, so that a run at the same moment sees all of the file or none."""
    partial = os.path.join(place, f"{name}.{os.urandom(6).hex()}.partial")
    try:
        with open(partial, "xb", opener=functools.partial(os.open, mode=mode)) as file:
            file.write(digest(name.encode() + code) + code)
        os.replace(partial, os.path.join(place, name))
    finally:
        with contextlib.suppress(OSError):
            os.unlink(partial)


@functools.cache
def _toolchain() -> str:
    """A cache outlives installs, so its names cover the versions of numba and LLVM. Neither is imported for this."""
    versions = b""
    for package in ("numba", "llvmlite"):
        if (found := PathFinder.find_spec(package)) and found.origin:
            path = os.path.join(os.path.dirname(found.origin), "_version.py")
            with contextlib.suppress(OSError), open(path, "rb", buffering=0) as file:
                versions += file.read()
    return f"-{digest(versions).hex()}"
