"""`align`."""

import numpy as np

from phmm.alignment import Alignment
from phmm.api.inputs import ModelsLike, SequencesLike, as_choice, as_model, as_sequences, is_declared, title_of
from phmm.errors import InputError
from phmm.parallel import Workers
from phmm.profile import Mode
from phmm.training.aligning import accurate_paths, alignment_profile, likeliest_paths


def align(
    model: ModelsLike,
    sequences: SequencesLike,
    *,
    mode: str | None = None,
    viterbi: bool = False,
    alphabet: str | None = None,
    threads: int | None = None,
    skip_bad: bool = False,
) -> Alignment:
    """Align sequences to a model, for maximum expected accuracy or else by their likeliest paths.

    `mode` is by default the one that the model was trained in, or "local".

    >>> import phmm
    >>> model = phmm.build(">a\\nHEAGAWGHEE\\n>b\\nHDAGSWGHKE\\n")
    >>> phmm.align(model, ["HEAGWGHEE"]).row(0)
    'HEAG-WGHEE'
    """
    chosen = as_model(model)
    profile = alignment_profile(chosen, as_choice(Mode, mode or chosen.provenance.get("mode", "local")))
    records = as_sequences(sequences, chosen.alphabet, skip_bad, is_declared(alphabet, chosen))
    if not len(records):
        raise InputError(f"{title_of(sequences)} holds no sequences to align")
    with Workers(threads) as workers:
        nats, paths = (likeliest_paths if viterbi else accurate_paths)(profile, records, workers)
    if profile.mode is not Mode.LOCAL and len(stuck := np.flatnonzero(np.isinf(nats) & (records.lengths > 0))):
        raise InputError(f"no {profile.mode} path through {chosen.name} emits {records.name(stuck[0])}; align locally")
    return paths.alignment(chosen.name)
