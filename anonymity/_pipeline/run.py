"""From a scanned table to its cells, its risks and its bound."""

import itertools
from dataclasses import replace
from typing import Any

from ...core._runtime.config import active_config
from ...io._atomic import StrPath
from .._data.alike import check_alike
from .._data.column import row_digests
from .._models.guesser import Guesses
from .._models.secret import Secret
from .._request import ReleaseRequest
from .._solvers.config import SolverConfig
from .anonymized import ALIGNING, PARTITIONING, REMOVING, SOLVING, Anonymized
from .bound import bound_of_rows, whole_bound
from .checkpoint import Checkpoint, fingerprint
from .disclosure import (
    count_disclosure,
    with_pigeonholed_values,
    with_values_of_pseudonyms,
)
from .estimates import weighted_estimates
from .fill import count_exposure
from .guessing import GuessingSample
from .history_bound import bound_by_histories
from .lattice import Lattice
from .level_bound import lattice_bound
from .level_search import choose_levels
from .partition import partition
from .persons import View, folded
from .population import population_risks
from .profiles import Profiles
from .pseudonymized import pseudonymized
from .records import Records, RecordSet
from .released import cell_counts, quasi_columns, recoded_columns
from .removal import without_rare_counts
from .risks import (
    LinkedPseudonyms,
    risk_figures,
    with_linked_pseudonyms,
    with_person_shares,
)
from .scan import Scan, with_personal_k
from .schedule import Solved, joined_rows, solve_views, spread_over_ranks
from .schema import Schema
from .solve import Losses, PartitionSolver
from .times import kept_dates, with_times
from .weights import SampleWeights


def anonymize_scanned(
    scan: Scan, request: ReleaseRequest, secret: Secret, folder: StrPath | None
) -> Anonymized:
    """`folder` is that of the checkpoint. It uses up the rows of `scan`. Collective."""
    if not scan.roles.quasi:
        return pseudonymized(scan, request, secret)
    solver = active_config(SolverConfig)
    lattice, profiles = Lattice.of(scan, request), Profiles.of(scan)
    scan, is_of_persons = with_personal_k(scan), request.protection.is_of_persons
    checkpoint = _settle_secret(scan, lattice, request, secret, folder)
    views, dates = [View(scan.rows)], list[int]()
    if is_of_persons:
        scan, lattice, views, dates = _whole_persons(scan, lattice, request, secret)
    node = choose_levels(views, lattice, scan.k_range[1], request.model, solver)
    schema, request = (
        lattice.schema(node),
        replace(request, forms=lattice.forms(node, request.forms)),
    )
    weights = None if scan.sample_weights is None else SampleWeights.of(scan.sample_weights)
    solved, labels = _solved(views, scan, schema, request, weights, secret, checkpoint)
    rows, bound = _with_bound(views, solved, scan, lattice, schema, request)
    rows, linked = _with_joined_rows(rows, scan, is_of_persons)
    others, estimates, filled = recoded_columns(rows, scan), [], None
    if weights is not None:
        rows, others[scan.roles.weights[0]] = weights.published(rows)
        estimates = weighted_estimates(rows, scan, weights)
        scan.texts.close()
    if request.fill:
        filled = quasi_columns(rows, "filled", schema.attributes, scan, labels)
    columns = quasi_columns(rows, "cells", schema.attributes, scan, labels)
    guesses = [each for own in solved for each in own.guesses]
    return Anonymized(
        scan=scan,
        request=request,
        levels=lattice.levels(node),
        schema=schema,
        rows=rows,
        columns=columns,
        others=others,
        filled=filled,
        exposure=count_exposure(rows, scan, is_of_persons) if request.fill else None,
        weights=weights,
        estimates=estimates,
        losses=Losses.total(each.losses for each in solved),
        bound=bound,
        risks=risk_figures(rows, scan, request.model.tolerance),
        population=population_risks(rows, schema, columns, weights) if weights else None,
        disclosure=count_disclosure(rows, scan),
        guesses=Guesses.total(guesses) if any(x.rare.people for x in guesses) else None,
        linked=linked,
        dates=dates,
        profiles=profiles,
        secret=secret,
    )


def _settle_secret(
    scan: Scan, lattice: Lattice, request: ReleaseRequest, secret: Secret, folder: StrPath | None
) -> Checkpoint | None:
    """All ranks get the key of rank 0, or that of the checkpoint in `folder`."""
    executor, checkpoint = scan.rows.context.executor, None
    secret.key, is_seeded = executor.broadcast((secret.key, secret.is_seeded))
    if folder is not None or executor.size > 1:
        problem = _fingerprint(scan, lattice, request)
        check_alike(executor, (problem, folder is None))
    if folder is not None:
        contents = [problem, _rows_digest(scan.rows), is_seeded and secret.key]
        checkpoint = Checkpoint(folder, fingerprint(contents))
        secret.key = checkpoint.begin(secret.key, executor)
    return checkpoint


