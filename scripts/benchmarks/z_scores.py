"""How steady local z-scores are: a usual search beside one with --all, and the z of unrelated sequences in the second.

python scripts/benchmarks/z_scores.py MODELS DATABASE [--every N]
"""

import argparse

import numpy as np

import phmm

SIGNIFICANT, FIFTHS = 0.01, 5


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("models")
    parser.add_argument("database")
    parser.add_argument("--every", type=int, default=1, help="take every Nth model")
    args = parser.parse_args()
    database, ratios, errors = phmm.read_sequences(args.database), [], []
    for model in phmm.read_models(args.models)[:: args.every]:
        every = phmm.search(model, database, everything=True).hits
        z = {hit.target: hit.z for hit in every}
        ratios += [hit.z / z[hit.target] for hit in phmm.search(model, database, evalue=SIGNIFICANT).hits]
        unrelated = sorted((hit for hit in every if hit.evalue > SIGNIFICANT), key=lambda hit: hit.length)
        fifths = np.array_split([hit.z for hit in unrelated], FIFTHS)
        errors.append(np.abs([(fifth.mean(), fifth.std() - 1) for fifth in fifths]))
    print(f"{np.mean(np.abs(np.array(ratios) - 1) <= 0.1):.1%} of {len(ratios)} significant hits are within a tenth")
    for name, column in zip(("mean from 0", "deviation from 1"), np.transpose(errors), strict=True):
        print(
            f"{name}, in {column.size} fifths: {np.mean(column <= 0.15):.1%} within 0.15, the worst {column.max():.2f}"
        )


if __name__ == "__main__":
    main()
