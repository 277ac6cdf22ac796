"""The figures of a released file, as data and in sentences."""

from typing import Any

from ...io._columns import shown
from .._data.constraints import Constraints
from .._data.phrases import count_of_people
from .._pipeline.anonymized import Anonymized
from .._pipeline.fill import Exposure
from .._pipeline.population import SampleRisk
from .._policy.applied import AppliedPolicy
from .._release import Release

HEAVY_LOSS = 0.4  # of everything, from which a table counts as too wide
MANY_RUINED = 5  # columns that lose over half; constant ones can hide these in the mean
RUINED = 0.5  # the loss of such a column
NAMED = 5  # columns in the advice
CLAIMS = (  # noqa: SIM905
    "k_min k_max value bound gap utility linkable highest_risk mean_risk singled_out disclosed "
    "disclosed_by_column disclosed_as_missing"
).split()
"""The figures that a table without quasi-identifiers has none of."""


def figures_of(anonymized: Anonymized) -> dict[str, Any]:
    """What a summary has beyond a `Release` and the policy. A series stores these."""
    scan, risks = anonymized.scan, anonymized.risks
    n_masked = sum(column.count(anonymized.request.marker) for column in anonymized.columns)
    individual, household, is_exact = anonymized.population or (None, None, None)
    return {
        "rows": scan.n_released,
        "k_min": scan.k_range[0],
        "k_max": scan.k_range[1],
        "masked_cells": n_masked,
        "generalised_cells": int(anonymized.losses.changed.sum()) - n_masked,
        "highest_risk": risks.highest,
        "mean_risk": risks.mean,
        "guesser": _guesser(anonymized),
        "population_risk": _sample_risk(individual, is_exact),
        "household_risk": _sample_risk(household, is_exact),
    }


def summarise(applied: AppliedPolicy, figures: dict[str, Any], release: Release) -> dict[str, Any]:
    losses, policy, n_rows = release.column_loss, applied.policy, figures["rows"]
    reads_values = Constraints(None, (), policy.l_diversity, policy.t_closeness).reads_values
    worst = max(losses, key=losses.__getitem__, default=None)
    return {
        **figures,
        "removed": release.removed,
        "quasi": applied.quasi,
        "kept": applied.kept,
        "dropped": applied.dropped,
        "k_column": applied.k_column,
        "strict": release.model == "strict",
        "model": release.model,
        "cells": n_rows * len(applied.quasi),
        "value": release.value,
        "bound": release.bound,
        "gap": release.gap,
        "utility": release.utility,
        "guarantee": release.guarantee,
        "linkable": release.linkable,
        "column_loss": release.column_loss,
        "levels": release.levels,
        "advice": _advice(applied, release, n_rows),
        "people": release.people,
        "person": applied.person,
        "protect": applied.policy.protect,
        "pseudonyms": applied.pseudonyms,
        "singled_out": release.singled_out,
        "sensitive": applied.sensitive or applied.kept,
        "l_diversity": applied.policy.l_diversity,
        "t_closeness": applied.policy.t_closeness,
        "disclosed": release.disclosed,
        "disclosed_by_column": release.disclosed_by_column,
        "disclosed_as_missing": release.disclosed_as_missing,
        "widened_for_values": release.widened_for_values if reads_values else None,
        "guessed_with_kept": release.guessed_with_kept,
        "sample_weight": applied.sample_weight,
        "weighted_estimates": [each._asdict() for each in release.weighted_estimates],
        "filled": None
        if release.unique_people is None
        else {"unique_people": release.unique_people, "unique_in_filled": release.unique_in_filled},
        "worst_column": {"name": worst, "loss": losses[worst]} if losses.get(worst) else None,
    } | ({} if applied.quasi else dict.fromkeys(CLAIMS))


def _sample_risk(risk: SampleRisk | None, is_exact: bool | None) -> dict[str, Any] | None:
    if risk is None:
        return None
    return risk.expected._asdict() | {"highest": risk.highest._asdict(), "exact": is_exact}


