"""A genome against many models: sieve its tiles, decode what passes, and weigh the loci by the size of the whole.

Candidates wait until there are many of them or the genome has ended. The more bases are known by then, the fewer are
still worth decoding.
"""

from collections.abc import Iterable, Iterator
from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np

from phmm.core.alphabet import Strand
from phmm.core.hits import HitTables, pooled
from phmm.core.model import Model
from phmm.formats.sequences.chromosomes import Piece
from phmm.searching.genomes.candidates import Candidates
from phmm.searching.genomes.crews import Crew, Task
from phmm.searching.genomes.finder import Finder
from phmm.searching.genomes.frames import Frames
from phmm.searching.genomes.loci import LocusHits, by_record, reported
from phmm.searching.genomes.strands import Strands
from phmm.searching.genomes.teams import Team, teams_of
from phmm.searching.genomes.tiles import Tiling
from phmm.searching.settings import Settings
from phmm.support.parallel import Progress, batches
from phmm.support.warnings import Tally, warn

_TEAMS_A_THREAD = 2  # so that threads finish at about the same time even on one tile
_WAITING_RESIDUES, _MOST_WAITING_RESIDUES = 200_000, 20_000_000  # of one model's candidates, and of all
_DECODED_CELLS = 20_000_000  # in a task, which then takes about a tenth of a second
_BASES_IN_Z = 1e6  # a given search space counts megabases, as nhmmer's -Z does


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
    """The genetic code matters if the models are of proteins."""
    finders = [Finder(model, settings.mode, settings.thresholds_for(model)) for model in models]
    tiling = Tiling(max(finder.margin for finder in finders))
    teams = [(crew.share(team), team.finders) for team in teams_of(finders, settings, _TEAMS_A_THREAD * crew.threads)]
    team_of = {place: team for team, places in teams for place in places}

    def space(bases: int) -> float:
        return (settings.search_space * _BASES_IN_Z if settings.search_space else max(bases, 1)) * strand.sides

    def sieving() -> Iterator[Task]:
        for tile in tiling.tiles(pieces):
            view = crew.share(Frames(tile, strand, genetic_code) if finders[0].is_translated else Strands(tile, strand))
            yield from (Task(partial(Team.sieve, space=space(tile.bases_so_far)), (team, view)) for team, _ in teams)
            progress("bases", tile.bases_so_far, None)

    def decoding() -> Iterator[Task]:
        for place, heap in _in_heaps(crew.results(sieving())):
            worth = finders[place].could_be_reported(heap.table["bits"], heap.table["log_p"], space(tiling.sure_bases))
            cells = (heap.table["stop"] - heap.table["start"])[worth] * len(models[place])
            for some in batches(cells, _DECODED_CELLS):
                yield Task(partial(Team.decode, place=place, candidates=heap.take(worth[some])), (team_of[place],))

    found: list[list[HitTables]] = [[] for _ in models]
    for place, loci in crew.results(decoding()):
        found[place].append(loci)
    if tiling.empty_records:
        warn(Tally("the database: skipped", tiling.empty_records, "empty record"))
    concluded = map(partial(_concluded, tiling, settings, space(tiling.bases)), finders, found)
    return Found(tiling.targets, tiling.bases, list(concluded))


def _in_heaps(sieved: Iterable[list[tuple[int, Candidates]]]) -> Iterator[tuple[int, Candidates]]:
    heaps: dict[int, list[Candidates]] = {}
    sizes: dict[int, int] = {}
    for found in sieved:
        for place, candidates in found:
            heaps.setdefault(place, []).append(candidates)
            sizes[place] = sizes.get(place, 0) + len(candidates.masked)
        most = _WAITING_RESIDUES if sum(sizes.values()) < _MOST_WAITING_RESIDUES else 0
        for place in [place for place, _ in found if sizes[place] > most]:
            del sizes[place]
            yield place, Candidates.concatenate(heaps.pop(place))
    yield from ((place, Candidates.concatenate(heap)) for place, heap in heaps.items())


def _concluded(tiling: Tiling, settings: Settings, space: float, finder: Finder, found: list[HitTables]) -> LocusHits:
    domain_space = settings.domain_space if isinstance(settings.domain_space, float | int) else space
    loci = replace(LocusHits.of(finder.model, pooled(found)), search_space=space, domain_space=domain_space)
    loci = replace(loci, bases_a_residue=finder.bases_a_residue)
    if not len(loci):
        return loci
    if tiling.spoiled:
        loci = loci.take(np.flatnonzero(~np.isin(loci.targets["record"], list(tiling.spoiled))))
    hits = by_record(reported(loci, settings.limits))
    records = hits.targets[["record", "length"]].tolist()
    hits.targets["length"] = [tiling.long_lengths.get(record, length) for record, length in records]
    return hits
