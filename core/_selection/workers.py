"""What the distributed methods share: the parts, the searches on them, and the set so far."""

import numpy as np

from .._arrays import Floats, Ints
from .._runtime.executor import Executor
from ._oracle import Oracle
from .bound import best_total, remaining_total
from .constraints import SelectionLimits
from .elements import Elements, PartSolution
from .exemplars import Exemplars
from .machines import Machines
from .objective import Objective
from .randomness import derive, draw_parts, random_keys, random_prefix
from .request import SelectionRequest
from .rows import ElementRows
from .search import OUT, SubsetSearch, single_gains
from .shards import held_elements


class Workers:
    """One rank's side of a distributed run. Creating it is collective.

    A method finds a solution on the parts and then commits it; all later gains are measured on top
    of what has been committed. The starting subset is the first thing committed.
    """

    def __init__(self, request: SelectionRequest):
        self.request = request
        self.machines = Machines(
            Executor(progress=request.progress, comm=request.comm), request.n_parts
        )
        self.n_parts = self.machines.n_parts
        self.held, self.n = held_elements(request)
        self.objective = request.objective
        if request.shard is not None:
            self.objective = request.objective._across_shards(request.comm)
        self.k = request.count(self.n)
        self.seed = self.machines.executor.allgather(request.seed)[0]
        self.has_fixed_parts = (
            request.shard is not None or request.partition is not None or request.method == "greedi"
        )
        self.load = self.load_bytes = 0
        self.n_chosen = 0
        self._owners: tuple[int, Ints] | None = None
        self._singles: dict[int, Floats] = {}
        self._taken = np.empty(0, np.int64)
        self._gains: list[Floats] = []
        self._base: Oracle | None = None
        self._taken_rows: list[ElementRows] = []
        self.sample = self._draw_sample()
        self._take(self._starting_subset())
        self._offset = self._value()

    def positions(self, part: int, draw: int = 0) -> Ints:
        """Where a part is among the held elements, in the random partition number `draw`."""
        if self.request.shard is not None:
            return np.arange(len(self.held))
        draw = 0 if self.has_fixed_parts else draw
        if self._owners is None or self._owners[0] != draw:
            if self.request.partition is not None:
                self._owners = draw, self.request.partition
            elif self.request.method == "greedi":
                self._owners = draw, self.held.ids * self.n_parts // max(self.n, 1)
            else:
                self._owners = draw, draw_parts(self.held.ids, self.n_parts, self.seed, draw)
        return np.flatnonzero(self._owners[1] == part)

    def part(self, part: int, draw: int = 0) -> Elements:
        if self.request.shard is not None:
            return self.held
        return self.held.take(self.positions(part, draw))

    def search_part(self, part: int, draw: int = 0) -> tuple[Elements, SubsetSearch]:
        """A part and a new search on it."""
        elements = self.part(part, draw)
        # The first gains of the first partition are kept, since the bound needs them too.
        is_first = draw == 0 and self.n_chosen == 0
        search = self.search(elements, singles=self._singles.get(part) if is_first else None)
        if is_first:
            self._singles[part] = search.singles
        return elements, search

    def search(
        self, elements: Elements, *, with_sample: bool = False, singles: Floats | None = None
    ) -> SubsetSearch:
        """A new search on elements in rising order of id."""
        points = elements
        if with_sample and self.sample is not None:
            points = Elements.union([elements, self.sample])
        self.load = max(self.load, len(points))
        self.load_bytes = max(self.load_bytes, points.n_bytes)
        objective, base = self.objective, self._base
        if self.request.local:
            objective = self._local(points)
            base = self._replay(objective, ElementRows.stack(self._taken_rows), None)[0]
        oracle = objective._open(elements.rows, self.machines.tally, self.request.n_threads, base)
        if singles is None:
            singles = single_gains(oracle, elements.find(self._taken))
        return SubsetSearch(oracle, elements.ids, elements.limits, singles)

    def commit(self, solutions: dict[int, PartSolution]) -> None:
        """Add the one solution that some part holds to the set, on every rank."""
        (solution,) = self.machines.share(solutions)
        self._take(solution.elements)
        self.n_chosen += len(solution.elements)

    def _take(self, elements: Elements) -> None:
        self._taken = np.append(self._taken, elements.ids)
        if self.request.local:
            self._taken_rows.append(elements.rows)
            return
        # From here on the oracle's state stands for these elements, and their rows can go.
        self._base, gains = self.machines.everywhere(
            lambda: self._replay(self.objective, elements.rows, self._base)
        )
        self._gains.append(gains)

    def _replay(
        self, objective: Objective, rows: ElementRows, base: Oracle | None
    ) -> tuple[Oracle, Floats]:
        oracle = objective._open(rows, self.machines.tally, self.request.n_threads, base)
        self.machines.tally.rounds += len(rows) > 0
        return oracle, oracle.extend(np.arange(len(rows)))

    def _value(self) -> float:
        return 0.0 if self._base is None else self._base.offset + self._base.value

    def _local(self, points: Elements) -> Exemplars:
        assert isinstance(self.objective, Exemplars)
        return self.objective._on_points(points.rows)

    def _collect(self, ids: Ints) -> Elements:
        """The elements with these ids, from whichever ranks hold them."""
        found = self.held.take(self.held.find(np.sort(ids)))
        if self.request.shard is None:
            return found
        return Elements.union(self.machines.share({self.machines.executor.rank: found}))

    def _starting_subset(self) -> Elements:
        subset = self._collect(self.request.initial)
        for missing in np.setdiff1d(self.request.initial, subset.ids)[:1]:
            raise ValueError(f"initial holds {missing}, which is in no rank's shard")
        return subset

    def _draw_sample(self) -> Elements | None:
        size, seed = self.request.n_added, derive(self.seed, "sample")
        if not size:
            return None
        if size > self.n:
            raise ValueError(f"n_added is {size}, but there are only {self.n} points; lower it")
        ids = self.held.ids[random_prefix(self.held.ids, size, seed)]
        if self.request.shard is not None:
            ids = np.concatenate(self.machines.share({self.machines.executor.rank: ids}))
        return self._collect(ids[np.argsort(random_keys(ids, seed))[:size]])

    def outcome(self) -> tuple[Ints, Floats, float, float]:
        """The committed elements, their gains, their value, and a bound on the optimum."""
        skip = len(self.request.initial)
        if self.request.local:
            gains, ceiling = self._over_all_points()
            return self._taken[skip:], gains[skip:], float(gains.sum()), ceiling
        gains = np.concatenate(self._gains)
        return self._taken[skip:], gains[skip:], self._value(), self._bound()

    def _over_all_points(self) -> tuple[Floats, float]:
        """The true gains under a local objective, summed over the parts, and the largest value.

        The gains of the other elements would need every point on every rank, so the bound is the
        value that all elements have together.
        """
        rows = ElementRows.stack(self._taken_rows)

        def measure(part: int) -> Floats:
            points = self.part(part)
            objective = self._local(points)
            gains = self._replay(objective, rows, None)[1]
            return np.append(gains, objective._ceiling()) * (len(points) / max(self.n, 1))

        totals = np.sum(self.machines.share(self.machines.run("measuring", measure)), axis=0)
        return totals[:-1], float(totals[-1])

    def _bound(self) -> float:
        """Each part reports only those of its first and its last gains that can count."""
        if self.k == 0:
            return self._value()

        def report(part: int) -> list[tuple[Floats, SelectionLimits]]:
            elements, singles = self.part(part), self._singles[part]
            search = self.search(elements, singles=singles)
            search.upper[elements.find(self._taken)] = OUT
            search.seen_at[:] = -1
            first = best_total(singles, self.k, elements.limits)[1]
            last = remaining_total(search, self.k)[1]
            return [
                (singles[first], elements.limits.take(first)),
                (search.upper[last], elements.limits.take(last)),
            ]

        reports = self.machines.share(self.machines.run("bounding", report))
        bounds = [self.objective._ceiling()]
        for value, pairs in zip(
            (self._offset, self._value()), zip(*reports, strict=True), strict=True
        ):
            gains, limits = zip(*pairs, strict=True)
            bounds.append(
                value + best_total(np.concatenate(gains), self.k, SelectionLimits.stack(limits))[0]
            )
        return min(bounds)


def solution_of(elements: Elements, search: SubsetSearch) -> PartSolution:
    return PartSolution(elements.take(search.chosen), search.oracle.value)
