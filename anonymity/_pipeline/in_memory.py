"""`anonymize` on a large table that is in memory: whole on every rank, or divided among them."""

from dataclasses import replace
from typing import Any

import numpy as np

from ...core._arrays import Ints, frozen
from ...core._runtime.mpi import allgather_objects
from .._data.alike import check_alike
from .._data.frames import Frame, frame_of, stacked
from .._models.choice import CANDIDATES
from .._models.diversity import sentence
from .._profiling.column_warnings import cautions_from_part
from .._release import Release, release_of
from .._request import ReleaseRequest
from .fingerprint import fingerprint
from .pieces import InMemory
from .run import Means, ShardedRun


def described(run: ShardedRun, table: Any, mask: Any, risk: Any) -> Release:
    sums, survey = run.sums, run.survey
    persons = None if survey.roles.person is None else np.empty(0, np.int32)
    constraints = replace(survey.constraints, persons=persons)
    return release_of(
        run.request,
        run.template,
        survey.n_rows,
        sums.losses,
        run.bound,
        table=table,
        mask=frozen(mask),
        risk=frozen(risk),
        guarantee=sentence(
            run.request.model, constraints, np.array(survey.k_range), bool(run.joined)
        ),
        linkable=sums.linkable,
        disclosed=sums.disclosed,
        disclosed_by_column=dict(
            zip(run.sensitive, sums.disclosed_by_column.tolist(), strict=True)
        ),
        people=run.n_people,
        singled_out={each.name: each.n_unique for each in run.joined},
    )


def notes_on(run: ShardedRun, frame: Frame) -> list[str]:
    """The warnings, as far as `frame`, which has some of the table's rows, shows cause for them."""
    n_rows, changed = run.survey.n_rows, run.sums.changed.tolist()
    notes = cautions_from_part(frame, run.request.roles, changed, n_rows, run.means.comm)
    notes += [each.warning() for each in run.joined]
    if run.request.model is CANDIDATES:
        notes.append(
            CANDIDATES.warning(run.highest_risk, run.sums.risk / n_rows, run.sums.linkable)
        )
    return notes


def _solved(
    frame: Frame, k: Ints, counts: list[int], request: ReleaseRequest, means: Means
) -> ShardedRun:
    rank = 0 if means.comm is None else means.comm.rank
    run = ShardedRun(InMemory(frame, k, request, counts, rank), request, means)
    run.solve()
    return run


def of_own_rows(
    frame: Frame, k: Ints, counts: list[int], request: ReleaseRequest, means: Means
) -> tuple[Release, list[str]]:
    """This rank's slice of the release, and the warnings."""
    run = _solved(frame, k, counts, request, means)
    mask, risk = run.private()
    run.shuffle(len(counts))
    return described(run, run.bucket(run.team.run.rank), mask, risk), notes_on(run, frame)


def of_whole_table(
    frame: Frame, k: Ints, request: ReleaseRequest, means: Means
) -> tuple[Release, list[str]]:
    """The whole release, on every rank, and the warnings."""
    comm = means.comm
    if comm is None:
        return of_own_rows(frame, k, [len(k)], request, means)
    columns = map(frame.any_column, request.roles.published + request.roles.ids)
    check_alike(comm, fingerprint([k, *(x for each in columns for x in (each.codes, each.texts))]))
    edges = np.arange(comm.size + 1) * len(k) // comm.size
    own = slice(*edges[comm.rank : comm.rank + 2])
    run = _solved(frame.rows(own), k[own], np.diff(edges).tolist(), request, means)
    masks, risks = zip(*allgather_objects(comm, run.private()), strict=True)
    run.shuffle(comm.size)
    whole = frame_of(stacked(allgather_objects(comm, run.bucket(comm.rank))))
    # Taking all rows lists the categories of the whole, as one process would.
    rows = np.arange(len(k))
    table = whole.assemble({at: whole.take(at, rows) for at in range(len(whole.names))})
    return described(run, table, np.concatenate(masks), np.concatenate(risks)), notes_on(run, frame)
