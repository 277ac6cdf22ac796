"""An order for released rows of equal time, under which released persons are identical.

Released persons with the same rows of cells can differ in which of those are tied. Each row of
cells then has a span of places in each person, which makes the person a box, and some persons can
be put in one order exactly if their boxes meet. A partition into such sets of k or more is sought
among the maximal cliques, by an integer programme. The result is only a proposal: it breaks ties
and changes no other order, so a release that is strict under it is strict.
"""

from collections.abc import Callable, Iterator
from itertools import islice

import numpy as np

from ...core._arrays import Flags, Ids, Ints
from ...core._runtime.executor import Executor, Tick
from .._data.column import first_rows, row_ids
from .._pipeline.records import grouped
from .config import VerifyConfig
from .histories import Histories, Side, tie_spans
from .integer_programme import Programme

STAGE = "ordering ties"

_Job = Callable[[Ints, Ids, Flags, Tick], None]


def multisets(persons: Ids, cells: Ids) -> Ids:
    """For each person, a number for their rows of `cells` in any order."""
    return Histories.of(Side(persons, np.zeros_like(persons)), cells)[1]


class Ties:
    """Of a release whose rows have these `cells`, and whose persons have these `multisets`."""

    def __init__(self, shown: Side, cells: Ids, groups: Ids, executor: Executor) -> None:
        self.shown, self.groups, self.executor = shown, groups, executor
        self.sizes = sizes = shown.sizes()
        self.first, in_time = np.cumsum(sizes) - sizes, np.lexsort([shown.times, shown.persons])
        spans = np.empty((2, len(cells)), np.int64)
        spans[:, in_time] = tie_spans(shown, in_time)
        # In this order, the persons of a group have the same cells in the same places.
        self.order = order = np.lexsort([shown.times, cells, shown.persons])
        (self.starts, self.ends), self.owners = spans[:, order], shown.persons[order]
        self.places = np.arange(len(cells)) - self.first[self.owners]
        self.boxes = Histories.of(shown, cells)[1]
        is_empty = np.greater_equal(*self._common(groups))
        self.is_divided = (np.bincount(groups[self.owners], is_empty) > 0)[groups]

    def _common(self, classes: Ids) -> tuple[Ints, Ints]:
        """For each row, the span that it has in all persons of its class."""
        items = row_ids([classes[self.owners], self.places], n := len(self.places))
        latest, earliest = np.zeros(n, np.int64), np.full(n, n)
        np.maximum.at(latest, items, self.starts)
        np.minimum.at(earliest, items, self.ends)
        return latest[items], earliest[items]

    def _by_group(self, are_chosen: Flags, labels: Ints, job: _Job) -> None:
        """`job` gets a group's persons, their nodes by box and label, and which nodes meet."""
        chosen = np.flatnonzero(are_chosen)
        members = {group: chosen[at] for group, at in grouped(self.groups[chosen])}

        def run(group: int, tick: Tick) -> None:
            persons = members[group]
            nodes = row_ids([self.boxes[persons], labels[persons]], len(persons))
            rows = self.first[persons[first_rows(nodes)], None] + np.arange(self.sizes[persons[0]])
            starts = self.starts[rows]
            before = np.array([(starts < ends).all(axis=1) for ends in self.ends[rows]])
            job(persons, nodes, before & before.T, tick)

        self.executor.run(run, dict.fromkeys(members, 1), STAGE)

    def room(self) -> Ints:
        """For each person, an upper bound on the size of their class."""
        room = np.bincount(self.groups)[self.groups]

        def count(persons: Ints, nodes: Ids, meets: Flags, _: Tick) -> None:
            room[persons] = (meets @ np.bincount(nodes))[nodes]

        self._by_group(self.is_divided, np.zeros_like(room), count)
        return room

    def broken(self, k: Ints, config: VerifyConfig) -> tuple[Side, Ints]:
        """An order that gives each person a class of their `k` if it can, and that class's size."""
        boxes, groups, parts = self.boxes, self.groups, self.boxes * self.is_divided

        def divide(persons: Ints, nodes: Ids, meets: Flags, tick: Tick) -> None:
            cliques = islice(_maximal_cliques(meets, tick), config.max_common_orders)
            levels = k[persons[first_rows(nodes)]]
            classes = _partition(cliques, np.bincount(nodes), levels, config.max_nodes)
            if classes is not None:
                parts[persons[np.argsort(nodes, kind="stable")]] = classes

        is_short = np.bincount(groups, np.bincount(boxes)[boxes] < k) > 0
        self._by_group(self.is_divided & is_short[groups], k, divide)
        deadlines = self._common(classes := row_ids([groups, parts], len(groups)))[1]
        in_time = self.order[np.lexsort([self.places, deadlines, self.ends, self.owners])]
        order = Side(self.shown.persons, np.argsort(in_time).astype(np.int32))
        return order, np.bincount(classes)[classes]


def _partition(cliques: Iterator[Flags], counts: Ints, k: Ints, max_nodes: int) -> Ints | None:
    """A class for each of the `counts` persons of each node in turn, if all can have their k."""
    options = [
        (clique & (k <= level), level)
        for clique in cliques
        for level in np.unique(k[clique])
        if counts[clique & (k <= level)].sum() >= level
    ]
    admits = np.array([own for own, _ in options]).reshape(-1, len(k))
    if not admits.any(axis=0).all():
        return None
    (nodes, classes), each = np.nonzero(admits.T), np.arange(len(options))
    programme, edges = Programme(), np.arange(len(nodes))
    placed, is_used = programme.variables(len(nodes), counts.max()), programme.variables(len(each))
    left_out = programme.variables(len(k), counts.max(), 1)
    levels = np.array([level for _, level in options])
    programme.equal([(nodes, placed, 1), (np.arange(len(k)), left_out, 1)], counts)
    programme.at_most([(edges, placed, 1), (edges, is_used[classes], -counts[nodes])], 0)
    programme.at_most([(each, is_used, levels), (classes, placed, -1)], 0)
    solution = programme.solve(max_nodes)[0]
    return None if solution is None else classes.repeat(np.rint(solution[placed]).astype(np.int64))


def _maximal_cliques(meets: Flags, tick: Tick) -> Iterator[Flags]:
    """Bron and Kerbosch's search with a pivot, on a stack. Every node meets itself."""
    others, nobody = meets & ~np.eye(len(meets), dtype=bool), np.zeros(len(meets), bool)
    stack = [(nobody, ~nobody, nobody)]
    while stack:
        tick()
        clique, possible, tried = stack.pop()
        if not (either := np.flatnonzero(possible | tried)).size:
            yield clique
            continue
        pivot = either[(others[either] & possible).sum(axis=1).argmax()]
        for node in np.flatnonzero(possible & ~others[pivot]):
            only = meets[node] & ~others[node]
            stack.append((clique | only, possible & others[node], tried & others[node]))
            possible, tried = possible & ~only, tried | only
