"""Costs for a step that has several phases."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from ..core._arrays import frozen
from ._amounts import as_numbers, check_amounts


@dataclass(frozen=True, eq=False, repr=False)
class Phases:
    """The costs of tasks that work in several phases, all on the same rank.

    Parameters
    ----------
    matrix : array of shape (tasks, phases)
        Each task's cost in each phase.
    concurrent : bool, default=False
        If false, the phases run in turn, and all ranks wait for each other after every phase: the
        makespan is the sum of the phases' largest loads. If true, they run side by side, as on a
        CPU and a GPU, and it is the largest of those.

    See Also
    --------
    assign : Takes it in place of the costs.

    Notes
    -----
    **Guarantee.** The matrix is checked and copied, so the caller may change theirs later.

    **Cost.** Time and memory linear in its entries.

    Examples
    --------
    >>> from bmatch.balancer import Phases, assign
    >>> cpu_and_gpu = Phases([[10, 1], [10, 1], [1, 10], [1, 10]], concurrent=True)
    >>> assign(cpu_and_gpu, 2).value
    11.0
    """

    matrix: Any
    concurrent: bool = False

    def __post_init__(self) -> None:
        if not isinstance(self.concurrent, bool | np.bool_):
            raise TypeError(f"concurrent must be True or False, not {self.concurrent!r}")
        if np.ma.is_masked(self.matrix):
            raise ValueError("matrix has masked entries; give 0 where a task has no work")
        matrix = as_numbers("matrix", self.matrix)
        if matrix.ndim != 2 or not matrix.shape[1]:
            raise ValueError(
                f"matrix has shape {matrix.shape}; give a row for each task and a column for each "
                "phase"
            )
        object.__setattr__(self, "matrix", frozen(check_amounts("matrix", matrix).copy()))
        object.__setattr__(self, "concurrent", bool(self.concurrent))

    def __len__(self) -> int:
        return len(self.matrix)

    def __repr__(self) -> str:
        n_tasks, n_phases = self.matrix.shape
        return f"Phases({n_tasks} tasks, {n_phases} phases, concurrent={self.concurrent})"
