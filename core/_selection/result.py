"""What `maximize` returns."""

from dataclasses import dataclass

from .._arrays import Floats, Ints, frozen
from .._result import describe_quality, relative_gap


@dataclass(frozen=True, eq=False, repr=False)
class Selection:
    """A subset, its value, and a proven bound on the best value.

    Attributes
    ----------
    indices, gains
        The elements in the order chosen, and what each added. A starting subset is not among them.
    value, bound
        The objective of the chosen elements with the starting subset, and a number that no other
        choice within the constraints exceeds.
    method
        The method that ran.
    n_queries
        The marginal gains computed, on all machines; for a `SetFunction`, the calls of it.
    n_rounds
        The length of the longest chain of queries in which each needs the answer to the last.
    n_bound_queries, n_bound_rounds
        How many of those went into the bound, after the choice was made.
    max_load, max_load_bytes
        The most elements that one node worked on at once, and the most memory that their rows took.
    n_parts, branching
        The number of parts, and the branching factor of the accumulation tree, where they apply.
    saturated
        Whether the gains ran out before the places did. The elements of zero gain are then
        arbitrary, and `stop_early=True` has left them out.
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
        return relative_gap(self.value, self.bound)

    def __len__(self) -> int:
        return len(self.indices)

    def __repr__(self) -> str:
        quality = describe_quality(self.value, self.bound) + ", saturated" * self.saturated
        return f"Selection({len(self)} elements, {quality})"
