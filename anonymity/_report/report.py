"""What a release cost and what it guarantees, as plain data for the steward."""

from importlib.metadata import version
from pathlib import PurePath
from typing import Any

import numpy as np

from ...io._atomic import StrPath
from .._pipeline.run import Anonymized
from .._policy.applied import AppliedPolicy
from .._policy.k_rules import locate
from .._policy.policy import RuleCondition
from .._release import Release
from .candidates import batches_of, checked_candidates
from .distributions import distributions
from .uniqueness import identifying_combinations, risk_before, risk_summary

REPORT_VERSION = 1  # keys may be added to a version, but none changes its meaning
NOTICE = (
    "This report is for the data steward and the release's reviewers, not for publication. "
    "It holds no rows, but its counts describe the table before it was anonymised."
)


def _condition(applied: AppliedPolicy, condition: RuleCondition) -> dict[str, Any]:
    """The values of a column that is not published could name someone, and are left out."""
    name = applied.head.table.column_names[locate(applied.head, condition.column, "a rule")]
    if name not in applied.quasi + applied.kept:
        return {"column": name}
    limits = {"min": condition.low, "max": condition.high}
    said: dict[str, Any] = {key: value for key, value in limits.items() if np.isfinite(value)}
    return {"column": name} | (said or {"values": list(condition.values)})


def record_of_run(
    applied: AppliedPolicy,
    release: Release,
    target: StrPath,
    checksum: str,
    seeded: bool,
    keyed: bool,
) -> dict[str, Any]:
    """How the release was made. Nothing in it is a digest of the input, a seed or a key."""
    policy = applied.policy
    roles = dict.fromkeys(applied.quasi, "quasi") | dict.fromkeys(applied.kept, "keep")
    roles |= dict.fromkeys(applied.sensitive, "sensitive") | dict.fromkeys(applied.dropped, "drop")
    return {
        "bmatch": version("bmatch"),
        "release": PurePath(target).name,
        "sha256": checksum,
        "seeded": seeded,
        "key_file": keyed,
        "settings": {
            "model": release.model,
            "k": policy.k,
            "k_column": applied.k_column,
            "k_rules": [
                {"when": [_condition(applied, each) for each in rule.conditions], "k": rule.k}
                for rule in policy.k_rules
            ],
            "person": applied.person,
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


def build_report(
    applied: AppliedPolicy, anonymized: Anonymized, summary: dict[str, Any]
) -> dict[str, Any]:
    """All but the record of the run; an error if the verifier rejects the release. Collective."""
    batches = batches_of(anonymized.rows)
    candidates = checked_candidates(batches, anonymized)
    combinations = identifying_combinations(batches, anonymized.scan)
    columns = zip(applied.quasi, distributions(batches, anonymized), strict=True)
    return {
        "format": "bmatch-report",
        "version": REPORT_VERSION,
        "notice": NOTICE,
        "bmatch": version("bmatch"),
        "input": PurePath(applied.head.name).name,
        "summary": summary,
        "risk": {
            "before": risk_before(batches, anonymized.scan),
            "after": risk_summary(anonymized.risks),
        },
        "combinations": combinations,
        "candidates": candidates,
        "columns": [
            {
                "name": name,
                "form": applied.form_of(name),
                "weight": applied.weights.get(name, 1.0),
                "loss": summary["column_loss"][name],
                **distribution,
            }
            for name, distribution in columns
        ],
    }
