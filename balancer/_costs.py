"""Costs as callers give them: one for each task, or one for each pair of task and rank."""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..core._arrays import Floats, Ids, Ints
from ..core._runtime.resources import require_memory
from ..core._runtime.validation import check_integer
from ._amounts import as_numbers, check_costs, is_sparse
from ._phases import Phases

# Most of it is the graph for the submodular matching.
_BYTES_PER_PAIR = 130


class CostMatrix(NamedTuple):
    """The allowed pairs in CSR form. Every task has at least one, and ranks rise within a task."""

    starts: Ints
    ranks: Ids
    costs: Floats

    @property
    def n_tasks(self) -> int:
        return len(self.starts) - 1

    def per_pair(self, by_task: NDArray[Any]) -> NDArray[Any]:
        """Each task's value, once for each of its pairs."""
        return np.repeat(by_task, np.diff(self.starts))

    def least(self, by_pair: Floats) -> Floats:
        """Each task's smallest value."""
        return np.minimum.reduceat(by_pair, self.starts[:-1])

    def keep(self, wanted: NDArray[np.bool_]) -> CostMatrix:
        """Only the wanted pairs."""
        kept = np.flatnonzero(wanted)
        return CostMatrix(np.searchsorted(kept, self.starts), self.ranks[kept], self.costs[kept])

    def costs_at(self, owner: Ids) -> Floats:
        """Each task's cost on its rank."""
        return self.costs[self.ranks == self.per_pair(owner)]


def count_tasks(costs: Floats | CostMatrix | Phases) -> int:
    return costs.n_tasks if isinstance(costs, CostMatrix) else len(costs)


def count_phases(costs: Floats | CostMatrix | Phases) -> int:
    """0 for costs that have none."""
    return costs.matrix.shape[1] if isinstance(costs, Phases) else 0


def check_any_costs(costs: Any, n_ranks: int) -> Floats | CostMatrix | Phases:
    """A checked vector, matrix or `Phases`."""
    n_ranks = check_integer("n_ranks", n_ranks, minimum=1)
    if isinstance(costs, Phases):
        return costs
    if is_sparse(costs):
        if costs.ndim == 1:
            return check_costs(costs.toarray())
        _check_size(costs.shape, costs.nnz, n_ranks)
        rows = costs.astype(as_numbers("costs", np.empty(0, costs.dtype)).dtype).tocsr()
        rows.sum_duplicates()
        matrix = CostMatrix(rows.indptr.astype(np.int64), rows.indices.astype(np.int32), rows.data)
    else:
        dense = as_numbers("costs", costs)
        if dense.ndim < 2:
            return check_costs(costs if np.ma.is_masked(costs) else dense)
        _check_size(dense.shape, dense.size, n_ranks)
        if np.ma.is_masked(costs):
            dense = np.where(costs.mask, np.inf, dense)
        ranks = np.tile(np.arange(n_ranks, dtype=np.int32), len(dense))
        matrix = CostMatrix(np.arange(len(dense) + 1) * n_ranks, ranks, dense.reshape(-1))
    return _allowed_pairs(matrix) if matrix.n_tasks else np.empty(0)


def check_plain_costs(costs: Any, function: str) -> Floats:
    """One cost for each task, which is all that `function` takes."""
    if isinstance(costs, Phases):
        raise TypeError(
            f"{function} takes one cost per task, and no Phases; give it each task's total, "
            "costs.matrix.sum(axis=1), or balance the phases with assign"
        )
    return check_costs(costs)


def _check_size(shape: tuple[int, ...], n_pairs: int, n_ranks: int) -> None:
    if shape[1:] != (n_ranks,):
        raise ValueError(
            f"costs has shape {shape}; give one number per task, or a matrix with a row for each "
            f"task and {n_ranks} columns, one per rank; for phases, give Phases(costs)"
        )
    require_memory(
        _BYTES_PER_PAIR * n_pairs,
        f"a cost matrix of {n_pairs} entries",
        "pass a sparse matrix with only each task's cheapest ranks",
    )


def _allowed_pairs(matrix: CostMatrix) -> CostMatrix:
    if not (valid := matrix.costs >= 0).all():
        at = int(np.argmin(valid))
        task = np.searchsorted(matrix.starts, at, side="right") - 1
        raise ValueError(
            f"costs[{task}, {matrix.ranks[at]}] is {matrix.costs[at]}, but must be at least 0, "
            "or inf to forbid the pair"
        )
    if not (allowed := matrix.costs < np.inf).all():
        matrix = matrix.keep(allowed)
    if not (choices := np.diff(matrix.starts)).all():
        raise ValueError(
            f"task {np.argmin(choices)} is forbidden on every rank; give it a cost on at least one"
        )
    return matrix
