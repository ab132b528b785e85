"""`align` aligns sequences to a model, as hmmalign does.

In local mode it then closes the false gaps that a fragment's last residues leave, and it can align the insertions too.
"""

import numpy as np

from phmm.aligning.insertions import with_aligned_insertions
from phmm.aligning.strands import against_model
from phmm.aligning.to_profile import accurate_paths, alignment_profile, likeliest_paths
from phmm.aligning.unplaced import close_end_gaps, fill_unplaced
from phmm.api.coding import check_protein_model, chosen_code, read_coding
from phmm.api.inputs import ModelsLike, SequencesLike, as_choice, as_model, as_sequences, is_declared, title_of
from phmm.api.training import named_turned
from phmm.core.alignment import Alignment
from phmm.core.alphabet import PROTEIN
from phmm.core.complements import turned
from phmm.core.profile import Mode
from phmm.errors import InputError
from phmm.estimating.environments import of_model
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
    turn_strands: bool = True,
    codons: bool = False,
    genetic_code: int | None = None,
) -> Alignment:
    """Align sequences to a model, for maximum expected accuracy or else by their likeliest paths.

    `mode` is by default the one that the model was trained in, or "local". `align_insertions` also aligns the
    residues between the model's columns, with each other. `turn_strands` reverse-complements the DNA or RNA that
    the model finds on the other strand. `codons` aligns coding DNA to a protein model, codon by codon, by NCBI's
    table `genetic_code` (1 by default).

    >>> import phmm
    >>> model = phmm.build(">a\\nHEAGAWGHEE\\n>b\\nHDAGSWGHKE\\n")
    >>> phmm.align(model, ["HEAGWGHEE"]).row(0)
    'HEAG-WGHEE'
    """
    chosen = as_model(model)
    profile = alignment_profile(chosen, as_choice(Mode, mode or chosen.provenance.get("mode", "local")))
    coding = None
    if (code := chosen_code(codons, genetic_code, alphabet)) is not None:
        check_protein_model(chosen)
        coding = read_coding(sequences, code, skip_bad)
        records = coding.proteins
    else:
        records = as_sequences(sequences, chosen.alphabet, skip_bad, is_declared(alphabet, chosen), drop_gaps=True)
    if not len(records):
        raise InputError(f"{title_of(sequences)} holds no sequences to align")
    with Workers(threads) as workers:
        if turn_strands and chosen.alphabet is not PROTEIN:
            is_turned = against_model(chosen, records, workers)
            named_turned(records, is_turned, title_of(sequences))
            records = turned(records, is_turned)
        if viterbi:
            nats, paths = likeliest_paths(profile, records, workers, progress)
        else:
            weight = chosen.calibration.environment if chosen.calibration and profile.mode is not Mode.GLOBAL else 0
            columns = np.float32(weight) * of_model(chosen) if weight else None
            nats, paths = accurate_paths(profile, records, workers, progress, columns=columns)
        if profile.mode is Mode.LOCAL and not viterbi:
            every_node = np.arange(1, len(chosen) + 1)
            if align_insertions:
                paths = fill_unplaced(paths, chosen.alphabet, every_node)
            paths = close_end_gaps(paths, every_node, profile.match_odds)
        modelled = np.ones(len(chosen), np.bool_)
        if align_insertions:
            paths, modelled = with_aligned_insertions(paths, modelled, chosen.alphabet, workers)
    stuck = np.flatnonzero(np.isinf(nats) & (records.lengths > 0))
    if profile.mode is not Mode.LOCAL and len(stuck):
        raise InputError(f"no {profile.mode} path through {chosen.name} emits {records.name(stuck[0])}; align locally")
    alignment = paths.alignment(chosen.name, modelled)
    return coding.aligned_as(alignment) if coding else alignment
