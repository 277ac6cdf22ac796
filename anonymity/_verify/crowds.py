"""Whether some assignment gives every class of identical rows k people, and l of their values.

No quick method is sure to find one when k differs or cells are kept. A local search mends nearly
every short class, and an integer programme the rest, on ever more of the classes around it.
"""

import time
from typing import NamedTuple

import numpy as np
import scipy.sparse as sp

from ...core._arrays import Flags, Ids, Ints
from ...core._highs import solve_programme
from ...core._runtime.progress import Progress
from .._data.column import first_rows, renumbered, row_ids
from .._data.constraints import Constraints
from ._crowds import Crowds
from .seating import Seating

MOST_PAIRS = 30_000  # of an input row and a distinct row, in one programme
SECONDS = 10  # for one programme
SEARCHES_FIRST, SEARCHES = 4, 40  # that get no further: before the programme, and in all
HALF = 0.5  # parts 0 from 1 in whole numbers that HiGHS gives with rounding


class Seats(NamedTuple):
    """Slots and distinct rows stand class by class. See `Crowds`."""

    first_option: Ints
    options: Ids
    kinds: Ids
    persons: Ids
    k: Ints
    occupants: Ids
    slot_rows: Ids
    classes: Ids
    values: Ids
    l_diversity: int

    @classmethod
    def of(
        cls,
        constraints: Constraints,
        k: Ints,
        seating: Seating,
        classes: Ids,
        values: list[Ids],
        progress: Progress | None,
    ) -> "Seats":
        assert constraints.persons is not None
        firsts = first_rows(seating.row_ids)
        order = np.argsort(classes[firsts], kind="stable")
        numbers, firsts = np.argsort(order).astype(np.int32), firsts[order]
        rows, kinds = seating.possible_pairs(progress)
        seats = numbers[seating.seats()]
        occupants = np.argsort(seats, kind="stable").astype(np.int32)
        table = np.array([renumbered(each[firsts]) for each in values], np.int32)
        return cls(
            np.r_[0, np.cumsum(np.bincount(kinds))],
            numbers[rows[np.lexsort([numbers[rows], kinds])]],
            seating.person_ids,
            constraints.persons,
            k,
            occupants,
            seats[occupants],
            classes[firsts],
            np.ascontiguousarray(table.reshape(len(values), len(firsts)).T),
            constraints.l_diversity or 1,
        )

    def option_matrix(self) -> sp.csr_array:
        """Kinds x distinct rows."""
        return sp.csr_array((np.ones(len(self.options), bool), self.options, self.first_option))


def people_fault(
    constraints: Constraints,
    k: Ints,
    seating: Seating,
    classes: Ids,
    values: list[Ids],
    progress: Progress | None,
) -> str | None:
    """`values` has each sensitive column of the release. This can err only by refusing."""
    values = values if (constraints.l_diversity or 1) > 1 else []
    seats = Seats.of(constraints, k, seating, classes, values, progress)
    short, is_proven = _hopeless_class(seats), True
    crowds, furthest, tries = Crowds(seats), -1, 0
    while short < 0 <= (stuck := crowds.search(progress)):
        furthest, tries = max(furthest, stuck), 1 if stuck > furthest else tries + 1
        if tries == SEARCHES:
            short, is_proven = stuck, False
        elif tries == SEARCHES_FIRST:
            # A later class that is short has its own turn.
            wanted = (crowds.short_classes() == 0) | (np.arange(classes.max() + 1) <= furthest)
            short = stuck if _mend(seats, stuck, wanted) else -1
    if short < 0:
        return None
    return (
        f"No assignment of people to rows {'exists' if is_proven else 'was found'} that gives k "
        f"different people{', and l values from different people,' * bool(values)} to the group of "
        f"released row {np.argmax(classes == short) + 1} and to all others."
    )


def _hopeless_class(seats: Seats) -> int:
    """One that admits fewer people than any of them needs, or than one who has no other; or -1."""
    options, n_kinds = seats.option_matrix().tocoo(), len(seats.first_option) - 1
    admits = _matrix(options.row, seats.classes[options.col]).astype(bool)
    units = first_rows(row_ids([seats.kinds, seats.persons], len(seats.k)))
    people = admits.T @ np.bincount(seats.kinds[units], minlength=n_kinds)
    needs, slots = np.full(len(people), seats.k.min()), seats.classes[seats.slot_rows]
    is_bound = (np.diff(admits.indptr) == 1)[seats.kinds[seats.occupants]]
    np.maximum.at(needs, slots[is_bound], seats.k[seats.occupants[is_bound]])
    return int(np.argmax(people < needs)) if (people < needs).any() else -1


def _matrix(rows: np.ndarray, columns: np.ndarray, entries: np.ndarray | int = 1) -> sp.csr_array:
    return sp.csr_array((np.broadcast_to(entries, len(rows)).astype(float), (rows, columns)))


