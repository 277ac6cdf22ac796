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
from .bound import whole_bound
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
from .lattice import Lattice
from .level_bound import lattice_bound
from .level_search import choose_levels
from .partition import partition
from .population import PopulationRisks, population_risks, scale_warning
from .profiles import Profiles
from .records import Records, RecordSet, selected
from .released import ReleasedColumn, quasi_columns, recoded_columns
from .risks import (
    LinkedPseudonyms,
    RiskFigures,
    risk_figures,
    with_linked_pseudonyms,
    with_person_shares,
)
from .scan import Scan, with_personal_k
from .schema import Schema
from .shuffle import Shuffled
from .solve import Losses, PartitionSolver
from .source import Source
from .weights import SampleWeights

_PARTITIONING, _SOLVING, _SHUFFLING = range(3)  # branches of the secret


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
    profiles: Profiles
    secret: Secret

    @property
    def kept_names(self) -> tuple[Hashable, ...]:
        return self.scan.template.named(self.scan.roles.kept)

    def guarantee(self) -> str:
        scan, request = self.scan, self.request
        names, has_persons = scan.template.named(scan.roles.protected), self.schema.has_persons
        return sentence(
            request.model, scan.k_range, request.constraints, names, has_persons, bool(self.linked)
        )

    def warnings(self) -> list[str]:
        notes = self.profiles.warnings(self.losses.changed.tolist(), self.scan.n_rows)
        notes += [note for each in self.schema.attributes for note in each.warnings()]
        notes += [note for each in self.scan.recodings.values() for note in each.warnings()]
        notes += [each.warning() for each in self.linked]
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
            if own
        )
        return [shared | {at: (column, next(places)) for at, column in own} for own in tables]


def anonymize_scanned(
    scan: Scan, request: ReleaseRequest, secret: Secret, folder: StrPath | None
) -> Anonymized:
    """`folder` is that of the checkpoint. It uses up the rows of `scan`. Collective."""
    solver, executor = active_config(SolverConfig), scan.rows.context.executor
    lattice, profiles = Lattice.of(scan, request), Profiles.of(scan)
    scan, checkpoint, weights = with_personal_k(scan), None, None
    node = choose_levels(scan, lattice, request.model, solver)
    schema, request = (
        lattice.schema(node),
        replace(request, forms=lattice.forms(node, request.forms)),
    )
    if scan.sample_weights is not None:
        weights = SampleWeights.of(scan.sample_weights)
        scan = replace(scan, rows=weights.with_means_of_equals(scan.rows))
    secret.key, is_seeded = executor.broadcast((secret.key, secret.is_seeded))
    if folder is not None or executor.size > 1:
        problem = _fingerprint(scan, schema, request, solver)
        check_alike(executor, (problem, folder is None))
    if folder is not None:
        contents = [problem, _rows_digest(scan.rows), is_seeded and secret.key]
        checkpoint = Checkpoint(folder, fingerprint(contents))
        secret.key = checkpoint.begin(secret.key, executor)
    lowest, highest = scan.k_range
    partitions = partition(scan.rows, schema, highest, secret.branch(_PARTITIONING), solver)
    sample = GuessingSample.of(partitions, scan, schema)
    if weights is None:
        scan.texts.close()
    solved = PartitionSolver(
        partitions, schema, request, solver, secret.branch(_SOLVING), checkpoint
    ).run(sample)
    losses, bound = solved.losses, solved.losses.least
    value, n_ks = float((losses.by_column * request.weights).sum()), highest - lowest + 1
    if lattice.bottom != lattice.top:
        bound = lattice_bound(solved.rows, lattice, value, n_ks, request.model, solver)
    elif value > bound:
        bound += whole_bound(solved.distinct, schema, n_ks, request.model, solver)
    solved.distinct.close()
    rows, linked = _with_joined_rows(solved.rows, scan)
    others, estimates, filled = recoded_columns(scan), [], None
    if weights is not None:
        rows, others[scan.roles.weights[0]] = weights.published(rows)
        estimates = weighted_estimates(rows, scan, weights)
        scan.texts.close()
    if request.fill:
        filled = quasi_columns(rows, "filled", schema.attributes, scan, solved.labels)
    columns = quasi_columns(rows, "cells", schema.attributes, scan, solved.labels)
    return Anonymized(
        scan=scan,
        request=request,
        levels=lattice.levels(node),
        schema=schema,
        rows=rows,
        columns=columns,
        others=others,
        filled=filled,
        exposure=count_exposure(rows, scan) if request.fill else None,
        weights=weights,
        estimates=estimates,
        losses=losses,
        bound=bound,
        risks=risk_figures(rows, scan, request.model.tolerance),
        population=population_risks(rows, schema, columns, weights) if weights else None,
        disclosure=count_disclosure(rows, scan),
        guesses=solved.guesses,
        linked=linked,
        profiles=profiles,
        secret=secret,
    )


def _with_joined_rows(rows: RecordSet, scan: Scan) -> tuple[RecordSet, list[LinkedPseudonyms]]:
    """The `risk` and what is `disclosed`, where a person or a pseudonym has several rows."""
    if scan.roles.person is not None:
        rows = with_person_shares(rows)
        rows = with_pigeonholed_values(rows) if scan.roles.kept else rows
    if not scan.roles.kept:
        return with_linked_pseudonyms(rows, scan)
    return with_linked_pseudonyms(rows, scan, with_values_of_pseudonyms)


def _fingerprint(scan: Scan, schema: Schema, request: ReleaseRequest, solver: SolverConfig) -> str:
    """Of the settings, the values, and what it costs to widen them."""
    cuts = scan.rows.context.config.partition
    contents: list[Any] = [request.described(scan.template), solver, cuts]
    for each in schema.attributes:
        contents += [type(each).__name__, each.source.texts, each.source.notation]
        contents += [array for lane in each.lanes(1.0) for array in lane]
    return fingerprint([*contents, *(each.column.texts for each in scan.compared)])


def _rows_digest(rows: RecordSet) -> int:
    """Of all that is published, with the rows' numbers; the same however rows are divided."""

    def digest(own: Records) -> int:
        fields = own["row"], own["k"], own["kept"], *own["codes"].T, *own["ids"].T
        return int(row_digests(fields, len(own)).sum())

    return sum(rows.map(digest, "Encoding").values()) % 2**64
