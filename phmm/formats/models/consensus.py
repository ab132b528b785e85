"""This module spells a model's consensus as HMMER does, in its model files and above its alignments."""

from phmm.core.alphabet import PROTEIN
from phmm.core.model import Model
from phmm.core.pairwise import shown_consensus


def hmmers_consensus(model: Model) -> str:
    """A column that the model's MM line masks shows the letter for an unknown residue."""
    consensus = shown_consensus(model)
    if "MM" not in model.marks:
        return consensus
    unknown = "x" if model.alphabet is PROTEIN else "n"
    return "".join(unknown if mark == "m" else each for each, mark in zip(consensus, model.marks["MM"], strict=True))
