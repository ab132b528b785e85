"""Compiled kernels on disk. The cache is only ever a shortcut: one that is damaged or unwritable costs time alone."""

import contextlib
import hashlib
import os
from pathlib import Path

_DIGEST_BYTES = hashlib.sha256().digest_size


def folder() -> Path:
    """$PHMM_CACHE, or else `phmm` in the user's cache folder."""
    if chosen := os.environ.get("PHMM_CACHE"):
        return Path(chosen)
    return Path(os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache"), "phmm")


def fetch(key: str) -> bytes | None:
    """The code kept under a key, if it is there and whole."""
    try:
        stored = (folder() / key).read_bytes()
    except OSError:
        return None
    digest, code = stored[:_DIGEST_BYTES], stored[_DIGEST_BYTES:]
    return code if digest == hashlib.sha256(code).digest() else None


def keep(key: str, code: bytes) -> None:
    """Store code by renaming, so that a run at the same moment sees all of it or none."""
    partial = folder() / f"{key}.{os.getpid()}.partial"
    with contextlib.suppress(OSError):
        folder().mkdir(parents=True, exist_ok=True)
        try:
            partial.write_bytes(hashlib.sha256(code).digest() + code)
            partial.replace(folder() / key)
        finally:
            partial.unlink(missing_ok=True)
