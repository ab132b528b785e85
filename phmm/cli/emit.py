"""`phmm emit`."""

from typing import Annotated

import phmm
from phmm.cli import options
from phmm.cli.options import option

_RESIDUES_AT_A_TIME = 2_000_000


def emit(
    model: options.ModelFile,
    output: Annotated[str, option("--output", "-o", metavar="FASTA", help="Where to write.")] = "-",
    count: Annotated[int, option("--count", "-n", "-N", min=1, metavar="N", help="Walks through each model.")] = 1,
    consensus: Annotated[bool, option("--consensus", "-c", help="Write each column's likeliest residue.")] = False,
    name: options.ModelName = None,
    seed: options.Seed = 0,
) -> None:
    """Write sequences from a model: random walks, or its consensus.

    Example: phmm emit globins.phmm -n 100 -o simulated.fa
    """
    import numpy as np

    from phmm.api.inputs import as_model, check_seed
    from phmm.formats.sequences import write_sequences
    from phmm.formats.streams import check_outputs, open_output
    from phmm.sampling import random_walks

    check_outputs([output], [model])
    rng = np.random.default_rng(check_seed(seed))
    with open_output(output) as file:
        for each in phmm.read_models(model) if name is None else [as_model(model, name)]:
            if consensus:
                write_sequences(phmm.Sequences.from_text([(f"{each.name}-consensus", each.consensus)]), file)
                continue
            for first in range(0, count, step := max(1, _RESIDUES_AT_A_TIME // len(each))):
                walks = random_walks(each, min(step, count - first), rng).sequences
                names = (f"{each.name}-{first + walk + 1}" for walk in range(len(walks)))
                write_sequences(phmm.Sequences.from_codes(walks.residues, walks.lengths, names), file)
