"""`emit` draws sequences from a model, as hmmemit does. They come in blocks, so that the command can stream them."""

from collections.abc import Iterator

import numpy as np

from phmm.api.inputs import ModelsLike, as_model, check_seed
from phmm.core.model import Model
from phmm.core.sampling import random_walks
from phmm.core.sequences import Sequences
from phmm.errors import OptionError
from phmm.formats.names import one_word

_RESIDUES_AT_A_TIME = 2_000_000


def emit(model: ModelsLike, count: int = 1, *, seed: int = 0) -> Sequences:
    """Draw sequences from a model, by random walks from its beginning to its end.

    >>> import phmm
    >>> walks = phmm.emit(phmm.build(["HEAGAWGHEE", "HDAGSWGHKE"], name="toy"), 3)
    >>> [record.id for record in walks.to_biopython()]
    ['toy-1', 'toy-2', 'toy-3']
    """
    return Sequences.concatenate(list(walk_blocks(as_model(model), count, np.random.default_rng(check_seed(seed)))))


def walk_blocks(model: Model, count: int, rng: np.random.Generator) -> Iterator[Sequences]:
    if count < 1:
        raise OptionError(f"the count must be at least 1, not {count}")
    step = max(1, _RESIDUES_AT_A_TIME // len(model))
    for first in range(0, count, step):
        walks = random_walks(model, min(step, count - first), rng).sequences
        names = (f"{one_word(model.name)}-{first + walk + 1}" for walk in range(len(walks)))
        yield Sequences.from_codes(walks.residues, walks.lengths, names)
