"""This module writes all the outputs of one run of a stand-in search: its report, its tables and its alignments."""

import contextlib
import dataclasses
import os
import time
from collections.abc import Callable, Iterable, Iterator, Mapping
from functools import partial
from typing import IO

import numpy as np

from phmm.core.hits import ModelHits
from phmm.core.paths import Paths
from phmm.core.sequences import ACCESSION_MARK, Sequences
from phmm.formats.alignments import hmmer_style
from phmm.formats.tables import hmmer, hmmer_text, tblout
from phmm.formats.tables.banner import heading
from phmm.formats.tables.listing import Label, Listing
from phmm.hmmer.calls import Call
from phmm.hmmer.files import opened
from phmm.hmmer.judging import order_of_included_loci, rank_of

TableLines = Callable[[Listing, bool], Iterator[str]]
_COLUMN_TABLES = {"--tblout": tblout.target_table, "--domtblout": tblout.domain_table}
_ROWS_HELD = 4000  # formatting costs as much for one row as for hundreds, so queries are gathered


class Outputs:
    def __init__(self, call: Call, files: Mapping[str, IO[bytes]], tables: Mapping[str, TableLines]) -> None:
        """`tables` are written query by query. One of them may take the place of the usual --tblout."""
        self._call, self._files = call, files
        self._is_first = True
        self._tables = {flag: lines_of for flag, lines_of in tables.items() if flag in files}
        self._column_tables = [flag for flag in _COLUMN_TABLES if flag in files and flag not in tables]
        self._streams = {flag for flag in files if call.flags.get(flag, "-").startswith(("-", "/dev/std"))}
        self._held: list[Listing] = []
        self._held_rows = 0
        width = None if "--notextw" in call.flags else call.flags.get("--textw", hmmer_text.Style().width)
        shows_alignments = "-o" in files and "--noali" not in call.flags
        self.style = hmmer_text.Style(width, shows_alignments, accessions="--acc" in call.flags)
        self.needs_alignments = self.style.alignments or "-A" in files

    def totals(self, targets: int, size: int) -> hmmer_text.Totals:
        return hmmer_text.Totals(targets, size, "-Z" in self._call.flags, "--domZ" in self._call.flags)

    def report(self, *parts: Iterable[str]) -> None:
        """Add lines to the report. They are not even made if it is thrown away."""
        if "-o" in self._files:
            for lines in parts:
                self._write("-o", lines)

    def tabulate(self, listing: Listing) -> None:
        if self._column_tables and (listing.entries or self._is_first):
            self._held.append(listing)
            self._held_rows += len(listing.entries)
            shares_a_stream = len(self._streams) > 1
            if self._is_first or shares_a_stream or self._held_rows >= _ROWS_HELD:
                self.write_held()
        for flag, lines_of in self._tables.items():
            self._write(flag, lines_of(listing, self._is_first))
        self._is_first = False

    def write_held(self) -> None:
        held, self._held, self._held_rows = self._held, [], 0
        if held:
            hits = tblout.HitColumns.of(held)
            for flag in self._column_tables:
                self._write(flag, map(bytes.decode, _COLUMN_TABLES[flag](hits, self._is_first)))

    def save_alignment(self, query: Label, hits: ModelHits, start: Sequences | None = None) -> None:
        """Do what -A asks for. `start` is a query sequence, to stand in the first row."""
        if "-A" not in self._files:
            return
        if count := int(hits.domains["included"].sum()) + (start is not None):
            self.write_alignment(query, hits, start, self._files["-A"], wrapped=self.style.width is not None)
            path = self._call.flags["-A"]
            self.report([f"# Alignment of {count} hits satisfying inclusion thresholds saved to: {path}\n"])
        else:
            self.report(["# No hits satisfy inclusion thresholds; no alignment saved\n"])

    def write_alignment(
        self, query: Label, hits: ModelHits, start: Sequences | None, file: IO[bytes], wrapped: bool
    ) -> None:
        paths, has_query = included_paths(hits, start), start is not None
        if hits.finds_loci:
            is_used = np.bincount(paths.matches, minlength=paths.nodes + 1)[1:] > 0  # nhmmer leaves out other columns
            paths = paths.restricted(is_used).take(order_of_included_loci(self._call, hits))
        features = {"ID": query.name, "AC": query.accession, "DE": query.description}
        features["AU"] = f"{self._call.program.name} (phmm)"
        alignment = hmmer_style.laid_out(paths)
        if has_query:  # AlphaFold takes only `-` for a gap in jackhmmer's first row
            alignment = dataclasses.replace(alignment, unaligned=None)
        hmmer_style.write_stockholm(alignment, hits.model.alphabet, file, wrapped, features, int(has_query))

    def finish(self) -> None:
        call = self._call
        files = [given for _, given in call.inputs()]
        command = " ".join([call.program.name, *call.words])
        run = hmmer.Run(call.program.name, files[0], files[1], command, os.getcwd(), time.ctime())
        for flag in (*self._column_tables, *self._tables):
            if flag != "--dfamtblout":
                self._write(flag, hmmer.trailer(run))
        self.report(["[ok]\n"])

    def _write(self, flag: str, lines: Iterable[str]) -> None:
        self._files[flag].writelines(map(str.encode, lines))
        if flag in self._streams:
            self._files[flag].flush()  # or outputs that share a stream would be mixed within lines


@contextlib.contextmanager
def open_outputs(call: Call, tables: Mapping[str, TableLines] | None = None) -> Iterator[Outputs]:
    """Files are opened before the search. They get their closing lines only if it succeeds."""
    tables = tables or {"--pfamtblout": partial(hmmer.pfam_lines, rank=partial(rank_of, call))}
    flags = "-o", "-A", *_COLUMN_TABLES, *tables
    paths = {"-o": "-"} | {flag: call.flags[flag] for flag in flags if flag in call.flags}
    with contextlib.ExitStack() as stack:
        wanted = {flag: path for flag, path in paths.items() if path != os.devnull}
        files = {flag: stack.enter_context(opened(path, call.operands)) for flag, path in wanted.items()}
        outputs = Outputs(call, files, tables)
        outputs.report([heading(call.program.name, call.program.purpose, call.settings())])
        try:
            yield outputs
        finally:
            outputs.write_held()
        outputs.finish()


def included_paths(hits: ModelHits, start: Sequences | None) -> Paths:
    """The included domains under HMMER's labels, after the query sequence if there is one."""
    found = hits.domain_paths()
    headers = []
    for row, first, last in hits.domains[hits.domains["included"]][["target", "ali_from", "ali_to"]].tolist():
        name, accession, description, _ = Label.of_sequence(hits.sequences, row, 0)
        accession = accession and f"{ACCESSION_MARK.decode()}{accession} "
        headers.append(f"{name}/{first}-{last} {accession}[subseq from] {description or name}")
    pieces = Sequences.from_codes(found.sequences.residues, found.sequences.lengths, headers)
    found = Paths(pieces, found.nodes, found.places, found.confidence)
    return found if start is None else hmmer_style.joined(Paths.of_one(start), found)
