"""The colours of residues, from the palette of Okabe and Ito, which stays distinct to the colour-blind."""

from phmm.core.alphabet import PROTEIN, Alphabet

_AMINO_ACIDS = {
    "AVLIM": "#0072b2",
    "FWYH": "#56b4e9",
    "KR": "#d55e00",
    "DE": "#cc79a7",
    "STNQ": "#009e73",
    "GP": "#e69f00",
    "C": "#555555",
}
_BASES = {"A": "#009e73", "C": "#0072b2", "G": "#e69f00", "TU": "#d55e00"}


def residue_colours(alphabet: Alphabet) -> dict[str, str]:
    groups = _AMINO_ACIDS if alphabet is PROTEIN else _BASES
    return {letter: colour for letters, colour in groups.items() for letter in letters}
