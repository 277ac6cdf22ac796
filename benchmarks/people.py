"""Persons, l-diversity and t-closeness: loss and time."""

from collections.abc import Iterator
from functools import partial
from typing import Any

from bmatch.anonymity import anonymize, verify

from .generalisation import beside_mondrian, mondrian, penalty_of
from .generated_tables import census, visits
from .harness import Row, Versus, case, measured, timed
from .real_tables import arx_adult, diabetes, forms_of


def _confirmed(released: Any, quasi: list[str], sensitive: str) -> str:
    from pycanon import anonymity

    table = released.astype(str).reset_index(drop=True)
    l_diversity = anonymity.l_diversity(table, quasi, [sensitive])
    t = anonymity.t_closeness(table, quasi, [sensitive])
    return f"k = {anonymity.k_anonymity(table, quasi)}, l = {l_diversity}, t = {t:.3f}"


@case
def against_mondrian(quick: bool) -> Iterator[Row | Versus]:
    """l-diversity and t-closeness against Mondrian.

    ARX's Adult with k = 5 and the occupation sensitive; a range for age and sets for the six other
    columns. The loss is the mean normalised certainty penalty, read from each side's released text.
    anonypy's Mondrian gets a correct test of t, written in NumPy and so quicker than its own. The
    last column is what pycanon finds in each release. Targets: 25% less loss, 10 times as fast.
    """
    table = arx_adult(1000 if quick else None)
    known, occupation = table.drop(columns="occupation"), table["occupation"]
    quasi, repeats = list(known), 1 if quick else 3
    for name, theirs, ours in [
        ("l = 3", {"l_diversity": 3}, {"l_diversity": 3}),
        ("t = 0.2", {"t": 0.2}, {"t_closeness": 0.2}),
    ]:
        their_seconds, released = timed(partial(mondrian, known, 5, occupation, **theirs), 1)
        their_loss, kept = penalty_of(known, released), occupation.to_numpy()
        yield {
            "demand": name,
            "method": "Mondrian",
            "loss, %": 100 * their_loss,
            "seconds": their_seconds,
            "pycanon": _confirmed(released.assign(occupation=kept), quasi, "occupation"),
        }
        work = partial(
            anonymize, table, 5, sensitive="occupation", generalize=forms_of(known), **ours
        )
        one, _ = timed(partial(work, n_threads=1), repeats)
        two, release = timed(partial(work, n_threads=2), repeats)
        loss = penalty_of(known, release.table)
        yield {
            "demand": name,
            "method": "bmatch",
            "loss, %": 100 * loss,
            "seconds": one,
            "on two threads": two,
            "pycanon": _confirmed(release.table, quasi, "occupation"),
        }
        ratios = their_seconds / one, their_seconds / two
        yield beside_mondrian(f"k = 5 and {name}", loss, their_loss, *ratios)


@case
def scaling(quick: bool) -> Iterator[Row]:
    """Persons, l and t on larger tables.

    Made-up people with five masked columns and a sensitive job, k = 5, run once. With persons, each
    has three visits on average. The target is at most 15 times the time for ten times the rows.
    """
    for name, build, demands in [
        ("l = 3", census, {"l_diversity": 3}),
        ("t = 0.2", census, {"t_closeness": 0.2}),
        ("persons, l = 3", visits, {"person": "patient_id", "l_diversity": 3}),
    ]:
        first = None
        for n in (500, 5000) if quick else (50_000, 500_000):
            table, options = build(n), {"sensitive": "job", **demands}
            seconds, peak, release = measured(partial(anonymize, table, 5, **options), 1)
            checking, verdict = timed(partial(verify, table, release.table, 5, **options), 1)
            yield {
                "demand": name,
                "rows": n,
                "loss, %": 100 * (1 - release.utility),
                "seconds": seconds,
                "times the time": seconds / first if first else "",
                "peak MB": peak,
                "verified": verdict.ok,
                "verify, seconds": checking,
            }
            first = seconds


@case
def patients(quick: bool) -> Iterator[Row]:
    """Counting patients in the diabetes table.

    101,766 stays of 71,518 patients, k = 10, with nine masked columns: race, gender, age, weight,
    payer, specialty, the type and source of the admission, and the days in hospital. Whether the
    patient was readmitted is sensitive. Each runs once.
    """
    table = diabetes(2000 if quick else None, whole=True)
    quasi = ["race", "gender", "age", "weight", "payer_code", "medical_specialty"]
    quasi += ["admission_type_id", "admission_source_id", "time_in_hospital"]
    for name, demands in [
        ("strict, counting rows", {"strict": True}),
        ("persons", {"person": "patient_nbr"}),
        ("persons, l = 2", {"person": "patient_nbr", "l_diversity": 2}),
        ("persons, t = 0.2", {"person": "patient_nbr", "t_closeness": 0.2}),
    ]:
        options: dict[str, Any] = {"quasi": quasi, "sensitive": "readmitted", **demands}
        seconds, release = timed(partial(anonymize, table, 10, **options), 1)
        checking, verdict = timed(partial(verify, table, release.table, 10, **options), 1)
        yield {
            "demand": name,
            "masked cells": int(release.value),
            "gap": f"{release.gap:.0%}",
            "above 1/k": release.linkable,
            "disclosed": release.disclosed,
            "seconds": seconds,
            "verified": verdict.ok,
            "verify, seconds": checking,
        }
