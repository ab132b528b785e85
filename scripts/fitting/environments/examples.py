"""Turn the families into what a search hands to its last stage: weak true hits, and the best false ones.

    python scripts/fitting/environments/examples.py families.pickle --seed 0 -o examples0.pickle    # and with 1

An example's model is built from a few neighbouring rows of a family. Its true hits are the other members that it
barely finds, and its false ones the best of a search of unrelated sequences from the same pool. A PDB chain has few
relatives, so its rows are varied by drawing residues from their deep profiles.
"""

import argparse
import pickle
from collections.abc import Iterator

import numpy as np
from families import ESTIMATOR, roughly_calibrated

from phmm.core.alphabet import PROTEIN
from phmm.core.paths import Paths
from phmm.core.profile import Mode, Profile
from phmm.core.sequences import Sequences, positions_in
from phmm.estimating.building import search_model
from phmm.estimating.environments import column_features
from phmm.kernels.stripes import Spans
from phmm.searching.library.block import ProfileBlock
from phmm.searching.stages.environments import windows_of
from phmm.searching.stages.local import LocalMode

DEPTHS = 1, 1, 2, 3, 3, 5, 8, 14, 25, 60
FEWEST_COLUMNS, MOST_COLUMNS = 35, 160
SEARCHED_RESIDUES, FILTERED, DECODED, FALSE_HITS = 1_200_000, 0.04, 30, 24
MOST_TRIED, MOST_TRUE, MOST_DRAWS = 24, 8, {"chains": 4, "relatives": 12}
WEAK_BITS = 22  # a true hit above this teaches nothing, and a false one is probably true


def grid_of(paths: Paths) -> np.ndarray:
    """(rows, nodes): a residue's code plus 1, or 0."""
    grid = np.zeros((len(paths.sequences), paths.nodes + 1), np.uint8)
    grid[paths.sequences.owners, paths.matches] = paths.sequences.residues + 1
    return grid[:, 1:]


def varied(paths: Paths, positions: np.ndarray, profiles: np.ndarray, depth: int, rng: np.random.Generator) -> Paths:
    """The rows, and then relatives made up for them. `positions` has each residue's place among the profiles."""
    count = len(paths.sequences)
    rows = np.append(np.arange(count), rng.integers(count, size=depth - count))
    more, offsets = paths.take(rows), paths.sequences.offsets
    chances = np.float32(profiles[positions[positions_in(offsets[rows], offsets[rows + 1])]]).cumsum(axis=1)
    drawn = (chances < rng.random((len(chances), 1)) * chances[:, -1:]).sum(axis=1)
    rates = rng.uniform(0.3, 1) * rng.uniform(0.5, 1, depth) * (np.arange(depth) >= count)
    is_changed = rng.random(len(drawn)) < rates[more.sequences.owners]
    more.sequences.residues[is_changed] = PROTEIN.codes[drawn[is_changed]]
    return more


def with_own_row(family: dict, pool: Sequences) -> dict:
    """A PDB chain becomes the first row of its family."""
    own, others = Paths.of_one(pool.take(np.array([family["chain"]]))), family["paths"]
    paths = Paths.concatenate(Sequences.concatenate([own.sequences, others.sequences]), own.nodes, [own, others])
    members, starts = np.append(family["chain"], family["members"]), np.append(0, family["starts"])
    return family | {"paths": paths, "members": members, "starts": starts, "origin": pool.offsets[family["chain"]]}


def scored(profiles: ProfileBlock, pool: Sequences, records: np.ndarray) -> np.ndarray:
    """(records, 4): the best domain's bits, the start and stop of its window in the pool, and the record."""
    hits = LocalMode(profiles, profiles.scoring).every_hit(
        0 * records, np.arange(len(records)), pool.take(records), False
    )
    owners = records[hits.targets["record"]]
    targets = Spans(pool.residues, pool.offsets[owners], pool.offsets[owners + 1], pool.lengths[owners])
    best = hits.best_domains()
    windows = windows_of(best, profiles.lengths, targets)
    return np.column_stack([best["bits"], windows.starts, windows.stops, owners])


def false_hits(profiles: ProfileBlock, source: dict, family: dict, rng: np.random.Generator) -> np.ndarray:
    pool, free = source["pool"], np.flatnonzero(source["is_free"])
    records = np.setdiff1d(rng.permutation(free)[: int(SEARCHED_RESIDUES / pool.lengths.mean())], family["kin"])
    spans = Spans.of(pool)
    records = records[np.argsort(-profiles.ungapped_bits(spans.take(records))[0])[: int(FILTERED * len(records))]]
    records = records[np.argsort(-profiles.gapped_bits(0 * records, spans.take(records)))[:DECODED]]
    hits = scored(profiles, pool, records)
    hits = hits[hits[:, 0] < WEAK_BITS]
    return hits[np.argsort(-hits[:, 0])[:FALSE_HITS]]


