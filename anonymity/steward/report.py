"""What a release cost and what it guarantees, as plain data for the steward."""

from importlib.metadata import version
from pathlib import PurePath
from typing import Any

import numpy as np
import pyarrow.compute as pc
from numpy.typing import NDArray

from ...core.io.columns import shown
from ..release import Release
from .distributions import MAX_BARS, distribution
from .plan import Plan

REPORT_VERSION = 1
HEAVY_LOSS = 0.4  # of everything, from which a table counts as too wide
MANY_RUINED = 5  # columns that lose over half; constant ones can hide these in the mean
NAMED = 5  # columns in the advice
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
        "strict": release.model == "strict",
        "model": release.model,
        "cells": release.mask.size,
        "masked_cells": masked,
        "generalised_cells": sum(changed) - masked,
        "value": release.value,
        "bound": release.bound,
        "gap": release.gap,
        "utility": release.utility,
        "guarantee": release.guarantee,
        "linkable": release.linkable,
        "highest_risk": float(release.risk.max()),
        "mean_risk": float(release.risk.mean()),
        "column_loss": release.column_loss,
        "advice": _advice(plan, release),
    }


def _advice(plan: Plan, release: Release) -> str | None:
    """What to do about a table that is too wide to protect at a useful loss, if it is one."""
    losses = {str(name): loss for name, loss in release.column_loss.items()}
    n_ruined = sum(loss > 0.5 for loss in losses.values())
    if len(losses) < 2 or (1 - release.utility < HEAVY_LOSS and n_ruined < MANY_RUINED):
        return None
    dearest = sorted(losses, key=lambda name: -losses[name] * plan.weights.get(name, 1))
    named = [f"{shown(name)} ({losses[name]:.0%})" for name in dearest[:NAMED] if losses[name]]
    return (
        f"With {len(losses):,} quasi-identifiers, the table is too wide for its {len(plan.k):,} "
        f"rows to be protected at a useful loss: {1 - release.utility:.0%} is lost. The columns "
        f"that cost most are {', '.join(named)}. Drop or generalise some of them, or lower k."
    )


def describe_risk(summary: dict[str, Any]) -> str:
    chances = (
        f"chance of a right guess at a person's row is {100 * summary['highest_risk']:.3g}% at the "
        f"highest and {100 * summary['mean_risk']:.3g}% on average"
    )
    if summary["model"] != "candidates":
        return f"The {chances}; nobody is above 1/k."
    people = "1 person is" if summary["linkable"] == 1 else f"{summary['linkable']:,} people are"
    return f"The estimated {chances}; {people} above 1/k, which the default model rules out."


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
