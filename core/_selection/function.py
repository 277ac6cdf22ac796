"""An objective that the user writes in Python."""

import math
from collections.abc import Callable

import numpy as np

from .._arrays import Floats, Ints
from .._runtime.validation import check_integer
from ._oracle import Oracle, PythonOracle, QueryCount
from .objective import Objective
from .rows import ElementRows

# The share of a value that rounding may explain, even in single precision.
_NOISE = 1e-6


class SetFunction(Objective):
    """`function(indices)`, for an array of distinct indices below `n`; it runs on one thread.

    Parameters
    ----------
    function : callable
        Takes an int array, and returns a finite number.
    n : int
        The number of elements.
    check : bool, default=True
        Whether a call that shows the function not to be monotone or submodular raises ValueError.
        False suits a noisy estimate.

    Notes
    -----
    **Guarantee.** The ratios and the bound of `maximize` hold if the function is monotone and
    submodular. The check sees only the calls that are made, so it proves neither.

    **Cost.** One call of the function for each gain, and memory linear in n.

    Examples
    --------
    >>> SetFunction(lambda chosen: len(chosen) ** 0.5, n=10)([2, 3, 5, 7])
    2.0
    """

    def __init__(self, function: Callable[[Ints], float], n: int, *, check: bool = True):
        if not callable(function):
            raise TypeError(f"function must be callable, not a {type(function).__name__}")
        self.function = function
        self.check = check
        self.rows = ElementRows(1, np.arange(check_integer("n", n)).reshape(-1, 1))

    def _oracle(self, rows: ElementRows, tally: QueryCount, n_threads: int) -> "_Calls":
        return _Calls(self, rows, tally)

    def _open(
        self, rows: ElementRows, tally: QueryCount, n_threads: int, base: Oracle | None = None
    ) -> Oracle:
        if base is not None:
            return super()._open(rows, tally, n_threads, base)
        oracle = self._oracle(rows, tally, n_threads)
        oracle.offset = oracle.call(oracle.members.copy())
        tally.queries += 1
        return oracle


class _Calls(PythonOracle):
    """Every query is one call of the function."""

    def __init__(self, objective: SetFunction, rows: ElementRows, tally: QueryCount):
        self.members = np.empty(0, np.int64)
        super().__init__(rows, self.members, tally)
        self.objective = objective
        self.ids = rows.dense[:, 0]
        self.last_gain = np.full(len(rows), math.inf)
        self.measured: set[int] = set()  # on the present set

    def call(self, members: Ints) -> float:
        result = self.objective.function(members)
        try:
            value = float(result)
        except (TypeError, ValueError):
            raise TypeError(f"the function must return one number, not {result!r}") from None
        if not math.isfinite(value):
            shown = np.array2string(members, threshold=10, separator=", ")
            raise ValueError(f"the function gave {value} for {shown}; it must be finite")
        return value

    def rise(self, block: Ints, most: float) -> float:
        """What a block adds to the present set; more than `most` disproves submodularity."""
        present = self.offset + self.value
        value = self.call(np.append(self.members, self.ids[block]))
        noise = _NOISE * max(abs(value), abs(present))
        if self.objective.check and not -noise <= value - present <= most + noise:
            shown = np.array2string(self.ids[block], threshold=10, separator=", ")
            fault = (
                f"not monotone: adding {shown} lowers it from {present} to {value}"
                if value < present
                else f"not submodular: the gain of {shown} rose from {most} to {value - present}"
            )
            raise ValueError(
                f"the function is {fault}; mend it, or pass check=False to go on with no guarantee"
            )
        return value - present

    def gain_of(self, e: int) -> float:
        self.last_gain[e] = self.rise(np.array([e]), self.last_gain[e])
        self.measured.add(e)
        return max(self.last_gain[e], 0.0)

    def append(self, e: int) -> None:
        if e in self.measured:
            self.restore(np.append(self.members, self.ids[e]), self.value + self.last_gain[e])
        else:
            self.extend(np.array([e]))

    def extend(self, ids: Ints) -> Floats:
        return self.extend_blocks(ids, np.arange(1, len(ids) + 1))

    def extend_blocks(self, ids: Ints, ends: Ints) -> Floats:
        gains = np.zeros(len(ends))
        for i, block in enumerate(np.split(ids, ends)[:-1]):
            gains[i] = self.rise(block, self.last_gain[block].sum())
            self.restore(np.append(self.members, self.ids[block]), self.value + gains[i])
        self.tally.queries += len(ends)
        return gains

    def snapshot(self) -> Ints:
        return self.members

    def restore(self, state: Ints, value: float) -> None:
        self.members, self.value = state, value
        self.measured.clear()

    def reset(self) -> None:
        super().reset()
        self.last_gain[:] = math.inf
