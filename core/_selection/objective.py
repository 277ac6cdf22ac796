"""What an objective is, and sums and multiples of objectives."""

from __future__ import annotations

import math
from abc import ABC, abstractmethod
from collections.abc import Hashable
from numbers import Real
from typing import Self

import numpy as np
from numpy.typing import ArrayLike

from .._runtime.mpi import Comm
from .._runtime.threads import resolve_threads
from .._runtime.validation import check_real
from ._oracle import Oracle, QueryCount
from ._weighted import WeightedOracle
from .rows import MAX_ENTRY, ElementRows, check_indices


class Objective(ABC):
    """A monotone submodular function of subsets of the elements 0 to `len(objective) - 1`.

    Calling it with some indices gives its value on them. It keeps no state between calls. Arrays
    that already have the right layout are not copied, so leave them unchanged while it is in use.

    Objectives on the same elements can be added, and multiplied by numbers of at least zero.

    Notes
    -----
    **Guarantee.** Sums and such multiples of monotone submodular functions are monotone and
    submodular, so the ratios and the bound of `maximize` hold for them.

    **Cost.** A call takes one gain for each index, and a gain of a sum one of each term. This class
    is abstract; `SetFunction` takes a function of your own.

    Examples
    --------
    >>> from bmatch.core import Coverage
    >>> tea, milk = Coverage([[1], [0]]), Coverage([[0], [1]])
    >>> (tea + 2 * milk)([0, 1])
    3.0
    """

    rows: ElementRows
    _holds_all_data = False  # the rows are then only indices into it, and cannot be sharded

    __array_ufunc__ = None  # so that a NumPy number leaves the product to `__rmul__`

    def __len__(self) -> int:
        return len(self.rows)

    def __repr__(self) -> str:
        return f"{type(self).__name__}({len(self)} elements)"

    def __call__(self, indices: ArrayLike) -> float:
        subset = np.unique(check_indices("indices", indices, len(self), repeats=True))
        oracle = self._open(self.rows.take(subset), QueryCount(), resolve_threads())
        oracle.extend(np.arange(len(subset)))
        return oracle.offset + oracle.value

    def __add__(self, other: Objective) -> Objective:
        if not isinstance(other, Objective):
            return NotImplemented
        return WeightedSum(self._terms() + other._terms())

    def __radd__(self, other: int) -> Objective:
        """Lets `sum` begin with its 0."""
        return self if isinstance(other, int) and other == 0 else NotImplemented

    def __mul__(self, factor: float) -> Objective:
        if not isinstance(factor, Real):
            return NotImplemented
        if factor < 0:
            raise ValueError(
                f"an objective times {factor} is not monotone, so nothing would be proven; use a "
                "factor of at least 0, and a Budget for costs"
            )
        scale = check_real("the factor of an objective", factor, 0, MAX_ENTRY)
        return WeightedSum([(scale * weight, term) for weight, term in self._terms()])

    __rmul__ = __mul__

    def _terms(self) -> list[tuple[float, Objective]]:
        return [(1.0, self)]

    def _open(
        self, rows: ElementRows, tally: QueryCount, n_threads: int, base: Oracle | None = None
    ) -> Oracle:
        """An oracle for the elements with these rows, which starts from the set of `base`."""
        oracle = self._oracle(rows, tally, n_threads)
        if base is not None:
            oracle.start_from(base)
        return oracle

    @abstractmethod
    def _oracle(self, rows: ElementRows, tally: QueryCount, n_threads: int) -> Oracle: ...

    def _ceiling(self) -> float:
        """A number that no set exceeds, if one is known without queries."""
        return math.inf

    def _check_run(self, method: str, size: int, n_held: int) -> None:  # noqa: B027
        """Refuse a set of `size` on a node with `n_held` elements, if that cannot be afforded."""

    def _across_shards(self, comm: Comm) -> Self:
        """This rank's objective, with whatever it derives from the data taken from all ranks."""
        return self

    def _settings(self) -> dict[str, Hashable]:
        """What the ranks of a distributed run must agree on."""
        return {
            "objective": type(self).__name__,
            "number of columns": self.rows.n_columns,
            "layout (sparse or dense)": self.rows.is_sparse,
        }


class WeightedSum(Objective):
    """What adding and multiplying objectives gives. Its terms are never sums themselves."""

    _holds_all_data = True

    def __init__(self, terms: list[tuple[float, Objective]]):
        if len(sizes := {len(term) for _, term in terms}) > 1:
            raise ValueError(
                f"objectives on {min(sizes)} and on {max(sizes)} elements cannot be added; give "
                "each one row per element"
            )
        self.terms = [(check_real("a term's factor", w, 0, MAX_ENTRY), term) for w, term in terms]
        self.rows = ElementRows(1, np.arange(sizes.pop()).reshape(-1, 1))

    def __repr__(self) -> str:
        return " + ".join(f"{weight:g} * {term!r}" for weight, term in self.terms)

    def _terms(self) -> list[tuple[float, Objective]]:
        return self.terms

    def _oracle(self, rows: ElementRows, tally: QueryCount, n_threads: int) -> Oracle:
        weights, oracles = [weight for weight, _ in self.terms], []
        for _, term in self.terms:
            own = term.rows if rows is self.rows else term.rows.take(rows.dense[:, 0])
            oracles.append(term._open(own, QueryCount(), n_threads))
        return WeightedOracle(rows, oracles, weights, tally, n_threads)

    def _ceiling(self) -> float:
        return sum(weight * term._ceiling() for weight, term in self.terms if weight)

    def _check_run(self, method: str, size: int, n_held: int) -> None:
        for _, term in self.terms:
            term._check_run(method, size, n_held)

    def _settings(self) -> dict[str, Hashable]:
        terms = ((w, *term._settings().items(), term.rows.fingerprint()) for w, term in self.terms)
        return {**super()._settings(), "terms": tuple(terms)}
