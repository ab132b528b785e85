"""`hmmalign`.

Its rows are often added to alignments that HMMER made, so it places residues by HMMER's rule: any part of the model
may match, and a residue is left unaligned wherever that is likelier. `phmm align` prefers to reach the model's ends.
"""

import numpy as np

from phmm.api.as_hmmer import local_paths
from phmm.api.files import read_alignments, read_models
from phmm.api.inputs import as_sequences, is_declared
from phmm.core.model import Model
from phmm.core.paths import Paths
from phmm.core.profile import emission_odds
from phmm.core.sequences import Sequences
from phmm.errors import InputError, OptionError
from phmm.formats.alignments import hmmer_blocks, hmmer_style
from phmm.formats.alignments.checksum import hmmer_checksum, hmmers_row_order
from phmm.formats.streams import EaselPath
from phmm.hmmer.calls import Call
from phmm.hmmer.files import library_path, main_output
from phmm.hmmer.refusals import empty_sequence_file

_BLOCK_WRITERS = {
    "psiblast": hmmer_blocks.write_psiblast,
    "clustal": hmmer_blocks.write_clustal,
    "phylip": hmmer_blocks.write_phylip,
}
_FORMATS = "stockholm", "pfam", "a2m", "afa", *_BLOCK_WRITERS


def hmmalign(call: Call) -> None:
    format = call.flags.get("--outformat", "stockholm").lower()
    if format not in _FORMATS:
        raise OptionError(f"--outformat {format} is not supported; choose from {', '.join(_FORMATS)}")
    model, *others = read_models(library_path(call.operands[0]))
    if others:
        raise InputError(f"{call.operands[0]} holds more than one model")
    molecule = (call.one_of("--amino --dna --rna") or model.alphabet.name).lstrip("-")
    sequences = as_sequences(call.operands[1], model.alphabet, False, is_declared(molecule, model), drop_gaps=True)
    if not len(sequences):
        raise empty_sequence_file(call.operands[1])
    paths = local_paths(model, sequences, call.threads)
    if "--mapali" in call.flags:
        paths = hmmer_style.joined(_source_of(model, call.flags["--mapali"]), paths)
    alignment = hmmer_style.laid_out(_trimmed(paths) if "--trim" in call.flags else paths)
    alignment = hmmer_style.with_mask(alignment, model.marks.get("MM"))
    with main_output(call) as file:
        if format in ("stockholm", "pfam"):
            given = len(alignment) - len(sequences)
            hmmer_style.write_stockholm(alignment, model.alphabet, file, format == "stockholm", {}, given)
        elif format in ("a2m", "afa"):
            hmmer_style.write_fasta(alignment, model.alphabet, file, padded=format == "afa")
        else:
            _BLOCK_WRITERS[format](alignment, model.alphabet, file)


def _source_of(model: Model, path: str) -> Paths:
    """The rows that the model was built from. Without a checksum, another alignment shows itself by its scores."""
    if model.source_columns is None:
        raise InputError(f"--mapali needs a model with a MAP, and {model.name} has none")
    alignment = read_alignments(EaselPath(path))[0]
    if model.checksum is not None and hmmer_checksum(alignment, model.alphabet) not in (model.checksum, None):
        raise InputError(f"--mapali: {model.name} was not built from {path}, whose checksum is another")
    paths = Paths.through(alignment, np.isin(np.arange(1, alignment.width + 1), model.source_columns))
    matched = np.flatnonzero(paths.matches)
    odds = emission_odds(model, model.match)[paths.sequences.residues[matched], paths.matches[matched] - 1]
    if paths.nodes != len(model) or np.log(odds).sum() <= 0:
        raise InputError(f"--mapali: {model.name} was not built from {path}")
    return paths.take(hmmers_row_order(alignment))


def _trimmed(paths: Paths) -> Paths:
    assert paths.confidence is not None
    whole, kept = paths.sequences, (paths.places > 0) & (paths.places < 2 * paths.nodes)
    offsets = np.searchsorted(np.flatnonzero(kept), whole.offsets)
    sequences = Sequences(whole.residues[kept], offsets, whole.headers, whole.header_offsets)
    return Paths(sequences, paths.nodes, paths.places[kept], paths.confidence[kept])