def example_of(source: dict, family: dict, rng: np.random.Generator) -> dict | None:
    pool, is_chain, is_labelled = source["pool"], "chain" in family, "origin" in family
    paths, members, depth = family["paths"], family["members"], rng.choice(DEPTHS)
    grid, centre = grid_of(paths), 0 if is_chain else rng.integers(len(members))
    own = np.flatnonzero(grid[centre])
    if len(own) < FEWEST_COLUMNS:
        return None
    first = own[rng.integers(max(len(own) - (size := rng.integers(60, 2 * MOST_COLUMNS)), 0) + 1)]
    own = own[own >= first][: min(size, MOST_COLUMNS)]
    covered = (grid[:, own] > 0).sum(axis=1)
    identity = (grid[:, own] == grid[centre, own]).sum(axis=1) / np.maximum(covered, 1)
    is_near = (identity > rng.uniform(0.22, 0.45)) & (covered > 0.6 * len(own))
    seen = np.append(centre, rng.permutation(np.setdiff1d(np.flatnonzero(is_near), centre))[: depth - 1])
    far = np.flatnonzero(~is_near & (covered >= FEWEST_COLUMNS) & (identity < 0.33))
    if not (len(far) or is_labelled):
        return None
    rows = paths.take(seen)
    if is_chain:
        starts = pool.offsets[members[seen]] + family["starts"][seen]
        rows = varied(rows, positions_in(starts, starts + rows.sequences.lengths), source["profiles"], depth, rng)
    is_node = np.isin(np.arange(paths.nodes), own)
    if not is_chain:
        is_node[own[0] : own[-1] + 1] = (grid[seen, own[0] : own[-1] + 1] > 0).mean(axis=0) >= 0.5
    if not FEWEST_COLUMNS <= is_node.sum() <= 1.1 * MOST_COLUMNS:
        return None
    rows = rows.restricted(is_node)
    rows = Paths.from_matches(rows.sequences, rows.nodes, rows.matches)
    model = roughly_calibrated(search_model(rows, ESTIMATOR, "example"))
    profiles, profile = ProfileBlock.of([model], [model.calibration]), Profile.of(model, Mode.LOCAL, whole=0.4)
    example = {"features": np.float16(column_features(profiles.packed))}
    example["family"] = family.get("group", int(family["kin"].min()))
    example |= {"labels": family["origin"] + np.flatnonzero(is_node)} if is_labelled else {}
    if not len(far):
        return example
    tried = rng.permutation(far)[:MOST_TRIED]
    true = scored(profiles, pool, members[tried])
    # A true hit's window must hold the stretch that is related.
    centres = {}
    for row in tried:
        matched = np.flatnonzero(np.append(False, is_node)[paths.take(row[None]).matches])
        centres[members[row]] = pool.offsets[members[row]] + family["starts"][row] + np.median([*matched] or [-1e9])
    middles = np.array([centres[int(record)] for record in true[:, 3]])
    true = true[(true[:, 1] <= middles) & (middles < true[:, 2]) & (true[:, 0] < WEAK_BITS)]
    if len(true) and len(false := false_hits(profiles, source, family, rng)) == FALSE_HITS:
        true = true[true[:, 0] > false[FALSE_HITS // 2, 0] - 2][:MOST_TRUE]
        if len(true):
            ways = profile.transitions.reshape(-1, 9), np.append(profile.exit, profile.entry)
            example |= {"true": true, "false": false, "moves": np.float32(np.column_stack(ways))}
            example["scores"] = np.float16(profiles.packed.scores)
    return example if "true" in example or is_labelled else None


def examples_of(source: dict, most_draws: int, rng: np.random.Generator) -> Iterator[dict]:
    """A large family gives more examples, but not in proportion."""
    for family in source["families"]:
        draws = min(most_draws, 1 + 2 * int(np.sqrt(len(family["members"]))))
        whole = with_own_row(family, source["pool"]) if "chain" in family else family
        yield from filter(None, (example_of(source, whole, rng) for _ in range(draws)))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("families")
    parser.add_argument("-o", "--output", required=True)
    parser.add_argument("--seed", type=int, default=0)
    args = parser.parse_args()
    with open(args.families, "rb") as file:
        sources = pickle.load(file)
    rng, examples = np.random.default_rng(args.seed), {}
    for name, source in sources.items():
        examples[name] = list(examples_of(source, MOST_DRAWS.get(name, 16), rng))
        counts = [len(example["true"]) for example in examples[name] if "true" in example]
        print(f"{name}: {len(examples[name])} models, {len(counts)} with {sum(counts)} weak true hits", flush=True)
    with open(args.output, "wb") as file:
        pickle.dump(examples, file)


if __name__ == "__main__":
    main()
