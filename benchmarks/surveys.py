"""Sampling weights: the risk in the population, and what the published weights do to estimates."""

import math
import warnings
from collections.abc import Iterator
from typing import Any

import numpy as np

from bmatch.anonymity import Release, anonymize

from .guesser import admitted_pairs
from .harness import Row, case
from .real_tables import arx_adult, bank, eusilc, forms_of

KEYS = ["db040", "hsize", "age", "rb090", "pl030", "pb220a"]
INCOMES = ["eqIncome", "py010n", "py050n", "py100n", "hy050n"]
SDCMICRO = {"individual": 57.488023, "household": 199.161777}
STRATUM_RATES = np.array([0.5, 1, 1.5])  # times the sampling rate, for each third of the ages


def _released(table: Any, k: int, **options: Any) -> Release:
    with warnings.catch_warnings(action="ignore"):
        return anonymize(table, k, random_state=0, **options)


@case
def against_sdcmicro(quick: bool) -> Iterator[Row]:
    """Expected re-identifications in eusilc.

    The keys are db040, hsize, age, rb090, pl030 and pb220a, the weight is rb050, and households are
    db030. sdcMicro's figures are quoted from `measure_risk` in its version 5.8.1, and not run here.
    Target: within 5% of them before the release.
    """
    table = eusilc()
    for k in (3,) if quick else (3, 5, 10):
        release = _released(table, k, quasi=KEYS, sample_weight="rb050", person="db030")
        ours = release.population_risk, release.household_risk
        for (name, theirs), risk in zip(SDCMICRO.items(), ours, strict=True):
            yield {
                "risk": name,
                "k": k,
                "sdcMicro, before": f"{theirs:.3f}",
                "bmatch, before": f"{risk.before:.3f}",
                "difference": f"{abs(risk.before / theirs - 1):.2%}",
                "after": risk.after,
            }


def _right_picks(population: Any, rows: Any, holders: np.ndarray) -> tuple[float, float]:
    """Of a reader who picks anyone whom a row admits, and of one who picks among the rarest."""
    records, ids, copies = np.unique(
        population.to_numpy(str), axis=0, return_inverse=True, return_counts=True
    )
    pairs, anyone, rarest = admitted_pairs(records, rows), 0.0, 0.0
    admitted = np.split(copies[pairs.indices], pairs.indptr[1:-1])
    for sizes, own in zip(admitted, copies[ids.ravel()[holders]], strict=True):
        anyone += 1 / sizes.sum()
        rarest += (own == sizes.min()) / sizes[sizes == sizes.min()].sum()
    return anyone, rarest


def _one_sample(population: Any, rate: float, forms: dict[str, str], seed: int) -> list[float]:
    ages, quasi = population["age"], list(population)
    chances = rate * STRATUM_RATES[np.digitize(ages, ages.quantile([1 / 3, 2 / 3]))]
    drawn = np.flatnonzero(np.random.default_rng(seed).random(len(ages)) < chances)
    sample = population.iloc[drawn].assign(weight=1 / chances[drawn], holder=drawn)
    release = _released(sample, 3, keep="holder", sample_weight="weight", generalize=forms)
    before, _ = _right_picks(population, sample[quasi], drawn)
    after = _right_picks(population, release.table[quasi], release.table["holder"].to_numpy(int))
    return [release.population_risk.before, before, release.population_risk.after, *after]


@case
def known_population(quick: bool) -> Iterator[Row]:
    """Predicted and true re-identifications, in samples from a known population.

    A table's complete rows are the population. Each is sampled independently, at half the rate, the
    rate or 1.5 times it by thirds of age, and weighs 1 over that chance. The true figure is the sum
    over rows of 1 over the people of the population whom the row admits. The last column is a
    reader outside the model, who knows that rare values get widened, and picks among the admitted
    people whose combination is rarest in the population. Means of five samples, with k = 3. Nothing
    was tuned on these tables.
    """
    adult, clients = arx_adult(3000 if quick else None), bank(3000 if quick else None)
    clients = clients[(clients[["job", "education"]] != "unknown").all(axis=1)]
    populations = {
        "Adult, 4 keys": adult[["age", "sex", "race", "marital-status"]],
        "Adult, 8 keys": adult,
        "bank, 5 keys": clients[["age", "job", "marital", "education", "housing"]],
    }
    names = "before, predicted", "before, true", "after, predicted", "after, true", "after, rarest"
    for name, population in populations.items():
        for rate in (0.1,) if quick else (0.01, 0.1):
            for form, forms in ("suppression", {}), ("ranges and sets", forms_of(population)):
                seeds = range(1 if quick else 5)
                means = np.mean([_one_sample(population, rate, forms, s) for s in seeds], axis=0)
                setting = {"population": name, "sampled": f"{rate:.0%}", "cells": form}
                yield setting | dict(zip(names, means.tolist(), strict=True))


def _means(rows: Any, column: str, weight: str, by: Any) -> Any:
    weights = rows[weight].where(rows[column].notna())
    return (rows[column] * weights).groupby(by).sum() / weights.groupby(by).sum()


@case
def weighted_estimates(quick: bool) -> Iterator[Row]:
    """What the published weights do to weighted means of kept columns.

    eusilc with the keys above. Each figure is the change of a mean, in percent. The overall one is
    computed from the released table, and must agree with `Release.weighted_estimates`. The others
    are the worst of the nine regions: by each row's true region, which shows the weights' effect
    alone, and by the released one, which also loses the rows whose region is suppressed.
    """
    table = eusilc(2000 if quick else None)
    for k in (5,) if quick else (3, 5, 10):
        release = _released(table, k, quasi=KEYS, keep=["rb030", *INCOMES], sample_weight="rb050")
        shown = release.table.set_index("rb030")[["db040", "rb050"]]
        rows = table.join(shown.astype({"db040": str, "rb050": float}), "rb030", rsuffix=" shown")
        stated = {each.column: each for each in release.weighted_estimates}
        for column in INCOMES:
            before, after = (
                _means(rows, column, weight, np.zeros(len(rows))).item()
                for weight in ("rb050", "rb050 shown")
            )
            assert math.isclose(stated[column].before, before)
            assert math.isclose(stated[column].after, after)
            true = _means(rows, column, "rb050", rows["db040"])
            by_true, by_shown = (
                100 * (_means(rows, column, "rb050 shown", rows[by]) / true - 1).abs().max()
                for by in ("db040", "db040 shown")
            )
            yield {
                "k": k,
                "column": column,
                "overall": 100 * abs(after / before - 1),
                "worst true region": by_true,
                "worst released region": by_shown,
            }
