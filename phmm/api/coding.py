"""Checks and reads the input of the calls that take `codons`: `train`, `align` and `add`."""

import numpy as np

from phmm.aligning.codons import Coding
from phmm.api.inputs import SequencesLike, as_alphabet, as_sequences, check_alphabet, title_of
from phmm.core.alphabet import DNA, PROTEIN, STOP
from phmm.core.genetic_codes import codon_table
from phmm.core.model import Model
from phmm.core.sequences import Sequences
from phmm.errors import AlphabetError, InputError, OptionError
from phmm.support.warnings import Tally, warn

_MOST_FOREIGN = 0.15  # the share of letters that are no base, beyond which the input is protein


def chosen_code(codons: bool, genetic_code: int | None, alphabet: str | None) -> int | None:
    """The number of NCBI's table, or None without `codons`."""
    if not codons:
        if genetic_code is not None:
            raise OptionError("--genetic-code needs --codons")
        return None
    if as_alphabet(alphabet) is PROTEIN:
        raise OptionError("--codons takes DNA or RNA, so the alphabet cannot be protein")
    code = 1 if genetic_code is None else genetic_code
    codon_table(code)  # an unknown one is refused before any work
    return code


def check_protein_model(model: Model | None) -> None:
    if model and model.alphabet is not PROTEIN:
        raise AlphabetError(f"--codons aligns by proteins, but {model.name} is {model.alphabet.name.upper()}")


def check_bases(sequences: Sequences, title: str) -> None:
    if np.count_nonzero(~DNA.allowed[sequences.residues]) > _MOST_FOREIGN * len(sequences.residues):
        raise AlphabetError(f"{title} looks like protein, but --codons takes coding DNA")
    check_alphabet(sequences, DNA, title)


def read_coding(sequences: SequencesLike, genetic_code: int, skip_bad: bool) -> Coding:
    """Warns of what suggests a wrong frame or code."""
    title = title_of(sequences)
    bases = as_sequences(sequences, DNA if skip_bad else None, skip_bad, drop_gaps=True)
    check_bases(bases, title)
    coding = Coding.of(bases, genetic_code)
    if not len(coding.proteins.residues):
        raise InputError(f"{title} holds no codons for amino acids")
    if len(partial := np.flatnonzero(bases.lengths % 3)):
        lead = f"{title}: the frame starts at the first base, which leaves a partial codon at the end of"
        warn(Tally(lead, len(partial), "sequence", bases.name(partial[0])))
    warn_of_stops(coding.proteins, genetic_code, title)
    return coding


def warn_of_stops(proteins: Sequences, genetic_code: int, title: str) -> None:
    stops = np.flatnonzero(proteins.residues == STOP)
    owners = np.searchsorted(proteins.offsets, stops, "right") - 1
    if len(stopped := np.unique(owners[stops + 1 < proteins.offsets[owners + 1]])):
        lead = f"{title}: check the frame, the strand and --genetic-code, since table {genetic_code} puts stops within"
        warn(Tally(lead, len(stopped), "sequence", proteins.name(stopped[0])))
