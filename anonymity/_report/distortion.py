"""What a release does to an analysis: the two-way tables that change, and who bears the loss."""

from collections import Counter
from itertools import combinations, product
from typing import Any

import numpy as np

from ...core._arrays import Floats
from .crosstabs import Crosstabs, Tabulated

LISTED_TABLES, LISTED_CELLS = 6, 4
LISTED_GROUPS, GROUPS_PER_COLUMN = 12, 4
# A group, and the rest of the table, must have so many people and this share of the rows.
FEWEST_IN_GROUP, LEAST_SHARE = 20, 0.01
LEAST_GAP = 0.1  # between the share of a group's cells that is lost and that of the others
LEAST_ERRORS = 4  # standard errors in that gap, since the best of many groups is taken
DIGITS = 6  # of a share


def _total_variation(before: Floats, after: Floats) -> float:
    """Between two tables as distributions. It is 1 if no row is left."""
    if not after.any():
        return 1.0
    return round(float(np.abs(before / before.sum() - after / after.sum()).sum()) / 2, DIGITS)


def _two_way(tables: Crosstabs, one: Tabulated, other: Tabulated) -> dict[str, Any]:
    places = one.places, other.places
    before, after = tables.before[places], tables.after[places]
    filled = None if tables.filled is None else tables.filled[places]
    counts = {"before": before, "after": after, "filled": filled}
    shares = {
        when: None if own is None else (own / (own.sum() or 1)).round(DIGITS)
        for when, own in counts.items()
    }
    moves = np.abs(before / before.sum() - after / (after.sum() or 1)).round(DIGITS)
    moves[tables.people[places] < tables.least] = 0
    most = np.argsort(-moves, axis=None, kind="stable")[: min(LISTED_CELLS, (moves > 0).sum())]
    return {
        "columns": [one.name, other.name],
        "rows": round(after.sum()),
        "total_variation": _total_variation(before, after),
        "filled_total_variation": None if filled is None else _total_variation(before, filled),
        "cells": [
            {"categories": [one.category(i), other.category(j)]}
            | {when: None if own is None else float(own[i, j]) for when, own in shares.items()}
            for i, j in zip(*np.unravel_index(most, moves.shape), strict=True)
        ],
    }


def changed_tables(tables: Crosstabs) -> dict[str, Any]:
    """Of each quasi-identifier with each other column, those of the greatest total variation."""
    pairs = [*combinations(tables.quasi, 2), *product(tables.quasi, tables.kept)]
    found = [
        _two_way(tables, one, other)
        for one, other in pairs
        if min(len(one.bars), len(other.bars)) > 1 and tables.before[one.places, other.places].any()
    ]

    def mean(key: str) -> float | None:
        own = [each[key] for each in found if each[key] is not None]
        return round(float(np.mean(own)), DIGITS) if own else None

    def changes(table: dict[str, Any]) -> tuple[float, float]:
        return table["total_variation"], table["filled_total_variation"] or 0

    changed = sorted((each for each in found if any(changes(each))), key=changes, reverse=True)
    return {
        "columns": [each.name for each in (*tables.quasi, *tables.kept)],
        "tables": len(found),
        "mean_total_variation": mean("total_variation"),
        "filled_mean_total_variation": mean("filled_total_variation"),
        "most_changed": changed[:LISTED_TABLES],
    }


def _group(tables: Crosstabs, at: int, by: Tabulated) -> dict[str, Any] | None:
    """The categories of `by` whose rows lose the cell of quasi-identifier `at` more than the rest.

    They are those with the highest rates, and so many that the variance between the two sides is
    greatest, as in the split of a regression tree. Several are joined only into a minority.
    """
    column, n_rows, n_lost = tables.quasi[at], tables.n_rows, tables.lost[at]
    if by is column:  # a lost cell shows no category, so the original's are taken
        rows, people = (np.diag(x[by.places, by.places]) for x in (tables.before, tables.people))
        lost = tables.lost_by_original[at, by.places]
    else:
        rows, people = tables.shown[by.places], tables.shown_people[by.places]
        lost = tables.lost_by_shown[at, by.places]
    named = np.flatnonzero(people >= tables.least)
    order = named[np.argsort(-lost[named] / rows[named], kind="stable")]
    sizes, losses, heads = (each[order].cumsum() for each in (rows, lost, people))
    fewest = max(FEWEST_IN_GROUP, tables.least)
    rates, others = losses / sizes, (n_lost - losses) / (n_rows - sizes).clip(1)
    is_fit = np.minimum(sizes, n_rows - sizes) >= LEAST_SHARE * n_rows
    is_fit &= np.minimum(heads, tables.n_people - heads) >= fewest
    is_fit[1:] &= 2 * sizes[1:] <= n_rows
    is_fit &= (rates - others).round(DIGITS) >= LEAST_GAP
    variance = n_lost * (1 - n_lost / n_rows) / (sizes * (n_rows - sizes)).clip(1)
    is_fit &= (rates - others) ** 2 >= LEAST_ERRORS**2 * variance
    if not is_fit.any():
        return None
    last = int(np.argmax(is_fit * sizes * (n_rows - sizes) * (rates - others) ** 2))
    return {
        "column": column.name,
        "lost": "suppressed or widened" if tables.are_spread[at] else "suppressed",
        "by": by.name,
        "categories": [by.category(each) for each in sorted(order[: last + 1].tolist())],
        "rows": int(sizes[last]),
        "share": round(float(rates[last]), DIGITS),
        "share_of_others": round(float(others[last]), DIGITS),
    }


def burdened_groups(tables: Crosstabs) -> list[dict[str, Any]]:
    """Those whose share of lost cells is furthest above that of the other rows."""
    pairs = product(range(len(tables.quasi)), [*tables.quasi, *tables.kept])
    groups = [group for at, by in pairs if (group := _group(tables, at, by))]
    listed, counts = [], Counter[str]()
    for group in sorted(groups, key=lambda each: each["share_of_others"] - each["share"]):
        counts[group["column"]] += 1
        listed += [group] * (counts[group["column"]] <= GROUPS_PER_COLUMN)
    return listed[:LISTED_GROUPS]
