"""Ranges, sets and hierarchies beside Mondrian, and the verifier at scale."""

import warnings
from collections.abc import Iterator
from functools import partial
from itertools import product
from typing import Any

import numpy as np
import pandas as pd

from bmatch.anonymity import Bands, Hierarchy, anonymize, verify

from .generated_tables import census, drawn_k, one_hot
from .harness import Row, Versus, case, data_path, measured, timed
from .real_tables import arx_adult, bank, eusilc, forms_of


def mondrian(table: Any, k: int, sensitive: Any = None, l_diversity: int = 0, t: float = 0) -> Any:
    """The partition of anonypy's Mondrian, with the narrowest range or set for each part.

    `sensitive` is a Series. anonypy's own test of t ignores t, so it gets a correct one, in NumPy.
    """
    from anonypy.mondrian import Mondrian

    forms = forms_of(table)
    values = np.zeros(len(table), int) if sensitive is None else sensitive.factorize()[0]
    shares = np.bincount(values) / len(values)

    class Corrected(Mondrian):
        def is_valid(self, rows: Any, *_: Any) -> bool:
            if len(rows) < k or sensitive is None:
                return len(rows) >= k
            counts = np.bincount(values[rows], minlength=len(shares))
            is_close = not t or np.abs(counts / len(rows) - shares).sum() / 2 <= t
            return bool(is_close and np.count_nonzero(counts) >= l_diversity)

    part = np.empty(len(table), int)
    # anonypy takes about a quarter less time without the string type of pandas 3. The option that
    # turns it off is deprecated.
    with warnings.catch_warnings(action="ignore"), pd.option_context("future.infer_string", False):
        text = [name for name in table if forms[name] == "set"]
        typed = table.astype(dict.fromkeys(text, object)).astype(dict.fromkeys(text, "category"))
        for number, rows in enumerate(Corrected(typed, list(table)).partition(k)):
            part[rows] = number
    spell = {
        "range": lambda values: f"[{values.min()} to {values.max()}]",
        "set": lambda values: "{" + "|".join(set(values)) + "}",
    }
    return table.groupby(part).agg({name: spell[forms[name]] for name in table}).iloc[part]


def beside_mondrian(job: str, loss: float, their_loss: float, one: float, two: float) -> Versus:
    outcome = f"loses {loss:.1%} of the detail, against {their_loss:.1%}"
    return Versus("anonymity", job, "anonypy's Mondrian", outcome, [one], [two])


def penalty_of(table: Any, released: Any) -> float:
    """The mean normalised certainty penalty of a cell, read from the released text."""
    total = 0.0
    for name, form in forms_of(table).items():
        whole = np.ptp(table[name]) if form == "range" else table[name].nunique()
        for cell, count in released[name].astype(str).value_counts().items():
            if cell == "*":
                width = whole
            elif form == "range":
                width = np.ptp([int(end) for end in cell.strip("[]").split(" to ")])
            else:
                width = cell.count("|") + 1 if "|" in cell else 0
            total += count * width / whole
    return total / table.size


@case
def against_mondrian(quick: bool) -> Iterator[Row | Versus]:
    """Ranges and sets against Mondrian.

    ARX's Adult without its salary class, k = 10, with ranges for age and sets for the seven other
    columns. The loss is the mean normalised certainty penalty of a cell, which one function reads
    from each side's released text. anonypy's Mondrian runs once, and its time is that of the
    partition and its cells. Target: less loss.
    """
    table = arx_adult(1000 if quick else None)
    seconds, peak, released = measured(lambda: mondrian(table, 10), 1)
    theirs = penalty_of(table, released)
    yield {"method": "Mondrian", "loss, %": 100 * theirs, "seconds": seconds, "peak MB": peak}
    for strict in (True, False):
        work = partial(anonymize, table, 10, generalize=forms_of(table), strict=strict)
        one, _ = timed(partial(work, n_threads=1), 1)
        two, peak, release = measured(partial(work, n_threads=2), 1 if quick else 3)
        ours = penalty_of(table, release.table)
        yield {
            "method": "bmatch, strict" if strict else "bmatch, default",
            "loss, %": 100 * ours,
            "seconds": one,
            "on two threads": two,
            "peak MB": peak,
            "lower bound, %": 100 * release.bound / table.size,
            "verified": verify(table, release.table, 10, strict=strict).ok,
        }
        job = "k = 10, strict groups" if strict else "k = 10, the default guarantee"
        yield beside_mondrian(job, ours, theirs, seconds / one, seconds / two)


def _arx_hierarchies(table: Any) -> dict[str, Hierarchy]:
    return {
        name: Hierarchy.read(data_path(f"tables/arx/adult_hierarchy_{name}.csv")) for name in table
    }


@case
def forms(quick: bool) -> Iterator[Row]:
    """Forms of generalisation, and a k for each person.

    The same table. The hierarchies are ARX's, and k from 2 to 10 is drawn uniformly for each row.
    """
    table = arx_adult(1000 if quick else None)
    hierarchies = _arx_hierarchies(table)
    personal = drawn_k(2, 10, len(table))
    for name, generalize, k in [
        ("hierarchies", hierarchies, 10),
        ("age ranges, the rest masked", {"age": "range"}, 10),
        ("ranges and sets", forms_of(table), personal),
    ]:
        row: Row = {"forms": name, "k": "2 to 10" if k is personal else k}
        for model, strict in (("strict", True), ("default", False)):
            release = anonymize(table, k, generalize=generalize, strict=strict, random_state=0)
            row[f"{model} loss, %"] = 100 * (1 - release.utility)
        yield row | {"lower bound, %": 100 * release.bound / table.size}