def _guesser(anonymized: Anonymized) -> dict[str, Any] | None:
    if (guesses := anonymized.guesses) is None:
        return None
    return {
        "people": guesses.rare.people,
        "rate": guesses.rare.rate,
        "one_over_k": guesses.rare.chance,
        "standard_error": guesses.rare.standard_error,
        "surest_people": guesses.surest.people,
        "surest_rate": guesses.surest.rate,
        "columns": guesses.causes(anonymized.kept_names),
    }


def _advice(applied: AppliedPolicy, release: Release, n_rows: int) -> str | None:
    """What to do about a table that is too wide to protect at a useful loss, if it is one."""
    losses = {str(name): loss for name, loss in release.column_loss.items()}
    n_ruined = sum(loss > RUINED for loss in losses.values())
    if len(losses) < 2 or (1 - release.utility < HEAVY_LOSS and n_ruined < MANY_RUINED):
        return None
    dearest = sorted(losses, key=lambda name: -losses[name] * applied.weights.get(name, 1))
    named = [f"{shown(name)} ({losses[name]:.0%})" for name in dearest[:NAMED] if losses[name]]
    return (
        f"With {len(losses):,} quasi-identifiers, the table is too wide for its {n_rows:,} "
        f"rows to be protected at a useful loss: {1 - release.utility:.0%} is lost. The columns "
        f"that cost most are {', '.join(named)}. Drop or generalise some of them, or lower k."
        + " Whole persons lose less the fewer rows they have."
        * (applied.policy.protect == "persons")
    )


def describe_worst(summary: dict[str, Any]) -> str:
    worst = summary["worst_column"]
    return f"Column {shown(worst['name'])} loses most: {worst['loss']:.1%} of its information."


def describe_removed(summary: dict[str, Any]) -> str:
    count = summary["removed"]
    share = count / (summary["rows"] + count)
    return f"{count:,} row{'s' * (count != 1)} ({share:.2%}), to hide rare numbers of rows"


def describe_risk(summary: dict[str, Any]) -> str:
    is_estimate = summary["model"] == "candidates"
    reader = "For a reader who ignores the kept values, the" if summary["kept"] else "The"
    chances = (
        f"{reader} {'estimated ' * is_estimate}chance of a right guess at a person's row is "
        f"{100 * summary['highest_risk']:.3g}% at the highest and "
        f"{100 * summary['mean_risk']:.3g}% on average"
    )
    above = count_of_people(summary["linkable"], "is", "are")
    if is_estimate:
        return f"{chances}; {above} above 1/k, which the default model rules out."
    if not summary["linkable"]:
        return f"{chances}, within 1/k." if summary["kept"] else f"{chances}; nobody is above 1/k."
    if not summary["singled_out"]:
        return f"{chances}; {above} above 1/k, by owning more than that share of a group's rows."
    unique = count_of_people(max(summary["singled_out"].values()), "is", "are")
    return (
        f"{chances}; {above} above 1/k, and {unique} unique, once pseudonyms put their rows "
        "together."
    )


def describe_guesser(summary: dict[str, Any]) -> str:
    guesser = summary["guesser"]
    rate = (
        f"is right about {guesser['rate']:.1%} of {count_of_people(guesser['people'])} with "
        f"rare quasi-identifiers, where 1/k is {guesser['one_over_k']:.1%}"
    )
    said = f"A guesser who tries the kept values gains nothing from them, and {rate}."
    if guesser["columns"]:
        surest = f"{guesser['surest_rate']:.0%} of those it is surest of"
        said = f"A guesser who uses the kept values {rate}, and about {surest}."
    return f"{said} That is a lower bound: a better guesser may exist."


def _expected(count: float) -> str:
    return f"{count:,.1f}" if count >= 1 else f"{count:.2g}"


def _percent(chance: float) -> str:
    return f"{100 * chance:.3g}%"


