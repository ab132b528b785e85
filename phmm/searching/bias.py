"""The correction for biased composition: a second null model, as in HMMER 3 (Eddy, 2011).

That null is one state which blends all the states that an envelope uses. What the envelope scores under it, it owes
to its composition and not to the order of its residues.
"""

import numpy as np
from numpy.typing import NDArray

from phmm.core.alphabet import SYMBOLS
from phmm.core.model import Model
from phmm.kernels.general.backward import Posteriors
from phmm.kernels.general.composition import envelope_odds, summed_scores
from phmm.kernels.packed import CODE_LANES
from phmm.kernels.stripes import Spans
from phmm.simd.vector import Vectors, aligned


def composition_of(model: Model, posteriors: Posteriors, envelopes: Spans) -> NDArray[np.float64]:
    """Each envelope's nats under the second null. Letters that stand for several residues count as background."""
    # Odds less 1, so that the residues outside match states add nothing to a mean.
    states = np.zeros((len(model) + 1, CODE_LANES))
    meant = model.alphabet.meanings & (model.alphabet.meanings.sum(axis=1, keepdims=True) == 1)
    states[:, : len(SYMBOLS)] = (np.vstack([model.match, model.composition]) / model.background - 1) @ meant.T
    excess = np.zeros((len(envelopes.starts), CODE_LANES), np.float32)
    envelope_odds(Vectors(aligned(states, np.float32)), posteriors, envelopes, Vectors(excess))
    excess /= (envelopes.stops - envelopes.starts)[:, None]
    nats = np.empty(len(excess))
    summed_scores(np.log1p(np.maximum(excess, np.float32(-0.999))), envelopes, nats)
    return nats
