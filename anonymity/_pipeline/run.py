"""From a scanned table to its cells, its risks and its bound."""

import itertools
from collections.abc import Hashable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ...core._arrays import Floats
from ...core._runtime.config import active_config
from ...io._atomic import StrPath
from .._data.alike import check_alike
from .._data.column import row_digests
from .._models.choice import CANDIDATES
from .._models.guarantee import sentence
from .._models.guesser import Guesses
from .._models.secret import Secret
from .._request import ReleaseRequest
from .._solvers.config import SolverConfig
from .bound import bound_of_rows, whole_bound
from .checkpoint import Checkpoint, fingerprint
from .disclosure import (
    Disclosure,
    count_disclosure,
    with_pigeonholed_values,
    with_values_of_pseudonyms,
)
from .estimates import Estimate, weight_warning, weighted_estimates
from .fill import Exposure, count_exposure
from .guessing import GuessingSample
from .history_bound import bound_by_histories
from .lattice import Lattice
from .level_bound import lattice_bound
from .level_search import choose_levels
from .partition import partition
from .persons import View, folded
from .population import PopulationRisks, population_risks, scale_warning
from .profiles import Profiles
from .pseudonymized import pseudonymized
from .records import Records, RecordSet, selected
from .released import ReleasedColumn, cell_counts, quasi_columns, recoded_columns
from .removal import without_rare_counts
from .risks import (
    LinkedPseudonyms,
    RiskFigures,
    risk_figures,
    with_linked_pseudonyms,
    with_person_shares,
)
from .scan import Scan, with_personal_k
from .schedule import Solved, joined_rows, solve_views, spread_over_ranks
from .schema import Schema
from .shuffle import Shuffled
from .solve import Losses, PartitionSolver
from .source import Source
from .times import interval_warning, kept_dates, with_times
from .weights import SampleWeights

_PARTITIONING, _SOLVING, _SHUFFLING, _REMOVING, _ALIGNING = range(5)  # branches of the secret


Layout = dict[int, tuple[ReleasedColumn, int]]
"""A table's columns outside the payload, by position, each with its place in `Bucket.cells`."""


