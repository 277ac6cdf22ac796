"""Repeated releases of a table, with and without a series."""

import math
import tempfile
import warnings
from collections.abc import Iterator
from typing import Any

import numpy as np

from bmatch.anonymity import RiskWarning, anonymize

from .guesser import SCALING_ROUNDS, admitted_pairs
from .harness import Row, case
from .real_tables import adult, diabetes, forms_of

K, N_RELEASES = 10, 4
JOINING, LEAVING = 0.1, 0.05  # of the first table's people, before each later release


def _quarters(n_first: int, n_all: int, rng: np.random.Generator) -> list[np.ndarray]:
    """Who is in the table at each release."""
    present = [np.arange(n_first)]
    for new in np.array_split(np.arange(n_first, n_all), N_RELEASES - 1):
        stay = rng.permutation(present[-1])[int(LEAVING * n_first) :]
        present.append(np.r_[np.sort(stay), new])
    return present


def _right(people: np.ndarray, rows: np.ndarray) -> np.ndarray:
    """For each person the chance that their likeliest row is theirs, if row i is person i's."""
    distinct, classes, copies = np.unique(rows, axis=0, return_inverse=True, return_counts=True)
    pairs, person_scale = admitted_pairs(people, distinct), np.ones(len(people))
    for _ in range(SCALING_ROUNDS):
        row_scale = 1 / (pairs @ person_scale)
        person_scale = 1 / (pairs.T @ (row_scale * copies))
    picks = np.ravel((pairs * row_scale[:, None] * person_scale).tocsc().argmax(axis=0))
    return (picks == classes.ravel()) / copies[picks]


def joined_guesses(known: Any, releases: list[Any]) -> np.ndarray:
    """The same for a guesser who puts each pseudonym's rows side by side.

    It knows in which releases each person is. The column `truth` only serves to score it.
    """
    tables = [each.set_index("id") for each in releases]
    shown = np.array([known.index.isin(each["truth"]) for each in tables]).T
    code_of = {truth: code for each in tables for code, truth in each["truth"].items()}
    right = np.zeros(len(known))
    for pattern in np.unique(shown, axis=0):
        who = np.flatnonzero((shown == pattern).all(axis=1))
        codes = [code_of[each] for each in who]
        rows = [tables[at].loc[codes, list(known)] for at in np.flatnonzero(pattern)]
        people = np.tile(known.iloc[who].to_numpy(str), len(rows))
        right[who] = _right(people, np.hstack([each.to_numpy(str) for each in rows]))
    return right


def _rate(right: np.ndarray) -> str:
    return f"{100 * right.mean():.1f} ± {100 * right.std() / math.sqrt(len(right)):.1f}"


@case
def joined_releases(quick: bool) -> Iterator[Row]:
    """A guesser who joins four releases.

    The table starts with 5,000 people, and before each later release 250 leave and 500 join. k is
    10, and the pseudonyms have one key. The guesser knows everyone's quasi-identifiers, and who was
    in the table when. It joins the rows by their pseudonyms, scales the matrix of admitted pairs
    until it is doubly stochastic, and picks each person's likeliest row. The figures are of three
    runs together. They have sampling error, of which ± is one standard error, so a true chance of
    10% can measure a little above it. The loss is that of the last release, beside one release of
    all 6,500 people. Target with a series: at most 10% right, for leavers too.
    """
    n_first, seeds = (300, range(1)) if quick else (5000, range(3))
    n_all = n_first + (N_RELEASES - 1) * int(JOINING * n_first)
    warnings.simplefilter("ignore", RiskWarning)
    adults, patients = adult(n_all), diabetes(n_all)
    for name, known, forms, model in [
        ("Adult, masks", adults, None, "probabilistic"),
        ("Adult, masks", adults, None, "strict"),
        ("Adult, ranges and sets", adults, forms_of(adults), "probabilistic"),
        ("diabetes, masks", patients, None, "probabilistic"),
    ]:
        table = known.assign(id=known.index, truth=known.index)
        options = {"keep": "truth", "person": "id", "pseudonym": "id", "protect": "persons"}
        options |= {"generalize": forms, "model": model, "pseudonym_key": bytes(32)}
        at_once = 1 - anonymize(table, K, **options, random_state=0).utility
        for has_series in (False, True):
            everyone, leavers, losses = [], [], []
            for seed in seeds:
                rng = np.random.default_rng(seed)
                present = _quarters(n_first, n_all, rng)
                with tempfile.TemporaryDirectory() as folder:
                    own = options | {"series": folder if has_series else None, "random_state": rng}
                    releases = [anonymize(table.iloc[rows], K, **own) for rows in present]
                everyone.append(joined_guesses(known, [each.table for each in releases]))
                leavers.append(np.delete(everyone[-1], present[-1]))
                losses.append(1 - releases[-1].utility)
            yield {
                "table": name,
                "model": model,
                "series": "yes" if has_series else "no",
                "right, %": _rate(np.concatenate(everyone)),
                "of leavers, %": _rate(np.concatenate(leavers)),
                "loss, %": 100 * float(np.mean(losses)),
                "everybody at once, %": 100 * at_once,
            }