@case
def bands(quick: bool) -> Iterator[Row]:
    """Ages that can be tabulated.

    Bank with k = 5, and age, job, marital status and education as quasi-identifiers. The target for
    five-year bands is under 10% of ages masked, and at most 30 labels.
    """
    table = bank(2000 if quick else None)[["age", "job", "marital", "education"]]
    for form in ("range", Bands(5), Bands(5, fixed=True)):
        seconds, release = timed(partial(anonymize, table, 5, generalize={"age": form}), 1)
        ages = release.table["age"].astype(str)
        yield {
            "age as": f"`{form!r}`",
            "labels": ages.nunique(),
            "ages masked": f"{(ages == '*').mean():.2%}",
            "other cells masked": int(release.mask[:, 1:].sum()),
            "seconds": seconds,
        }


@case
def one_level(quick: bool) -> Iterator[Row]:
    """One level for each column, chosen by the solver.

    k = 5, in strict groups. Adult has ARX's eight hierarchies, and the search was tuned on it. Its
    target is at most 18.1%, the loss at the levels that ARX chooses. Bank and EU-SILC have bands
    for age and one other number, beside four masked columns. The last two figures are from full
    runs at each choice of the first few levels: on Adult, those of age and education.
    """
    n = 1000 if quick else None
    adult = arx_adult(n)
    clients = bank(n)[["age", "duration", "job", "marital", "education", "housing"]]
    people = eusilc(n)[["age", "eqIncome", "db040", "hsize", "rb090", "pl030"]]
    for name, table, ladders, depths in [
        ("Adult", adult, _arx_hierarchies(adult), {"age": 4, "education": 3}),
        ("Bank", clients, {"age": Bands(5), "duration": Bands(120)}, {"age": 4, "duration": 5}),
        ("EU-SILC", people, {"age": Bands(5), "eqIncome": Bands(4000)}, {"age": 4, "eqIncome": 5}),
    ]:
        work = partial(anonymize, table, 5, strict=True)
        chosen = {column: form.at(0, fixed="auto") for column, form in ladders.items()}
        seconds, release = timed(partial(work, generalize=chosen), 1)
        runs = []
        for node in product(*(range(1 if quick else depth) for depth in depths.values())):
            levels = dict(zip(depths, node, strict=True))
            fixed = {x: form.at(levels.get(x, 0), fixed=True) for x, form in ladders.items()}
            runs.append(timed(partial(work, generalize=fixed), 1))
        plain, best = min(runs, key=lambda run: run[1].value)
        yield {
            "table": name,
            "loss, %": 100 * release.value / table.size,
            "lower bound, %": 100 * release.bound / table.size,
            "seconds": seconds,
            "verified": verify(table, release.table, 5, strict=True, generalize=chosen).ok,
            "best fixed levels, %": 100 * best.value / table.size,
            "seconds at those": plain,
        }


@case
def scaling(quick: bool) -> Iterator[Row]:
    """Generalising larger tables.

    Made-up people with two range and four set columns, k = 10, in the default model.
    """
    for n in (1000, 2000) if quick else (50_000, 500_000):
        table = census(n)
        work = partial(anonymize, table, 10, generalize=forms_of(table), random_state=0)
        seconds, peak, release = measured(work, 1)
        loss = 100 * (1 - release.utility)
        yield {"rows": n, "seconds": seconds, "peak MB": peak, "loss, %": loss}


def _one_hot_groups(n: int) -> tuple[Any, Any]:
    """95 one-hot columns, and a release that masks where each run of 50 sorted rows differs."""
    rng = np.random.default_rng(0)
    counts = [4] * 5 + [13] * 5 + [10]
    values = rng.integers(0, counts, (n, len(counts)))
    values = values[np.lexsort(values.T[::-1])]
    table = one_hot(values, counts)
    runs = table.reshape(-1, 50, table.shape[1])
    masked = np.repeat(runs.any(axis=1) != runs.all(axis=1), 50, axis=0)
    # A few more masks make the rows distinct, which is the harder case.
    masked |= rng.integers(0, 32, table.shape, np.uint8) == 0
    return table, masked


def _one_demands_everyone(n: int) -> tuple[Any, Any]:
    """24 binary columns, masked wherever a row differs from the first."""
    table = np.random.default_rng(0).random((n, 24)) < 0.5
    masked = table != table[0]
    masked[0] = True
    return table, masked


@case
def verifier(quick: bool) -> Iterator[Row]:
    """Verifying large releases.

    Both releases are made without a solver, then shuffled. In the first, sorted rows are masked in
    runs of 50. In the second, one person has k = n, so every row admits them. Pairs are those of a
    person and a row that is theirs in some complete assignment.
    """
    n = 5000 if quick else 500_000
    for name, build, k in [
        ("95 one-hot columns", _one_hot_groups, 50),
        ("24 columns, one k = n", _one_demands_everyone, np.r_[n, np.full(n - 1, 2)]),
    ]:
        table, masked = build(n)
        released = np.where(masked, b"*", np.where(table, b"1", b"0"))
        released = np.random.default_rng(1).permutation(released)
        work = partial(verify, table.astype(np.uint8), released, k)
        seconds, peak, verdict = measured(work, 1)
        yield {
            "table": name,
            "rows": n,
            "pairs": int(verdict.candidates.sum()),
            "passes": verdict.ok,
            "seconds": seconds,
            "peak MB": peak,
        }
