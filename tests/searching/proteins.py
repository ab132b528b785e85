"""Made-up proteins and their relatives."""

import dataclasses

import numpy as np

from phmm.core.alphabet import PROTEIN
from priors.alphabet import AMINO_BACKGROUND


def protein(rng, length):
    return "".join(rng.choice(list(PROTEIN.residues), length, p=AMINO_BACKGROUND))


def without_environments(model):
    return dataclasses.replace(model, calibration=model.calibration._replace(environment=0.0))


def mutated(rng, letters, share):
    return "".join(np.where(rng.random(len(letters)) < share, list(protein(rng, len(letters))), list(letters)))
