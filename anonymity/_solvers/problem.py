"""What a solver is asked."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

from ...core._arrays import Floats, Ids, Ints
from .._data.column import row_ids, side_by_side
from .._data.constraints import Constraints
from .._data.solution import Solution
from .._hierarchies.attribute import Attribute
from .._hierarchies.cells import publish
from .._hierarchies.means import Means


@dataclass(frozen=True, eq=False)
class Problem:
    """n rows of d quasi-identifiers: `k` has the shape (n,), and `weights` (d,)."""

    attributes: Sequence[Attribute]
    k: Ints
    weights: Floats
    constraints: Constraints

    @property
    def is_generalised(self) -> bool:
        return any(type(each) is not Attribute for each in self.attributes)

    @property
    def has_means(self) -> bool:
        return any(isinstance(each, Means) for each in self.attributes)

    def means(self) -> list[tuple[Means, float]]:
        """The columns that show means, with their weights."""
        columns = zip(self.attributes, self.weights.tolist(), strict=True)
        return [(each, weight) for each, weight in columns if isinstance(each, Means)]

    def without_means(self) -> "Problem":
        """The other columns, which may be none."""
        others = [at for at, each in enumerate(self.attributes) if not isinstance(each, Means)]
        attributes = [self.attributes[at] for at in others]
        return replace(self, attributes=attributes, weights=self.weights[others])

    @cached_property
    def codes(self) -> Ids:
        """The values of each row, which do not depend on the forms."""
        return side_by_side([each.column.codes for each in self.attributes])

    @cached_property
    def alike(self) -> Ids:
        """A number for each row, which its copies share."""
        return row_ids((each.column.codes for each in self.attributes), len(self.k))

    @property
    def least_loss(self) -> float:
        """What forms that never show an exact value lose in any case."""
        return float(self.weights @ [each.least_loss() for each in self.attributes])

    def loss(self, solution: Solution) -> float:
        """What the release would report. The encodings' own costs only guide the searches."""
        return publish(self.attributes, solution).value(self.weights)
