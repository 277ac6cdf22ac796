"""Anonymise a table that no rank need hold.

Rows travel three times: as codes to the owner of their part, as answers back to their piece, and
as released rows to their bucket. Nothing in the release depends on the pieces, ranks or threads.
"""

from collections.abc import Hashable
from dataclasses import dataclass, replace
from itertools import chain
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ...core._arrays import Floats
from ...core._hashing import scrambled
from ...core._runtime.mpi import Comm, allgather_objects, broadcast, merged_results, subgroup
from ...core._runtime.progress import Progress
from ...io._atomic import StrPath
from .._data.column import compact, folded_into
from .._data.frames import frame_of
from .._models.diversity import classes_of
from .._models.risk import LinkedPseudonyms
from .._models.secret import Secret
from .._request import ReleaseRequest
from . import shuffle
from .bound import whole_bound
from .fingerprint import fingerprint
from .parts import Solved, Sums, solve_part
from .people import KeyedCounter, Recounter, with_personal_k
from .pieces import PieceReader
from .ranks import Run, start_run
from .spill import SpillBuffer, Storage
from .survey import Records, Survey, take_survey
from .tree import grow_tree
from .workers import Team, Tick

LARGE_ROWS = 2**16
"""A table of more rows is solved in parts. A smaller one has too few blocks for that to pay."""

_SOLVING, _SHUFFLING = range(2)  # branches of the secret


def is_large(n_rows: int) -> bool:
    return n_rows > LARGE_ROWS


@dataclass(frozen=True)
class Means:
    """Where and how a run works. Of these, only the keys have a say in the release."""

    secret: Secret
    key: bytes  # of the pseudonyms, alike on all ranks
    is_seeded: bool
    n_threads: int
    comm: Comm | None
    checkpoint: StrPath | None
    progress: Progress | None
    storage: Storage


def _digest(records: Records) -> int:
    """Of the rows with their numbers; such digests add up to the same however rows are divided."""
    fields = (records[name].T for name in ("codes", "compared", "kept", "ids"))
    return int(folded_into(scrambled(records["row"]), chain([records["k"]], *fields)).sum())