@dataclass(frozen=True, eq=False)
class Anonymized:
    """A release before its shuffle. All ranks have the same fields, but for the blocks of `rows`.

    Attributes
    ----------
    scan : Scan
    request : ReleaseRequest
        Its forms have plain fixed levels in the place of "auto".
    levels : dict
        Those levels, by the names of their columns.
    schema : Schema
    rows : RecordSet
        As in `Solved`, with the final `risk`.
    columns : list of ReleasedColumn
        The quasi-identifiers.
    others : dict
        By position, the kept columns that have a form and then the sampling weight, as the field
        `others` has them.
    filled : list of ReleasedColumn, or None
        The quasi-identifiers of the filled table.
    exposure : Exposure or None
        Of the filled table.
    weights : SampleWeights or None
    estimates : list of Estimate
        For each kept column, if there is a sampling weight. The records then have their own
        `weight`, and the `published_weight`.
    losses : Losses
    bound : float
    risks : RiskFigures
    population : PopulationRisks or None
        None without a sampling weight that counts people.
    disclosure : Disclosure
    guesses : Guesses or None
    linked : list of LinkedPseudonyms
    dates : list of int
        The positions of the kept columns by which whole persons' rows were aligned.
    profiles : Profiles
    secret : Secret
        That of rank 0, or of the checkpoint.
    """

    scan: Scan
    request: ReleaseRequest
    levels: dict[Hashable, int]
    schema: Schema
    rows: RecordSet
    columns: list[ReleasedColumn]
    others: dict[int, ReleasedColumn]
    filled: list[ReleasedColumn] | None
    exposure: Exposure | None
    weights: SampleWeights | None
    estimates: list[Estimate]
    losses: Losses
    bound: float
    risks: RiskFigures
    population: PopulationRisks | None
    disclosure: Disclosure
    guesses: Guesses | None
    linked: list[LinkedPseudonyms]
    dates: list[int]
    profiles: Profiles
    secret: Secret

    @property
    def kept_names(self) -> tuple[Hashable, ...]:
        return self.scan.template.named(self.scan.roles.kept)

    def guarantee(self) -> str:
        scan, request = self.scan, self.request
        names, has_persons = scan.template.named(scan.roles.protected), self.schema.has_persons
        demands = request.model, scan.k_range, request.constraints, names, has_persons
        return sentence(*demands, bool(self.linked), request.protection.is_of_persons)

    def warnings(self) -> list[str]:
        notes = self.profiles.warnings(self.losses.changed.tolist(), self.scan.n_released)
        notes += [note for each in self.schema.attributes for note in each.warnings()]
        notes += [note for each in self.scan.recodings.values() for note in each.warnings()]
        notes += [each.warning() for each in self.linked]
        if self.dates:
            notes.append(interval_warning(self.scan.template.named(self.dates)))
        if self.guesses and (note := self.guesses.warning(self.kept_names)):
            notes.append(note)
        if self.request.model is CANDIDATES:
            notes.append(
                CANDIDATES.warning(self.risks.highest, self.risks.mean, self.risks.linkable)
            )
        if self.weights is not None:
            notes.append(weight_warning(self.weights.dictionary.name, self.estimates))
            notes += filter(None, [scale_warning(self.weights)])
        if self.exposure is not None:
            notes.append(self.exposure.warning())
        return notes

    def private(self, source: Source) -> tuple[NDArray[np.bool_], Floats]:
        """The mask and the risk of the caller's rows, in their order. Collective."""
        own, width = self.rows.like(), len(self.columns)
        self.rows.each(
            lambda at, x: own.put(at, selected(x, "row", "changed", "risk")), "Collecting"
        )

        def add_removed(_: int, rows: Records) -> None:
            changed = np.packbits(np.ones((len(rows), width), bool), 1)
            own.put(0, selected(rows, "row", changed=changed, risk=np.zeros(len(rows))))

        if self.scan.removed is not None:
            self.scan.removed.each(add_removed, "Collecting")
        if (records := source.for_caller(own)) is None:
            return np.empty((0, width), bool), np.empty(0)
        return np.unpackbits(records["changed"], 1, width).view(bool), records["risk"].copy()

    def shuffled(self, n_buckets: int) -> Shuffled:
        """The last use of `rows`. Collective."""
        widths = len(self.others), len(self.columns), len(self.filled or ())
        fields = dict(zip(("others", "cells", "filled"), widths, strict=True))
        return Shuffled(self.rows, fields, self.scan, n_buckets, self.secret.branch(_SHUFFLING))

    def layouts(self) -> list[Layout]:
        """Of the release and then of any filled table, in the buckets of `shuffled`."""
        places = itertools.count()
        shared = {at: (column, next(places)) for at, column in self.others.items()}
        tables = (
            zip(self.scan.roles.quasi, own, strict=True)
            for own in (self.columns, self.filled)
            if own is not None
        )
        return [shared | {at: (column, next(places)) for at, column in own} for own in tables]


def anonymize_scanned(
    scan: Scan, request: ReleaseRequest, secret: Secret, folder: StrPath | None
) -> Anonymized:
    """`folder` is that of the checkpoint. It uses up the rows of `scan`. Collective."""
    if not scan.roles.quasi:
        return Anonymized(**pseudonymized(scan, request, secret))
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
    scan = without_rare_counts(scan, request.protection, secret.branch(_REMOVING))
    if lattice.columns:
        sizes = [len(each.texts) for each in scan.quasi]
        lattice = replace(lattice, counts=cell_counts(scan.rows, "codes", sizes))
    views, is_timed = folded(scan, lattice.given, secret.branch(_ALIGNING))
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
    cutting, solving = secret.branch(_PARTITIONING), secret.branch(_SOLVING)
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
    bound, has_choice = 0.0, lattice.bottom != lattice.top
    for view, own, value in zip(views, solved, values, strict=True):
        if has_choice or value <= own.losses.least:
            bound += own.losses.least
        elif view.is_forced or view.slots is None:
            bound += own.losses.least + whole_bound(own.distinct, schema.folded(view.slots), *given)
        else:
            beyond = bound_by_histories(own.distinct, schema, view.slots)
            bound += max(own.losses.least + beyond, bound_of_rows(own.rows, schema, value, *given))
        own.distinct.close()
    rows = joined_rows(solved)
    return rows, lattice_bound(rows, lattice, sum(values), *given) if has_choice else bound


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
