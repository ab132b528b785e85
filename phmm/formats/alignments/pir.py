"""This module reads NBRF/PIR with gaps, as ClustalW and MODELLER write alignments."""

from collections.abc import Iterator

from phmm.core.alignment import Alignment
from phmm.formats.alignments.rows import Rows, pack
from phmm.formats.sequences.pir import fasta_lines
from phmm.formats.text import BadRecords, Text


def read(text: Text, bad: BadRecords) -> Iterator[Alignment]:
    rows, number = Rows(text, bad), 0
    for number, line in fasta_lines(text):
        if line.startswith(b">"):
            rows.start(line[1:].rstrip(), number)
        elif line:
            rows.extend(rows.all[-1], line, number)
    yield pack(rows.of_one_width(number))
