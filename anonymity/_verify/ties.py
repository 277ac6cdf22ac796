"""An order for released rows of equal time, under which released persons are identical.

Released persons with the same rows of cells can differ in which of those are tied. Each row of
cells then has a span of places in each person, which makes the person a box, and some persons can
be put in one order exactly if their boxes meet. A partition into such sets of k or more is sought
among the maximal cliques, by an integer programme. The result is only a proposal: it breaks ties
and changes no other order, so a release that is strict under it is strict.
"""

from collections.abc import Iterator
from itertools import islice

import numpy as np

from ...core._arrays import Flags, Ids, Ints
from ...core._runtime.executor import Executor, Tick
from .._data.column import first_rows, renumbered, row_ids
from .._pipeline.records import grouped
from .config import VerifyConfig
from .histories import Histories, Side, tie_spans
from .integer_programme import Programme

STAGE = "ordering ties"


def multisets(persons: Ids, cells: Ids) -> Ids:
    """For each person, a number for their rows of `cells` in any order."""
    return Histories.of(Side(persons, np.zeros_like(persons)), cells)[1]


def with_ties_broken(
    shown: Side, cells: Ids, groups: Ids, k: Ints, config: VerifyConfig, executor: Executor
) -> Side:
    """`cells` numbers the rows. Each released person has one of the `multisets`, and a `k`."""
    n, sizes = len(cells), shown.sizes()
    first, in_time = np.cumsum(sizes) - sizes, np.lexsort([shown.times, shown.persons])
    spans = np.empty((2, n), np.int64)
    spans[:, in_time] = tie_spans(shown, in_time)
    # In this order, the persons of a group have the same cells in the same places.
    order = np.lexsort([shown.times, cells, shown.persons])
    (starts, ends), owners = spans[:, order], shown.persons[order]
    places = np.arange(n) - first[owners]

    def common(classes: Ids) -> tuple[Ints, Ints]:
        """For each row, the span that it has in all persons of its class."""
        items = row_ids([classes[owners], places], n)
        latest, earliest = np.zeros(n, np.int64), np.full(n, n)
        np.maximum.at(latest, items, starts)
        np.minimum.at(earliest, items, ends)
        return latest[items], earliest[items]

    boxes, parts = Histories.of(shown, cells)[1], np.zeros(len(sizes), np.int64)
    is_divided = np.bincount(groups[owners], np.greater_equal(*common(groups))) > 0
    is_short = np.bincount(groups, np.bincount(boxes)[boxes] < k) > 0
    parts[is_divided[groups]] = renumbered(boxes)[is_divided[groups]]
    unsettled = np.flatnonzero((is_divided & is_short)[groups])
    members = {group: unsettled[at] for group, at in grouped(groups[unsettled])}

    def divide(group: int, _: Tick) -> None:
        persons = members[group]
        nodes = row_ids([boxes[persons], k[persons]], len(persons))
        examples = persons[first_rows(nodes)]
        rows = first[examples, None] + np.arange(sizes[examples[0]])
        own_starts, own_ends = starts[rows], ends[rows]
        before = np.array([(own_starts < each).all(axis=1) for each in own_ends])
        classes = _partition(before & before.T, np.bincount(nodes), k[examples], config)
        if classes is not None:
            parts[persons[np.argsort(nodes, kind="stable")]] = classes

    executor.run(divide, dict.fromkeys(members, 1), STAGE)
    deadlines, times = common(row_ids([groups, parts], len(sizes)))[1], np.empty(n, np.int32)
    times[order[np.lexsort([places, deadlines, ends, owners])]] = np.arange(n)
    return Side(shown.persons, times)


def _partition(meets: Flags, counts: Ints, k: Ints, config: VerifyConfig) -> Ints | None:
    """A class for each of the `counts` persons of each node in turn, if all can have their k."""
    options = [
        (clique & (k <= level), level)
        for clique in islice(_maximal_cliques(meets), config.max_common_orders)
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
    solution = programme.solve(config.max_nodes)[0]
    return None if solution is None else classes.repeat(np.rint(solution[placed]).astype(np.int64))


def _maximal_cliques(meets: Flags) -> Iterator[Flags]:
    """Bron and Kerbosch's search with a pivot, on a stack. Every node meets itself."""
    others, nobody = meets & ~np.eye(len(meets), dtype=bool), np.zeros(len(meets), bool)
    stack = [(nobody, ~nobody, nobody)]
    while stack:
        clique, possible, tried = stack.pop()
        if not (either := np.flatnonzero(possible | tried)).size:
            yield clique
            continue
        pivot = either[(others[either] & possible).sum(axis=1).argmax()]
        for node in np.flatnonzero(possible & ~others[pivot]):
            only = meets[node] & ~others[node]
            stack.append((clique | only, possible & others[node], tried & others[node]))
            possible, tried = possible & ~only, tried | only
