"""Given sequences against one model, with no filter or threshold."""

from phmm.core.hits import ModelHits
from phmm.core.profile import Mode
from phmm.core.sequences import Sequences
from phmm.kernels.stripes import Spans
from phmm.searching.domains import Wanted
from phmm.searching.environments import add_environments
from phmm.searching.local import score_all
from phmm.searching.query import Query
from phmm.searching.whole_model import DECODED_RESIDUES, score_whole_model
from phmm.support.parallel import batches


def score_fully(query: Query, sequences: Sequences, keep_alignments: bool, environments: bool = True) -> ModelHits:
    """Every sequence as a hit. None may be empty."""
    wanted = Wanted(keep_alignments)
    if query.mode is Mode.LOCAL:
        hits = score_all(query.shelf, sequences, wanted)
        if environments:
            add_environments(query.shelf, hits, Spans.of(sequences).take(hits.targets["record"]))
        return ModelHits.of(query.model, hits)
    parts = map(sequences.part, batches(sequences.lengths, DECODED_RESIDUES))
    return ModelHits.concatenate(query.model, [score_whole_model(query, part, wanted) for part in parts])
