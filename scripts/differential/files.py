"""This module writes sequences and alignments in the many ways in which users' files come.

Each function returns a file's text and its traits: the names of whatever is unusual in it, for the tester's report.
"""

import re
from collections.abc import Callable, Sequence
from random import Random
from typing import NamedTuple

from scripts.differential.families import PROTEIN, Molecule


class Record(NamedTuple):
    name: str
    description: str
    residues: str


class Written(NamedTuple):
    text: str
    format: str  # as HMMER's --tformat names it
    traits: list[str]
    records: Sequence[Record] = ()  # of a file of sequences


COPY_PREFIX = "Copy"  # before the name of a record that is written a second time
_NAMES = "seq{}", "seq{}", "{}", "sp|P0{}|NAME_HUMAN", "contig_{}_length_5120_cov_12.5_and_more/1-99", "a:{}(+)#,;="
_DESCRIPTIONS = "", "", "made up", "# 2 # 181 # -1 # ID=1_1;partial=00", "two  spaces > and 5%s", "at length, " * 14


def named(random: Random, sequences: Sequence[str]) -> list[Record]:
    pattern = random.choice(_NAMES)
    numbers = random.sample(range(1, 200), len(sequences))
    return [
        Record(pattern.format(number), random.choice(_DESCRIPTIONS).strip(), residues)
        for number, residues in zip(numbers, sequences, strict=True)
    ]


def _wrapped(residues: str, width: int) -> list[str]:
    return [residues[start : start + width] for start in range(0, len(residues), width)]


def fasta(records: Sequence[Record], width: int = 60) -> str:
    entries = (
        [f">{name} {description}".rstrip(), *_wrapped(residues, width)] for name, description, residues in records
    )
    return "".join(f"{line}\n" for entry in entries for line in entry)


def _genbank(records: Sequence[Record]) -> str:
    text = ""
    for number, (name, description, residues) in enumerate(records):
        text += f"LOCUS       {name} {len(residues)} bp\n"
        text += "".join(f"{'' if at else 'DEFINITION':12}{line}\n" for at, line in enumerate(_wrapped(description, 66)))
        text += f"ACCESSION   AB{number}\n" + [f"VERSION     AB{number}.1\n", "VERSION     .\n", ""][number % 3]
        lines = enumerate(_wrapped(residues.lower(), 60))
        text += "ORIGIN\n" + "".join(f"{60 * at + 1:9} {' '.join(_wrapped(line, 10))}\n" for at, line in lines) + "//\n"
    return text


def _uniprot(records: Sequence[Record]) -> str:
    text = ""
    for number, (name, description, residues) in enumerate(records):
        text += f"ID   {name}   Reviewed;   {len(residues)} AA.\nAC   P{number:05}; Q{number:05};\n"
        text += "".join(f"DE   {line}\n" for line in _wrapped(description, 66))
        text += f"SQ   SEQUENCE   {len(residues)} AA;\n"
        text += "".join(f"     {' '.join(_wrapped(line, 10))}\n" for line in _wrapped(residues, 60)) + "//\n"
    return text


def _in_residues(change: Callable[[str], str]) -> Callable[[str], str]:
    return lambda text: re.sub(r"(?m)^[^>\n].*", lambda line: change(line[0]), text)


_FASTA_HABITS: dict[str, Callable[[str], str]] = {
    "lower case": _in_residues(str.lower),
    "mixed case": _in_residues(lambda line: line[:20].lower() + line[20:]),
    "spaces among residues": _in_residues(lambda line: " ".join(_wrapped(line, 10)) + " "),
    "numbered lines": _in_residues(lambda line: f"  61 {line}"),
    "dots among residues": _in_residues(lambda line: line if len(line) < 50 else f"{line[:40]}.{line[40:]}"),
    "dashes among residues": _in_residues(lambda line: line if len(line) < 50 else f"{line[:40]}--{line[40:]}"),
    "a character that is no residue": lambda text: text + "AC?GT\n",
    "Windows line ends": lambda text: text.replace("\n", "\r\n"),
    "no last line end": lambda text: text.rstrip("\n"),
    "blank lines": lambda text: "\n" + text.replace("\n>", "\n\n>") + "\n\n",
    "a space after >": lambda text: re.sub(r"(?m)^>", "> ", text),
    "tabs in headers": lambda text: re.sub(r"(?m)^(>\S+) (.*)", "\\1\t\\2\tmore", text),
    "spaces after headers": lambda text: re.sub(r"(?m)^(>.*)", r"\1  ", text),
    "merged headers": lambda text: re.sub(r"(?m)^(>\S+ .*)", "\\1\x01other its description", text),
    "accents in descriptions": lambda text: re.sub(r"(?m)^(>\S+).*", r"\1 protéine à façon", text),
    "a header after residues": lambda text: re.sub(r"(?m)^([^>\n].*)\n>", r"\1>", text),
    "an empty record first": lambda text: ">empty\n" + text,
    "an empty record last": lambda text: text + "\n>empty\n",
    "repeated records": lambda text: text.rstrip("\n") + "\n" + text,
    "copies under other names": lambda text: text.rstrip("\n") + "\n" + re.sub(r"(?m)^> ?", f">{COPY_PREFIX}", text),
}


