"""What a release hides: each row alone, or all of a person's rows together."""

from typing import Any, NamedTuple

from ...core._runtime.validation import check_choice, check_real
from .constraints import group_argument

UNITS = ("rows", "persons")
MAX_REMOVED = 0.01  # of the rows; beyond that, their loss starts to bias counts of visits


class Protection(NamedTuple):
    is_of_persons: bool
    max_removed: float  # the share of the rows that whole persons may cost

    def allows(self, n_removed: int, n_rows: int) -> bool:
        """Whether so many of a table's rows may be left out."""
        return n_removed == 0 or (self.is_of_persons and n_removed / n_rows <= self.max_removed)

    def group_argument(self, person: Any, l_diversity: Any, t_closeness: Any) -> str | None:
        """The one of these that asks for equivalence classes, if any."""
        if not self.is_of_persons:
            return group_argument(person, l_diversity, t_closeness)
        if argument := group_argument(None, l_diversity, t_closeness):
            raise ValueError(
                f"{argument} is about groups of identical rows, and says nothing of a person whose "
                "rows are put together; leave out either it or the protection of whole persons"
            )
        return None


def read_protection(protect: Any, max_removed: Any, person: Any) -> Protection:
    is_of_persons = check_choice("protect", protect, UNITS) == "persons"
    if is_of_persons and person is None:
        raise ValueError(
            "to protect whole persons, name the column that says whose row it is with person=NAME"
        )
    return Protection(is_of_persons, check_real("max_removed", max_removed, 0, 1))
