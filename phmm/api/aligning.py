"""`align`."""

import numpy as np

from phmm.aligning.insertions import with_aligned_insertions
from phmm.aligning.to_profile import accurate_paths, alignment_profile, likeliest_paths
from phmm.alignment import Alignment
from phmm.api.inputs import ModelsLike, SequencesLike, as_choice, as_model, as_sequences, is_declared, title_of
from phmm.errors import InputError
from phmm.profile import Mode
from phmm.support.parallel import Progress, Workers, no_progress


def align(
    model: ModelsLike,
    sequences: SequencesLike,
    *,
    mode: str | None = None,
    viterbi: bool = False,
    align_insertions: bool = False,
    alphabet: str | None = None,
    threads: int | None = None,
    skip_bad: bool = False,
    progress: Progress = no_progress,
) -> Alignment:
    """Align sequences to a model, for maximum expected accuracy or else by their likeliest paths.

    `mode` is by default the one that the model was trained in, or "local". `align_insertions` also aligns the
    residues between the model's columns, with each other.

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
        nats, paths = (likeliest_paths if viterbi else accurate_paths)(profile, records, workers, progress)
        modelled = np.ones(len(chosen), np.bool_)
        if align_insertions:
            paths, modelled = with_aligned_insertions(paths, modelled, chosen.alphabet, workers)
    if profile.mode is not Mode.LOCAL and len(stuck := np.flatnonzero(np.isinf(nats) & (records.lengths > 0))):
        raise InputError(f"no {profile.mode} path through {chosen.name} emits {records.name(stuck[0])}; align locally")
    return paths.alignment(chosen.name, modelled)
