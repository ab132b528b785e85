"""Make the models that `phmm compare` learns from, and find which of them are related.

    python scripts/fitting/comparison/examples.py --chains pdb-profiles.npz --scop scop40.fa \\
        --alignments A.sto B.sto --proteins proteomes.fa -o examples.pickle

Most models are of PDB chains. The file has their deep profiles but no alignments, so an alignment of any depth is
simulated for each. Two chains are related if their deep profiles and their true secondary structures agree beyond
doubt, and are in doubt if a search links them, even by way of a third. Real alignments, cut to any depth, give further
models. Whatever has a hit to a SCOP superfamily of five or more members is left out, but for some chains that serve as
decoys.
"""

import argparse
import dataclasses
import pickle
import re
import sys
from pathlib import Path

import numpy as np

sys.path.append(str(Path(__file__).parents[1] / "environments"))
from families import ESTIMATOR, are_free, asked_about, model_of_chain, of_chains, roughly_calibrated

import phmm
from phmm.core.alphabet import PROTEIN
from phmm.core.paths import Paths
from phmm.core.sequences import Sequences, offsets_of
from phmm.estimating.building import search_model
from phmm.estimating.compared_columns import Weights, plain_columns, some_of
from phmm.estimating.marks import paths_of
from phmm.kernels.comparison.columns import Columns
from phmm.kernels.comparison.pairs import forward_nats
from phmm.kernels.packed import Packed, pack

TEACHER = Weights(sharpness=1, match_cost_nats=0.08, gap_power=0.7, gap_factor=0.25, whole_hits=0)
DEPTHS = 1, 2, 4, 8, 16, 30, 60, 60
PIECES, A_KIND = 20_000, 80  # of proteins: to choose among, and chosen
DECOY_CHAINS = 900
LONGEST = 450  # residues of a chain
MOST_KIN = 40  # of a chain, to be tested
RELATED_NATS = 11.0  # above the logarithm of the matrix's size, and above the score of one chain reversed


def packed_of(models: list[phmm.Model]) -> Packed:
    odds = np.concatenate([model.match / model.background for model in models])
    transitions = np.concatenate([model.transitions for model in models])
    backgrounds = np.array([model.background for model in models])
    return pack(PROTEIN, offsets_of([len(model) for model in models]), odds, None, transitions, backgrounds)


def drawn(profiles: np.ndarray, count: int, rng: np.random.Generator) -> np.ndarray:
    """(count, columns) residue codes."""
    below = profiles.cumsum(axis=1)[:, :-1] < rng.random((count, len(profiles), 1), np.float32)
    return PROTEIN.codes[below.sum(axis=2)]


