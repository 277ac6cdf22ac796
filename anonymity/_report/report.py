"""What a release cost and what it guarantees, as plain data for the steward."""

from collections.abc import Sequence
from importlib.metadata import version
from pathlib import PurePath
from typing import Any

import numpy as np

from ...io._atomic import StrPath
from ...io._dialect import Variable
from .._hierarchies.base import AbstractHierarchy
from .._pipeline.anonymized import Anonymized
from .._pipeline.batches import batches_of
from .._policy.applied import AppliedPolicy
from .._policy.k_rules import locate
from .._policy.policy import RuleCondition
from .._release import Release
from .candidates import checked_candidates
from .crosstabs import crosstabs
from .distortion import burdened_groups, changed_tables
from .distributions import distributions
from .uniqueness import identifying_combinations, risk_before, risk_summary

REPORT_VERSION = 1  # keys may be added to a version, but none changes its meaning
NOTICE = (
    "This report is for the data steward and the release's reviewers, not for publication. "
    "It holds no rows, but its counts describe the table before it was anonymised."
)


def _condition(applied: AppliedPolicy, condition: RuleCondition) -> dict[str, Any]:
    """Values that the release does not show could name someone, and are left out."""
    name = applied.head.table.column_names[locate(applied.head, condition.column, "a rule")]
    if name not in applied.quasi + applied.kept:
        return {"column": name}
    limits = {"min": condition.low, "max": condition.high}
    said: dict[str, Any] = {key: value for key, value in limits.items() if np.isfinite(value)}
    if not said and applied.shows_values(name):
        said = {"values": list(condition.values)}
    return {"column": name} | said


def record_of_run(
    applied: AppliedPolicy,
    release: Release,
    checksums: Sequence[tuple[StrPath, str]],
    seeded: bool,
    keyed: bool,
) -> dict[str, Any]:
    """How the release was made. Nothing in it is a digest of the input, a seed or a key.

    `checksums` has the path and the SHA-256 of the release, and then of any filled table.
    """
    policy, ((target, checksum), *filled) = applied.policy, checksums
    roles = dict.fromkeys(applied.quasi, "quasi") | dict.fromkeys(applied.kept, "keep")
    roles |= dict.fromkeys(applied.sensitive, "sensitive") | dict.fromkeys(applied.dropped, "drop")
    return {
        "bmatch": version("bmatch"),
        "release": PurePath(target).name,
        "sha256": checksum,
        "filled": next(({"file": PurePath(at).name, "sha256": own} for at, own in filled), None),
        "seeded": seeded,
        "key_file": keyed,
        "settings": {
            "model": release.model,
            "k": policy.k if applied.quasi else None,
            "k_column": applied.k_column,
            "k_rules": [
                {"when": [_condition(applied, each) for each in rule.conditions], "k": rule.k}
                for rule in policy.k_rules
            ],
            "person": applied.person,
            "protect": policy.protect,
            "max_removed": policy.max_removed,
            "sample_weight": applied.sample_weight,
            "l_diversity": policy.l_diversity,
            "t_closeness": policy.t_closeness,
            "marker": policy.marker,
            "formulas": policy.formulas,
            "forms": {
                name: form if isinstance(form, str) else repr(form)
                for name, form in applied.generalize.items()
            },
            "missing": {
                name: codes
                for name, codes in applied.missing.items()
                if name in applied.quasi + applied.kept
            },
            "solver": dict(policy.solver),
            "input": dict(policy.input),
            "roles": roles | dict.fromkeys(applied.pseudonyms, "pseudonym"),
        },
    }


def report_findings(
    applied: AppliedPolicy, anonymized: Anonymized, release: Release
) -> dict[str, Any]:
    """What a report adds to the summary. The verifier must pass the release. Collective."""
    if not applied.quasi:
        lists = "combinations", "columns", "two_way", "burdened_groups"
        return {"risk": None, "candidates": None} | {name: [] for name in lists}
    batches, scan = batches_of(anonymized.rows, "Reporting"), anonymized.scan
    candidates = checked_candidates(batches, anonymized)
    combinations = identifying_combinations(batches, scan)
    variables = [applied.head.dialect.variables.get(name, Variable()) for name in applied.quasi]
    bars = distributions(batches, anonymized, [each.value_labels for each in variables])
    tables = crosstabs(applied, anonymized)
    return {
        "risk": {"before": risk_before(batches, scan), "after": risk_summary(anonymized.risks)},
        "combinations": combinations,
        "candidates": candidates,
        "columns": [
            {
                "name": name,
                "label": variable.label,
                "form": applied.form_of(name),
                "fixed_level": form.level
                if isinstance(form, AbstractHierarchy) and form.fixed
                else None,
                "weight": applied.weights.get(name, 1.0),
                "loss": release.column_loss[name],
                **own,
            }
            for name, form, variable, own in zip(
                applied.quasi, anonymized.request.forms, variables, bars, strict=True
            )
        ],
        "two_way": changed_tables(tables),
        "burdened_groups": burdened_groups(tables),
    }


def whole_report(
    applied: AppliedPolicy, summary: dict[str, Any], findings: dict[str, Any], run: dict[str, Any]
) -> dict[str, Any]:
    return {
        "format": "bmatch-report",
        "version": REPORT_VERSION,
        "warnings": summary["warnings"],
        "notice": NOTICE,
        "bmatch": version("bmatch"),
        "input": PurePath(applied.head.name).name,
        "summary": summary,
        **findings,
        "run": run,
    }