def _whole_persons(
    scan: Scan, lattice: Lattice, request: ReleaseRequest, secret: Secret
) -> tuple[Scan, Lattice, list[View], list[int]]:
    """The first two without the rows that must go, the views, and the dates that order rows."""
    scan = replace(scan, rows=with_times(scan, dates := kept_dates(scan)))
    scan = without_rare_counts(scan, request.protection, secret.branch(REMOVING))
    if lattice.columns:
        sizes = [len(each.texts) for each in scan.quasi]
        lattice = replace(lattice, counts=cell_counts(scan.rows, "codes", sizes))
    views, is_timed = folded(scan, lattice.given, secret.branch(ALIGNING))
    return scan, lattice, views, list(dates) * is_timed


def _solved(
    views: list[View],
    scan: Scan,
    schema: Schema,
    request: ReleaseRequest,
    weights: SampleWeights | None,
    secret: Secret,
    checkpoint: Checkpoint | None,
) -> tuple[list[Solved], list[list[str]]]:
    config, schemas = active_config(SolverConfig), [schema.folded(each.slots) for each in views]
    cutting, solving = secret.branch(PARTITIONING), secret.branch(SOLVING)
    records = (weights.with_means_of_equals(x.records) if weights else x.records for x in views)
    parts = [
        partition(own, wide, scan.k_range[1], cutting, config)
        for own, wide in zip(records, schemas, strict=True)
    ]
    spread_over_ranks(parts, [len(each.attributes) for each in schemas])
    samples = [GuessingSample.of(own, scan, x) for own, x in zip(parts, schemas, strict=True)]
    if weights is None:
        scan.texts.close()
    firsts = itertools.accumulate((len(each.owners) for each in parts), initial=0)
    solvers = [
        PartitionSolver(*own, request, config, solving, checkpoint)
        for own in zip(parts, firsts, schemas, strict=False)
    ]
    return solve_views(solvers, samples)


def _with_bound(
    views: list[View],
    solved: list[Solved],
    scan: Scan,
    lattice: Lattice,
    schema: Schema,
    request: ReleaseRequest,
) -> tuple[RecordSet, float]:
    """The rows of all views. No released person can be of two, so their bounds add up."""
    given = scan.k_range[1] - scan.k_range[0] + 1, request.model, active_config(SolverConfig)
    values = [float((each.losses.by_column * request.weights).sum()) for each in solved]
    if lattice.bottom != lattice.top:
        for own in solved:
            own.distinct.close()
        rows = joined_rows(solved)
        return rows, lattice_bound(rows, lattice, sum(values), *given)
    bound = 0.0
    for view, own, value in zip(views, solved, values, strict=True):
        if value <= own.losses.least:
            bound += own.losses.least
        elif view.is_forced or view.slots is None:
            bound += own.losses.least + whole_bound(own.distinct, schema.folded(view.slots), *given)
        else:
            beyond = bound_by_histories(own.distinct, schema, view.slots)
            bound += max(own.losses.least + beyond, bound_of_rows(own.rows, schema, value, *given))
        own.distinct.close()
    return joined_rows(solved), bound


def _with_joined_rows(
    rows: RecordSet, scan: Scan, is_of_persons: bool
) -> tuple[RecordSet, list[LinkedPseudonyms]]:
    """The `risk` and what is `disclosed`, where the solver took a person's rows one by one."""
    if scan.roles.person is not None and not is_of_persons:
        rows = with_person_shares(rows)
        rows = with_pigeonholed_values(rows) if scan.roles.kept else rows
    if not scan.roles.kept:
        return with_linked_pseudonyms(rows, scan, is_of_persons=is_of_persons)
    return with_linked_pseudonyms(rows, scan, with_values_of_pseudonyms, is_of_persons)


def _fingerprint(scan: Scan, lattice: Lattice, request: ReleaseRequest) -> str:
    """Of the settings, the values, and what it costs to widen them."""
    config, choices = scan.rows.context.config, lattice.columns.values()
    contents: list[Any] = [request.described(scan.template), active_config(SolverConfig)]
    contents += [config.partition, config.levels, config.persons, list(lattice.columns)]
    for each in (*lattice.given.attributes, *(x for own in choices for x in own.choices)):
        contents += [type(each).__name__, each.source.texts, each.source.notation]
        contents += [array for lane in each.lanes(1.0) for array in lane]
    return fingerprint([*contents, *(each.column.texts for each in scan.compared)])


def _rows_digest(rows: RecordSet) -> int:
    """Of all that is published, with the rows' numbers; the same however rows are divided."""

    def digest(own: Records) -> int:
        fields = own["row"], own["k"], own["kept"], *own["codes"].T, *own["ids"].T
        return int(row_digests(fields, len(own)).sum())

    return sum(rows.map(digest, "Encoding").values()) % 2**64
