"""A release between its draw and its shuffle, as the sinks and the reports take it."""

import itertools
from collections.abc import Hashable
from dataclasses import dataclass, field

import numpy as np
from numpy.typing import NDArray

from ...core._arrays import Floats
from .._models.choice import CANDIDATES
from .._models.guarantee import sentence
from .._models.guesser import Guesses
from .._models.secret import Secret
from .._request import ReleaseRequest
from .disclosure import (
    Disclosure,
)
from .estimates import Estimate, weight_warning
from .fill import Exposure
from .population import PopulationRisks, scale_warning
from .profiles import Profiles
from .records import Records, RecordSet, selected
from .released import ReleasedColumn
from .risks import (
    LinkedPseudonyms,
    RiskFigures,
)
from .scan import Scan
from .schema import Schema
from .shuffle import Shuffled
from .solve import Losses
from .source import Source
from .times import interval_warning
from .weights import SampleWeights

PARTITIONING, SOLVING, SHUFFLING, REMOVING, ALIGNING = range(5)  # branches of the secret

Layout = dict[int, tuple[ReleasedColumn, int]]
"""A table's columns outside the payload, by position, each with its place in `Bucket.cells`."""


@dataclass(frozen=True, eq=False, kw_only=True)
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
    filled: list[ReleasedColumn] | None = None
    exposure: Exposure | None = None
    weights: SampleWeights | None = None
    estimates: list[Estimate] = field(default_factory=list)
    losses: Losses
    bound: float
    risks: RiskFigures
    population: PopulationRisks | None = None
    disclosure: Disclosure
    guesses: Guesses | None = None
    linked: list[LinkedPseudonyms] = field(default_factory=list)
    dates: list[int] = field(default_factory=list)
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
        return Shuffled(self.rows, fields, self.scan, n_buckets, self.secret.branch(SHUFFLING))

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