def sequence_file(random: Random, sequences: Sequence[str]) -> Written:
    records, kind = named(random, sequences), random.random()
    if kind < 0.01:
        return Written(random.choice(["", "\n"]), "fasta", ["an empty file"])
    if kind < 0.07:
        return Written(_genbank(records), "genbank", ["GenBank"], records)
    if kind < 0.13:
        return Written(_uniprot(records), "uniprot", ["UniProt"], records)
    if kind < 0.17:
        width = max(map(len, sequences))
        rows = [record._replace(residues=record.residues.center(width, "-")) for record in records]
        return Written(_stockholm(random, rows, "rows"), "stockholm", ["an alignment as sequences"], records)
    text = fasta(records, random.choice([60, 60, 80, 10**6]))
    habits = random.sample(list(_FASTA_HABITS), random.choice([0, 1, 1, 2]))
    habits.sort(key=lambda habit: habit == "a header after residues")  # last, or others would alter that header
    for habit in habits:
        text = _FASTA_HABITS[habit](text)
    return Written(text, "fasta", habits, records)


def _stockholm(random: Random, rows: Sequence[Record], name: str) -> str:
    width = len(rows[0].residues)
    lines = ["# STOCKHOLM 1.0", *([f"#=GF ID {name}"] if name else [])]
    features = "AC XF1.2", "DE Made up", "GA 25.5 20.0;", "TC 30 30", "NC 9.25 9.25;", "CC a remark"
    lines += [f"#=GF {feature}" for feature in features if random.random() < 0.3]
    lines += [f"#=GS {row.name} DE {row.description}" for row in rows if row.description]
    labelled = [(row.name, row.residues) for row in rows]
    for tag, marks, share in ("RF", "xxxxX.", 0.6), ("SS_cons", "HHEC.", 0.2), ("MM", "......m", 0.1):
        if random.random() < share:
            labelled.append((f"#=GC {tag}", "".join(random.choices(marks, k=width))))
    step = random.choice([50, width])
    for start in range(0, width, step):
        lines += ["", *(f"{label:60} {row[start : start + step]}" for label, row in labelled)]
    return "\n".join([*lines, "//\n"])


def _blocks(rows: Sequence[Record], title: str, footer: str) -> str:
    text = title
    for start in range(0, len(rows[0].residues), 60):
        text += "\n" + "".join(f"{row.name:60} {row.residues[start : start + 60]}\n" for row in rows) + footer
    return text


def alignment_file(random: Random, molecule: Molecule, aligned: Sequence[str]) -> Written:
    habits: dict[str, Callable[[str], str]] = {
        "lower case": str.lower,
        "dots for gaps": lambda row: row.replace("-", "."),
        "tildes at the ends": lambda row: re.sub(r"^-+|-+$", lambda gaps: "~" * len(gaps[0]), row),
        "empty columns": lambda row: f"-{row[:2]}--{row[2:]}",
        "odd letters": lambda row: row[:-2] + random.choice(molecule.odd_letters) + row[-1],
        "a rare insertion": lambda row: row[:2] + (row[:3] if random.random() < 0.3 else "---") + row[2:],
    }
    if molecule is not PROTEIN:
        habits["RNA"] = lambda row: row.replace("T", "U")
    traits = random.sample(list(habits), random.choice([0, 1, 1, 2]))
    for trait in traits:
        aligned = list(map(habits[trait], aligned))
    rows = named(random, aligned)
    format = random.choice(["stockholm"] * 5 + ["afa"] * 3 + ["clustal", "phylip", "selex"])
    if format == "stockholm":
        names = random.choice([["family"], ["family"], [""], ["first", "second"]])
        text = "".join(_stockholm(random, rows, name) for name in names)
    elif format == "clustal":
        text = _blocks(rows, "CLUSTAL W (1.83) multiple sequence alignment\n\n", " " * 70 + "\n")
    elif format == "phylip":
        text = f" {len(rows)} {len(aligned[0])}\n" + "".join(f"row{at:<7}{row}\n" for at, row in enumerate(aligned))
    else:
        text = fasta(rows) if format == "afa" else _blocks(rows, "", "")
    if random.random() < 0.05:
        text = text.replace("\n", "\r\n")
        traits.append("Windows line ends")
    return Written(text, format, [*traits, format])
