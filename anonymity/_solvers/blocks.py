"""Cut some rows into blocks, and solve each of them alone."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ...core._arrays import Floats, Ints
from .._data.solution import Block
from .._pipeline.checkpoint import Arrays
from .kernel import Kernel
from .problem import Problem
from .workers import Team, Tick


class Job(NamedTuple):
    """All that the search of one block may depend on, and the threads that it may use."""

    rows: Ints
    kernel: Kernel
    k: Ints
    rng: np.random.Generator
    tick: Tick
    n_threads: int


class Result(NamedTuple):
    blocks: list[Block]
    loss: float
    first_loss: float  # before the search left strict groups, or else `loss`
    prices: Floats | None = None  # of each person, for the bound


class Solver(NamedTuple):
    problem: Problem
    kernel: Kernel
    seed: int
    team: Team

    def cut(self, rows: Ints) -> list[Ints]:
        blocks = self.kernel.take(rows).cut(self.problem.k[rows], self.seed)
        return [rows[block] for block in blocks]

    def each(self, blocks: list[Ints], solve: Callable[[Job], Arrays], stage: str) -> list[Arrays]:
        """The answer for each block, from whichever thread, rank or checkpoint has it."""
        n_threads = self.team.spare_threads(len(blocks))

        def job(number: int, tick: Tick) -> Arrays:
            rows, rng = blocks[number], np.random.default_rng([self.seed, number])
            return solve(
                Job(rows, self.kernel.take(rows), self.problem.k[rows], rng, tick, n_threads)
            )

        sizes = [len(rows) for rows in blocks]
        return self.team.saved_jobs(job, sizes, f"{stage} {self.kernel.cells}")
