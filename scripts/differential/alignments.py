"""This module compares alignments: those in files, and those that a report shows under each domain.

Where two paths are about as likely, the sides may choose differently. Where they chose alike, all must be equal but the
digits of confidence. Those of matched residues may differ a little, and those of inserted ones are not compared.
"""

import re
from collections import Counter, defaultdict
from collections.abc import Iterator

from scripts.differential import tolerances
from scripts.differential.lines import line_differences, plain
from scripts.differential.tolerances import Difference

_SHOWN = re.compile(r"(?ms)^  (?:== domain|score:) [^\n]*\n(.*?)(?=^  == domain|^>> |^\n\nInternal)")
_SHOWN_ROW = re.compile(r"(?m)^ +\S+ +[\d-]+ (\S+) [\d-]+ *$")
_CONFIDENCE = re.compile(r"(?m)^(#=GR \S+ +PP +|#=GC PP_cons +| +)([\d.*]+)(?=(?: PP)?$)")
_STRETCH = re.compile(r"(.*)/(\d+)-(\d+) \d+")
_DIGITS = "0123456789*"


def _without_confidence(text: str) -> str:
    return _CONFIDENCE.sub(lambda line: line[1] + re.sub(r"[\d*]", "p", line[2]), text)


def _lines_and_confidence(where: str, ours: str, theirs: str, steps: int) -> Iterator[Difference]:
    if differences := list(line_differences(where, _without_confidence(ours), _without_confidence(theirs))):
        yield from differences
        return
    our_lines, lines = ours.split("\n"), theirs.split("\n")
    for number, (our_line, line) in enumerate(zip(our_lines, lines, strict=True)):
        if marks := _CONFIDENCE.search(line):
            # A file has its match columns in the RF line below. A report has the target's residues above.
            reference = next((each.upper() for each in lines[number:] if each.startswith("#=GC RF")), lines[number - 1])
            matched = [at for at in range(*marks.span(2)) if reference[at].isupper()]
            if any(abs(_DIGITS.find(our_line[at]) - _DIGITS.find(line[at])) > steps for at in matched):
                yield Difference.of(f"the confidence in {where}", our_line, line)
                return


def report_differences(ours: str, theirs: str, steps: int) -> Iterator[Difference]:
    """For one query's part of a report. Digits of confidence may be so many `steps` apart."""
    bare = (_SHOWN.sub(lambda shown: shown[0].partition("\n")[0] + "\n", text) for text in (ours, theirs))
    if differences := list(line_differences("the report", *bare)):
        yield from differences
        return
    for our_block, block in zip(_SHOWN.findall(ours), _SHOWN.findall(theirs), strict=True):
        our_rows, rows = (_SHOWN_ROW.findall(text) for text in (our_block, block))
        if _gaps(our_rows) != _gaps(rows):
            yield Difference.of(tolerances.PATH, our_rows, rows)
        else:
            yield from _lines_and_confidence("a shown alignment", our_block, block, steps)


def _gaps(rows: list[str]) -> list[str]:
    """Where the gaps are in the model's line and in the target's, whatever the width of the blocks."""
    return [re.sub(r"[^.-]", "x", "".join(rows[first::2])) for first in (0, 1)]


def aligned_rows(text: str) -> dict[str, str]:
    """The rows of a Stockholm, FASTA, Clustal or PSI-BLAST file by name, and those of a PHYLIP file by number."""
    if text.startswith(">"):
        entries = (entry.split("\n") for entry in text[1:].split("\n>"))
        return {f"{number} {lines[0]}": "".join(lines[1:]) for number, lines in enumerate(entries)}
    rows = defaultdict[str, str](str)
    if size := re.match(r" (\d+) \d+\n", text):
        for number, line in enumerate(filter(None, text.split("\n")[1:])):
            rows[str(number % int(size[1]))] += line.split()[-1]
        return rows
    for number, alignment in enumerate(text.split("//\n")):
        for block in alignment.split("\n\n"):
            seen = Counter[str]()  # rows may share a name
            for name, row in re.findall(r"(?m)^(?!#=|# |CLUSTAL)(\S+) +(\S+)$", block):
                rows[f"{number} {name} {seen[name]}"] += row
                seen[name] += 1
    return rows


