"""Whether some perfect matching gives each equivalence class k distinct persons, and l values.

Here a record is a row of the original, and a person may have several. A class needs as many persons
as the highest k among its records, and in each sensitive column l different values that belong to l
different persons.

No polynomial method is known when k differs or cells are kept. A local search repairs nearly every
class, and an integer programme the rest. Only the search's own exact count can pass a release, and
both stop after amounts of work that the configuration fixes.
"""

import numpy as np

from ...core._arrays import Flags, Ids
from ...core._runtime.executor import Executor
from .._data.column import first_rows, row_ids
from ._local_search import LocalSearch
from .assignment import Assignment
from .case import Case
from .config import VerifyConfig
from .integer_programme import repair, sparse_matrix
from .matching import Matching


def persons_fault(
    case: Case, classes: Ids, matching: Matching, config: VerifyConfig, executor: Executor
) -> str | None:
    """Why there is no such matching, or that this is undecided; None only if one was found."""
    assignment = Assignment.of(case, classes, matching, executor)
    is_infeasible = _infeasible_classes(assignment)
    search, furthest, n_stalls = LocalSearch(assignment, config.search_steps), -1, 0
    while not is_infeasible.any():
        if (stuck := search.run(executor.progress)) < 0:
            return None
        furthest, n_stalls = max(furthest, stuck), 1 if stuck > furthest else n_stalls + 1
        if n_stalls >= config.max_stalls:
            return (
                f"No assignment of people to rows was found {_demand(assignment, classes == stuck)}"
                " The search reached its limits, so it is undecided whether one exists."
            )
        if n_stalls == config.stalls_before_programme:
            # A later class with a violation has its own turn.
            is_enforced = (search.violations() == 0) | (np.arange(len(is_infeasible)) <= furthest)
            is_infeasible[stuck] = repair(assignment, stuck, is_enforced, config)
    return f"No assignment of people to rows exists {_demand(assignment, is_infeasible[classes])}"


def _demand(assignment: Assignment, is_at_fault: Flags) -> str:
    values = ", and l values from different people," * bool(assignment.values.size)
    return (
        f"that gives k different people{values} to the group of "
        f"released row {is_at_fault.argmax() + 1} and to all others."
    )


def _infeasible_classes(assignment: Assignment) -> Flags:
    """Those that admit fewer persons than anyone needs, or than a record with no other class."""
    edges, nodes, k = assignment.edges.tocoo(), assignment.nodes, assignment.k
    admits = sparse_matrix(edges.row, assignment.classes[edges.col]).astype(bool)
    # A person counts once for each of their nodes, which makes this an upper bound.
    firsts = first_rows(row_ids([nodes, assignment.persons], len(k)))
    n_persons = admits.T @ np.bincount(nodes[firsts])
    needs, records = np.full(len(n_persons), k.min()), assignment.records
    is_forced = (np.diff(admits.indptr) == 1)[nodes[records]]
    np.maximum.at(needs, assignment.slot_classes[is_forced], k[records[is_forced]])
    return n_persons < needs
