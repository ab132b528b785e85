"""`phmm emit`."""

from typing import Annotated

import phmm
from phmm.cli import options
from phmm.cli.parameters import option


def emit(
    model: options.ModelFile,
    output: Annotated[str, option("--output", "-o", metavar="FASTA", help="Where to write.")] = "-",
    count: Annotated[int, option("--count", "-n", "-N", metavar="N", help="Walks through each model.")] = 1,
    consensus: Annotated[bool, option("--consensus", "-c", help="Write each column's likeliest residue.")] = False,
    name: options.ModelName = None,
    seed: options.Seed = 0,
) -> None:
    """Write sequences from a model: random walks, or its consensus.

    Example: phmm emit globins.phmm -n 100 -o simulated.fa
    """
    import numpy as np

    from phmm.api.emitting import walk_blocks
    from phmm.api.inputs import as_model, check_seed
    from phmm.formats.names import one_word
    from phmm.formats.sequences.files import write_sequences
    from phmm.formats.streams import check_outputs, open_output

    check_outputs([output], [model])
    rng = np.random.default_rng(check_seed(seed))
    with open_output(output, "FASTA") as file:
        for each in phmm.read_models(model) if name is None else [as_model(model, name)]:
            if consensus:
                write_sequences(phmm.Sequences.from_text([(f"{one_word(each.name)}-consensus", each.consensus)]), file)
                continue
            for walks in walk_blocks(each, count, rng):
                write_sequences(walks, file)
