"""The risk of a weighted sample from someone who does not know who was sampled.

Each row's risk follows from the number and the total weight of the sampled people whom its cells
admit, where a missing value on either side matches any. They are counted in the row's own batch.
That leaves people out if there are several batches, and so can only raise the risk.
"""

import math
from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ...core._arrays import Floats, Ids, Ints
from ...core._runtime.config import active_config
from ...core._runtime.executor import Executor
from .._data.column import Column
from .._hierarchies.attribute import Attribute, Spans
from .._models.population import individual_risks, why_no_population_weights
from .._verify.case import Condition
from .._verify.compatibility import admitted_totals
from .._verify.config import VerifyConfig
from .batches import batches_of
from .group_by import aggregate, with_aggregates
from .records import Records, RecordSet, packed, selected, with_fields
from .released import ReleasedColumn
from .risks import STAGE, ones
from .schema import Schema
from .weights import SUM_BITS, SampleWeights

MISSING = 0  # the ordinal of all missing values of a column, which every cell admits
CERTAIN = 40  # -log(1 - r) beyond which r is 1 in double precision


class RiskPair(NamedTuple):
    """A figure for the quasi-identifiers as they were, and for the release."""

    before: float
    after: float


class SampleRisk(NamedTuple):
    """Over all rows: the sum of their risks, and the highest."""

    expected: RiskPair
    highest: RiskPair


class PopulationRisks(NamedTuple):
    individual: SampleRisk
    household: SampleRisk | None  # if there is a person column
    is_exact: bool  # whether everyone whom a row admits was counted


def scale_warning(weights: SampleWeights) -> str | None:
    """Why these weights give no risk, if they give none."""
    reason = why_no_population_weights(weights.values, weights.dictionary.counts)
    return reason and (
        f"the weights in {weights.dictionary.name!r} cannot be numbers of people, since {reason}, "
        "so the risk from someone who does not know who was sampled is not estimated; rescale them "
        "to add up to the size of the population"
    )


def population_risks(
    rows: RecordSet, schema: Schema, columns: Sequence[ReleasedColumn], weights: SampleWeights
) -> PopulationRisks | None:
    """From solved records with their own `weight`, or None for a `scale_warning`. Collective."""
    if scale_warning(weights):
        return None
    batches = batches_of(rows, STAGE, "codes", "cells", "cells_key", "weight", "ids")
    before, after = [_as_it_was(each.source) for each in schema.attributes], None
    if any(each.has_numeric_labels for each in schema.attributes):
        batches = _with_classes(batches, weights)
    else:
        after = list(map(_as_released, schema.attributes, columns))
    risks, executor = batches.like(), rows.context.executor.alone()
    for block in batches.jobs():
        own = batches.take(block)
        terms, codes = _terms(own, weights), own["codes"]
        totals = (
            _admitted(before, codes, codes, terms, executor),
            _admitted(after, codes, own["cells"], terms, executor) if after else own["in_class"],
        )
        both = [individual_risks(x[:, 0], x[:, 1].astype(float) * weights.unit) for x in totals]
        risks.put(block, selected(own, "ids", risks=np.column_stack(both), count=ones(own)))
    batches.close()
    household = _summed(_households(risks)) if schema.has_persons else None
    return PopulationRisks(_summed(risks), household, len(risks.owners) == 1)


def _terms(records: Records, weights: SampleWeights) -> Ints:
    """What each person adds to a count, and to a total weight in units."""
    return np.c_[ones(records), weights.in_units(records["weight"])]


def _with_classes(rows: RecordSet, weights: SampleWeights) -> RecordSet:
    """A mean tells no values apart, so a row admits the people `in_class` with it. Collective."""
    return with_aggregates(
        rows,
        lambda own: packed(key=own["cells_key"], terms=_terms(own, weights)),
        {"terms": np.add},
        lambda _, own, alike: with_fields(own, in_class=alike["terms"]),
        STAGE,
    )


