"""A genome against many models: sieve its tiles, decode what passes, and weigh the loci by the size of the whole.

Candidates wait until there are many of them or the genome has ended. The more bases are known by then, the fewer are
still worth decoding.
"""

from collections.abc import Iterable, Iterator
from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np

from phmm.alphabet import PROTEIN, Strand
from phmm.formats.sequences.chromosomes import Piece
from phmm.hits import HitTables
from phmm.model import Model
from phmm.searching.genomes.candidates import Candidates
from phmm.searching.genomes.cascade import BaseSieve, FrameSieve, Sieve
from phmm.searching.genomes.crews import Crew, Task
from phmm.searching.genomes.decoding import decode
from phmm.searching.genomes.finder import Finder
from phmm.searching.genomes.frames import Frames
from phmm.searching.genomes.loci import LocusHits, by_record, reported
from phmm.searching.genomes.seeds import lanes_for
from phmm.searching.genomes.strands import Strands
from phmm.searching.genomes.tiles import Tiling
from phmm.searching.library import SHELF_COLUMNS
from phmm.searching.settings import Settings
from phmm.simd.target import VECTOR_BYTES
from phmm.support.parallel import Progress, batches
from phmm.support.remarks import Tally, warn

_COLUMNS_KEPT_READY = 200_000  # a larger library's tables are made afresh for each tile
_TASKS_A_THREAD = 2  # for each tile, if there are groups enough
_WAITING_RESIDUES, _MOST_WAITING_RESIDUES = 200_000, 20_000_000  # of one model's candidates, and of all
_DECODED_CELLS = 20_000_000  # in a task, which then takes about a twentieth of a second


class Found(NamedTuple):
    targets: int
    residues: int  # on one strand
    by_model: list[LocusHits]


def search_genome(
    models: list[Model],
    pieces: Iterable[Piece],
    settings: Settings,
    strand: Strand,
    genetic_code: int,
    crew: Crew,
    progress: Progress,
) -> Found:
    """The genetic code matters if the models are of proteins. `settings.search_space` is in millions of bases."""
    finders = [Finder(model, settings.mode, settings.thresholds_for(model)) for model in models]
    tiling = Tiling(max(finder.margin for finder in finders))
    is_large = sum(map(len, models)) > _COLUMNS_KEPT_READY
    places = _grouped(models)
    sieve = FrameSieve if finders[0].is_translated else BaseSieve
    groups = [sieve([finders[index] for index in group], settings) for group in places]
    shares = batches(np.ones(len(groups), np.int64), 2 * -(-len(groups) // (_TASKS_A_THREAD * crew.threads)))
    shared = [crew.share(groups[share]) for share in shares]
    homes = {
        index: (handle, group, member)
        for share, handle in zip(shares, shared, strict=True)
        for group, indices in enumerate(places[share])
        for member, index in enumerate(indices)
    }

    def space(bases: int) -> float:
        counted = settings.search_space * 1e6 if settings.search_space else max(bases, 1)
        return counted * strand.sides

    def sieving() -> Iterator[Task]:
        for tile in tiling.tiles(pieces):
            view = crew.share(Frames(tile, strand, genetic_code) if finders[0].is_translated else Strands(tile, strand))
            for share, handle in zip(shares, shared, strict=True):
                yield Task(partial(_sieve, places[share], space(tile.bases_so_far), is_large), (handle, view))
            progress("bases", tile.bases_so_far, None)

    def decoding() -> Iterator[Task]:
        for index, candidates in _in_heaps(crew.results(sieving())):
            table, (handle, group, member) = candidates.table, homes[index]
            worth = finders[index].could_be_reported(table["bits"], table["log_p"], space(tiling.sure_bases))
            cells = (table["stop"] - table["start"])[worth] * len(models[index])
            for rows in batches(cells, _DECODED_CELLS):
                work = partial(_decode, index, group, member, candidates.take(worth[rows]), settings, is_large)
                yield Task(work, (handle,))

    found: list[list[HitTables]] = [[] for _ in models]
    for index, loci in crew.results(decoding()):
        found[index].append(loci)
    if tiling.empty_records:
        warn(Tally("the database: skipped", tiling.empty_records, "empty record"))
    concluded = map(partial(_conclude, tiling, settings, space(tiling.bases)), finders, found)
    return Found(tiling.targets, tiling.bases, list(concluded))


def _grouped(models: list[Model]) -> list[list[int]]:
    """The models that share each row of the first filter."""
    if models[0].alphabet is PROTEIN:
        shelves = batches(np.array([len(model) for model in models]), SHELF_COLUMNS)
        return [list(range(len(models))[shelf]) for shelf in shelves]
    groups: list[list[int]] = []
    with_room: list[list[list[int]]] = [[] for _ in range(VECTOR_BYTES)]  # the groups that have so many lanes free
    for index in sorted(range(len(models)), key=lambda index: -len(models[index])):
        lanes = min(lanes_for(len(models[index])), VECTOR_BYTES)
        room = next((room for room in range(lanes, VECTOR_BYTES) if with_room[room]), VECTOR_BYTES)
        if room == VECTOR_BYTES:
            groups.append([])
        group = groups[-1] if room == VECTOR_BYTES else with_room[room].pop()
        group.append(index)
        with_room[room - lanes].append(group)
    return groups


def _sieve(
    places: list[list[int]], space: float, release: bool, groups: list[Sieve], strands: Strands
) -> list[tuple[int, Candidates]]:
    found = []
    for group, indices in zip(groups, places, strict=True):
        found += [(index, each) for index, each in zip(indices, group.candidates(strands, space), strict=True) if each]
        for finder in group.finders if release else []:
            finder.release()
    return found


def _in_heaps(sieved: Iterable[list[tuple[int, Candidates]]]) -> Iterator[tuple[int, Candidates]]:
    heaps: dict[int, list[Candidates]] = {}
    sizes: dict[int, int] = {}
    for found in sieved:
        for index, candidates in found:
            heaps.setdefault(index, []).append(candidates)
            sizes[index] = sizes.get(index, 0) + len(candidates.masked)
        most = _WAITING_RESIDUES if sum(sizes.values()) < _MOST_WAITING_RESIDUES else 0
        for index in [index for index, _ in found if sizes[index] > most]:
            del sizes[index]
            yield index, Candidates.concatenate(heaps.pop(index))
    yield from ((index, Candidates.concatenate(heap)) for index, heap in heaps.items())


def _decode(
    index: int, group: int, member: int, candidates: Candidates, settings: Settings, release: bool, groups: list[Sieve]
) -> tuple[int, HitTables]:
    finder = groups[group].finders[member]
    loci = decode(finder, candidates, settings)
    if release:
        finder.release()
    return index, loci


def _conclude(tiling: Tiling, settings: Settings, space: float, finder: Finder, found: list[HitTables]) -> LocusHits:
    domain_space = settings.domain_space if isinstance(settings.domain_space, float | int) else space
    loci = LocusHits.concatenate(finder.model, found)
    loci = replace(
        loci, search_space=space, domain_space=domain_space, bases_a_residue=3 if finder.is_translated else 1
    )
    if tiling.spoiled:
        loci = loci.take(np.flatnonzero(~np.isin(loci.targets["record"], list(tiling.spoiled))))
    hits = by_record(reported(loci, settings.limits))
    records = hits.targets[["record", "length"]].tolist()
    hits.targets["length"] = [tiling.long_lengths.get(record, length) for record, length in records]
    return hits
