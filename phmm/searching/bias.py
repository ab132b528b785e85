"""Corrections for biased composition: second null models, as in HMMER 3 (Eddy, 2011)."""

import numpy as np
from numpy.typing import NDArray

from phmm.alphabet import SYMBOLS
from phmm.kernels.backward import Posteriors
from phmm.kernels.composition import envelope_odds, patch_scores, summed_scores
from phmm.kernels.stripes import Spans
from phmm.model import Calibration, Model
from phmm.simd.vector import Vectors, aligned

_PRIOR_NATS = np.log(1 / 256)  # how likely the envelope's own null is, against the background
_CODE_LANES = 32
_WEAK_NATS, _MOST_PATCH_NATS = 20 * np.log(2), 3 * np.log(2)


class Bias:
    """Both corrections are in nats. Letters that stand for several residues count as background."""

    def __init__(self, model: Model, calibration: Calibration) -> None:
        self._calibration = calibration
        # Kept as odds less 1, so that the residues outside match states add nothing to a mean.
        excess = np.zeros((len(model) + 1, _CODE_LANES))
        meant = model.alphabet.meanings & (model.alphabet.meanings.sum(axis=1, keepdims=True) == 1)
        excess[:, : len(SYMBOLS)] = (np.vstack([model.match, model.composition]) / model.background - 1) @ meant.T
        self._excess_odds = Vectors(aligned(excess, np.float32))
        self._patch_odds, self._patch_length = 1 + excess[-1, : len(SYMBOLS)], len(model) / 8

    def of_patches(self, spans: Spans) -> NDArray[np.float64]:
        """What each sequence scores if it may hold patches of the model's overall composition."""
        nats = np.empty(len(spans.starts))
        patch_scores(self._patch_odds, self._patch_length, spans, nats)
        return nats

    def of_envelopes(self, posteriors: Posteriors, envelopes: Spans) -> NDArray[np.float64]:
        """What each envelope scores against one state that blends all the states it uses."""
        excess = np.zeros((len(envelopes.starts), _CODE_LANES), np.float32)
        envelope_odds(self._excess_odds, posteriors, envelopes, Vectors(excess))
        excess /= (envelopes.stops - envelopes.starts)[:, None]
        nats = np.empty(len(excess))
        summed_scores(np.log1p(np.maximum(excess, np.float32(-0.999))), envelopes, nats)
        return nats

    def penalty(
        self, nats: NDArray[np.float64], spans: Spans, envelope_nats: NDArray[np.float64]
    ) -> NDArray[np.float64]:
        """What log-odds scores lose for their composition, given what their envelopes score against their own null."""
        mixed: NDArray[np.float64] = np.logaddexp(0, envelope_nats + _PRIOR_NATS)
        if not self._calibration.is_hmmers:
            return np.maximum(mixed, self._calibration.bias_share * envelope_nats)
        # HMMER keeps weak biased hits out by a strict last filter. Here they pay a little for their patches instead,
        # and scores from 20 bits up, where Pfam's cutoffs lie, stay HMMER's.
        room = np.clip(_WEAK_NATS - (nats - mixed), 0, _MOST_PATCH_NATS)
        return mixed + np.clip(self.of_patches(spans) - mixed, 0, room)