def match_rows(stockholm: str) -> dict[str, str]:
    """What each row has in the match columns, with one spelling for each gap and base."""
    references = ["".join(re.findall(r"#=GC RF +(\S+)", alignment)) for alignment in stockholm.split("//\n")]
    rows = {}
    for name, row in aligned_rows(stockholm).items():
        cells = (cell for cell, mark in zip(row, references[int(name.split()[0])], strict=True) if mark != ".")
        rows[name] = "".join(cells).translate(str.maketrans("~UX", "-TN"))
    return rows


def _placed(row: str) -> list[tuple[int, str]]:
    """Each residue, after the column of the model that it matches, or 0."""
    placed, column = [], 0
    for letter in row.replace(".", ""):
        column += not letter.islower()
        if letter != "-":
            placed.append((0 if letter.islower() else column, letter))
    return placed


def file_differences(
    where: str, ours: str, theirs: str, shows_columns: bool = True, is_trimmed: bool = False, steps: int = 1
) -> Iterator[Difference]:
    """PSI-BLAST's and PHYLIP's formats do not show which columns are the model's."""
    our_rows, rows = aligned_rows(ours), aligned_rows(theirs)
    if list(our_rows) != list(rows):
        is_near = len(our_rows) == len(rows) and all(map(_name_nearly_one_stretch, our_rows, rows))
        yield Difference.of(tolerances.PATH if is_near else f"the rows of {where}", list(our_rows), list(rows))
        return
    for name, row in rows.items():
        if not _have_same_residues(our_rows[name], row, is_trimmed):
            yield Difference.of(f"other residues in {where}", our_rows[name], row)
            return
    unlike = [name for name in rows if _placed(our_rows[name]) != _placed(rows[name])]
    if not unlike:
        yield from _lines_and_confidence(where, plain(ours), plain(theirs), steps)
        return
    distinct = {(our_rows[name], row): name for name, row in rows.items()}.values()  # copies of a row count once
    our_matches, matches = (_matches({name: side[name] for name in distinct}) for side in (our_rows, rows))
    is_near = len(our_matches & matches) >= tolerances.LEAST_SAME_RESIDUES * len(matches)
    is_near |= len(matches - our_matches) <= tolerances.MOVED_RESIDUES
    is_near |= len(matches) < tolerances.FEW_RESIDUES or not shows_columns
    kind = tolerances.PATH if is_near else f"the residues of {where}"
    yield Difference.of(kind, our_rows[unlike[0]], rows[unlike[0]])


def _name_nearly_one_stretch(our_name: str, name: str) -> bool:
    """A hit's row is named by its ends, which move with its path. No table shows those of an unreported domain."""
    ours, theirs = _STRETCH.fullmatch(our_name), _STRETCH.fullmatch(name)
    if not ours or not theirs:
        return our_name == name
    return ours[1] == theirs[1] and all(
        abs(int(ours[end]) - int(theirs[end])) <= tolerances.MOVED_RESIDUES for end in (2, 3)
    )


def _have_same_residues(our_row: str, row: str, is_trimmed: bool) -> bool:
    """Trimming takes more or less from the ends, so then one's start must be found in the other, up to an end."""
    ours, theirs = (re.sub(r"[-.~]", "", each).upper() for each in (our_row, row))
    if ours == theirs or not is_trimmed:
        return ours == theirs
    if max(len(ours), len(theirs)) < tolerances.FEW_RESIDUES:
        return True
    least = min(len(ours), len(theirs)) // 2
    return any(
        first[start : start + len(second)] == second[: len(first) - start]
        for first, second in ((ours, theirs), (theirs, ours))
        for start in range(len(first) - least + 1)
    )


def _matches(rows: dict[str, str]) -> set[tuple[str, int, str]]:
    return {(name, column, letter) for name, row in rows.items() for column, letter in _placed(row) if column}
