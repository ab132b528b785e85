"""One sweep of the Dirichlet-process Gibbs sampler: Nguyen, Boyd-Graber and Altschul (2013), sections 2.8 to 2.11."""

import math
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass

import numpy as np
from numpy.random import Generator
from scipy import sparse

from priors.arrays import Floats, Integers, normalised
from priors.fit.design import NEGLIGIBLE_LOG, Design, scaled_likelihoods
from priors.fit.process_kernels import LARGEST_CONCENTRATION, SMALLEST_CONCENTRATION, concentration_mode, seat
from priors.mixture import DirichletMixture

BLOCKS_AT_ONCE = 8  # whose likelihoods are computed in parallel; fixed, so that results do not depend on threads
SPARE_SLOTS = 8
SLICE_ROUNDS = 10
SMALLEST_SHARE = 1e-8


@dataclass(frozen=True)
class Seating:
    """The state of the chain. Components are in falling order of size, and none is empty."""

    seats: Integers  # (n,) the component of each column
    alphas: Floats  # (M, K)
    gamma: float

    def mixture(self) -> DirichletMixture:
        """The components, weighted by their number of columns."""
        return DirichletMixture(np.bincount(self.seats), self.alphas)


class Sampler:
    """`beta` is the concentration of the base distribution around the columns' overall frequencies."""

    def __init__(self, counts: Floats, beta: float, threads: int = 1) -> None:
        self.design = Design(counts)
        self.threads = threads
        self.base = beta * normalised(counts.sum(axis=0) + 1e-3)
        self._log_fresh = self.design.matrix @ self.design.log_table(self.base[None])[:, 0]  # equation 5

    def start(self, gamma: float, random: Generator, seats: Integers | None = None) -> Seating:
        """A state with the given seats; by default every column sits at one table."""
        seats = np.zeros(len(self.design.counts), dtype=np.int64) if seats is None else seats
        return self._with_new_parameters(seats, np.ones(seats.max() + 1), gamma, random)

    def sweep(self, state: Seating, random: Generator) -> Seating:
        """Reseat every column, then draw the parameters of every component."""
        tables = _Tables(self.design, state)
        spans, blocks = self.design.spans, self.design.blocks
        with ThreadPoolExecutor(self.threads) as pool:
            for first in range(0, len(blocks), BLOCKS_AT_ONCE):
                wave = slice(first, first + BLOCKS_AT_ONCE)
                # Likelihoods do not depend on who sits where, so threads work ahead while this one seats.
                logs, opened_before = tables.logs.copy(), len(tables.opened)
                run = pool.map if self.threads > 1 else map
                ahead = run(scaled_likelihoods, blocks[wave], [logs] * len(blocks[wave]))
                for block, span, (likelihoods, peaks) in zip(blocks[wave], spans[wave], ahead, strict=True):
                    fresh = state.gamma * _exp(self._log_fresh[span] - peaks)
                    uniforms, seats = random.random(len(peaks)), tables.seats[span]
                    known, column = opened_before, -1
                    while column < len(seats):
                        if likelihoods.shape[1] < len(tables.sizes):
                            likelihoods = np.pad(likelihoods, [(0, 0), (0, len(tables.sizes) - likelihoods.shape[1])])
                        for slot in tables.opened[known:]:
                            likelihoods[:, slot] = _exp(block @ tables.logs[:, slot] - peaks)
                        known = len(tables.opened)
                        column = seat(likelihoods, fresh, uniforms, seats, tables.sizes, column + 1)
                        if column < len(seats):
                            seats[column] = tables.open(self._alphas_for_one(span.start + column, random))
        return self._with_new_parameters(tables.seats, tables.concentrations, state.gamma, random)

    def _alphas_for_one(self, column: int, random: Generator) -> Floats:
        matrix = self.design.matrix
        row = slice(matrix.indptr[column], matrix.indptr[column + 1])
        return self._draw_alphas(self.design.counts[column], matrix.indices[row], matrix.data[row], 1.0, random)

    def _with_new_parameters(self, seats: Integers, concentrations: Floats, gamma: float, random: Generator) -> Seating:
        sizes = np.bincount(seats)
        order = np.argsort(-sizes, kind="stable")
        seats, kept = np.argsort(order)[seats], order[: np.count_nonzero(sizes)]
        membership = sparse.csr_array((np.ones(len(seats)), (seats, np.arange(len(seats)))))
        totals, knot_copies = membership @ self.design.counts, (membership @ self.design.matrix).toarray()
        alphas = [
            self._draw_alphas(total, np.flatnonzero(copies), copies[copies != 0], previous, random)
            for total, copies, previous in zip(totals, knot_copies, concentrations[kept], strict=True)
        ]
        return Seating(seats, np.array(alphas), gamma)

    def _draw_alphas(self, total: Floats, knots: Integers, copies: Floats, guess: float, random: Generator) -> Floats:
        """Section 2.10: the mean from a Dirichlet, then the concentration from the Laplace approximation."""
        design = self.design
        mean = normalised(np.maximum(random.dirichlet(self.base + total), SMALLEST_SHARE))
        shares = np.append(mean, 1.0)[design.letters[knots]]
        mode, deviation = concentration_mode(shares, design.values[knots], copies * design.signs[knots], guess)
        while (concentration := random.normal(mode, deviation)) <= 0:
            pass
        return mean * min(max(concentration, SMALLEST_CONCENTRATION), LARGEST_CONCENTRATION)


class _Tables:
    """The components during a sweep, in slots. An empty slot is reused by the next new component."""

    def __init__(self, design: Design, state: Seating) -> None:
        self.design = design
        self.seats = state.seats.copy()
        self.sizes = np.bincount(state.seats).astype(np.float64)
        self.concentrations = state.alphas.sum(axis=1)
        self.logs = design.log_table(state.alphas)
        self.opened: list[int] = []

    def open(self, alphas: Floats) -> int:
        """Seat one column at a new table."""
        if self.sizes.all():
            self.sizes, self.concentrations = (
                np.pad(row, (0, SPARE_SLOTS)) for row in (self.sizes, self.concentrations)
            )
            self.logs = np.pad(self.logs, [(0, 0), (0, SPARE_SLOTS)], mode="edge")
        slot = int(np.argmin(self.sizes))
        self.sizes[slot], self.concentrations[slot] = 1, alphas.sum()
        self.logs[:, slot] = self.design.log_table(alphas[None])[:, 0]
        self.opened.append(slot)
        return slot


def _exp(logs: Floats) -> Floats:
    return np.exp(np.clip(logs, NEGLIGIBLE_LOG, -NEGLIGIBLE_LOG))


def slice_sample_gamma(gamma: float, components: int, columns: int, random: Generator) -> float:
    """Algorithm 1 on equation 8, the only factor of the likelihood that depends on gamma.

    Each step is a tenth of the starting value. Gamma stays below the number of columns, where its flat prior ends.
    """

    def log_density(value: float) -> float:
        if not 0 < value <= max(columns, limit):
            return -math.inf
        return components * math.log(value) + math.lgamma(value) - math.lgamma(columns + value)

    width, limit = gamma / 10, gamma
    for _ in range(SLICE_ROUNDS):
        level = log_density(gamma) - random.exponential()
        left = gamma - random.random() * width
        right = left + width
        while log_density(proposal := random.uniform(left, right)) < level:
            left, right = (proposal, right) if proposal < gamma else (left, proposal)
        gamma = proposal
    return gamma
