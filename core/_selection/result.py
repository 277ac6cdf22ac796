"""What `maximize` returns."""

from dataclasses import dataclass

from .._arrays import Floats, Ints, frozen
from .._result import describe_quality, relative_gap


@dataclass(frozen=True, eq=False, repr=False)
class Selection:
    """A subset, its value, and a proven bound on the best value.

    Attributes
    ----------
    indices, gains : arrays
        The elements in the order chosen, and what each added. A starting subset is not among them.
    value, bound : float
        The objective of the chosen elements with the starting subset, and a number that no other
        choice within the constraints exceeds.
    method : str
        The method that ran.
    n_queries : int
        The marginal gains computed, on all machines; for a `SetFunction`, the calls of it.
    n_rounds : int
        The length of the longest chain of queries in which each needs the answer to the last.
    n_bound_queries, n_bound_rounds : int
        How many of those went into the bound, after the choice was made.
    max_load, max_load_bytes : int
        The most elements that one node worked on at once, and the most memory that their rows took.
    n_parts, branching : int or None
        The number of parts, and the branching factor of the accumulation tree, where they apply.
    saturated : bool
        Whether the gains ran out before the places did. The elements of zero gain are then
        arbitrary, and `stop_early=True` has left them out.

    See Also
    --------
    maximize

    Examples
    --------
    >>> from bmatch.core import Coverage, maximize
    >>> sets = Coverage.from_sets(["abc", "de", "f"])
    >>> chosen = maximize(sets, 2)
    >>> chosen.indices.tolist(), chosen.gains.tolist(), chosen.value
    ([0, 1], [3.0, 2.0], 5.0)
    """

    indices: Ints
    gains: Floats
    value: float
    bound: float
    method: str
    n_queries: int
    n_rounds: int
    n_bound_queries: int
    n_bound_rounds: int
    max_load: int
    max_load_bytes: int
    n_parts: int | None = None
    branching: int | None = None
    saturated: bool = False

    def __post_init__(self) -> None:
        frozen(self.indices)
        frozen(self.gains)

    @property
    def gap(self) -> float:
        """The distance from `value` to `bound`, relative to the larger of the two."""
        return relative_gap(self.value, self.bound)

    def __len__(self) -> int:
        return len(self.indices)

    def __repr__(self) -> str:
        quality = describe_quality(self.value, self.bound) + ", saturated" * self.saturated
        return f"Selection({len(self)} elements, {quality})"
