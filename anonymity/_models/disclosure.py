"""Attribute disclosure: the sensitive values that a release gives away although it meets k."""

from ...core._arrays import Flags, Ids
from .._data.column import first_rows
from .._data.solution import Solution

MIXED = -1


def disclosed_rows(solution: Solution, shared: Ids) -> Flags:
    """Whether all the released rows that the draw could give an input row share one value.

    The rows that are published like pattern p all have the value `shared[p]`, unless it is `MIXED`.
    """
    reached = shared[solution.patterns()]
    of_group = reached[first_rows(solution.members)]
    of_group[solution.members[reached != of_group[solution.members]]] = MIXED
    return of_group[solution.groups] != MIXED
