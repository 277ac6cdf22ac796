"""Limits on a selection beyond its size: quotas per group, and a cost budget."""

from __future__ import annotations

import math
from collections.abc import Hashable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from .._arrays import Floats, Ids, Ints
from .._runtime.validation import check_integers, check_real
from .rows import check_vector, checksum

# Three costs of 0.1 should fit a budget of 0.3, though their sum rounds above it.
_ROUNDING = 1e-12


class Quotas:
    """At most `quota` elements from each group.

    Parameters
    ----------
    groups : array
        One label per element.
    quota : int, mapping or sequence
        One integer for all groups, a mapping from label to integer, or a sequence that integer
        labels index.

    Notes
    -----
    **Guarantee.** No selection passes a quota. Under quotas alone, the greedy reaches 1/2 of the
    optimum.

    **Cost.** One sort of the labels, and 4 bytes an element.

    References
    ----------
    - Fisher, Nemhauser and Wolsey, "An Analysis of Approximations for Maximizing Submodular Set
      Functions II", 1978.

    Examples
    --------
    >>> from bmatch.core import Coverage, maximize
    >>> sets = Coverage.from_sets(["abc", "de", "f"])
    >>> maximize(sets, 2, constraint=Quotas(["red", "red", "blue"], 1)).indices.tolist()
    [0, 2]
    """

    def __init__(self, groups: ArrayLike, quota: int | Sequence[int] | Mapping[Any, int]):
        labels = np.asarray(groups)
        if labels.ndim != 1:
            raise ValueError(f"groups has shape {labels.shape}; give one label per element")
        for at in np.flatnonzero(labels != labels)[:1]:
            raise ValueError(f"groups[{at}] is NaN; give every element a group")
        try:
            self.names, codes = np.unique(labels, return_inverse=True)
        except TypeError:
            raise TypeError("groups mixes labels that cannot be compared; use one type") from None
        self.codes = codes.astype(np.int32)
        self.quotas = _quota_of_each(self.names, quota)

    def __repr__(self) -> str:
        return f"Quotas({len(self.codes)} elements in {len(self.names)} groups)"


class Budget:
    """The `costs` of the chosen elements add up to at most `limit`.

    Parameters
    ----------
    costs : float array
        One for each element, at least 0.
    limit : float
        The most to spend.

    Notes
    -----
    **Guarantee.** No selection passes the limit by more than one part in 10^12, which allows for
    rounding. Under a budget alone, with k of None, the greedy reaches (1 - 1/e) / 2 of the optimum.

    **Cost.** The greedy runs twice, by gain and by gain per cost. The costs are copied.

    References
    ----------
    - Leskovec et al., "Cost-Effective Outbreak Detection in Networks", 2007.

    Examples
    --------
    >>> from bmatch.core import Coverage, maximize
    >>> sets = Coverage.from_sets(["abc", "de", "f"])
    >>> maximize(sets, None, constraint=Budget([5, 2, 1], 3)).indices.tolist()
    [1, 2]
    """

    def __init__(self, costs: ArrayLike, limit: float):
        self.costs = check_vector("costs", costs, None, "element")
        self.limit = check_real("limit", limit, 0)

    def __repr__(self) -> str:
        return f"Budget({len(self.costs)} elements, limit={self.limit:g})"


Constraint = Quotas | Budget | Sequence[Quotas | Budget]


def _quota_of_each(names: NDArray[Any], quota: Any) -> Ints:
    if hasattr(quota, "keys"):
        for name in names.tolist():
            if name not in quota:
                raise ValueError(f"quota has no entry for the group {name!r}; give it one")
        return check_integers("quota", [quota[name] for name in names.tolist()])
    quotas = check_integers("quota", quota)
    if quotas.ndim == 0:
        return np.full(len(names), quotas)
    if quotas.ndim != 1 or not np.isin(names, np.arange(len(quotas))).all():
        raise ValueError(
            f"a sequence of {len(quotas)} quotas needs the groups 0 to {len(quotas) - 1}; "
            "for other labels give a mapping from label to quota"
        )
    return quotas[names.astype(np.int64)]


def split_constraint(constraint: Any, n: int) -> tuple[Quotas | None, Budget | None]:
    """The quotas and the budget in `constraint`, checked against the number of elements."""
    given = [] if constraint is None else constraint
    given = given if isinstance(given, list | tuple) else [given]
    quotas = [item for item in given if isinstance(item, Quotas)]
    budgets = [item for item in given if isinstance(item, Budget)]
    if len(quotas) > 1 or len(budgets) > 1 or len(quotas) + len(budgets) < len(given):
        raise TypeError(
            f"constraint must be a Quotas, a Budget, or a list of one of each, not {constraint!r}"
        )
    sizes = [("groups", len(q.codes)) for q in quotas] + [("costs", len(b.costs)) for b in budgets]
    for name, size in sizes:
        if size != n:
            raise ValueError(f"{name} has {size} entries; give {n}, one per element")
    return next(iter(quotas), None), next(iter(budgets), None)


@dataclass(frozen=True, eq=False)
class SelectionLimits:
    """The constraints as the methods see them. `groups` and `costs` have an entry per element."""

    groups: Ids | None = None
    quotas: Ints | None = None
    costs: Floats | None = None
    budget: float = math.inf

    @classmethod
    def of(cls, quotas: Quotas | None, budget: Budget | None) -> SelectionLimits:
        limits = cls() if quotas is None else cls(quotas.codes, quotas.quotas)
        if budget is None:
            return limits
        return replace(limits, costs=budget.costs, budget=budget.limit * (1 + _ROUNDING))

    @classmethod
    def stack(cls, blocks: Sequence[SelectionLimits]) -> SelectionLimits:
        joined: dict[str, Any] = {
            field: np.concatenate([getattr(block, field) for block in blocks])
            for field in ("groups", "costs")
            if getattr(blocks[0], field) is not None
        }
        return replace(blocks[0], **joined)

    def take(self, positions: Ints) -> SelectionLimits:
        return replace(
            self,
            groups=None if self.groups is None else self.groups[positions],
            costs=None if self.costs is None else self.costs[positions],
        )

    def fingerprint(self) -> Hashable:
        return checksum(self.groups, self.quotas, self.costs)

    def after(self, chosen: Ints) -> SelectionLimits:
        """What is left once these elements have been chosen."""
        quotas, budget = self.quotas, self.budget
        if self.groups is not None and quotas is not None:
            quotas = quotas - np.bincount(self.groups[chosen], minlength=len(quotas))
        if self.costs is not None:
            budget = float(np.subtract.reduce(self.costs[chosen], initial=budget))
        return replace(self, quotas=quotas, budget=budget)

    def most_elements(self) -> int:
        """A number of elements that no set within the limits exceeds; there must be a limit."""
        counts = [] if self.quotas is None else [sum(self.quotas.tolist())]
        if self.costs is not None:
            counts.append(int(np.searchsorted(np.sort(self.costs).cumsum(), self.budget, "right")))
        return min(counts)

    def fitting(self, positions: Ints) -> Ints:
        """Those of some elements that are within the limits on their own."""
        if self.groups is not None and self.quotas is not None:
            positions = positions[self.quotas[self.groups[positions]] > 0]
        if self.costs is not None:
            positions = positions[self.costs[positions] <= self.budget]
        return positions
