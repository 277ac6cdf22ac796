"""What a release cost and what it guarantees, as plain data for the steward."""

from importlib.metadata import version
from pathlib import PurePath
from typing import Any, NamedTuple

import numpy as np
import pyarrow.compute as pc
from numpy.typing import NDArray

from ...io._atomic import StrPath
from ...io._columns import shown
from .._anonymize import Release
from .._policy.applied import FilePlan
from .._policy.k_rules import locate
from .._policy.policy import RuleCondition
from .distributions import MAX_BARS, distribution
from .uniqueness import risk_before, risk_figures, telling_combinations

REPORT_VERSION = 1  # keys may be added to a version, but none changes its meaning
HEAVY_LOSS = 0.4  # of everything, from which a table counts as too wide
MANY_RUINED = 5  # columns that lose over half; constant ones can hide these in the mean
RUINED = 0.5  # the loss of such a column
NAMED = 5  # columns in the advice
NOTICE = (
    "This report is for the data steward and the release's reviewers, not for publication. "
    "It holds no rows, but its counts describe the table before it was anonymised."
)


class Figures(NamedTuple):
    """What a summary says of the rows, beyond the figures of the release."""

    rows: int
    k_min: int
    k_max: int
    changed_cells: int
    masked_cells: int
    highest_risk: float
    mean_risk: float

    @classmethod
    def of(cls, plan: FilePlan, release: Release) -> "Figures":
        marker, changed = plan.policy.marker, release.mask.sum(axis=0).tolist()
        masked = sum(
            pc.sum(pc.equal(release.table[name], marker)).as_py()
            if name in plan.generalize
            else count
            for name, count in zip(plan.quasi, changed, strict=True)
        )
        k, risk = plan.k, release.risk
        mean = float(plan.people.highest(risk).mean())
        return cls(
            len(k), int(k.min()), int(k.max()), sum(changed), masked, float(risk.max()), mean
        )


def summarise(plan: FilePlan, release: Release, figures: Figures) -> dict[str, Any]:
    return {
        "rows": figures.rows,
        "quasi": plan.quasi,
        "kept": plan.kept,
        "dropped": plan.dropped,
        "k_column": plan.k_column,
        "k_min": figures.k_min,
        "k_max": figures.k_max,
        "strict": release.model == "strict",
        "model": release.model,
        "cells": figures.rows * len(plan.quasi),
        "masked_cells": figures.masked_cells,
        "generalised_cells": figures.changed_cells - figures.masked_cells,
        "value": release.value,
        "bound": release.bound,
        "gap": release.gap,
        "utility": release.utility,
        "guarantee": release.guarantee,
        "linkable": release.linkable,
        "highest_risk": figures.highest_risk,
        "mean_risk": figures.mean_risk,
        "column_loss": release.column_loss,
        "advice": _advice(plan, release, figures.rows),
        "people": release.people,
        "person": plan.person,
        "pseudonyms": plan.pseudonyms,
        "singled_out": release.singled_out,
        "sensitive": plan.sensitive or plan.kept,
        "l_diversity": plan.policy.l_diversity,
        "t_closeness": plan.policy.t_closeness,
        "disclosed": release.disclosed,
        "disclosed_by_column": release.disclosed_by_column,
    }


def _advice(plan: FilePlan, release: Release, n_rows: int) -> str | None:
    """What to do about a table that is too wide to protect at a useful loss, if it is one."""
    losses = {str(name): loss for name, loss in release.column_loss.items()}
    n_ruined = sum(loss > RUINED for loss in losses.values())
    if len(losses) < 2 or (1 - release.utility < HEAVY_LOSS and n_ruined < MANY_RUINED):
        return None
    dearest = sorted(losses, key=lambda name: -losses[name] * plan.weights.get(name, 1))
    named = [f"{shown(name)} ({losses[name]:.0%})" for name in dearest[:NAMED] if losses[name]]
    return (
        f"With {len(losses):,} quasi-identifiers, the table is too wide for its {n_rows:,} "
        f"rows to be protected at a useful loss: {1 - release.utility:.0%} is lost. The columns "
        f"that cost most are {', '.join(named)}. Drop or generalise some of them, or lower k."
    )


