"""What is counted by person or by pseudonym, whose rows may lie in any pieces and parts.

Rows are sent to buckets by a digest of what joins them, and each bucket is counted alone.
"""

from collections.abc import Callable, Hashable
from dataclasses import replace
from typing import Any, NamedTuple, TypeVar

import numpy as np
from numpy.typing import NDArray

from ...core._arrays import Flags, Floats, Ids, Ints
from ...core._hashing import scrambled
from .._data.column import first_rows, folded_into, renumbered
from .._data.constraints import Constraints
from .._models.diversity import classes_of
from .._models.risk import LinkedPseudonyms, n_linkable
from .._request import ReleaseRequest
from .spill import SpillBuffer, Storage
from .survey import NO_ID, Records, Survey
from .workers import Team, Tick

T = TypeVar("T")

BUCKET_ROWS = 2**18  # on average; a few megabytes


def _packed(**fields: NDArray[Any]) -> Records:
    records = np.empty(
        len(fields["row"]), [(name, each.dtype, each.shape[1:]) for name, each in fields.items()]
    )
    for name, each in fields.items():
        records[name] = each
    return records


class KeyedCounter:
    def __init__(self, survey: Survey, storage: Storage, team: Team) -> None:
        self.survey, self.storage, self.team = survey, storage, team

    def by_key(
        self,
        of_piece: Callable[[int], Records],
        count: Callable[[Records, Ids], tuple[NDArray[Any] | None, T]],
    ) -> tuple[Callable[[int], NDArray[Any]], list[T]]:
        """Count together the records with one `key`, of which each `row` has one.

        `count` gets a bucket, and a number for each key. It gives a value for each record, if any,
        and a figure. This gives a function that has a piece's values, once, and all the figures.
        """
        survey, team, stage = self.survey, self.team, "Counting people"
        buckets, answers = SpillBuffer(self.storage), SpillBuffer(self.storage)
        owners = [b % team.run.size for b in range(-(-survey.n_rows // BUCKET_ROWS))]

        def send(number: int, tick: Tick) -> None:
            records = of_piece(number)
            buckets.sort_into(scrambled(records["key"]) % np.uint64(len(owners)), records)

        def work(bucket: int, tick: Tick) -> list[T]:
            if not (found := buckets.take(bucket)):
                return []
            records = np.concatenate(found)
            records = records[np.argsort(records["row"])]
            values, figure = count(records, renumbered(records["key"]))
            if values is not None:
                own = _packed(row=records["row"], value=values)
                answers.sort_into(survey.pieces_of(own["row"]), own)
            return [figure]

        team.local_jobs(send, dict.fromkeys(survey.mine, 1), stage)
        buckets.deliver(team.run.comm, owners)
        mine = {bucket: 1 for bucket, owner in enumerate(owners) if owner == team.run.rank}
        figures = [each for own in team.shared_jobs(work, mine, stage).values() for each in own]
        buckets.close()
        answers.deliver(team.run.comm, survey.owners)
        return lambda number: survey.in_order(number, answers.take(number))["value"], figures


def with_personal_k(survey: Survey, storage: Storage, team: Team) -> tuple[Survey, int]:
    """Each row gets the largest k on its person's rows. It also gives the number of people."""

    def of_piece(number: int) -> Records:
        records = survey.records(number)
        return _packed(row=records["row"], key=records["ids"][:, 0], k=records["k"])

    def count(records: Records, persons: Ids) -> tuple[Ints, tuple[int, int]]:
        k = Constraints(persons).personal(records["k"])
        return k, (int(persons.max()) + 1, int(k.min()))

    k_of, figures = KeyedCounter(survey, storage, team).by_key(of_piece, count)
    for number in survey.mine:
        survey.set_k(number, k_of(number))
    counts, lowest = zip(*figures, strict=True)
    return replace(survey, k_range=(min(lowest), survey.k_range[1])), sum(counts)


class Recount(NamedTuple):
    """The figures of `Risks`, over the whole table."""

    risk: float  # summed over the people
    highest_risk: float
    linkable: int
    disclosed: int
    disclosed_by_column: Ints


def _classes(answers: Records) -> NDArray[np.uint64]:
    """A digest of each row's published quasi-identifiers."""
    return folded_into(np.zeros(len(answers), np.uint64), answers["cells"].T)


class Recounter:
    """Mends the risks in the `answers`, which are in their pieces' boxes."""

    def __init__(
        self, counter: KeyedCounter, answers: SpillBuffer, request: ReleaseRequest
    ) -> None:
        self.counter, self.answers, self.request = counter, answers, request

    def _read(self, number: int) -> Records:
        return self.counter.survey.in_order(number, self.answers.read(number))

    def _set_risks(self, risks_of: Callable[[int, Floats], Floats]) -> None:
        for number in self.counter.survey.mine:
            own = self.counter.survey.in_order(number, self.answers.take(number))
            own["risk"] = risks_of(number, own["risk"])
            self.answers.put(number, own, own.nbytes)

    def share_groups(self) -> None:
        """A row's risk becomes its person's share of all the rows that are published like it."""

        def of_piece(number: int) -> Records:
            own = self._read(number)
            return _packed(row=own["row"], key=_classes(own), person=own["ids"][:, 0])

        def count(records: Records, classes: Ids) -> tuple[Floats, None]:
            return classes_of(Constraints(renumbered(records["person"])), classes).shares(), None

        shares_of, _ = self.counter.by_key(of_piece, count)
        self._set_risks(lambda number, _: shares_of(number))

    def join(self, place: int, name: Hashable) -> LinkedPseudonyms | None:
        """As `LinkedPseudonyms.among`, for one of the `ids`. Its risks go to the answers."""

        def by_id(number: int) -> Records:
            own = self._read(number)
            return _packed(row=own["row"], key=own["ids"][:, place], cells=_classes(own))

        def combine(records: Records, ids: Ids) -> tuple[NDArray[np.uint64], bool]:
            sums = np.zeros(ids.max() + 1, np.uint64)
            np.add.at(sums, ids, scrambled(records["cells"]))
            return sums[ids], bool((np.bincount(ids)[ids] > 1)[records["key"] != NO_ID].any())

        combinations_of, are_repeating = self.counter.by_key(by_id, combine)
        if not any(are_repeating):
            return None

        def by_combination(number: int) -> Records:
            own = self._read(number)
            return _packed(row=own["row"], key=combinations_of(number), id=own["ids"][:, place])

        def count(records: Records, combinations: Ids) -> tuple[Floats, int]:
            is_known, firsts = records["id"] != NO_ID, first_rows(renumbered(records["id"]))
            alike = np.bincount(combinations[firsts], is_known[firsts])
            return is_known / np.maximum(alike[combinations], 1), int((alike == 1).sum())

        risks_of, n_unique = self.counter.by_key(by_combination, count)
        self._set_risks(lambda number, risks: np.maximum(risks, risks_of(number)))
        return LinkedPseudonyms(name, sum(n_unique), np.empty(0))

    def recount(self, n_sensitive: int) -> Recount:
        def of_piece(number: int) -> Records:
            own = self._read(number)
            key = own["row"] if self.request.roles.person is None else own["ids"][:, 0]
            return _packed(key=key, **{name: own[name] for name in ("row", "risk", "k", "told")})

        def count(records: Records, persons: Ids) -> tuple[None, Recount]:
            constraints, risks = Constraints(persons), records["risk"]
            told: Flags = np.unpackbits(records["told"], axis=1, count=n_sensitive).view(bool)
            told = np.array([*map(constraints.highest, told.T)], bool).reshape(
                -1, persons.max() + 1
            )
            return None, Recount(
                float(constraints.highest(risks).sum()),
                float(risks.max()),
                n_linkable(risks, records["k"], constraints, self.request.model),
                int(told.any(axis=0).sum()),
                told.sum(axis=1),
            )

        figures = self.counter.by_key(of_piece, count)[1]
        total = Recount._make(map(sum, zip(*figures, strict=True)))
        return total._replace(highest_risk=max(each.highest_risk for each in figures))
