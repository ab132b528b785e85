"""Fit the weights with which phmm/statistics/prediction.py foretells a model's null curve.

    python scripts/fitting/null_curves.py --library Pfam.hmm --alignments A.sto B.sto --proteins A.fa B.fa

HMMER's way of scoring is fitted on every fourth model of the library, and on models that pyhmmer builds from the
alignments without entropy weighting and from single proteins. phmm's own is fitted on its models of the alignments,
whole, three rows deep and with another prior, and of single proteins. Each model scores 700 proteins, drawn alike from
each file and with short ones favoured. The errors printed are for a third of the models, left out of a trial fit.
"""

import argparse
import io
from collections.abc import Iterator
from itertools import cycle

import numpy as np
import pyhmmer

import phmm
from phmm.core.profile import Mode
from phmm.searching.library.models import block_of
from phmm.searching.null_curves import scores_of
from phmm.statistics.prediction import WEIGHTS, features_of
from phmm.statistics.zscores import LEAST_LOCAL_Z, TERMS, log_length

SCORED = 700
RELATED = np.log(1e-4)
# The ridge's weight on each term of the mean, and of the deviation, for features of unit variance.
RIDGE = np.array([10, 100, 1000, 1e4, 30, 300, 3000, 3e4])


def hmmers_models(library: str, alignments: list[phmm.Alignment], singles: list[str]) -> Iterator[phmm.Model]:
    yield from phmm.read_models(library)[::4]
    amino = pyhmmer.easel.Alphabet.amino()
    background, file = pyhmmer.plan7.Background(amino), io.BytesIO()
    for alignment in alignments[::6]:
        phmm.write_alignment(alignment, text := io.BytesIO())
        rows = pyhmmer.easel.MSAFile(io.BytesIO(text.getvalue()), "stockholm", digital=True, alphabet=amino).read()
        pyhmmer.plan7.Builder(amino, effective_number="none").build_msa(rows, background)[0].write(file)
    for letters in singles:
        sequence = pyhmmer.easel.TextSequence(name="single", sequence=letters).digitize(amino)
        pyhmmer.plan7.Builder(amino).build(sequence, background)[0].write(file)
    yield from phmm.read_models(file.getvalue())


def own_models(alignments: list[phmm.Alignment], singles: list[str]) -> Iterator[phmm.Model]:
    variations = cycle([{}, {}, {}, {}, {"prior": "blocks9"}])
    for alignment, options in zip(alignments, variations, strict=False):
        yield phmm.build(alignment, **options)
    for alignment in alignments[::4]:
        yield phmm.build([alignment.row(row).upper().replace(".", "-") for row in range(min(3, len(alignment)))])
    yield from (phmm.build([letters]) for letters in singles)


def measured(models: Iterator[phmm.Model], proteins: phmm.Sequences, chances: np.ndarray) -> list[np.ndarray]:
    """Each model's features; and for its sample the terms of the lengths, the bits, and which are unrelated."""
    rng, rows = np.random.default_rng(0), []
    for model in models:
        sample = proteins.take(rng.choice(len(proteins), SCORED, False, chances))
        scored = scores_of(model, Mode.LOCAL, sample)
        profiles = block_of([model])
        features = features_of(profiles.packed, profiles.statistics)[0]
        terms = np.vander(log_length(scored["length"]), TERMS, increasing=True)
        rows.append((features, terms, scored["bits"].copy(), scored["log_p"] > RELATED))
    return [np.array(column) for column in zip(*rows, strict=True)]


def z_scores(curves: np.ndarray, terms: np.ndarray, bits: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    mean, log_deviation = (np.einsum("mik,mk->mi", terms, half) for half in np.split(curves, 2, axis=1))
    return np.maximum((bits - mean) / np.exp(log_deviation), LEAST_LOCAL_Z), np.exp(log_deviation)


def fitted(features: np.ndarray, terms: np.ndarray, bits: np.ndarray, unrelated: np.ndarray) -> np.ndarray:
    """Newton steps towards a mean of 0 and a variance of 1 for z."""
    centre, scale = np.append(0, features[:, 1:].mean(axis=0)), np.append(1, features[:, 1:].std(axis=0))
    standard, ridge = (features - centre) / scale, np.outer(np.arange(len(scale)) > 0, RIDGE)
    weights = np.zeros_like(ridge)
    weights[0, 0], weights[0, TERMS] = np.median(bits), 0.5
    for step in range(10):
        z, deviation = z_scores(standard @ weights, terms, bits)
        z = np.minimum(z, 9)
        means = slice(0, TERMS), z / deviation, deviation**-2.0
        deviations = slice(TERMS, None), (z * z - 1) * (step > 0), np.full(z.shape, np.maximum(2, z * z + 1).mean())
        for half, slope, bend in means, deviations:
            by_model = (terms * (bend * unrelated)[..., None]).transpose(0, 2, 1) @ terms
            hessian = np.einsum("ma,mb,mkl->akbl", standard, standard, by_model, optimize=True)
            gradient = standard.T @ np.einsum("mik,mi->mk", terms, slope * unrelated) - (ridge * weights)[:, half]
            hessian = hessian.reshape(gradient.size, -1) + np.diag(ridge[:, half].ravel())
            weights[:, half] += np.linalg.solve(hessian, gradient.ravel()).reshape(gradient.shape)
    weights /= scale[:, None]
    weights[0] -= centre @ weights
    return np.column_stack([weights, features.min(axis=0), features.max(axis=0)])


def report(name: str, data: list[np.ndarray]) -> None:
    held = np.arange(len(data[0])) % 3 == 0
    *weights, least, most = fitted(*(column[~held] for column in data)).T
    features, terms, bits, unrelated = (column[held] for column in data)
    z = np.ma.array(z_scores(np.clip(features, least, most) @ np.transpose(weights), terms, bits)[0], mask=~unrelated)
    errors = np.abs([z.mean(axis=1), z.std(axis=1) - 1])
    print(f"{name}: {len(held)} models; errors of z's mean and deviation, median, 90% and worst:")
    print(np.quantile(errors, [0.5, 0.9, 1], axis=1).T.round(3))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("--library", required=True)
    parser.add_argument("--alignments", nargs="+", required=True)
    parser.add_argument("--proteins", nargs="+", required=True)
    args = parser.parse_args()
    files = [phmm.read_sequences(path) for path in args.proteins]
    proteins = phmm.Sequences.concatenate(files)
    chances = np.concatenate(
        [((f.lengths >= 15) & (f.lengths <= 2500)) / len(f) / np.sqrt(f.lengths + 1) for f in files]
    )
    chances /= chances.sum()
    singles = [proteins.letters(row) for row in np.random.default_rng(1).choice(len(proteins), 100, False, chances)]
    alignments = [alignment for path in args.alignments for alignment in phmm.read_alignments(path)]
    ways = {"phmm": own_models(alignments, singles), "HMMER": hmmers_models(args.library, alignments, singles)}
    weights = []
    for name, models in ways.items():
        report(name, data := measured(models, proteins, chances))
        weights.append(fitted(*data))
    np.save(WEIGHTS, np.array(weights))


if __name__ == "__main__":
    main()
