"""Whether some random assignment keeps every person's chance on every row at 1/k or below."""

import math

import numpy as np

from ...core._arrays import Flags, Ids, Ints
from ...core._runtime.executor import Executor, Tick
from ...core._runtime.progress import Progress
from .._data.column import first_rows, renumbered
from ._flow import LayeredFlow
from .case import Condition
from .crossing import fill
from .matches import index_of
from .region import Border, Region

# A person is at least half this many units, and 1/k is rounded up to whole ones. So exact ties
# pass, and no chance that passes is more than 2^-30, under 1e-9, above 1/k.
MOST_UNITS = 2**31
SHARES_A_THREAD = 4  # since their flows take very different times


def _units(k: Ints) -> int:
    """A multiple of as many k as fit, which spares the flow many tiny remainders."""
    common = 1
    for value in np.unique(k).tolist():
        if math.lcm(common, value) <= MOST_UNITS:
            common = math.lcm(common, value)
    return MOST_UNITS // common * common


def chance_fault(
    region: Region,
    conditions: list[Condition],
    kin: Ids,
    k: Ints,
    n_threads: int,
    progress: Progress | None,
    is_demanded: bool,
) -> str | None:
    """Why there is no such assignment, if there is none.

    `kin` has keys as for `index_of`, which no pair in a complete assignment is ruled out by.
    If the model `is_demanded`, the reason is shown, and then does not depend on the threads.
    """
    units = _units(np.concatenate(region.each(np.unique(k))))
    is_divided = region.comm is None and n_threads > 1
    if is_divided:
        are_short = _short_by_kin(conditions, kin, k, units, n_threads, progress)
    # Whether someone is left short is the same in every largest flow, but not who.
    if not is_divided or (is_demanded and are_short.any()):
        are_short = _short(region, conditions, kin, k, units, n_threads, progress)
    if not (short := region.first(region.people, are_short)):
        return None
    return (
        "No random assignment keeps everyone's chance on each row at 1/k or below: that fails for "
        f"row {short[0]} of the original, or for someone whose rows overlap theirs."
    )


def _short(
    region: Region,
    conditions: list[Condition],
    kin: Ids,
    k: Ints,
    units: int,
    n_threads: int,
    progress: Progress | None,
) -> Flags:
    """The people whom a largest flow leaves with a chance of having no row."""
    # k becomes a column that every row admits, so that people who differ in it are told apart.
    levels = renumbered(k)
    spans = np.array([[0, levels.max() + 1]], np.int32)
    any_k = Condition(levels, np.zeros(len(region.rows), np.int32), np.arange(2), spans)
    matches, rows, people = index_of([*conditions, any_k], kin, n_threads, progress)
    limits = -(-units // k[first_rows(people)])
    flow = LayeredFlow(matches, np.bincount(rows), np.bincount(people), limits, units)
    fill(flow, region, Border.of(region, rows, np.asarray(matches.row_degrees) > 0), progress)
    return flow.left[people] > 0


def _short_by_kin(
    conditions: list[Condition],
    kin: Ids,
    k: Ints,
    units: int,
    n_threads: int,
    progress: Progress | None,
) -> Flags:
    """No flow joins two keys, and each has as many rows as people, so threads can share them."""
    n, counts = len(k), np.bincount(kin)
    shares = ((np.cumsum(counts) - counts) * (SHARES_A_THREAD * n_threads) // (2 * n))[kin]
    are_short = np.zeros(n, bool)

    def check(share: int, tick: Tick) -> None:
        is_own = shares == share
        people, rows = np.flatnonzero(is_own[:n]), np.flatnonzero(is_own[n:])
        own = [c._replace(people=c.people[people], rows=c.rows[rows]) for c in conditions]
        are_short[people] = _short(
            Region.whole(len(people)), own, kin[is_own], k[people], units, 1, lambda *_: tick()
        )

    sizes = np.bincount(shares[:n])
    largest_first = np.argsort(-sizes)[: np.count_nonzero(sizes)].tolist()
    jobs = {share: int(sizes[share]) for share in largest_first}
    Executor(n_threads, progress).run(check, jobs, "seeking a flow")
    return are_short
