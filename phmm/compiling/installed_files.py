"""This module keeps the installer's list of phmm's files true, so that `pip uninstall` leaves nothing behind.

The list is the file RECORD, which the Python Packaging Authority specifies in "Recording installed projects".
"""

import base64
import csv
import hashlib
from pathlib import Path

PACKAGES_FOLDER = Path(__file__).parents[2]


def record_files_of(folder: Path) -> None:
    """List the files that are now in this folder of the package. A checkout has no list, and needs none."""
    for record in PACKAGES_FOLDER.glob("profile_hmm-*.dist-info/RECORD"):
        prefix = folder.relative_to(PACKAGES_FOLDER).as_posix() + "/"
        with record.open(newline="", encoding="utf-8") as file:
            rows = [row for row in csv.reader(file) if row and not row[0].startswith(prefix)]
        rows += [_row(prefix + path.name, path.read_bytes()) for path in sorted(folder.iterdir())]
        # The file is replaced and not changed, since uv and conda share theirs between environments by hard links.
        draft = record.with_suffix(".partial")
        with draft.open("w", newline="", encoding="utf-8") as file:
            csv.writer(file).writerows(rows)
        draft.chmod(record.stat().st_mode)
        draft.replace(record)


def _row(name: str, content: bytes) -> list[str]:
    checksum = base64.urlsafe_b64encode(hashlib.sha256(content).digest()).decode().rstrip("=")
    return [name, f"sha256={checksum}", str(len(content))]
