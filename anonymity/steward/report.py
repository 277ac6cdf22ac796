"""What a release cost and what it guarantees, as plain data for the steward."""

from importlib.metadata import version
from pathlib import PurePath
from typing import Any

import numpy as np
import pyarrow.compute as pc
from numpy.typing import NDArray

from ..release import Release
from .distributions import MAX_BARS, distribution
from .plan import Plan

REPORT_VERSION = 1
NOTICE = (
    "This report is for the data steward, not for publication. It holds no rows, but its counts "
    "describe the table before it was anonymised."
)


def summarise(plan: Plan, release: Release) -> dict[str, Any]:
    marker = plan.policy.marker
    changed = release.mask.sum(axis=0).tolist()
    masked = sum(
        pc.sum(pc.equal(release.table[name], marker)).as_py() if name in plan.generalize else count
        for name, count in zip(plan.quasi, changed, strict=True)
    )
    return {
        "rows": len(plan.k),
        "quasi": plan.quasi,
        "kept": plan.kept,
        "dropped": plan.dropped,
        "k_column": plan.k_column,
        "k_min": int(plan.k.min()),
        "k_max": int(plan.k.max()),
        "strict": plan.policy.strict,
        "cells": release.mask.size,
        "masked_cells": masked,
        "generalised_cells": sum(changed) - masked,
        "value": release.value,
        "bound": release.bound,
        "gap": release.gap,
        "utility": release.utility,
        "guarantee": release.guarantee,
        "linkable": release.linkable,
    }


def describe_linkage(summary: dict[str, Any]) -> str:
    if summary["strict"]:
        return "Quasi-identifiers link nobody to a row with a probability above 1/k."
    people = "1 person" if summary["linkable"] == 1 else f"{summary['linkable']:,} people"
    return (
        f"An estimated {people} could be linked to a row with a probability above 1/k by someone "
        "who knows everyone's quasi-identifiers and the method; --strict rules that out."
    )


def _candidates(candidates: NDArray[np.int64], k: NDArray[np.int64]) -> dict[str, Any]:
    low, high = int(candidates.min()), int(candidates.max())
    edges = np.unique(np.rint(np.geomspace(low, high + 1, MAX_BARS + 1)).astype(np.int64))
    people = np.bincount(np.searchsorted(edges, candidates, side="right") - 1)
    return {
        "min": low,
        "median": float(np.median(candidates)),
        "max": high,
        "exactly_k": int((candidates == k).sum()),
        "histogram": [
            {"from": int(start), "to": int(stop) - 1, "people": int(count)}
            for start, stop, count in zip(edges[:-1], edges[1:], people, strict=True)
        ],
    }


def build_report(plan: Plan, release: Release, candidates: NDArray[np.int64]) -> dict[str, Any]:
    """The report; `candidates` are the verifier's count of rows for each person."""
    return {
        "format": "bmatch-report",
        "version": REPORT_VERSION,
        "notice": NOTICE,
        "bmatch": version("bmatch"),
        "input": PurePath(plan.file.name).name,
        "summary": summarise(plan, release),
        "candidates": _candidates(candidates, plan.k),
        "columns": [
            {
                "name": name,
                "form": plan.form_of(name),
                "weight": plan.weights.get(name, 1.0),
                "loss": release.column_loss[name],
                **distribution(plan, name, release.table[name]),
            }
            for name in plan.quasi
        ],
    }
