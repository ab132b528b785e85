"""These functions read and write alignments in any format, by calling that format's module."""

import dataclasses
from collections.abc import Iterator
from importlib import import_module
from typing import IO

from phmm.core.alignment import Alignment
from phmm.errors import FormatError, InputError
from phmm.formats.recognition import EMPTY, FASTA, PIR, Format, recognise
from phmm.formats.streams import Source, Target, choose_format, source_stem
from phmm.formats.text import BadRecords, Text

_EXTENSIONS = {
    "stockholm": ("sto", "stk", "sth", "pfam"),
    "a2m": (),
    "a3m": (),
    "afa": ("fasta", "fa", "faa", "fas", "fna", "mfa"),
    "clustal": ("aln", "clw"),
    "msf": (),
    "phylip": ("phy",),
}
ALIGNMENT_FORMATS = {name: format for format, others in _EXTENSIONS.items() for name in (format, *others)}
HOLD_SEVERAL = ("stockholm", "phylip")


def read_alignments(source: Source, skip_bad: bool = False) -> Iterator[Alignment]:
    """Each alignment of a file. One without a name of its own takes the file's, numbered from the second on."""
    with Text(source) as text:
        found = recognise(text, "an alignment: Stockholm, A2M, A3M, aligned FASTA, Clustal, PHYLIP or the like")
        yield from named(parse_alignments(text, found, skip_bad), source)


def named(alignments: Iterator[Alignment], source: Source) -> Iterator[Alignment]:
    stem = source_stem(source, "alignment")
    for number, alignment in enumerate(alignments, 1):
        yield dataclasses.replace(alignment, name=alignment.name or (stem if number == 1 else f"{stem}_{number}"))


def parse_alignments(text: Text, found: Format, skip_bad: bool) -> Iterator[Alignment]:
    """The alignments of an input that is already open and recognised."""
    if found is EMPTY:
        raise InputError(f"{text.name} is empty; expected an alignment")
    if found.kind == "model":
        raise FormatError(f"{text.name} is a {found.title} model where an alignment was expected")
    if found.kind == "sequences" and found not in (FASTA, PIR):
        raise FormatError(f"{text.name} holds unaligned {found.title} entries; `phmm train` makes a model of those")
    bad = BadRecords(skip_bad)
    module = "aligned_fasta" if found is FASTA else found.module
    yield from import_module(f"phmm.formats.alignments.{module}").read(text, bad)
    bad.report()


def alignment_format(target: Target | None, explicit: str | None = None, otherwise: str = "stockholm") -> str:
    """The format that was asked for, or else that of the extension, if it has a known one."""
    return choose_format(target, explicit, ALIGNMENT_FORMATS, "alignments") or otherwise


def write_alignment(alignment: Alignment, file: IO[bytes], format: str = "stockholm") -> None:
    """Write without ever holding all the gaps. Only the formats in `HOLD_SEVERAL` can take another in the same file."""
    format = alignment_format(None, format)
    if format == "a3m":
        import_module("phmm.formats.alignments.a2m").write(alignment, file, padded=False)
    else:
        module = "aligned_fasta" if format == "afa" else format
        import_module(f"phmm.formats.alignments.{module}").write(alignment, file)
