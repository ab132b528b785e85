"""A run of the Dirichlet-process sampler: selection by description length, and checkpoints."""

import hashlib
import math
import os
import zipfile
from collections.abc import Callable
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
from numpy.typing import ArrayLike

from priors.arrays import Floats
from priors.errors import PriorError
from priors.evaluation import observed_columns
from priors.files.text import FilePath, naming
from priors.fit.description_length import prefix_qualities
from priors.fit.moves import mergers
from priors.fit.sampler import Sampler, Seating, slice_sample_gamma
from priors.mixture import DirichletMixture

BURN_IN = 25  # sweeps before gamma may vary
SELECTION_INTERVAL = 10  # sweeps


@dataclass(frozen=True)
class Run:
    """Where a run stands."""

    sweeps: int
    state: Seating
    best: DirichletMixture
    quality: float  # Delta of `best`: description length saved, in bits per residue
    curve: Floats  # the best Delta seen for 1, 2, ... components: Nguyen's Figure 5


def fit_process(
    counts: ArrayLike,
    *,
    sweeps: int = 200,
    beta: float = 400.0,
    gamma: float = 50.0,
    sample_gamma: bool = True,
    most_components: int | None = None,
    seed: int = 0,
    threads: int = 1,
    checkpoint: FilePath | None = None,
    progress: Callable[[Run], None] | None = None,
) -> Run:
    """Sample mixtures for (n, K) column counts, and keep the one with the shortest description.

    `most_components` limits the mixture that is kept, not the sampler. `checkpoint` is saved every tenth sweep and
    is resumed from if it exists; the result is the same as that of an unbroken run.
    """
    columns = observed_columns(counts)
    if not (1e-3 <= beta <= 1e9 and 1e-3 <= gamma <= 1e6):
        raise PriorError("beta must lie between 0.001 and 1e9, and gamma between 0.001 and 1e6")
    if sweeps < 1 or (most_components is not None and most_components < 1):
        raise PriorError("the numbers of sweeps and of components must be at least 1")
    sampler = Sampler(columns, beta, threads)
    settings = repr((float(beta), float(gamma), sample_gamma, most_components, seed, columns.shape))
    fingerprint = hashlib.sha256(settings.encode() + columns.tobytes()).hexdigest()

    def selected(run: Run, candidate: DirichletMixture) -> Run:
        qualities = prefix_qualities(sampler.design, candidate, threads)
        size = int(np.argmax(qualities[:most_components])) + 1
        if qualities[size - 1] > run.quality:
            best = DirichletMixture(candidate.weights[:size], candidate.alphas[:size])
            run = replace(run, best=best, quality=float(qualities[size - 1]))
        shorter, longer = sorted((run.curve.copy(), qualities), key=len)
        longer[: len(shorter)] = np.maximum(longer[: len(shorter)], shorter)
        return replace(run, curve=longer)

    if checkpoint is not None and os.path.exists(checkpoint):
        run = _load(checkpoint, fingerprint)
    else:
        state = sampler.start(gamma, np.random.default_rng([seed, 0]))
        run = selected(Run(0, state, state.mixture(), -math.inf, np.empty(0)), state.mixture())
        if checkpoint is not None:
            _save(checkpoint, fingerprint, run)  # an unwritable path fails now, not after ten sweeps
    for sweep in range(run.sweeps + 1, sweeps + 1):
        random = np.random.default_rng([seed, sweep])
        state = sampler.sweep(run.state, random)
        if sample_gamma and sweep > BURN_IN:
            state = replace(state, gamma=slice_sample_gamma(state.gamma, len(state.alphas), len(columns), random))
        run = replace(run, sweeps=sweep, state=state)
        if sweep % SELECTION_INTERVAL == 0:
            run = selected(run, state.mixture())
            if checkpoint is not None:
                _save(checkpoint, fingerprint, run)
        if progress:
            progress(run)
    run = selected(run, run.state.mixture())
    # Gibbs moves are slow to empty one of two tables that serve the same columns, so merge while that pays.
    previous = None
    while run.best is not previous:
        previous = run.best
        for candidate in mergers(previous):
            run = selected(run, candidate)
    return run


def _save(path: FilePath, fingerprint: str, run: Run) -> None:
    partial = Path(f"{os.fspath(path)}.partial")
    with naming(path):
        with partial.open("wb") as file:
            np.savez(
                file,
                fingerprint=fingerprint,
                sweeps=run.sweeps,
                seats=run.state.seats,
                alphas=run.state.alphas,
                gamma=run.state.gamma,
                best_weights=run.best.weights,
                best_alphas=run.best.alphas,
                quality=run.quality,
                curve=run.curve,
            )
        partial.replace(path)


def _load(path: FilePath, fingerprint: str) -> Run:
    with naming(path), open(path, "rb") as file:
        try:
            saved = np.load(file)
            belongs = str(saved["fingerprint"]) == fingerprint
            state = Seating(saved["seats"], saved["alphas"], float(saved["gamma"]))
            best = DirichletMixture(saved["best_weights"], saved["best_alphas"])
            run = Run(int(saved["sweeps"]), state, best, float(saved["quality"]), saved["curve"])
        except (ValueError, LookupError, EOFError, zipfile.BadZipFile) as error:
            raise PriorError("not a checkpoint of the sampler, or a damaged one; name another file") from error
        if not belongs:
            raise PriorError("this checkpoint was made from other columns or settings; name another file")
    return run
