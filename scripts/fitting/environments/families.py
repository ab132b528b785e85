"""Gather protein families to learn from, leaving out all that are related to a benchmark.

    python scripts/fitting/environments/families.py --chains pdb-profiles.npz --alignments A.sto B.sto \\
        --library Pfam.hmm --proteins proteomes.fa swissprot.fa --scop scop40.fa --references balifam/*.ref \\
        -o families.pickle

There are four sources. Each has a pool of sequences, so that a model's true and false hits are of one kind.

- PDB chains with deep profiles. A chain's family is the chains whose consensus its profile finds.
- The relatives that those profiles find among many proteins. They take on the chain's structure and profile as labels.
- Alignments, as they are.
- The hits of a library's models among those proteins.

A family is left out if its model has a hit at E <= 0.01 to a SCOP superfamily of five or more members, or to a
reference sequence of an alignment benchmark. That holds for the chains too, of which it removes half.
"""

import argparse
import dataclasses
import pickle
from collections import Counter, defaultdict
from collections.abc import Iterable

import numpy as np

import phmm
from phmm.api.building import estimator_for
from phmm.core.alphabet import CODE_OF_LETTER, PROTEIN
from phmm.core.hits import ModelHits
from phmm.core.model import Calibration
from phmm.core.paths import Paths
from phmm.core.sequences import Sequences, positions_in
from phmm.estimating.building import search_model
from phmm.estimating.counts import count_paths
from phmm.estimating.estimation import normalised, standard_background
from phmm.estimating.marks import paths_of

ESTIMATOR = estimator_for(PROTEIN, standard_background(PROTEIN), "default", "default")
SHORTEST, MOST_ROWS, LARGE_SUPERFAMILY = 40, 200, 5
SURE_BITS, BOTH_WAYS_BITS = 30, 42  # for two chains to be relatives: one way, or both ways together
RELATIVE_BITS = 28  # for one of the proteins
WORD, HASHES = 9, 8  # so most proteins over 85% identical count as copies
DOUBTFUL_BITS = 12  # from which a hit is not taken as false


def roughly_calibrated(model: phmm.Model) -> phmm.Model:
    """With the usual figures for its length, which will do for the filters."""
    fall = 1.45 * np.log(len(model) / 150)
    return dataclasses.replace(model, calibration=Calibration(0.71, -10.0 - fall, -10.7 - fall, -3.5, "phmm", 0.4, 0.5))


def asked_about(scop: str) -> Sequences:
    domains = phmm.read_sequences(scop)
    superfamilies = [domains.name(row).split("/")[1].rsplit(".", 1)[0] for row in range(len(domains))]
    sizes = Counter(superfamilies)
    return domains.take(np.array([sizes[each] >= LARGE_SUPERFAMILY for each in superfamilies]))


def are_free(models: list[phmm.Model], benchmarks: Sequences) -> np.ndarray:
    found = phmm.search(models, benchmarks, evalue=0.01, z_scores=False).model_hits
    print(f"{sum(not len(hits) for hits in found)} of {len(models)} families are kept", flush=True)
    return np.array([not len(hits) for hits in found])


