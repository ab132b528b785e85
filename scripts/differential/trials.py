"""A trial is one call of one program, with its input files. A `Drawing` makes one up, step by step.

Every output file has a name that starts with `out`, and an extension that tells how it is compared.
"""

import gzip
from collections.abc import Sequence
from dataclasses import dataclass, field
from random import Random

from scripts.differential import files
from scripts.differential.families import DNA, PROTEIN, Family, Molecule, converted, families, target

_TRIALS_A_SET_OF_FAMILIES = 40


def _plain_name(name: str) -> str:
    """The same for a record and its copy, and in UniProt's format, where a semicolon ends a name."""
    return name.removeprefix(files.COPY_PREFIX).partition(";")[0]


@dataclass
class Trial:
    program: str
    flags: list[str] = field(default_factory=list)  # each with its value, as in "-E 0.1"
    operands: list[str] = field(default_factory=list)
    inputs: dict[str, bytes] = field(default_factory=dict)  # by the file's name; "-" is standard input
    preparation: list[str] = field(default_factory=list)  # command lines that the real HMMER runs first
    traits: list[str] = field(default_factory=list)
    searched: dict[str, str] = field(default_factory=dict)  # the residues that models are matched to, by name
    molecule: Molecule = PROTEIN

    @property
    def words(self) -> list[str]:
        return [*" ".join(self.flags).split(), *self.operands]

    def has(self, *names: str) -> bool:
        return any(flag.split()[0] in names for flag in self.flags)

    def value(self, name: str) -> str | None:
        """What the flag was last given, if it was."""
        return next((flag.split()[1] for flag in reversed(self.flags) if flag.split()[0] == name), None)

    @property
    def is_estimated(self) -> bool:
        """Whether `nhmmer`'s query is an alignment, from which phmm estimates the model."""
        return "an estimated model" in self.traits

    def residues_of(self, name: str) -> str:
        return self.searched[_plain_name(name)]

    def ambiguous_letters(self, name: str) -> int:
        return sum(letter not in f"{self.molecule.letters}*" for letter in self.residues_of(name))

    def __str__(self) -> str:
        return " ".join([self.program, *self.words]) + (f"  ({'; '.join(self.traits)})" if self.traits else "")


