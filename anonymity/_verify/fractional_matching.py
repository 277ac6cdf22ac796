"""The probabilistic model: a fractional perfect matching with at most 1/k(i) on each edge of i.

By the theorem of Birkhoff and von Neumann, there is one exactly if some random assignment keeps
every person's chance on every row at 1/k or below. It is a maximum flow that fills every row.
"""

import math

import numpy as np

from ...core._arrays import Flags, Ids, Ints
from ...core._runtime.executor import Executor, Tick
from .._data.column import first_rows, renumbered
from .case import Case, Condition
from .compatibility import Graph
from .config import VerifyConfig
from .flow import maximum_flow
from .region import Region

# A person is at least half this many units, and 1/k is rounded up to whole ones. So exact ties
# pass, and no chance that passes is more than 2^-30, under 1e-9, above 1/k.
MAX_UNITS = 2**31
JOBS_PER_THREAD = 4  # since their flows take very different times
STAGE = "seeking a flow"


def _units(k: Ints) -> int:
    """A multiple of as many k as fit, which spares the flow many tiny remainders."""
    common = 1
    for value in np.unique(k).tolist():
        if math.lcm(common, value) <= MAX_UNITS:
            common = math.lcm(common, value)
    return MAX_UNITS // common * common


def probabilistic_fault(
    case: Case, components: Ids, config: VerifyConfig, executor: Executor
) -> str | None:
    """Why there is no such matching, if there is none, given the `Candidates.components`.

    It names the first row that some maximum flow leaves unfilled, whichever flow was found.
    """
    n, units = len(case.k), _units(np.concatenate(case.region.each(np.unique(case.k))))
    # k becomes a column that every row admits, so that people who differ in it are other nodes.
    levels = renumbered(case.k)
    spans = np.array([[0, levels.max() + 1]], np.int32)
    any_k = Condition(levels, np.zeros(len(case.region.rows), np.int32), np.arange(2), spans)

    def unfilled(region: Region, is_own: Flags, executor: Executor) -> Flags:
        """Among the people and then the rows that `is_own` selects."""
        people, rows = (
            slice(None) if x.all() else np.flatnonzero(x) for x in np.split(is_own, [n])
        )
        conditions = [
            each._replace(people=each.people[people], rows=each.rows[rows])
            for each in (*case.conditions, any_k)
        ]
        graph = Graph.of(region, conditions, components[is_own], config, executor)
        capacities = -(-units // case.k[people][first_rows(graph.person_nodes)])
        flow = maximum_flow(graph, capacities, units, executor.progress, STAGE)
        return (flow.reached_rows() & (np.asarray(graph.edges.row_degrees) > 0))[graph.row_nodes]

    if case.region.comm is not None or executor.n_threads == 1:
        is_unfilled = unfilled(case.region, np.ones(len(components), bool), executor)
    else:
        # No flow joins two components, and each has as many rows as people.
        counts, is_unfilled = np.bincount(components), np.zeros(n, bool)
        n_jobs = JOBS_PER_THREAD * executor.n_threads
        jobs = ((np.cumsum(counts) - counts) * n_jobs // (2 * n))[components]
        sizes = np.bincount(jobs[:n]).tolist()

        def solve(job: int, tick: Tick) -> None:
            region = Region.whole(sizes[job])
            is_unfilled[jobs[n:] == job] = unfilled(region, jobs == job, Executor.nested(tick))

        largest_first = np.argsort(sizes)[::-1].tolist()
        executor.run(solve, {job: sizes[job] for job in largest_first if sizes[job]}, STAGE)
    if not (row := case.region.first(case.region.rows, is_unfilled)):
        return None
    return (
        "No random assignment keeps everyone's chance on each row at 1/k or below: that fails on "
        f"released row {row[0]}, or on a row that competes with it for people."
    )