def describe_risk(summary: dict[str, Any]) -> str:
    chances = (
        f"chance of a right guess at a person's row is {100 * summary['highest_risk']:.3g}% at the "
        f"highest and {100 * summary['mean_risk']:.3g}% on average"
    )
    above = _people(summary["linkable"], "is", "are")
    if summary["model"] == "candidates":
        return f"The estimated {chances}; {above} above 1/k, which the default model rules out."
    if not summary["linkable"]:
        return f"The {chances}; nobody is above 1/k."
    if not summary["singled_out"]:
        return (
            f"The {chances}; {above} above 1/k, by owning more than that share of a group's rows."
        )
    unique = _people(max(summary["singled_out"].values()), "is", "are")
    return (
        f"The {chances}; {above} above 1/k, and {unique} unique, once pseudonyms put their rows "
        "together."
    )


def _people(count: int, singular: str, plural: str) -> str:
    return f"1 person {singular}" if count == 1 else f"{count:,} people {plural}"


def describe_disclosure(summary: dict[str, Any]) -> str:
    if not summary["disclosed"]:
        return "0 people have a sensitive value that all their possible rows share."
    counts = summary["disclosed_by_column"].items()
    columns = ", ".join(f"{shown(name)}: {count:,}" for name, count in counts if count)
    return (
        f"{_people(summary['disclosed'], 'has', 'have')} a sensitive value disclosed, since all "
        f"their possible rows share it ({columns}). An l-diversity of 2 or more rules that out."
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


def _condition(plan: FilePlan, condition: RuleCondition) -> dict[str, Any]:
    """The values of a column that is not published could name someone, and are left out."""
    name = plan.file.table.column_names[locate(plan.file, condition.column, "a rule")]
    if name not in plan.quasi + plan.kept:
        return {"column": name}
    limits = {"min": condition.low, "max": condition.high}
    said: dict[str, Any] = {key: value for key, value in limits.items() if np.isfinite(value)}
    return {"column": name} | (said or {"values": list(condition.values)})


def record_of_run(
    plan: FilePlan, release: Release, target: StrPath, checksum: str, seeded: bool, keyed: bool
) -> dict[str, Any]:
    """How the release was made. Nothing in it is a digest of the input, a seed or a key."""
    policy = plan.policy
    roles = dict.fromkeys(plan.quasi, "quasi") | dict.fromkeys(plan.kept, "keep")
    roles |= dict.fromkeys(plan.sensitive, "sensitive") | dict.fromkeys(plan.dropped, "drop")
    return {
        "bmatch": version("bmatch"),
        "release": PurePath(target).name,
        "sha256": checksum,
        "seeded": seeded,
        "key_file": keyed,
        "settings": {
            "model": release.model,
            "k": policy.k,
            "k_column": plan.k_column,
            "k_rules": [
                {"when": [_condition(plan, each) for each in rule.conditions], "k": rule.k}
                for rule in policy.k_rules
            ],
            "person": plan.person,
            "l_diversity": policy.l_diversity,
            "t_closeness": policy.t_closeness,
            "marker": policy.marker,
            "formulas": policy.formulas,
            "forms": {
                name: form if isinstance(form, str) else repr(form)
                for name, form in plan.generalize.items()
            },
            "missing": {
                name: codes
                for name, codes in plan.missing.items()
                if name in plan.quasi + plan.kept
            },
            "solver": dict(policy.solver),
            "input": dict(policy.input),
            "roles": roles | dict.fromkeys(plan.pseudonyms, "pseudonym"),
        },
    }


def build_report(
    plan: FilePlan, release: Release, summary: dict[str, Any], candidates: NDArray[np.int64]
) -> dict[str, Any]:
    """All but the record of the run. `candidates` are the verifier's count for each row."""
    quasi = dict(zip(plan.quasi, map(plan.column, plan.quasi), strict=True))
    return {
        "format": "bmatch-report",
        "version": REPORT_VERSION,
        "notice": NOTICE,
        "bmatch": version("bmatch"),
        "input": PurePath(plan.file.name).name,
        "summary": summary,
        "risk": {
            "before": risk_before(
                list(quasi.values()), plan.people, [*map(plan.column, plan.pseudonyms)]
            ),
            "after": risk_figures(release.risk, plan.people),
        },
        "combinations": telling_combinations(list(quasi.values()), plan.people),
        "candidates": _candidates(candidates, plan.k),
        "columns": [
            {
                "name": name,
                "form": plan.form_of(name),
                "weight": plan.weights.get(name, 1.0),
                "loss": release.column_loss[name],
                **distribution(plan, quasi[name], release.table[name]),
            }
            for name in plan.quasi
        ],
    }
