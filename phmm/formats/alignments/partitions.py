"""This module writes what tree builders need beside a supermatrix: its partitions, and names that they accept."""

import re
import unicodedata
from collections.abc import Mapping
from typing import IO

from phmm.formats.names import UNNAMED, unique_names
from phmm.formats.streams import Target, choose_format

_FORMATS = {"raxml": "raxml", "nexus": "nexus", "nex": "nexus", "nxs": "nexus"}
_LONGEST_NAME = 200  # RAxML allows 255 characters


def taxon_name(text: str) -> str:
    """IQ-TREE would change any other character, and RAxML refuses those that mean something in a tree."""
    unaccented = "".join(each for each in unicodedata.normalize("NFKD", text) if not unicodedata.combining(each))
    return re.sub(r"[^A-Za-z0-9_.-]", "_", unaccented)[:_LONGEST_NAME] or UNNAMED


def partition_format(target: Target, explicit: str | None = None) -> str:
    """The format that was asked for, or else NEXUS for its extensions, or else RAxML's."""
    return choose_format(target, explicit, _FORMATS, "partitions") or "raxml"


def write_partitions(partitions: Mapping[str, tuple[int, int]], is_protein: bool, file: IO[bytes], format: str) -> None:
    """Each marker's first and last column. RAxML's format must name a substitution model, and NEXUS leaves it open."""
    names = unique_names(re.sub(r"[.-]", "_", taxon_name(name)) for name in partitions)
    ranges = [f"{name} = {first}-{last}" for name, (first, last) in zip(names, partitions.values(), strict=True)]
    if format == "nexus":
        lines = ["#NEXUS", "begin sets;", *(f"  charset {each};" for each in ranges), "end;"]
    else:
        lines = [f"{'LG' if is_protein else 'DNA'}, {each}" for each in ranges]
    file.writelines(f"{line}\n".encode() for line in lines)
