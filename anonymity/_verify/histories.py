"""A person's rows as one record, and the graph of the persons that each released person fits."""

from collections.abc import Iterator
from typing import NamedTuple, Self

import numpy as np
import scipy.sparse as sp

from ...core._arrays import Ids, Ints
from ...core._runtime.executor import Executor, Tick
from ...core._runtime.resources import require_memory
from .._data.column import first_rows, row_ids
from ._alignment import Aligner
from .case import Case, Condition
from .compatibility import Graph
from .config import VerifyConfig

RELEASED_A_JOB = 1024  # distinct persons; each job has a work space as long as the table
STAGE = "aligning rows"


class Side(NamedTuple):
    """For each row of one table, its person from 0, and a number that rises with its time."""

    persons: Ids
    times: Ids

    def sizes(self) -> Ints:
        return np.bincount(self.persons)


class Histories(NamedTuple):
    """The distinct persons of one table, each a list of rows in time order.

    Attributes
    ----------
    first : int64 array of shape (n_histories + 1,)
        History h has the rows from `first[h]` to before `first[h + 1]`.
    nodes : int32 array of shape (n_rows,)
        What each row holds.
    ends : int32 array of shape (n_rows,)
        Where in its history the rows of its time end.
    """

    first: Ints
    nodes: Ids
    ends: Ids

    @classmethod
    def of(cls, side: Side, nodes: Ids, ranks: Ints | None = None) -> tuple[Self, Ids]:
        """Also each person's history. Rows of one time are sorted by the `ranks` of their nodes."""
        order = np.lexsort([nodes if ranks is None else ranks[nodes], side.times, side.persons])
        sizes, nodes = side.sizes(), nodes[order]
        ends = tie_spans(side, order)[1].astype(np.int32)
        numbers, chosen, count = np.empty(len(sizes), np.int32), [], 0
        for persons, rows in _by_size(sizes):
            # As bytes, big-endian numbers sort as they do as numbers.
            keys = np.c_[nodes[rows], ends[rows]].astype(">u4", order="C")
            keys = keys.view(f"V{keys.shape[1] * keys.itemsize}").ravel()
            _, examples, own = np.unique(keys, return_index=True, return_inverse=True)
            numbers[persons], count = count + own, count + len(examples)
            chosen.append(rows[examples].ravel())
        rows, first = np.concatenate(chosen), np.r_[0, np.cumsum(sizes[first_rows(numbers)])]
        return cls(first, nodes[rows], ends[rows]), numbers

    def longest(self) -> int:
        return int(self.first[-1] - self.first[-2])

    def owners(self) -> Ints:
        """The history of each row."""
        return np.repeat(np.arange(len(self.first) - 1), np.diff(self.first))


def _by_size(sizes: Ints) -> Iterator[tuple[Ints, Ints]]:
    """For each rising number of rows: who has it, and their rows in a table sorted by person."""
    starts, order = np.cumsum(sizes) - sizes, np.argsort(sizes, kind="stable")
    for persons in np.split(order, np.flatnonzero(np.diff(sizes[order])) + 1):
        yield persons, starts[persons, None] + np.arange(sizes[persons[0]])


def tie_spans(side: Side, order: Ints) -> tuple[Ints, Ints]:
    """For each row in an `order` by person and time, the span of its tie in its history."""
    persons, sizes = side.persons[order], side.sizes()
    ties = row_ids([persons, side.times[order]], len(order))
    lengths = np.bincount(ties)
    ends = np.cumsum(lengths)[ties] - (np.cumsum(sizes) - sizes)[persons]
    return ends - lengths[ties], ends


def _size_blocks(own: Side, shown: Side) -> Ids:
    """For each row of both tables, a number that it shares with all rows that it can be given to.

    If as many released persons as persons have m rows or more, they need all of those. So if no row
    was removed, only persons of one size are compared.
    """
    sizes = own.sizes(), shown.sizes()
    longest = max(each.max() for each in sizes)
    spare = np.subtract(*(np.bincount(each, minlength=longest + 1) for each in sizes))
    blocks = np.cumsum(np.cumsum(spare[::-1])[::-1] <= 0, dtype=np.int32)
    return blocks[np.r_[sizes[0][own.persons], sizes[1][shown.persons]]]


def fitting(
    case: Case, own: Side, shown: Side, keys: Ids | None, config: VerifyConfig, executor: Executor
) -> Condition:
    """The one column of the table of persons: a released person admits the persons that it fits.

    Pairs that the numbers of rows bar from every complete assignment are left out. `case` has the
    single rows, in one region, and `keys` are its own or None.
    """
    blocks = _size_blocks(own, shown)
    keys = blocks if keys is None else row_ids([blocks, keys], len(keys))
    graph = Graph.of(case.region, case.conditions, keys, config, executor)
    persons, person_numbers = Histories.of(own, graph.person_nodes)
    holders = sp.csr_array((np.ones(len(persons.nodes), bool), (persons.nodes, persons.owners())))
    holders.indptr, holders.indices = holders.indptr.astype(np.int64), holders.indices.astype("i4")
    n_holders = graph.edges.row_totals(np.diff(holders.indptr)[:, None], executor.progress)[:, 0]
    # The row that admits fewest finds the persons to try, and the next ones rule out most of them.
    rarest_first = np.argsort(n_holders, kind="stable").astype(np.int32)
    ranks = np.argsort(rarest_first)
    released, released_numbers = Histories.of(shown, graph.row_nodes, ranks)
    pivots = rarest_first[np.minimum.reduceat(ranks[released.nodes], released.first[:-1])]

    def align(start: int, tick: Tick) -> tuple[Ints, Ids]:
        aligner = Aligner(graph.edges, persons, released, holders, Executor.nested(tick).progress)
        counts, found = aligner.fitting(pivots[start : start + RELEASED_A_JOB], start)
        require_memory(found.nbytes, "comparing persons", "check fewer persons at a time")
        return _runs(counts, found, holders.shape[1])

    jobs = dict.fromkeys(range(0, len(pivots), RELEASED_A_JOB), 1)
    results = executor.run(align, jobs, STAGE)
    counts, spans = map(np.concatenate, zip(*map(results.pop, jobs), strict=True))
    return Condition(person_numbers, released_numbers, np.r_[0, np.cumsum(counts)], spans)


def admitted_pairs(fits: Condition) -> sp.csr_array:
    """What `fitting` gives, as a matrix of distinct released persons x distinct persons."""
    lengths = np.diff(fits.spans).ravel()
    ends = np.cumsum(lengths, dtype=np.int64)
    nodes = np.arange(ends[-1]) + (fits.spans[:, 1] - ends).repeat(lengths)
    shape = len(fits.first_span) - 1, max(fits.spans.max(), fits.people.max() + 1)
    return sp.csr_array((np.ones(len(nodes), bool), nodes, np.r_[0, ends][fits.first_span]), shape)


def _runs(counts: Ints, found: Ids, nobody: int) -> tuple[Ints, Ids]:
    """Lists of numbers as spans, and how many each has. An empty list gets the value `nobody`."""
    width, lists = nobody + 2, np.arange(len(counts))
    points = np.r_[lists.repeat(counts) * width + found, lists[counts == 0] * width + nobody]
    points.sort()
    breaks = np.flatnonzero(np.diff(points) > 1)
    starts, lasts = points[np.r_[0, breaks + 1]], points[np.r_[breaks, -1]]
    return np.bincount(starts // width), np.c_[starts % width, lasts % width + 1].astype(np.int32)