def family_of(hits: ModelHits, pool: Sequences, is_member: np.ndarray, kin: Iterable[int]) -> dict:
    """A row for the best domain of each member, with the pool's own residues."""
    best = hits.best_domains()[is_member][:: is_member.sum() // MOST_ROWS + 1]
    members = hits.targets["record"][best["target"]]
    origins, spans = hits.sequences.offsets[best["target"]] + best["moved"], (best["ali_from"] - 1, best["ali_to"])
    residues = pool.residues[positions_in(*(pool.offsets[members] + edge for edge in spans))]
    matches = hits.matches[positions_in(*(origins + edge for edge in spans))]
    paths = Paths.from_matches(Sequences.from_codes(residues, spans[1] - spans[0]), len(hits.model), matches)
    return {"paths": paths, "members": members, "starts": spans[0], "kin": np.array(sorted(kin))}


def model_of_chain(pool: Sequences, profiles: np.ndarray, chain: int) -> phmm.Model:
    alone = ESTIMATOR.roughened().model(count_paths(Paths.of_one(pool.take(np.array([chain]))), np.ones(1)))
    profile = np.float64(profiles[pool.offsets[chain] : pool.offsets[chain + 1]])
    match = normalised(profile**0.6 * alone.match**0.2 * alone.background**0.2)
    return roughly_calibrated(dataclasses.replace(alone, name=str(chain), match=match))


def of_chains(path: str, benchmarks: Sequences) -> dict:
    with np.load(path) as stored:
        offsets, dssp, profiles = stored["start"], stored["dssp"], normalised(stored["profile"] + 0.3)
        pool = Sequences.from_codes(CODE_OF_LETTER[stored["sequence"]], np.diff(offsets))
    consensus = dataclasses.replace(pool, residues=PROTEIN.codes[(profiles / ESTIMATOR.background**0.5).argmax(axis=1)])
    chains = np.flatnonzero(pool.lengths >= SHORTEST)
    models = [model_of_chain(pool, profiles, chain) for chain in chains]
    is_free = are_free(models, benchmarks)
    chains, models = chains[is_free], [model for model, kept in zip(models, is_free, strict=True) if kept]
    pool_is_free = np.isin(np.arange(len(pool)), chains)
    found = phmm.search(models, consensus, bits=DOUBTFUL_BITS, alignments=True, z_scores=False).model_hits
    bits, near = defaultdict(float), defaultdict(set)
    for chain, hits in zip(chains.tolist(), found, strict=True):
        for other, score in hits.targets[["record", "bits"]].tolist():
            bits[chain, other] = score
            if score >= BOTH_WAYS_BITS / 2:
                near[chain].add(other), near[other].add(chain)
    families = []
    for chain, hits in zip(chains.tolist(), found, strict=True):
        others = hits.targets["record"]
        back = np.array([bits[other, chain] for other in others.tolist()])
        is_member = (hits.targets["bits"] >= SURE_BITS) | (hits.targets["bits"] + back >= BOTH_WAYS_BITS)
        kin = {chain, *near[chain]}.union(*(near[other] for other in near[chain]))
        family = family_of(hits, pool, is_member & pool_is_free[others] & (others != chain), kin)
        families.append(family | {"chain": chain})
    return {"pool": pool, "is_free": pool_is_free, "families": families, "dssp": dssp, "profiles": np.float16(profiles)}


def without_near_copies(pool: Sequences) -> Sequences:
    """A protein is left out if one of its smallest words, by several hashes, is that of a protein before it."""
    hashes, seen, kept = np.random.default_rng(0).integers(1 << 63, size=(HASHES, 1), dtype=np.uint64) | 1, set(), []
    for record in range(len(pool)):
        words = np.lib.stride_tricks.sliding_window_view(pool.codes(record), WORD) @ 32 ** np.arange(WORD)
        if seen.isdisjoint(smallest := (np.uint64(words + 1) * hashes).min(axis=1).tolist()):
            seen.update(smallest), kept.append(record)
    return pool.take(np.array(kept))


def of_relatives(chains: dict, pool: Sequences) -> dict:
    """One chain of each family searches the pool."""
    chosen, covered = [], set()
    for family in sorted(chains["families"], key=lambda family: -len(family["members"])):
        if family["chain"] not in covered:
            chosen.append(family)
            covered.update(family["members"].tolist())
    models = [model_of_chain(chains["pool"], chains["profiles"], family["chain"]) for family in chosen]
    options = {"alignments": True, "z_scores": False, "filter_thresholds": (0.02, 0.001, 0.01)}
    families, found = [], phmm.search(models, pool, bits=DOUBTFUL_BITS + 4, **options).model_hits
    for family, hits in zip(chosen, found, strict=True):
        best = hits.best_domains()
        is_member = (best["bits"] >= RELATIVE_BITS) & (best["bias"] < best["bits"] / 2)
        if is_member.any():
            own = {"origin": chains["pool"].offsets[family["chain"]], "group": int(family["kin"].min())}
            families.append(family_of(hits, pool, is_member, hits.targets["record"].tolist()) | own)
    return {"pool": pool, "is_free": np.ones(len(pool), np.bool_), "families": families}


def of_alignments(paths: list[str], benchmarks: Sequences) -> dict:
    rng, rows = np.random.default_rng(0), []
    for alignment in (each for path in paths for each in phmm.read_alignments(path)):
        whole = paths_of(alignment, PROTEIN, None)[0]
        rows.append(whole.take(rng.permutation(np.flatnonzero(whole.sequences.lengths >= SHORTEST))[:MOST_ROWS]))
    rows = [each for each in rows if len(each.sequences) > 1]
    is_free = are_free([roughly_calibrated(search_model(each, ESTIMATOR, "family")) for each in rows], benchmarks)
    rows, families, first = [each for each, kept in zip(rows, is_free, strict=True) if kept], [], 0
    for each in rows:
        members = first + np.arange(len(each.sequences))
        families.append({"paths": each, "members": members, "starts": 0 * members, "kin": members})
        first += len(members)
    pool = Sequences.concatenate([each.sequences for each in rows])
    return {"pool": pool, "is_free": np.ones(len(pool), np.bool_), "families": families}


def of_library(library: str, pool: Sequences, benchmarks: Sequences) -> dict:
    models = phmm.read_models(library)
    models = [model for model, kept in zip(models, are_free(models, benchmarks), strict=True) if kept]
    families = []
    for hits in phmm.search(models, pool, bits=DOUBTFUL_BITS + 4, alignments=True, z_scores=False).model_hits:
        is_member = hits.best_domains()["bits"] >= hits.model.cutoffs["GA"][1] if len(hits) else np.zeros(0, np.bool_)
        if is_member.sum() > 1:
            families.append(family_of(hits, pool, is_member, hits.targets["record"].tolist()))
    return {"pool": pool, "is_free": np.ones(len(pool), np.bool_), "families": families}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    for name in "--chains", "--library", "--scop":
        parser.add_argument(name, required=True)
    for name in "--alignments", "--proteins", "--references":
        parser.add_argument(name, nargs="+", required=True)
    parser.add_argument("-o", "--output", required=True)
    args = parser.parse_args()
    references = Sequences.concatenate([phmm.read_alignments(path)[0].sequences for path in args.references])
    benchmarks = Sequences.concatenate([asked_about(args.scop), references])
    proteins = Sequences.concatenate([phmm.read_sequences(path) for path in args.proteins])
    proteins = without_near_copies(proteins.take((proteins.lengths >= SHORTEST) & (proteins.lengths <= 1500)))
    sources = {
        "alignments": of_alignments(args.alignments, benchmarks),
        "chains": of_chains(args.chains, benchmarks),
        "library": of_library(args.library, proteins, benchmarks),
    }
    sources["relatives"] = of_relatives(sources["chains"], proteins)
    for name, source in sources.items():
        sizes = [len(family["members"]) for family in source["families"]]
        print(f"{name}: {np.count_nonzero(sizes)} families with {sum(sizes)} members")
    with open(args.output, "wb") as file:
        pickle.dump(sources, file)


if __name__ == "__main__":
    main()
