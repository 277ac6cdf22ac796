"""The figures of each batch, as the folder keeps them, and those of all batches together.

Batches are of different people, and every figure allows a reader to know who is in which. So
counts add up.
"""

import math
from collections.abc import Hashable, Mapping, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ...core._arrays import Floats, frozen
from ...core._result import relative_gap
from .._pipeline.anonymized import Anonymized
from .._pipeline.estimates import Estimate
from .._pipeline.group_by import count_keys
from .._pipeline.population import RiskPair
from .._pipeline.records import packed
from .._release import Release
from .._report.summary import figures_of
from .census import STAGE

Figures = dict[str, Any]

_COUNTS = ["people", "linkable", "disclosed", "disclosed_as_missing", "widened_for_values"]
_COUNTS += ["unique_people", "unique_in_filled", "removed"]
_COUNTS_BY_COLUMN = "disclosed_by_column", "singled_out"


def batch_figures(
    anonymized: Anonymized, release: Release, stored: Mapping[Hashable, str]
) -> Figures:
    """Of a new batch. `stored` has the name of each column in the series. Collective."""
    plain = *_COUNTS, "value", "bound", "utility", "guarantee", "warnings"
    figures = figures_of(anonymized) | {name: getattr(release, name) for name in plain}
    for name in (*_COUNTS_BY_COLUMN, "column_loss", "levels"):
        figures[name] = {stored[column]: each for column, each in getattr(release, name).items()}
    figures["weighted_estimates"] = [
        each._asdict() | {"column": stored[each.column]} for each in release.weighted_estimates
    ]
    if guesser := figures["guesser"]:
        guesser["columns"] = [stored[column] for column in guesser["columns"]]
    if release.removed:
        ids = anonymized.rows, lambda own: packed(key=own["ids"][:, 0])
        figures["people"] = count_keys(*ids, STAGE)
    return figures


def _mean(parts: Sequence[Figures], name: str, weight: str) -> float:
    if len(parts) == 1:
        return parts[0][name]
    return math.fsum(x[name] * x[weight] for x in parts) / (sum(x[weight] for x in parts) or 1)


def _guesser(parts: list[Figures], names: Mapping[str, Hashable]) -> Figures | None:
    if not parts:
        return None
    people = sum(each["people"] for each in parts)
    return {
        "people": people,
        **{name: _mean(parts, name, "people") for name in ("rate", "one_over_k")},
        "standard_error": math.hypot(
            *(x["standard_error"] * (x["people"] / people) for x in parts)
        ),
        "surest_people": sum(each["surest_people"] for each in parts),
        "surest_rate": _mean(parts, "surest_rate", "surest_people"),
        "columns": list(dict.fromkeys(names[name] for each in parts for name in each["columns"])),
    }


def _sample_risk(parts: list[Figures | None]) -> Figures | None:
    known = list(filter(None, parts))
    if len(known) < len(parts):
        return None
    return {when: math.fsum(each[when] for each in known) for when in RiskPair._fields} | {
        "highest": {
            when: max(each["highest"][when] for each in known) for when in RiskPair._fields
        },
        "exact": len(known) == 1 and known[0]["exact"],
    }


def joined_figures(batches: Sequence[Figures], names: Mapping[str, Hashable]) -> Figures:
    """As `figures_of` gives them. `names` has the table's own for each column of the series."""
    counts = "rows", "masked_cells", "generalised_cells"
    risks = "population_risk", "household_risk"
    return {
        **{name: sum(each[name] for each in batches) for name in counts},
        "k_min": min(each["k_min"] for each in batches),
        **{name: max(each[name] for each in batches) for name in ("k_max", "highest_risk")},
        "mean_risk": _mean(batches, "mean_risk", "people"),
        "guesser": _guesser([each["guesser"] for each in batches if each["guesser"]], names),
        **{name: _sample_risk([each[name] for each in batches]) for name in risks},
    }


def joined_release(
    batches: Sequence[Figures],
    names: Mapping[str, Hashable],
    mask: NDArray[np.bool_],
    risk: Floats,
    **fields: Any,
) -> Release:
    """Without its tables. `fields` are those that do not follow from the batches."""
    first, whole = batches[0], joined_figures(batches, names)
    for name in _COUNTS:
        fields[name] = None if first[name] is None else sum(each[name] for each in batches)
    for name in _COUNTS_BY_COLUMN:
        fields[name] = {
            own: sum(each[name].get(stored, 0) for each in batches)
            for stored, own in names.items()
            if any(stored in each[name] for each in batches)
        }
    for name in ("population_risk", "household_risk"):
        fields[name] = whole[name] and RiskPair(whole[name]["before"], whole[name]["after"])
    column_loss = {
        own: _mean([x | {"loss": x["column_loss"][stored]} for x in batches], "loss", "rows")
        for stored, own in names.items()
        if stored in first["column_loss"]
    }
    return Release(
        table=None,
        mask=frozen(mask),
        risk=frozen(risk),
        value=math.fsum(each["value"] for each in batches),
        # One release of everybody can lose less than the batches' bounds together.
        bound=first["bound"] if len(batches) == 1 else 0.0,
        utility=_mean(batches, "utility", "rows"),
        column_loss=column_loss,
        levels={own: first["levels"][x] for x, own in names.items() if x in first["levels"]},
        guessed_with_kept=whole["guesser"] and whole["guesser"]["rate"],
        weighted_estimates=tuple(
            Estimate(**each | {"column": names[each["column"]]})
            for each in batches[-1]["weighted_estimates"]
        ),
        population_risk_exact=whole["population_risk"] and whole["population_risk"]["exact"],
        batches=tuple(
            {name: each[name] for name in ("people", "rows", "value", "bound", "utility")}
            | {"gap": relative_gap(each["value"], each["bound"])}
            for each in batches
        ),
        **fields,
    )