class Drawing:
    """The steps that the programs share. Each adds to the trial."""

    def __init__(self, seed: int, number: int, program: str) -> None:
        self.random = Random(f"{seed} {number}")
        self.trial = Trial(program)
        self._families_seed = f"{seed} {number // _TRIALS_A_SET_OF_FAMILIES}"

    def kin(self, molecule: Molecule, most: int) -> list[Family]:
        self.trial.molecule = molecule
        return self.random.sample(families(self._families_seed, molecule), self.random.randint(1, most))

    def some_molecule(self) -> Molecule:
        return PROTEIN if self.random.random() < 0.7 else DNA

    def maybe(self, share: float, *choices: str) -> None:
        """Add one of these flags to so many of the trials. A choice may hold several flags, between commas."""
        if self.random.random() < share:
            self.trial.flags += self.random.choice(choices).split(", ")

    def operand(self, name: str, text: str | bytes, may_stream: bool = True) -> None:
        """The file is plain, compressed, missing or piped in."""
        content, kind = text.encode() if isinstance(text, str) else text, self.random.random()
        if may_stream and kind < 0.08 and "-" not in self.trial.inputs:
            name = "-"
        elif may_stream and 0.08 <= kind < 0.14:
            name, content = f"{name}.gz", gzip.compress(content, mtime=0)
        self.trial.operands.append(name)
        if kind < 0.995:
            self.trial.inputs[name] = content
        else:
            self.trial.traits.append("a missing file")

    def models(self, kin: Sequence[Family], is_pressed: bool = False) -> None:
        text, kind = "".join(family.model for family in kin), self.random.random()
        if kind < 0.05:
            text = "".join(line for line in text.splitlines(True) if not line.startswith(("GA ", "TC ", "NC ")))
            self.trial.traits.append("no cutoffs")
        elif kind < 0.08:
            text = text.replace("\n", "\r\n")
            self.trial.traits.append("models with Windows line ends")
        if "\nMM    yes" in text:
            self.trial.traits.append("masked columns")
        is_pressed = is_pressed or kind > 0.9
        # Older formats hold no mask, and hmmfetch passes a model's text on as it is.
        if 0.08 <= kind < 0.18 and "masked columns" not in self.trial.traits and self.trial.program != "hmmfetch":
            flags = self.random.choice(["-b", "-2", "-a --outfmt 3/b", "-a --outfmt 3/e", "-b --outfmt 3/c"])
            self.trial.traits.append(f"hmmconvert {flags}")
            self.operand("models.hmm", converted(text, flags), may_stream=False)
        else:
            self.operand("models.hmm", text, may_stream=not is_pressed)
        if is_pressed and "models.hmm" in self.trial.inputs:
            self.trial.preparation.append("hmmpress models.hmm")
            if kind > 0.96:
                self.trial.preparation.append("rm models.hmm")
                self.trial.traits.append("only pressed")

    def sequences(self, name: str, sequences: Sequence[str], format_flag: str) -> None:
        text, format, traits, records = files.sequence_file(self.random, sequences)
        self.trial.traits += traits
        if name == "targets":
            self.trial.searched = {_plain_name(record.name): record.residues for record in records}
        self.operand(name, text)
        if text.strip():
            needs_format = self.trial.operands[-1] != name and (format != "fasta" or self.trial.program == "nhmmer")
            self.maybe(1 if needs_format else 0.1, f"{format_flag} {format}")

    def targets(self, kin: Sequence[Family], format_flag: str, most: int = 8) -> None:
        sequences = [target(self.random, kin) for _ in range(self.random.randint(1, most))]
        if self.trial.program == "nhmmer":  # it tells the alphabet by the first record alone
            sequences[0] = DNA.residues(self.random, 300) + sequences[0]
        self.sequences("targets", sequences, format_flag)

    def report_flags(self) -> None:
        self.trial.flags.append("--tblout out.tbl")
        self.maybe(0.4, "-o out.report", "-o out.report", "-o /dev/null")
        self.maybe(0.2, "--acc")
        self.maybe(0.3, "--noali")
        self.maybe(0.3, "--notextw", "--textw 120", "--textw 173")
        self.maybe(0.9, "--cpu 0", "--cpu 1", "--cpu=1", "--cpu 3")
        self.maybe(0.15, "-Z 1", "-Z 2500", "-Z 0.5", "-Z 6.1e7")
        self.maybe(0.03, "--seed 42")
        self.maybe(0.02, "-E -1", "-T many", "--textw 80", "--cpu -1", "--frobnicate", "-Z 0", "--max, --F1 0.1")

    def threshold_flags(self, has_cutoffs: bool) -> None:
        if has_cutoffs and self.random.random() < 0.2:
            self.maybe(1, "--cut_ga", "--cut_tc", "--cut_nc")
            self.maybe(0.05, "-E 1", "--incT 5", "--domE 1")
            return
        self.maybe(0.4, "-E 1e-3", "-E1e-20", "-E 1000", "-T 25", "-T 0", "-T -10", "-T 80.5")
        self.maybe(0.2, "--incE 1e-15", "--incE 100", "--incT 50", "--incT 0")
        self.maybe(0.2, "--domE 1e-10", "--domE 0.01", "--domE 1000", "--domT 30", "--domT -5")
        self.maybe(0.15, "--incdomE 1e-12", "--incdomE 50", "--incdomT 40", "--incdomT 0")

    def filter_flags(self) -> None:
        self.maybe(0.35, "--max", "--max", "--nobias", "--F1 0.1, --F2 0.1, --F3 0.1", "--F3 1e-9", "--F1 1")
        self.maybe(0.1, "--nonull2")

    def domain_flags(self, has_cutoffs: bool) -> None:
        self.report_flags()
        self.threshold_flags(has_cutoffs)
        self.filter_flags()
        self.trial.flags.append("--domtblout out.domtbl")
        self.maybe(0.1, "--domZ 1", "--domZ 1000")

    def locus_flags(self, has_cutoffs: bool) -> None:
        self.report_flags()
        self.threshold_flags(has_cutoffs)
        self.filter_flags()
        self.maybe(0.2, "--dfamtblout out.dfam")
        self.maybe(0.2, "--watson", "--crick")
        self.maybe(0.1, "--w_length 900", "--w_length 4000")

    def matrix_flags(self) -> None:
        self.maybe(0.2, "--mx BLOSUM45", "--mx BLOSUM90", "--mx PAM30", "--mx PAM240", "--mx NONE")
        self.maybe(0.15, "--popen 0.1", "--popen 0.005", "--popen 0")
        self.maybe(0.15, "--pextend 0.7", "--pextend 0.1", "--pextend 0")
        self.maybe(0.05, "--EfN 50", "--EfL 40", "--Eft 0.1", "--EmN 20, --EvL 50")

    def queries(self, kin: Sequence[Family]) -> None:
        self.sequences("queries", [family.member(self.random) for family in kin], "--qformat")

    def alignment(self, molecule: Molecule, rows: Sequence[str], format_flag: str) -> None:
        text, format, traits, _ = files.alignment_file(self.random, molecule, rows)
        self.trial.traits += traits
        self.operand("family.aln", text, may_stream=format != "selex")  # HMMER misreads piped SELEX
        self.maybe({"stockholm": 0.3, "selex": 1}.get(format, 0.8), f"{format_flag} {format}")
