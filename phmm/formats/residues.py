"""These are the rules for the characters of a sequence, which all formats share."""

import numpy as np
from numpy.typing import NDArray

from phmm.core.alphabet import CODE_OF_LETTER, DNA, PROTEIN, Alphabet, guess_alphabet
from phmm.errors import AlphabetError
from phmm.formats.text import quoted

GAP_CHARACTERS = b"-.~_"
IGNORED_CHARACTERS = b" \t\f\v\x1a0123456789"  # 0x1a ended a file under DOS
_SAMPLE = 50_000
_FEWEST_TO_JUDGE = 12
_BASES = CODE_OF_LETTER[list(b"ACGTU")]


def record_label(header: bytes) -> str:
    """What messages call a record."""
    return f"record {quoted(header.split(None, 1)[0])}" if header.strip() else "a record without a name"


def foreign_character(where: str, header: bytes, character: str, alphabet: Alphabet | None = None) -> AlphabetError:
    kind = "a residue" if alphabet in (None, PROTEIN) else "a nucleotide"
    cure = "; a header must start a line" if character == "'>'" else ""
    return AlphabetError(f"{where}, {record_label(header)}: {character} is not {kind}{cure}")


def check_molecule(residues: NDArray[np.uint8], alphabet: Alphabet, name: str) -> None:
    """Refuse nucleotides where protein is expected, and the reverse. Short or low-complexity input is let through."""
    sample = residues[:: len(residues) // _SAMPLE | 1]
    if len(sample) < _FEWEST_TO_JUDGE:
        return
    if alphabet is not PROTEIN:
        if np.mean(~DNA.allowed[sample]) > 0.15:  # a third of the residues in proteins are no IUPAC base
            raise AlphabetError(f"{name} looks like protein, but the model is {alphabet.name.upper()}")
        return
    guess = guess_alphabet(sample)
    kinds_of_base = np.count_nonzero(np.bincount(sample, minlength=27)[_BASES])
    if guess is not PROTEIN and kinds_of_base > 3:
        raise AlphabetError(
            f"{name} looks like {guess.name.upper()}, but the model is protein; search it with --translate, "
            "or insist with --alphabet protein"
        )
