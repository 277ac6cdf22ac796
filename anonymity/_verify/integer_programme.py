"""Large neighbourhood search for distinct persons: HiGHS rematches the classes around one.

With a binary x for each edge between a record and a row node, the programme is

    minimise  the sum of the shortage s[c] over the enforced classes c, such that
    x is a perfect matching,
    need[c] >= k[record] x[edge]            for each edge into c,
    need[c] - s[c] <= the persons with a chosen edge into c,
    l - s[c] <= the size of a matching of those persons to their values, for each sensitive column.
"""

import math

import numpy as np
import scipy.sparse as sp

from ...core._arrays import Flags, Ids, Ints
from ...core._highs import solve_programme
from .._data.column import first_rows, renumbered, row_ids
from .assignment import Assignment
from .config import VerifyConfig

HALF = 0.5  # parts 0 from 1 in whole numbers that HiGHS gives with rounding
MAX_SLACK = 2**30  # above any count of records

Term = tuple[np.ndarray, Ints, np.ndarray | int]  # constraints, variables and coefficients


def sparse_matrix(
    rows: np.ndarray, columns: np.ndarray, entries: np.ndarray | int = 1
) -> sp.csr_array:
    return sp.csr_array((np.broadcast_to(entries, len(rows)).astype(float), (rows, columns)))


def repair(assignment: Assignment, stuck: int, is_enforced: Flags, config: VerifyConfig) -> bool:
    """Try to repair the class `stuck` in place, and say whether that is proven to be impossible.

    The neighbourhood grows while its programme has no answer. That is a proof only once it is a
    whole connected component of the classes.
    """
    slot_classes = assignment.slot_classes
    edges = assignment.edges[assignment.nodes[assignment.records]].tocoo()
    tails, heads = slot_classes[edges.row], assignment.classes[edges.col]
    adjacency = sparse_matrix(np.r_[tails, heads], np.r_[heads, tails])
    is_inside, n_tried = np.arange(len(is_enforced)) == stuck, 0
    while True:
        is_near = is_inside | (adjacency @ is_inside > 0)
        is_component, is_inside = (is_near == is_inside).all(), is_near
        inner = np.flatnonzero(is_inside[tails] & is_inside[heads])
        if len(inner) > config.max_programme_edges:
            return False
        if len(inner) >= 2 * n_tried or is_component:
            records, rows = assignment.records[edges.row[inner]], edges.col[inner]
            is_chosen, bound = _rematch(assignment, records, rows, is_enforced, config.max_nodes)
            if is_chosen is not None:
                order = np.argsort(rows[is_chosen], kind="stable")
                assignment.records[is_inside[slot_classes]] = records[is_chosen][order]
                return False
            if is_component or bound < HALF:
                return bound > HALF
            n_tried = len(inner)


def _rematch(
    assignment: Assignment, records: Ids, rows: Ids, is_enforced: Flags, max_nodes: int
) -> tuple[Flags | None, float]:
    """Which of these edges leave no shortage, if HiGHS finds any, and a lower bound on it."""
    n, programme = len(records), Programme()
    edges, x = np.arange(n), programme.variables(n)
    programme.equal([(renumbered(records), x, 1)], 1)
    programme.equal([(renumbered(rows), x, 1)], np.bincount(assignment.slot_rows)[np.unique(rows)])
    names, classes = np.unique(assignment.classes[rows], return_inverse=True)
    each, persons = np.arange(len(names)), assignment.persons[records]

    def indicators(*codes: np.ndarray) -> tuple[Ints, Ints]:
        """For each class and codes: a variable that needs a chosen edge to be 1, and one edge."""
        numbers = row_ids([classes, *codes], n)
        flags = programme.variables(numbers.max() + 1)
        programme.at_most([(np.arange(len(flags)), flags, 1), (numbers, x, -1)], 0)
        return flags, first_rows(numbers)

    shortage = programme.variables(len(each), len(assignment.k), is_enforced[names])
    need = programme.variables(len(each), assignment.k.max())
    programme.at_most([(edges, x, assignment.k[records]), (edges, need[classes], -1)], 0)
    present, firsts = indicators(persons)
    programme.at_most([(each, need, 1), (each, shortage, -1), (classes[firsts], present, -1)], 0)
    for values in assignment.values[rows].T:
        matched, firsts = indicators(persons, values)
        for codes in (persons, values):
            ends = row_ids([classes[firsts], codes[firsts]], len(firsts))
            programme.at_most([(ends, matched, 1)], 1)
        counts = (values[firsts] > 0).astype(np.int64)
        terms: list[Term] = [(each, shortage, -1), (classes[firsts], matched, -counts)]
        programme.at_most(terms, -assignment.l_diversity)
    solution, bound = programme.solve(max_nodes)
    return (None if solution is None else solution[x] > HALF), bound


class Programme:
    """Integer variables from 0 to a limit, under equations. Each call numbers its own from 0."""

    def __init__(self) -> None:
        self.upper, self.costs, self.totals = np.empty((3, 0))
        self.terms: list[Term] = []

    def variables(self, count: int, upper: int = 1, costs: np.ndarray | int = 0) -> Ints:
        self.upper = np.r_[self.upper, np.full(count, upper)]
        self.costs = np.r_[self.costs, np.broadcast_to(costs, count)]
        return np.arange(len(self.upper) - count, len(self.upper))

    def equal(self, terms: list[Term], totals: np.ndarray | int) -> None:
        first, count = len(self.totals), terms[0][0].max() + 1
        self.terms += [(first + rows, at, np.broadcast_to(x, len(at))) for rows, at, x in terms]
        self.totals = np.r_[self.totals, np.broadcast_to(totals, count)]

    def at_most(self, terms: list[Term], totals: int) -> None:
        slack = self.variables(terms[0][0].max() + 1, MAX_SLACK)
        self.equal([*terms, (np.arange(len(slack)), slack, 1)], totals)

    def solve(self, max_nodes: int) -> tuple[np.ndarray | None, float]:
        """A solution that costs nothing, if one is found, and a lower bound on the cost."""
        matrix = sparse_matrix(*map(np.concatenate, zip(*self.terms, strict=True)))
        x, bound, _ = solve_programme(
            self.costs, matrix, self.totals, self.upper, math.inf, max_nodes
        )
        return (None if x is None or self.costs @ x > HALF else x), bound
