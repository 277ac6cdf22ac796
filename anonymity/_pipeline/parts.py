"""Solve and draw one part, as if it were a table of its own."""

from collections.abc import Hashable
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np

from ...core._arrays import Floats, Ids, Ints
from .._data.column import first_rows, renumbered, row_ids
from .._models.diversity import check_reachable, fewest_people
from .._models.secret import Secret
from .._request import ReleaseRequest
from .._solvers.config import SolverConfig
from .._solvers.solve import solve
from .outcome import carry_out
from .survey import Records, Survey
from .tree import problem_of
from .workers import Team

TALLIES = [("count", np.int64), ("mass", np.int64)]  # of a kind


class Sums(NamedTuple):
    """What a part adds to the figures of the release."""

    losses: Floats  # of each column
    changed: Ints  # cells of each column
    masked: int  # cells
    least_loss: float
    risk: float  # summed over the people
    linkable: int
    disclosed: int
    disclosed_by_column: Ints


class Solved(NamedTuple):
    answers: Records
    """For each row its `risk`, its `changed` cells, and the `cells` to go with its kept ones.

    Where ids join rows, it also has those `ids`, its `k`, and which values are `told`.
    """
    labels: list[list[str]]
    kinds: Records
    """Each distinct pair of values and k, with the `count` of its rows and their mean `price`.

    Its `mass` is how many different people those rows are of.
    """
    sums: Sums
    highest_risk: float


@dataclass(frozen=True, eq=False)
class _Digested:
    """As much of a sensitive column as it takes to count who is disclosed."""

    name: Hashable
    values: Ids


def _kinds(records: Records, alike: Ids, persons: Ids | None, prices: Floats | None) -> Records:
    numbers = row_ids([alike, records["k"]], len(records))
    counts, firsts = np.bincount(numbers), first_rows(numbers)
    fields = [(name, records.dtype[name]) for name in ("k", "codes")]
    kinds = np.empty(len(counts), [*fields, *TALLIES, ("price", np.float64)])
    kinds["k"], kinds["codes"], kinds["count"] = (
        records["k"][firsts],
        records["codes"][firsts],
        counts,
    )
    kinds["mass"] = counts
    if persons is not None:
        units = first_rows(row_ids([numbers, persons], len(records)))
        kinds["mass"] = np.bincount(numbers[units])
    kinds["price"] = np.nan if prices is None else np.bincount(numbers, prices) / counts
    return kinds


def solve_part(
    records: Records,
    survey: Survey,
    request: ReleaseRequest,
    n_sensitive: int,
    secret: Secret,
    team: Team,
) -> Solved:
    """The first `n_sensitive` digests of the records are those of the sensitive columns."""
    records = records[np.argsort(records["row"])]
    attributes, constraints = survey.attributes, survey.constraints_of(records)
    digested: Any = (_Digested(at, renumbered(records["kept"][:, at])) for at in range(n_sensitive))
    constraints = replace(constraints, sensitive=constraints.sensitive or tuple(digested))
    problem = replace(problem_of(attributes, records, request.weights), constraints=constraints)
    # Only a part that is the whole table can fall short.
    check_reachable(constraints, problem.k)
    best = solve(problem, request.model, request.variational, SolverConfig(), team.executor)
    published, draw, exposure = carry_out(best, problem, secret, team)

    d, cells = len(attributes), np.column_stack([column.ids for column in published.columns])
    fields: list[Any] = [
        ("changed", np.uint8, (-(-d // 8),)),
        ("cells", np.min_scalar_type(cells.max()), (d,)),
    ]
    if survey.roles.ids:
        fields += [(name, records.dtype[name], ()) for name in ("ids", "k")]
        fields.append(("told", np.uint8, (-(-n_sensitive // 8),)))
    answers = np.empty(len(records), [("row", np.int64), ("risk", np.float64), *fields])
    changed = published.wide[draw.patterns]
    answers["row"], answers["risk"] = records["row"], exposure.risks
    answers["changed"] = np.packbits(changed, axis=1)
    answers["cells"][draw.holders] = cells[draw.patterns]
    if survey.roles.ids:
        told = np.array(exposure.told, bool).reshape(n_sensitive, len(records))
        answers["ids"], answers["k"] = records["ids"], records["k"]
        answers["told"] = np.packbits(told.T, axis=1)
    masked = sum(
        np.count_nonzero(answers["cells"][:, at] == len(each.source.texts) + place)
        for at, each in enumerate(attributes)
        for place, label in enumerate(published.columns[at].labels)
        if label == request.marker
    )
    sums = Sums(
        published.losses,
        changed.sum(axis=0),
        int(masked),
        problem.least_loss,
        float(exposure.risks.sum()),
        exposure.linkable,
        exposure.disclosed,
        np.array(list(exposure.disclosed_by_column.values()), np.int64),
    )
    labels = [column.labels for column in published.columns]
    # A group with l values, or within t, has at least so many rows.
    records["k"] = np.maximum(
        problem.k, min(fewest_people(constraints), np.iinfo(records["k"].dtype).max)
    )
    kinds = _kinds(
        records,
        problem.alike,
        constraints.persons,
        None if problem.is_generalised else best.prices,
    )
    return Solved(answers, labels, kinds, sums, float(exposure.risks.max()))
