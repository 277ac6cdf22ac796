"""Attribute disclosure: the sensitive values that a release gives away although it meets k."""

import numpy as np
import scipy.sparse as sp

from ...core._arrays import Flags, Ids, Ints
from .._data.column import first_rows
from .._data.solution import Solution
from .relations import indicators

MIXED = -1


def disclosed_rows(solution: Solution, shared: Ids) -> Flags:
    """Whether all the released rows that the draw could give an input row share one value.

    The rows that are published like pattern p all have the value `shared[p]`, unless it is `MIXED`.
    """
    reached = shared[solution.patterns()]
    of_group = reached[first_rows(solution.members)]
    of_group[solution.members[reached != of_group[solution.members]]] = MIXED
    return of_group[solution.groups] != MIXED


def disclosed_values(solution: Solution, values: Ids, examples: Ints, is_common: Flags) -> Flags:
    """For each row of each person, whether all released persons who could be they have its value.

    `values` has the shape (people, rows). Person `examples[p]` is published like pattern p, and
    `is_common` says which of a person's values everyone has who is published like them.
    """
    patterns, slots = np.nonzero(is_common[examples])
    shape = len(examples), int(values.max()) + 1
    common = sp.csr_array(
        (np.ones(len(slots)), (patterns, values[examples[patterns], slots])), shape
    )
    reached = indicators(solution.members, solution.patterns())
    groups = solution.groups.repeat(values.shape[1])
    counts = (reached @ common.sign())[groups, values.ravel()]
    return np.asarray(counts == np.bincount(solution.members)[groups]).reshape(values.shape)