def describe_population(summary: dict[str, Any]) -> str:
    def change(risk: dict[str, Any]) -> str:
        return f"{_expected(risk['before'])} before and {_expected(risk['after'])} after"

    risk, household = summary["population_risk"], summary["household_risk"]
    return (
        "For someone who does not know who was sampled, and picks anyone whom a row's "
        f"quasi-identifiers admit, the expected re-identifications are {change(risk)}"
        f"{f', or with households {change(household)}' if household else ''}"
        f"{'' if risk['exact'] else ' (counted in batches, which raises them)'}; that is an "
        "estimate, which can be many times too low"
        f"{', and does not cover the filled table' if summary['filled'] else ''}."
    )


def population_rows(summary: dict[str, Any]) -> list[tuple[str, str, float, list[str]]]:
    """For the report's table of risks: a label, "before" or "after", the mean, and the cells."""
    rows = []
    for key, reader in ("population_risk", "sample unknown"), ("household_risk", "by household"):
        for when in ("before", "after") if summary[key] else ():
            expected, highest = summary[key][when], summary[key]["highest"][when]
            mean = expected / summary["rows"]
            cells = [_percent(mean), _percent(highest), _expected(expected)]
            rows.append((f"{when.capitalize()}, {reader}", when, mean, cells))
    return rows


def describe_readers(summary: dict[str, Any]) -> str:
    """The note below `population_rows`, for a release that has a sampling weight."""
    said = "The first two rows are about someone who knows who is in the table. "
    if (risk := summary["population_risk"]) is None:
        return (
            f"{said}For someone who does not, rescale the sampling weights to add up to the size "
            "of the population."
        )
    said += (
        "The others are about someone who does not know who was sampled, and picks for each row "
        "anyone in the population whom its quasi-identifiers admit (the individual risk of "
        "Benedetti and Franconi; a missing value matches any). They are estimates, which can be "
        "many times too low where many sampled people are unique. A reader can also do better "
        "who uses kept values, pseudonyms or the published weights, or knows that rare values are "
        "the ones that get widened. "
    )
    if summary["household_risk"]:
        said += (
            "By household, a row counts if any row of its household is re-identified. The first "
            "two figures count each household once, and the others count each of its rows."
        )
    else:
        said += "For a figure by household, name the households' id with --person."
    if not risk["exact"]:
        said += " People were counted in batches of similar rows, which raises the figures."
    return said + " No figure here covers the filled table." * bool(summary["filled"])


def describe_filled(summary: dict[str, Any]) -> str:
    said = Exposure._make([*summary["filled"].values(), summary["protect"] == "persons"]).warning()
    return f"{said[0].upper()}{said[1:]}."


def describe_disclosure(summary: dict[str, Any]) -> str:
    said = "No sensitive value follows from counting the rows that could be a person's."
    if summary["disclosed"]:
        counts = summary["disclosed_by_column"].items()
        columns = ", ".join(f"{shown(name)}: {count:,}" for name, count in counts if count)
        said = (
            f"{count_of_people(summary['disclosed'], 'has', 'have')} "
            "a sensitive value disclosed, since it follows "
            f"from counting their possible rows ({columns})."
        )
        if summary["person"] is None and not summary["singled_out"]:
            said += " An l-diversity of 2 or more rules that out."
    if count := summary["disclosed_as_missing"]:
        who = count_of_people(count, "is", "are")
        said += f" Apart from that, {who} known to have a missing value."
    return said


def describe_search(summary: dict[str, Any]) -> str:
    count = summary["widened_for_values"]
    who = count_of_people(count, "is", "are")
    if summary["person"] is not None:
        who = "1 row is" if count == 1 else f"{count:,} rows are"
    return (
        "The search read the sensitive values, so someone who reruns it may become certain of "
        f"some, and no figure here covers that reader. {who} in a group that was widened only for "
        "l or t."
    )
