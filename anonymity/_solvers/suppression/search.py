"""The schedule of the local search on masks, and the links that its result allows."""

import numpy as np

from ....core._arrays import Ints
from ..plan import CoverPlan
from ..workers import Tick
from . import _admission, _search
from .packing import PackedTable, Words

SWEEPS = 36  # of the cooling, if the work allows
MIN_SWEEPS = 6  # whatever they cost
WORK = 30_000  # hosts that each row may look at while the search cools
CLOSING_SWEEPS = 6  # after which rows that are still short are repaired greedily
DESCENTS = 2  # sweeps that drop what the repairs made needless
TEMPERATURE = 0.3  # at the start, in mean weights of a masked cell
SMALL = 2_000  # rows; smaller blocks get several rounds
MOST_ROUNDS = 6
# Boldness is the masked cells of a row over the first, within the range. Bolder moves are slower.
BOLD_CELLS, BOLDNESS = 8, (0.2, 0.8)
FIRST_PRICE = 0.4  # of a missing neighbour at k = 2, in mean weights of a masked cell
# The factors on a row's price in a sweep, if it is short and if it is not. While cooling, prices
# may sink, so that rows try cheaper masks. In closing all rise, so that nobody stays short.
COOLING_FACTORS, CLOSING_FACTORS = (1.35, 0.9), (1.8, 1.2)


def searched_plan(
    table: PackedTable, k: Ints, masks: Words, floors: Words, rng: np.random.Generator, tick: Tick
) -> CoverPlan:
    """A valid plan found from `masks`, which need not be valid; `floors` are masked anyway."""
    masks = masks | floors
    admission = _admission.Admission(table, k, masks, tick)
    best, least = masks, np.inf
    rounds = int(np.clip(SMALL // len(k), 1, MOST_ROUNDS))
    for _ in range(rounds):
        _anneal(table, k, admission, masks, floors, rng, tick)
        if (cost := table.cost(masks)) < least:
            best, least = masks.copy(), cost
    if rounds > 1:
        admission = _admission.Admission(table, k, best, tick)
    # Rows that are released alike need no links between them.
    alike = CoverPlan.of_copies(np.hstack([admission.released(), best]))
    return CoverPlan(alike.kinds, admission.links(alike.demands(k), alike.kinds, tick))


def _anneal(
    table: PackedTable,
    k: Ints,
    admission: _admission.Admission,
    masks: Words,
    floors: Words,
    rng: np.random.Generator,
    tick: Tick,
) -> None:
    """Change `masks`, through states that leave rows short, to a valid local optimum."""
    n_masked = max(1, int(np.bitwise_count(masks).sum()))
    unit = table.cost(masks) / n_masked
    # The more columns rows mask, the more of them a useful move may have to add at once.
    boldness = float(np.clip(n_masked / len(k) / BOLD_CELLS, *BOLDNESS))
    prices = FIRST_PRICE * unit / np.sqrt(np.maximum(k - 1, 1))
    search = _search.MaskSearch(
        table, admission, k, floors, prices, boldness, int(rng.integers(2**63))
    )
    work = admission.work
    done = 0.0
    while done < 1:
        search.sweep(TEMPERATURE * unit * (1 - done), *COOLING_FACTORS, tick)
        share = (admission.work - work) / (WORK * len(k))
        done += float(np.clip(share, 1 / SWEEPS, 1 / MIN_SWEEPS))
        work = admission.work
    for _ in range(CLOSING_SWEEPS):
        if search.sweep(0, *CLOSING_FACTORS, tick) == 0:
            break
    search.repair(tick)
    for _ in range(DESCENTS):
        search.sweep(0, 1, 1, tick)
