"""What an analyst finds in a filled table, beside the original and the release."""

from collections.abc import Callable, Iterator
from functools import partial
from itertools import combinations
from typing import Any, NamedTuple

import numpy as np
from scipy.special import expit

from bmatch.anonymity import anonymize

from .harness import Row, case, timed
from .real_tables import arx_adult, bank, eusilc

NEWTON_STEPS = 25  # a logistic regression of this size settles in under ten
INTERVAL = 1.96  # standard errors on either side of a coefficient


class Study(NamedTuple):
    """A table whose `outcome` is kept, and the regression of that on an age and some indicators."""

    load: Callable[[int | None], Any]
    outcome: str
    indicators: list[tuple[str, Any]]

    def fit(self, table: Any) -> tuple[np.ndarray, np.ndarray]:
        """The coefficients but for the intercept, and their standard errors."""
        age = table["age"].to_numpy(float) / 10
        flags = (table[name] == value for name, value in self.indicators)
        X, y = np.column_stack([age**0, age, age**2, *flags]), table[self.outcome].to_numpy(float)
        beta = np.zeros(X.shape[1])
        for _ in range(NEWTON_STEPS):
            p = expit(X @ beta)
            covariance = np.linalg.pinv(X.T @ (X * (p * (1 - p))[:, None]))
            beta += covariance @ X.T @ (y - p)
        return beta[1:], np.sqrt(np.diag(covariance))[1:]


def _adult(n: int | None) -> Any:
    table = arx_adult(n, salary=True)
    return table.assign(**{"salary-class": table["salary-class"] == ">50K"})


def _bank(n: int | None) -> Any:
    table = bank(n)[["age", "job", "marital", "education", "default", "housing", "loan", "y"]]
    return table.assign(y=table["y"] == "yes")


def _survey(n: int | None) -> Any:
    table = eusilc(n).dropna(subset="pl030")
    keys = table[["db040", "hsize", "age", "rb090", "pl030", "pb220a"]]
    return keys.assign(poor=table["eqIncome"] < 0.6 * table["eqIncome"].median())


STUDIES = {
    "Adult": Study(
        _adult,
        "salary-class",
        [
            ("sex", "Male"),
            ("race", "Black"),
            ("race", "Asian-Pac-Islander"),
            ("marital-status", "Married-civ-spouse"),
            *(("education", degree) for degree in ("Bachelors", "Masters", "Doctorate")),
        ],
    ),
    "bank": Study(
        _bank,
        "y",
        [
            *(("job", job) for job in ("student", "retired", "blue-collar")),
            ("marital", "married"),
            ("education", "tertiary"),
            ("housing", "yes"),
            ("loan", "yes"),
        ],
    ),
    "EU-SILC": Study(
        _survey,
        "poor",
        [
            ("rb090", "male"),
            ("db040", "Vienna"),
            ("hsize", 1),
            *(("pl030", status) for status in (1, 3, 5)),
            ("pb220a", "Other"),
        ],
    ),
}


def _variation(original: Any, other: Any, columns: list[str]) -> float:
    one, two = (table.value_counts(columns, normalize=True) for table in (original, other))
    return float(one.sub(two, fill_value=0).abs().sum() / 2)


def _figures(study: Study, original: Any, other: Any) -> dict[str, float]:
    quasi, (true, errors) = list(original.drop(columns=study.outcome)), study.fit(original)
    off = np.abs(study.fit(other)[0] - true) / errors
    pairs = [_variation(original, other, list(pair)) for pair in combinations(original, 2)]
    return {
        "rows, %": 100 * len(other) / len(original),
        "one-way, %": 100 * max(_variation(original, other, [name]) for name in quasi),
        "two-way, %": 100 * float(np.mean(pairs)),
        "coefficients, errors": float(off.mean()),
        "outside the interval": float((off > INTERVAL).sum()),
    }


def _complete_rows(original: Any, released: Any) -> Any:
    """Those without a marker, with each range at its midpoint."""
    rows = released[~(released == "*").any(axis=1)]
    ends = rows["age"].astype(str).str.extract(r"(-?\d+)(?: to (-?\d+))?").astype(float)
    return rows.assign(age=ends.mean(axis=1).round()).astype(original.dtypes)


@case
def analyses(quick: bool) -> Iterator[Row]:
    """Tables and a regression from a filled table.

    k = 5, a range for age, and the marker for the other quasi-identifiers; one yes-or-no outcome is
    kept. "Complete rows" is the release without its rows with a marker, and with ranges at their
    midpoints. One-way is the largest total variation of a column's counts, and two-way the mean
    over all pairs of columns, with age in single years. The coefficients are nine of a logistic
    regression of the outcome: age, its square, and seven indicators. Their mean error is in the
    standard errors of the original's. Figures are means over five seeds, and "worst" is the highest
    of those mean errors. Targets on Adult: exact one-way counts, 0.6%, and 2 standard errors.
    Nothing was tuned on the other two tables.
    """
    for name, study in STUDIES.items():
        table = study.load(2000 if quick else None)
        for model, weight in (("probabilistic", 1), ("probabilistic", 2), ("strict", 1)):
            options = {"generalize": {"age": "range"}, "weights": {"age": weight}, "model": model}
            work = partial(anonymize, table, 5, keep=study.outcome, **options)
            seeds = range(1 if quick else 5)
            runs = [timed(partial(work, fill=True, random_state=seed), 1) for seed in seeds]
            releases = [release for _, release in runs]
            shown = np.mean([each.unique_in_filled / each.unique_people for each in releases])
            for kind, tables, extra in [
                (
                    "complete rows",
                    [_complete_rows(table, each.table) for each in releases],
                    {"seconds": timed(work, 1)[0]},
                ),
                (
                    "filled",
                    [each.filled for each in releases],
                    {
                        "seconds": float(np.median([seconds for seconds, _ in runs])),
                        "unique people shown, %": 100 * shown,
                    },
                ),
            ]:
                figures = [_figures(study, table, each) for each in tables]
                yield {
                    "table": name,
                    "model": model,
                    "weight of age": weight,
                    "loss, %": 100 * float(np.mean([*releases[0].column_loss.values()])),
                    "analysis of": kind,
                    **{key: float(np.mean([each[key] for each in figures])) for key in figures[0]},
                    "worst": max(each["coefficients, errors"] for each in figures),
                    **extra,
                }
