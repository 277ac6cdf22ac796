"""Local suppression of rows, so that nobody's number of rows is rarer than their k.

People are sorted by their number of rows, and cut into runs of k or more. Everyone in a run keeps
as many rows as the first, and the people before all runs keep none. Dynamic programming finds
the runs that remove few rows. A run at a rare size has little more than k people, who form one
class and lose most of their cells. So it is charged for those too, where `max_removed` has room.
"""

import math
from dataclasses import replace
from itertools import pairwise

import numpy as np

from ...core._arrays import Flags, Ints
from .._data.column import first_rows, places_in_runs, renumbered
from .._data.phrases import count_of_people
from .._data.protection import Protection
from .._data.texts import NO_ID
from .._models.diversity import check_enough_people
from .._models.secret import Secret
from .group_by import by_key
from .records import Records, concatenated, packed, selected, with_fields
from .scan import Scan

STAGE = "Counting people"
TRIED_KS = 8  # the most that the runs are made for, where people differ in k

_PEOPLE, _ROWS = range(2)  # branches of the secret


def without_rare_counts(scan: Scan, protection: Protection, secret: Secret) -> Scan:
    """The scan with each person's remaining rows in one block, and with the others `removed`.

    Its rows have their personal k. The secret key chooses among equal people and among a person's
    rows. Collective.
    """
    k_max = scan.k_range[1]
    check_enough_people(k_max, scan.n_people, scan.n_rows)
    rows = by_key(scan.rows, lambda own: own["ids"][:, 0], STAGE)

    def listed(people: Records) -> Records:
        """A run takes under k people from a larger size, so the others of a common one are safe."""
        people = people.take(np.lexsort([people[name] for name in ("lot", "k", "size")]))
        return people[places_in_runs(people["size"]) < 2 * k_max]

    found = rows.map(lambda own: listed(_people(own, secret.branch(_PEOPLE))), STAGE)
    people = listed(concatenated(list(found.values())))
    for charge in (rows.context.config.persons.rare_size_charge, 0):
        counts = remaining_counts(people["size"], people["k"], charge)
        if protection.allows(n_removed := int((people["size"] - counts).sum()), scan.n_rows):
            break
    else:
        raise _refusal(people["size"] - counts, people["key"] == NO_ID, scan.n_rows, protection)
    cut = with_fields(people, size=counts)[counts < people["size"]]
    cut, removed = cut.take(np.argsort(cut["key"])), rows.like()

    def remaining(block: int, own: Records) -> Records:
        own = own.take(np.lexsort((secret.branch(_ROWS).words_for(own["row"]), own["ids"][:, 0])))
        keys = own["ids"][:, 0]
        places, is_lost = places_in_runs(keys), np.isin(keys, cut["key"])
        is_lost[is_lost] = places[is_lost] >= cut["size"][cut["key"].searchsorted(keys[is_lost])]
        removed.put(block, selected(own[is_lost], "row"))
        return with_fields(own, is_first=places == 0)[~is_lost]

    rows = rows.replaced(remaining, STAGE)
    rows.n_rows -= n_removed
    by_chunk = scan.by_chunk(removed, lambda own: own, STAGE)
    removed.close()
    return replace(scan, rows=rows, removed=by_chunk, n_removed=n_removed)


def _people(rows: Records, secret: Secret) -> Records:
    persons, firsts = renumbered(rows["ids"][:, 0]), rows[rows["is_first"]]
    firsts = firsts.take(np.argsort(firsts["ids"][:, 0]))
    lots = secret.words_for(firsts["row"])
    return packed(key=firsts["ids"][:, 0], size=np.bincount(persons), k=firsts["k"], lot=lots)


def remaining_counts(sizes: Ints, k: Ints, charge: float) -> Ints:
    """How many rows each person keeps, so that 0 or at least k people keep as many. `sizes` rise.

    With one k and no `charge`, no plan removes fewer.

    >>> remaining_counts(np.array([1, 9, 9, 10, 12, 15]), np.full(6, 2), 0).tolist()
    [0, 9, 9, 9, 12, 12]
    """
    tried = np.unique(np.quantile(np.unique(k), np.linspace(0, 1, TRIED_KS), method="nearest"))
    plans = (_lowered_for_own_k(_counts_in_runs(sizes, x, charge), k) for x in tried.tolist())
    return max(plans, key=np.sum)


def _counts_in_runs(sizes: Ints, k: int, charge: float) -> Ints:
    n, before = len(sizes), np.r_[0, np.cumsum(sizes)]
    # The least cost for the first j people, and where their last run starts, if they have one.
    costs, starts = before.astype(np.float64), np.full(n + 1, -1)
    for first, stop in pairwise([*first_rows(renumbered(sizes)).tolist(), n]):
        # The runs of this size. Each starts among its people, where the cost so far is least.
        ends, size = np.arange(max(first + k, stop), n + 1), sizes[first]
        is_least = costs[first:stop] == np.minimum.accumulate(costs[first:stop])
        places = np.maximum.accumulate(np.arange(stop - first) * is_least)
        best = first + places[np.minimum(ends - k, stop - 1) - first]
        own = costs[best] + before[ends] - before[best] - (ends - best) * size
        own += charge * k * size * (stop - first < k)
        is_better = own <= costs[ends]
        costs[ends[is_better]], starts[ends[is_better]] = own[is_better], best[is_better]
    counts = np.zeros(n, np.int64)
    while (start := starts[n]) >= 0:
        counts[start:n], n = sizes[start], start
    return counts


def _lowered_for_own_k(counts: Ints, k: Ints) -> Ints:
    """Whoever has a k above the size of their run goes down to the next."""
    kept = np.unique(np.r_[0, counts]).tolist()
    for count, lower in zip(kept[:0:-1], kept[-2::-1], strict=True):
        people = np.flatnonzero(counts == count)
        people = people[np.argsort(k[people], kind="stable")]
        sizes = np.arange(1, len(people) + 1)
        counts[people[sizes[k[people] <= sizes].max(initial=0) :]] = lower
    return counts


def _refusal(lost: Ints, has_no_id: Flags, n_rows: int, protection: Protection) -> ValueError:
    n_removed, n_cut, n_unknown = int(lost.sum()), int((lost > 0).sum()), lost[has_no_id].sum()
    share = n_removed / n_rows
    digits = 1 - math.floor(math.log10(share))
    enough = (math.floor(share * 10**digits) + 1) / 10**digits
    who = count_of_people(n_cut)
    return ValueError(
        f"to hide how many rows each person has, {who} would lose {n_removed:,} of the table's "
        f"{n_rows:,} rows ({share:.2%}), but only {100 * protection.max_removed:g}% may be "
        f"removed. Allow that with max_removed={enough:g}, lower k, or give people "
        "more alike numbers of rows, for instance by publishing a shorter period"
        + f". Of those rows, {n_unknown:,} have no id, and count as one person's"
        * bool(n_unknown)
    )