def _mend(seats: Seats, stuck: int, wanted: Flags) -> bool:
    """Try to reseat the classes around one, and say whether that is proven to be impossible."""
    options, slot_classes = seats.option_matrix(), seats.classes[seats.slot_rows]
    moves = options[seats.kinds[seats.occupants]].tocoo()
    links = _matrix(slot_classes[moves.row], seats.classes[moves.col])
    inside, tried = np.arange(len(wanted)) == stuck, 0
    while True:
        wider = inside | ((links + links.T) @ inside > 0)
        is_closed, inside = (wider == inside).all(), wider
        is_pair = inside[slot_classes[moves.row]] & inside[seats.classes[moves.col]]
        if (n_pairs := int(is_pair.sum())) > MOST_PAIRS:
            return False
        if n_pairs >= 2 * tried or is_closed:
            tried, members = n_pairs, seats.occupants[moves.row[is_pair]]
            chosen, bound = _reseat(seats, members, moves.col[is_pair], wanted)
            if chosen is not None:
                order = np.argsort(moves.col[is_pair][chosen], kind="stable")
                seats.occupants[inside[slot_classes]] = members[chosen][order]
                return False
            if is_closed or bound < HALF:
                return bound > HALF


def _reseat(seats: Seats, members: Ids, rows: Ids, wanted: Flags) -> tuple[Flags | None, float]:
    """Which pairs of an input row and a distinct row leave no `wanted` class short, if any do.

    It also gives a lower bound on the shortage.
    """
    n, classes = len(members), seats.classes[rows]
    pairs, programme = np.arange(n), _Programme()
    seated = programme.columns(n)
    programme.equal([(renumbered(members), seated, 1)], 1)
    copies = np.bincount(seats.slot_rows)[np.unique(rows)]
    programme.equal([(renumbered(rows), seated, 1)], copies)

    def present(*codes: np.ndarray) -> tuple[Ints, Ints]:
        """Columns that may be 1 if a pair of some class and codes is seated, and such pairs."""
        numbers = row_ids([classes, *codes], n)
        flags = programme.columns(numbers.max() + 1)
        programme.at_most([(np.arange(len(flags)), flags, 1), (numbers, seated, -1)], 0)
        return flags, first_rows(numbers)

    homes, persons = renumbered(classes), seats.persons[members]
    numbers = np.arange(homes.max() + 1)
    short = programme.columns(len(numbers), len(seats.k), wanted[np.unique(classes)])
    need = programme.columns(len(numbers), seats.k.max())
    programme.at_most([(pairs, seated, seats.k[members]), (pairs, need[homes], -1)], 0)
    counted, examples = present(persons)
    programme.at_most([(numbers, need, 1), (numbers, short, -1), (homes[examples], counted, -1)], 0)
    for values in seats.values[rows].T:
        matched, examples = present(persons, values)
        for codes in (persons, values):
            ends = row_ids([homes[examples], codes[examples]], len(examples))
            programme.at_most([(ends, matched, 1)], 1)
        terms: list[Term] = [(numbers, short, -1), (homes[examples], matched, -1)]
        programme.at_most(terms, -seats.l_diversity)
    x, bound = programme.solve()
    return (None if x is None else x[seated] > HALF), bound


Term = tuple[np.ndarray, Ints, np.ndarray | int]  # rows, columns and coefficients


class _Programme:
    """Whole columns from 0 to a limit, under equations."""

    def __init__(self) -> None:
        self.upper, self.costs, self.totals = np.empty((3, 0))
        self.terms: list[Term] = []

    def columns(self, count: int, upper: int = 1, costs: np.ndarray | int = 0) -> Ints:
        self.upper = np.r_[self.upper, np.full(count, upper)]
        self.costs = np.r_[self.costs, np.broadcast_to(costs, count)]
        return np.arange(len(self.upper) - count, len(self.upper))

    def equal(self, terms: list[Term], totals: np.ndarray | int) -> None:
        first, count = len(self.totals), terms[0][0].max() + 1
        self.terms += [(first + rows, at, np.broadcast_to(x, len(at))) for rows, at, x in terms]
        self.totals = np.r_[self.totals, np.broadcast_to(totals, count)]

    def at_most(self, terms: list[Term], totals: int) -> None:
        slack = self.columns(terms[0][0].max() + 1, 2**30)
        self.equal([*terms, (np.arange(len(slack)), slack, 1)], totals)

    def solve(self) -> tuple[np.ndarray | None, float]:
        """A solution that costs nothing, if one is found, and a lower bound on the cost."""
        matrix = _matrix(*map(np.concatenate, zip(*self.terms, strict=True)))
        deadline = time.monotonic() + SECONDS
        x, bound, _ = solve_programme(self.costs, matrix, self.totals, self.upper, deadline)
        return (None if x is None or self.costs @ x > HALF else x), bound
