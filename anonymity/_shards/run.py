"""Anonymise a table that no rank need hold.

Rows travel three times: as codes to the owner of their part, as answers back to their piece, and
as released rows to their bucket. Nothing in the release depends on the pieces, ranks or threads.
"""

from collections.abc import Hashable
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ...core.arrays import Floats
from ...core.mpi import Comm, allgather_objects
from ...core.progress import Progress
from ...io.atomic import StrPath
from .._models.secret import Secret
from .._request import Request
from .._solve.fingerprint import fingerprint
from .._solve.run import Run, start_run
from .._solve.workers import Team, Tick
from .._table.column import compact, scrambled
from .._table.frames import frame_of
from . import shuffle
from .bound import whole_bound
from .mail import Mail, Storage
from .parts import Sums, solve_part
from .pieces import Pieces
from .survey import Records, Survey, take_survey
from .tree import grow_tree

LARGE_ROWS = 2**16
"""A table of more rows is solved in parts. A smaller one has too few blocks for that to pay."""

_SOLVING, _SHUFFLING = range(2)  # branches of the secret


def has_many_rows(n_rows: int) -> bool:
    return n_rows > LARGE_ROWS


def is_large(n_rows: int, request: Request) -> bool:
    return has_many_rows(n_rows) and request.needs_whole_table is None


@dataclass(frozen=True)
class Means:
    """Where and how a run works. Of these, only the key has a say in the release."""

    secret: Secret
    is_seeded: bool
    n_threads: int
    comm: Comm | None
    checkpoint: StrPath | None
    progress: Progress | None
    storage: Storage


def _digest(records: Records) -> int:
    """Of the rows with their numbers; such digests add up to the same however rows are divided."""
    mixed = records["row"].astype(np.uint64)
    for column in [records["k"], *records["codes"].T, *records["kept"].T]:
        mixed = scrambled(mixed) ^ column.astype(np.uint64)
    return int(scrambled(mixed).sum())


class ShardedRun:
    """Every rank makes one, which solves the table; then `shuffle`, and `bucket` for its own."""

    def __init__(self, pieces: Pieces, request: Request, means: Means) -> None:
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
        if (k := survey.k_range[1]) > survey.n_rows:
            raise ValueError(f"k is {k}, but the table has only {survey.n_rows} rows; lower k")
        tree, parts = grow_tree(survey, self.request.weights, self.team), Mail(storage)
        owners = self.team.run.deal(tree.work)

        def route(number: int, tick: Tick) -> int:
            records = survey.records(number)
            survey.coded.drop(number)
            parts.sort_into(tree.parts_of(records), records)
            return 0 if self.means.checkpoint is None else _digest(records)

        digests = self.team.shared_jobs(route, dict.fromkeys(survey.mine, 1), "Dividing")
        survey.coded.close()
        run = self._start(sum(digests.values()) % 2**64)
        parts.deliver(comm, owners)
        mine = {part: work for part, work in enumerate(tree.work) if owners[part] == run.rank}
        self._solve_parts(parts, dict(sorted(mine.items(), key=lambda item: -item[1])), owners, run)

    def _start(self, rows_digest: int) -> Run:
        means, attributes = self.means, self.survey.attributes
        contents: list[Any] = [self.request.described(self.template), rows_digest]
        for each in attributes if means.comm is not None or means.checkpoint is not None else ():
            contents += [type(each).__name__, each.source.texts, each.source.notation]
            contents += [array for lane in each.lanes(1.0) for array in lane]
        run, means.secret.key = start_run(
            means.comm, means.checkpoint, fingerprint(contents), means.secret.key, means.is_seeded
        )
        return run

    def _solve_parts(self, parts: Mail, mine: dict[int, int], owners: list[int], run: Run) -> None:
        survey, request, storage = self.survey, self.request, self.means.storage
        solved, kinds = Mail(storage), Mail(storage)
        secret, n_threads = self.means.secret.branch(_SOLVING), self.team.spare_threads(len(owners))
        labels: list[set[str]] = [set() for _ in survey.attributes]

        def solve(part: int, tick: Tick) -> tuple[Sums, float, int]:
            saved = run.checkpoint and run.checkpoint.within(f"part-{part}")
            found = solve_part(
                np.concatenate(parts.take(part)),
                survey.attributes,
                request,
                len(self.sensitive),
                secret.branch(part),
                Team.within(tick, n_threads, saved),
            )
            size = found.answers.nbytes + sum(len(text) for own in found.labels for text in own)
            solved.put(part, (found.answers, found.labels), size)
            kinds.put(part, found.kinds, found.kinds.nbytes)
            with storage.lock:
                for known, own in zip(labels, found.labels, strict=True):
                    known.update(own)
            return found.sums, found.highest_risk, len(found.kinds)

        by_part = self.team.shared_jobs(solve, mine, "Choosing cells")
        parts.close()
        sums, risks, n_kinds = zip(*by_part.values(), strict=True)
        self.sums = Sums._make(map(sum, zip(*sums, strict=True)))
        self.highest_risk: float = max(risks)
        everyones = zip(*allgather_objects(run.comm, labels), strict=True)
        self.labels = [sorted(set().union(*found)) for found in everyones]
        self._send_back(solved, list(mine))
        self.bound: float = self.sums.least_loss + whole_bound(
            kinds, owners, sum(n_kinds), survey.k_range, survey.attributes, request.weights,
            request.model, storage, self.team,
        )  # fmt: skip
        kinds.close()

    def _send_back(self, solved: Mail, mine: list[int]) -> None:
        """Each answer goes to its row's piece, with the numbers that labels have on all ranks."""
        survey, self._answers = self.survey, Mail(self.means.storage)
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
            fields = [(name, own.dtype[name]) for name in ("row", "risk", "changed")]
            answers = own.astype([*fields, ("cells", cell, (len(firsts),))])
            for at, first in enumerate(firsts):
                if labels[at]:
                    cells, places = answers["cells"][:, at], [numbers[at][x] for x in labels[at]]
                    cells[cells >= first] = np.array(places)[cells[cells >= first] - first]
            pieces = np.searchsorted(survey.offsets, answers["row"], side="right") - 1
            self._answers.sort_into(pieces, answers)

        self.team.local_jobs(send, dict.fromkeys(mine, 1), "Collecting")
        solved.close()
        self._answers.deliver(self.means.comm, survey.owners)

    def _answers_of(self, number: int) -> Records:
        unordered = np.concatenate(self._answers.read(number))
        answers = np.empty_like(unordered)
        answers[unordered["row"] - self.survey.offsets[number]] = unordered
        return answers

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
        self._buckets = Mail(self.means.storage)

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
        columns = sorted(roles.quasi + roles.kept)
        places = np.searchsorted(columns, roles.quasi).tolist()
        quasi = dict(
            zip(places, zip(self.survey.attributes, self.labels, strict=True), strict=True)
        )
        empty = frame_of(self.template.rows(slice(0)).select(columns))
        return shuffle.gather(self._buckets.take(number), empty, quasi)
