"""Time a search on one thread and on a local dask cluster, and scale the rate up to all of Pfam against UniRef90."""

import argparse
import time

from distributed import Client

import phmm

PFAM_COLUMNS = 25_000 * 160
UNIREF90_RESIDUES = 200e6 * 350


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("models", help="models with gathering cutoffs")
    parser.add_argument("database", help="plain FASTA")
    parser.add_argument("--workers", type=int, default=2)
    arguments = parser.parse_args()
    models = phmm.read_models(arguments.models)

    def timed(title: str, cores: int, **where: object) -> phmm.SearchResult:
        phmm.search(models[:2], arguments.database, cutoffs="GA", **where)  # loads the kernels
        started = time.perf_counter()
        result = phmm.search(models, arguments.database, cutoffs="GA", **where)
        seconds = time.perf_counter() - started
        rate = sum(map(len, models)) * result.residues / seconds / cores
        hours = PFAM_COLUMNS * UNIREF90_RESIDUES / rate / 3600
        print(
            f"{title}: {seconds:.1f} s, {rate / 1e9:.0f} billion cells/s a core, {hours:,.0f} core hours for UniRef90"
        )
        return result

    local = timed("one thread", 1, threads=1)
    with Client(n_workers=arguments.workers, threads_per_worker=1, dashboard_address="127.0.0.1:0") as client:
        remote = timed(f"{arguments.workers} workers", arguments.workers, client=client)
    if (local.hits, local.domains) != (remote.hits, remote.domains):
        raise SystemExit("the results differ")
    print(f"the same {len(local.hits):,} hits")


if __name__ == "__main__":
    main()