class ShardedRun:
    """Every rank makes one, which solves the table; then `shuffle`, and `bucket` for its own."""

    sums: Sums
    highest_risk: float

    def __init__(self, pieces: PieceReader, request: ReleaseRequest, means: Means) -> None:
        self.request, self.means, self.template = request, means, pieces.template
        self.team = Team(means.n_threads, means.progress, Run(means.comm))
        roles = request.roles
        sensitive = roles.sensitive or roles.kept
        self.sensitive: tuple[Hashable, ...] = self.template.named(sensitive)
        others = [at for at in roles.kept if at not in sensitive and means.checkpoint is not None]
        self.survey: Survey = take_survey(
            pieces, request, sensitive + others, means.storage, self.team
        )

    def solve(self) -> None:
        survey, comm, storage = self.survey, self.means.comm, self.means.storage
        self.n_people = survey.n_rows
        if survey.roles.person is not None:
            survey, self.n_people = with_personal_k(survey, storage, self.team)
            self.survey = survey
        elif (k := survey.k_range[1]) > survey.n_rows:
            raise ValueError(f"k is {k}, but the table has only {survey.n_rows} rows; lower k")
        tree, parts = grow_tree(survey, self.request.weights, self.team), SpillBuffer(storage)

        def route(number: int, tick: Tick) -> int:
            records = survey.records(number)
            survey.coded.drop(number)
            parts.sort_into(tree.parts_of(records), records)
            return 0 if self.means.checkpoint is None else _digest(records)

        digests = self.team.shared_jobs(route, dict.fromkeys(survey.mine, 1), "Dividing")
        survey.coded.close()
        run = self._start(sum(digests.values()) % 2**64)
        owners = run.deal(tree.work)
        parts.deliver(comm, owners)
        while (
            survey.is_constrained
            and len(owners) > 1
            and (short := self._short_parts(parts, owners))
        ):
            tree, before, parts = tree.without(short), parts, SpillBuffer(storage)
            for part in range(len(owners)):
                for records in before.take(part):
                    parts.sort_into(tree.parts_of(records), records)
            before.close()
            parts.deliver(comm, owners := run.deal(tree.work))
        mine = {part: work for part, work in enumerate(tree.work) if owners[part] == run.rank}
        self._solve_parts(parts, dict(sorted(mine.items(), key=lambda item: -item[1])), owners, run)
        self.joined: list[LinkedPseudonyms] = []
        if survey.roles.ids:
            self._recount()

    def _short_parts(self, parts: SpillBuffer, owners: list[int]) -> list[int]:
        """Those that would not meet the demands even as one group, although their samples do."""

        def is_short(part: int, tick: Tick) -> bool:
            records = np.concatenate(parts.read(part))
            everyone = classes_of(
                self.survey.constraints_of(records), np.zeros(len(records), np.int32)
            )
            return everyone.fault(records["k"]) is not None

        mine = {part: 1 for part, owner in enumerate(owners) if owner == self.team.run.rank}
        found = self.team.shared_jobs(is_short, mine, "Checking the parts")
        return [part for part in found if found[part]]

    def _recount(self) -> None:
        roles, counter = (
            self.request.roles,
            KeyedCounter(self.survey, self.means.storage, self.team),
        )
        recounter = Recounter(counter, self._answers, self.request)
        if roles.person is not None:
            recounter.share_groups()
        for at in roles.pseudonyms:
            if joined := recounter.join(roles.ids.index(at), self.template.names[at]):
                self.joined.append(joined)
        figures = recounter.recount(len(self.sensitive))._asdict()
        self.highest_risk = figures.pop("highest_risk")
        self.sums = self.sums._replace(**figures)

    def _start(self, rows_digest: int) -> Run:
        means, attributes = self.means, self.survey.attributes
        contents: list[Any] = [self.request.described(self.template), rows_digest]
        # One process without a checkpoint has nothing to compare these with.
        if means.comm is not None or means.checkpoint is not None:
            for each in attributes:
                contents += [type(each).__name__, each.source.texts, each.source.notation]
                contents += [array for lane in each.lanes(1.0) for array in lane]
            contents += [each.column.texts for each in self.survey.constraints.sensitive]
        run, means.secret.key = start_run(
            means.comm, means.checkpoint, fingerprint(contents), means.secret.key, means.is_seeded
        )
        return run

    def _solve_parts(
        self, parts: SpillBuffer, mine: dict[int, int], owners: list[int], run: Run
    ) -> None:
        survey, request, storage = self.survey, self.request, self.means.storage
        solved, kinds = SpillBuffer(storage), SpillBuffer(storage)
        secret, n_threads = self.means.secret.branch(_SOLVING), self.team.spare_threads(len(owners))
        labels: list[set[str]] = [set() for _ in survey.attributes]

        def attempt(part: int, records: Records, team: Team) -> Solved:
            saved = run.checkpoint and run.checkpoint.within(f"part-{part}")
            team = replace(team, run=replace(team.run, checkpoint=saved))
            return solve_part(
                records, survey, request, len(self.sensitive), secret.branch(part), team
            )

        def solve(part: int, tick: Tick) -> tuple[Sums, float, int]:
            records = np.concatenate(parts.take(part))
            return keep(part, attempt(part, records, Team.within(tick, n_threads)))

        def keep(part: int, found: Solved) -> tuple[Sums, float, int]:
            size = found.answers.nbytes + sum(len(text) for own in found.labels for text in own)
            solved.put(part, (found.answers, found.labels), size)
            kinds.put(part, found.kinds, found.kinds.nbytes)
            with storage.lock:
                for known, own in zip(labels, found.labels, strict=True):
                    known.update(own)
            return found.sums, found.highest_risk, len(found.kinds)

        if run.size < 2 * len(owners):
            by_part = self.team.shared_jobs(solve, mine, "Choosing cells")
        else:
            # Each part has an owner of its own, and the ranks to spare divide its cover or blocks.
            part = owners.index(run.rank % len(owners))
            with subgroup(run.comm, part) as group:
                records = broadcast(group, np.concatenate(parts.take(part)) if mine else None)
                found = attempt(part, records, replace(self.team, run=Run(group)))
            by_part = merged_results(run.comm, {part: keep(part, found) for part in mine})
        parts.close()
        sums, risks, n_kinds = zip(*by_part.values(), strict=True)
        self.sums = Sums._make(map(sum, zip(*sums, strict=True)))
        self.highest_risk = max(risks)
        everyones = zip(*allgather_objects(run.comm, labels), strict=True)
        self.labels = [sorted(set().union(*found)) for found in everyones]
        self._send_back(solved, list(mine))
        self.bound: float = self.sums.least_loss + whole_bound(
            kinds, owners, sum(n_kinds), survey, request.weights, request.model, storage, self.team
        )
        kinds.close()

    def _send_back(self, solved: SpillBuffer, mine: list[int]) -> None:
        """Each answer goes to its row's piece, with the numbers that labels have on all ranks."""
        survey, self._answers = self.survey, SpillBuffer(self.means.storage)
        firsts = [len(each.source.texts) for each in survey.attributes]
        numbers = [
            {label: first + place for place, label in enumerate(labels)}
            for first, labels in zip(firsts, self.labels, strict=True)
        ]
        cell = np.min_scalar_type(
            max(first + len(own) for first, own in zip(firsts, numbers, strict=True))
        )

        def send(part: int, tick: Tick) -> None:
            ((own, labels),) = solved.take(part)
            kinds = {name: own.dtype[name] for name in own.dtype.names}
            answers = own.astype([*(kinds | {"cells": (cell, (len(firsts),))}).items()])
            for at, first in enumerate(firsts):
                if labels[at]:
                    cells, places = answers["cells"][:, at], [numbers[at][x] for x in labels[at]]
                    cells[cells >= first] = np.array(places)[cells[cells >= first] - first]
            self._answers.sort_into(survey.pieces_of(answers["row"]), answers)

        self.team.local_jobs(send, dict.fromkeys(mine, 1), "Collecting")
        solved.close()
        self._answers.deliver(self.means.comm, survey.owners)

    def _answers_of(self, number: int) -> Records:
        return self.survey.in_order(number, self._answers.read(number))

    def private(self) -> tuple[NDArray[np.bool_], Floats]:
        """The mask and the risk of this rank's rows. Call it before `shuffle`."""
        d = len(self.survey.attributes)
        masks, risks = [np.empty((0, d), bool)], [np.empty(0)]
        for answers in map(self._answers_of, self.survey.mine):
            masks.append(np.unpackbits(answers["changed"], axis=1, count=d).view(bool))
            risks.append(answers["risk"].copy())
        return np.concatenate(masks), np.concatenate(risks)

    def shuffle(self, n_buckets: int) -> None:
        """Bucket b, which comes before b + 1 in the release, goes to rank b modulo the ranks."""
        survey, secret = self.survey, self.means.secret.branch(_SHUFFLING)
        self._buckets = SpillBuffer(self.means.storage)

        def send(number: int, tick: Tick) -> None:
            cells, start = compact(self._answers_of(number)["cells"]), int(survey.offsets[number])
            self._answers.drop(number)
            (table,) = survey.published.take(number)
            shuffle.scatter(table, cells, start, secret, n_buckets, self._buckets)

        self.team.local_jobs(send, dict.fromkeys(survey.mine, 1), "Shuffling")
        self._answers.close()
        survey.published.close()
        self._buckets.deliver(self.means.comm, [b % self.team.run.size for b in range(n_buckets)])

    def bucket(self, number: int) -> Any:
        """A consecutive slice of the release, as a table of the pieces' kind."""
        roles = self.request.roles
        place_of = {at: place for place, at in enumerate(roles.published)}
        cells = zip(self.survey.attributes, self.labels, strict=True)
        quasi = {place_of[at]: each for at, each in zip(roles.quasi, cells, strict=True)}
        ids = {place_of[at]: self.template.notation_of(at) for at in roles.pseudonyms}
        empty = frame_of(self.template.rows(slice(0)).select(roles.published))
        return shuffle.gather(self._buckets.take(number), empty, quasi, ids, self.means.key)