def simulated(codes: np.ndarray, profiles: np.ndarray, is_loop: np.ndarray, rng: np.random.Generator) -> Paths:
    """A chain and relatives on a random tree. They change by its deep profile, and have their gaps mostly in loops."""
    depth, length = rng.choice(DEPTHS), len(codes)
    rows, copies = [codes], [np.ones(length, np.int64)]  # 0 copies is a deletion, and more than 1 an insertion
    for fresh in drawn(profiles, depth - 1, rng):
        parent, change = rng.integers(len(rows)), rng.uniform(0.15, 0.8) / len(rows) ** 0.25
        rows.append(np.where(rng.random(length) < change, fresh, rows[parent]))
        copies.append(copies[parent].copy())
        for site in np.flatnonzero(rng.random(length) < change * np.where(is_loop, 0.04, 0.006)):
            size = rng.geometric(0.35)
            if rng.random() < 0.4:
                copies[-1][site : site + size] = 0
            else:
                copies[-1][site] = 1 if copies[-1][site] != 1 else 1 + size
    counts = np.array(copies)
    for row in counts[1:]:  # ragged ends
        row[: min(rng.geometric(0.15), length // 4) - 1] = 0
        row[length + 1 - min(rng.geometric(0.15), length // 4) :] = 0
    matches = np.zeros(counts.sum(), np.int32)
    matches[offsets_of(counts.ravel())[:-1][counts.ravel() > 0]] = np.nonzero(counts)[1] + 1
    sequences = Sequences.from_codes(np.repeat(np.ravel(rows), counts.ravel()), counts.sum(axis=1))
    return Paths.from_matches(sequences, length, matches)


def related_pairs(chains: dict, families: list[dict], rng: np.random.Generator) -> np.ndarray:
    """Rows of two places among the families, and how clearly they are related."""
    pool, numbers = chains["pool"], [family["chain"] for family in families]
    place = {chain: at for at, chain in enumerate(numbers)}
    pairs = set()
    for at, family in enumerate(families):
        kin = [place[other] for other in family["kin"].tolist() if place.get(other, at) != at]
        pairs.update(tuple(sorted((at, other))) for other in rng.permutation(kin)[:MOST_KIN].tolist())
    first, second = np.array(sorted(pairs)).T.copy()
    packed = packed_of([model_of_chain(pool, chains["profiles"], chain) for chain in numbers])
    dssp = np.concatenate([chains["dssp"][pool.offsets[chain] : pool.offsets[chain + 1]] for chain in numbers])
    helix, strand = np.isin(dssp, list(b"HGI")), np.isin(dssp, list(b"EB"))
    structure = 0.55 * (np.column_stack([helix, strand, ~helix & ~strand]) - (0.38, 0.22, 0.4))
    columns = np.hstack([plain_columns(packed, TEACHER), np.float32(structure)])
    starts, stops = packed.starts[:-1], packed.starts[1:]
    queries = Columns(columns, starts[first], stops[first])
    nats = forward_nats(queries, Columns(columns, starts[second], stops[second]), is_exact=False)
    backwards = Columns(columns[::-1].copy(), len(columns) - stops[second], len(columns) - starts[second])
    chance = np.maximum(forward_nats(queries, backwards, False), np.log((stops - starts)[[first, second]]).sum(axis=0))
    return np.column_stack([first, second, nats - chance])[nats - chance >= RELATED_NATS]


def of_pdb(chains: dict, rng: np.random.Generator) -> dict:
    pool = chains["pool"]
    families = [family for family in chains["families"] if pool.lengths[family["chain"]] <= LONGEST]
    spans = [slice(*pool.offsets[family["chain"] : family["chain"] + 2]) for family in families]
    related = related_pairs(chains, families, rng)
    print(f"{len(related)} related pairs among {len(families)} chains", flush=True)
    models = []
    for span in spans:
        is_loop = ~np.isin(chains["dssp"][span], list(b"HE"))
        paths = simulated(pool.residues[span], np.float32(chains["profiles"][span]), is_loop, rng)
        models.append(search_model(paths, ESTIMATOR, "chain"))
    place = {family["chain"]: at for at, family in enumerate(families)}
    doubtful = np.zeros((len(families), len(families)), np.bool_)
    for at, family in enumerate(families):
        doubtful[at, [place[other] for other in family["kin"].tolist() if other in place]] = True
    labels = {name: np.concatenate([chains[name][span] for span in spans]) for name in ("dssp", "profiles")}
    return {"packed": packed_of(models), "related": related, "doubtful": doubtful | doubtful.T} | labels


def of_common_folds(chains: dict, scop: Sequences, rng: np.random.Generator) -> tuple[Packed, np.ndarray]:
    """Some of the chains that were left out, and for each the folds that it may have. They serve only as decoys.

    Without them there would be few proteins of alternating strands and helices, which score best by chance.
    """
    pool, models = chains["pool"], []
    is_usable = ~chains["is_free"] & (pool.lengths >= 60) & (pool.lengths <= 330)
    for chain in rng.permutation(np.flatnonzero(is_usable))[:DECOY_CHAINS]:
        span = slice(*pool.offsets[chain : chain + 2])
        is_loop = ~np.isin(chains["dssp"][span], list(b"HE"))
        paths = simulated(pool.residues[span], np.float32(chains["profiles"][span]), is_loop, rng)
        models.append(roughly_calibrated(search_model(paths, ESTIMATOR, "chain")))
    labels = [scop.name(row).split("/")[1].rsplit(".", 2)[0] for row in range(len(scop))]
    folds = np.unique(labels, return_inverse=True)[1]
    may_have = np.zeros((len(models), folds.max() + 1), np.bool_)
    for row, hits in zip(may_have, phmm.search(models, scop, evalue=0.1, z_scores=False).model_hits, strict=True):
        row[folds[hits.targets["record"]]] = True
    return some_of(packed_of(models), np.flatnonzero(may_have.any(axis=1))), may_have[may_have.any(axis=1)]


def of_alignments(paths: list[str], benchmarks: Sequences, rng: np.random.Generator) -> Packed:
    """Every other model has plain pseudocounts and entropy weighting, much as HMMER's do."""
    models, estimators = [], (ESTIMATOR, dataclasses.replace(ESTIMATOR, uses_context=False).roughened())
    for alignment in (each for path in paths for each in phmm.read_alignments(path)):
        whole = paths_of(alignment, PROTEIN, None)[0]
        rows = rng.permutation(len(whole.sequences))[: 2 * rng.choice(DEPTHS[2:])]
        models.append(roughly_calibrated(search_model(whole.take(rows), estimators[len(models) % 2], "family")))
    return packed_of_free(models, benchmarks)


def made_up(kind: str, rng: np.random.Generator) -> str:
    """A coiled coil or a membrane protein with no relatives. Each has its own preferences among the usual residues."""

    evenness = np.exp(rng.uniform(0, 3))

    def stretch(letters: str, length: int) -> list[str]:
        return list(rng.choice(list(letters), length, p=rng.dirichlet(np.full(len(letters), evenness))))

    if kind == "coil":
        heptads = rng.integers(6, 40)
        core, surface = "LLLLIIVAMNKF"[: rng.integers(8, 13)], "EEEKKQQRAADSLNT"[: rng.integers(10, 16)]
        sites = [stretch(core if site in (0, 3) else surface, heptads) for site in range(7)]
        return "".join(np.transpose(sites).ravel())
    parts = (
        (("KRDESGPNTQ" + "ALY" * rng.integers(2), 4, rng.integers(12, 40)), ("LLLLIIVVFFAAGGMWSTYC", 17, 27))
        * rng.integers(1, 11)
    )[rng.integers(2) :]
    return "".join(letter for letters, *lengths in parts for letter in stretch(letters, rng.integers(*lengths)))


def of_proteins(paths: list[str], benchmarks: Sequences, rng: np.random.Generator) -> list[Packed]:
    """What PDB lacks: pieces of any proteins, and then those of each bias. Half are given simulated relatives."""
    proteins = Sequences.concatenate([phmm.read_sequences(path) for path in paths])
    pieces = []
    for index in rng.permutation(np.flatnonzero(proteins.lengths >= 60))[:PIECES]:
        length = min(rng.integers(40, 350), proteins.lengths[index])
        start = rng.integers(proteins.lengths[index] - length + 1) * rng.integers(2)
        pieces.append(proteins.letters(index)[start : start + length])

    def richest_in(letters: str) -> list[str]:
        return sorted(pieces, key=lambda piece: -sum(map(piece.count, letters)) / (len(piece) + 50))[: 4 * A_KIND : 4]

    kinds = [pieces[: 5 * A_KIND], *map(richest_in, ("LIVFMW", "EKQLR", "SPGTQ", "CH"))]
    # Small secreted proteins: a signal peptide, and then any piece, or one that is rich in cysteine.
    starts = [piece[: rng.integers(22, 32)] for piece in pieces if piece[0] == "M"]
    signals = sorted(starts, key=lambda start: -sum(map(start[4:22].count, "LLAIVF")))[: 2 * A_KIND]
    bodies = [*pieces[-A_KIND:], *(re.sub("[HP]", "C", piece) for piece in kinds[-1])]
    kinds.append([signal + body[: rng.integers(30, 140)] for signal, body in zip(signals, bodies, strict=True)])
    kinds += [[made_up(kind, rng) for _ in range(A_KIND)] for kind in ("coil", "membrane")]

    def model_of(letters: str) -> phmm.Model:
        sequence = Sequences.from_text([("piece", letters)])
        model = search_model(Paths.of_one(sequence), ESTIMATOR, "piece")
        if rng.random() < 0.5:
            relatives = simulated(sequence.residues, model.match, rng.random(len(model)) < 0.4, rng)
            model = search_model(relatives, ESTIMATOR, "piece")
        return roughly_calibrated(model)

    return [packed_of_free(list(map(model_of, kind)), benchmarks) for kind in kinds]


def packed_of_free(models: list[phmm.Model], benchmarks: Sequences) -> Packed:
    return packed_of([model for model, is_free in zip(models, are_free(models, benchmarks), strict=True) if is_free])


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    for name in "--chains", "--scop":
        parser.add_argument(name, required=True)
    for name in "--alignments", "--proteins":
        parser.add_argument(name, nargs="+", required=True)
    parser.add_argument("-o", "--output", required=True)
    args = parser.parse_args()
    benchmarks = asked_about(args.scop)
    chains = of_chains(args.chains, benchmarks)
    examples = of_pdb(chains, np.random.default_rng(0))
    examples["common"] = of_common_folds(chains, benchmarks, np.random.default_rng(0))
    examples["families"] = of_alignments(args.alignments, benchmarks, np.random.default_rng(0))
    examples["kinds"] = of_proteins(args.proteins, benchmarks, np.random.default_rng(0))
    with open(args.output, "wb") as file:
        pickle.dump(examples, file)


if __name__ == "__main__":
    main()