def _as_it_was(source: Column) -> Condition:
    return _condition(source, np.arange(len(source.texts), dtype=np.int32), [])


def _as_released(attribute: Attribute, column: ReleasedColumn) -> Condition:
    def admitted(label: str) -> Spans:
        spans = attribute.admitted(label)
        assert spans, "a form reads the labels that it writes"
        return spans

    labels = list(map(admitted, column.labels))
    return _condition(attribute.source, attribute.source_ordinals(), labels)


def _condition(source: Column, ordinals: Ids, labels: list[Spans]) -> Condition:
    """The people are the values of `source`, and the rows are those values and then the labels.

    All `ordinals` move up by one, to make room for `MISSING`.
    """
    of_labels = np.array([span for label in labels for span in label], np.int32).reshape(-1, 2)
    spans = np.r_[np.c_[ordinals, ordinals + 1], of_labels] + 1
    cells = np.arange(len(ordinals) + len(labels), dtype=np.int32)
    owners = cells.repeat([1] * len(ordinals) + list(map(len, labels)))
    missing = np.sort(ordinals[source.are_missing]) + 1
    admits_any = np.zeros(len(cells), bool)
    admits_any[owners[np.diff(missing.searchsorted(spans)).ravel() > 0]] = True
    # A cell's first span has the missing values, or everything if the cell admits one of them.
    firsts = np.c_[np.full(len(cells), MISSING), np.where(admits_any, spans.max(), MISSING + 1)]
    is_needed = ~admits_any[owners]
    spans, owners = np.r_[firsts, spans[is_needed]], np.r_[cells, owners[is_needed]]
    return Condition(
        np.where(source.are_missing, MISSING, ordinals + 1).astype(np.int32),
        cells,
        np.r_[0, np.bincount(owners).cumsum()],
        spans[np.argsort(owners, kind="stable")].astype(np.int32),
    )


def _admitted(
    conditions: list[Condition], codes: Ids, cells: Ids, terms: Ints, executor: Executor
) -> Ints:
    """For each row of `cells`, the sums of the `terms` of the people whom it admits."""
    columns = zip(conditions, codes.T, cells.T, strict=True)
    own = [c._replace(people=c.people[people], rows=c.rows[rows]) for c, people, rows in columns]
    config = replace(active_config(VerifyConfig), cached_edges_per_person=0)
    return admitted_totals(own, terms, config, executor)


def _households(risks: RecordSet) -> RecordSet:
    """For each, the `count` of its rows and the `risks` that any is re-identified. Collective."""
    # The product of the 1 - r is a sum of logarithms in whole units, which no order can change.
    unit = math.ldexp(1, (CERTAIN * risks.n_rows).bit_length() - SUM_BITS)

    def keyed(own: Records) -> Records:
        with np.errstate(divide="ignore"):
            logarithms = np.minimum(-np.log1p(-own["risks"]), CERTAIN)
        units = np.ceil(logarithms / unit).astype(np.int64)
        return selected(own, "count", key=own["ids"][:, 0], units=units)

    def of_any(_: int, own: Records) -> Records:
        return selected(own, "count", risks=-np.expm1(-unit * own["units"]))

    households = aggregate(risks, keyed, {"count": np.add, "units": np.add}, STAGE)
    return households.replaced(of_any, STAGE)


def _summed(groups: RecordSet) -> SampleRisk:
    """Each record stands for `count` rows with its `risks`. It uses up `groups`. Collective."""

    def figures(own: Records) -> tuple[list[float], Floats]:
        sums = [math.fsum((risks * own["count"]).tolist()) for risks in own["risks"].T]
        return sums, own["risks"].max(axis=0)

    sums, highest = zip(*groups.map(figures, STAGE).values(), strict=True)
    groups.close()
    return SampleRisk(
        RiskPair(*map(math.fsum, np.transpose(sums))), RiskPair(*np.max(highest, axis=0).tolist())
    )
