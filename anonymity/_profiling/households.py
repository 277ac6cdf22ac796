"""Recognise the id of a household by its values: small groups of rows that agree on other columns.

A household's income or weight makes such groups too, so the values must also look like ids.
"""

import re
from collections.abc import Iterable
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .._data.column import renumbered, row_ids
from .headers import Topic, topic_of, words_of
from .profile import BY_HOUSEHOLD, ColumnProfile, Evidence, sampled_values
from .sketch import LARGEST_GROUP, ColumnSketch

FEWEST_HOUSEHOLDS = 150  # ages and most categories have fewer values, and may fall in small groups
MEAN_SIZES = 1.25, 10  # rows; the countries of the world lie between 2 and 9
SMALL_SHARE = 0.95  # of the groups; the others may be institutions
UNEVEN = 0.12  # Kolmogorov's distance from even steps, which amounts exceed and serial numbers not
LONG_CODE = 7  # digits, from which numbers of one length are codes rather than amounts
STEADY_SHARE = 0.98  # of the groups, that have one value; the others may have typos
BY_CHANCE = 1e-9  # the most that so much agreement may be likely among strangers
USUAL_CHANCE = 0.9  # a column on which strangers agree more often is no evidence

# These come in small groups that share a month or a region, and say nothing of who lives together.
_NOT_AN_ID = re.compile(
    r"\b(day|doy|date|time|week|minute|town|city|county|village|tract|block|fips|area|district"
    r"|municipality|psu|cluster|strat(um|a)|income|weight|amount|price|rent|diag\w*|icd)\b"
)


def may_be_household(profile: ColumnProfile, sketch: ColumnSketch) -> bool:
    """Whether a column that is not known for an identifier has ids, each on a few rows."""
    if profile.identifier or profile.kind == "date" or sketch.distinct < FEWEST_HOUSEHOLDS:
        return False
    if topic_of(profile.name) is Topic.POSTCODE or _NOT_AN_ID.search(words_of(profile.name)):
        return False
    sizes = np.array(list(sketch.counts.values()))
    return bool(
        sketch.missing <= (1 - SMALL_SHARE) * sketch.cells
        and MEAN_SIZES[0] <= sketch.cells / sketch.distinct <= MEAN_SIZES[1]
        and np.mean(sizes <= LARGEST_GROUP) >= SMALL_SHARE
        and _are_ids(sampled_values(sketch))
    )


def _are_ids(sample: list[str]) -> bool:
    """Serial numbers, in full or sampled, or else codes of one shape."""
    if not all(re.fullmatch(r"[A-Za-z]{0,4}[-_]?\d[\d_/-]{0,30}", text) for text in sample):
        return False
    has_one_length = len(set(map(len, sample))) == 1
    if not all(map(str.isdigit, sample)):
        return has_one_length and len(sample[0]) >= LONG_CODE - 1
    if has_one_length and len(sample[0]) >= LONG_CODE:
        return True
    numbers = np.sort(np.array(sample, float))
    steps = (numbers - numbers[0]) / max(np.ptp(numbers), 1)
    return bool(np.abs(steps - np.linspace(0, 1, len(steps))).max() <= UNEVEN)


def is_steady(groups: NDArray[Any], values: NDArray[Any]) -> bool:
    """Whether the rows of a group have one value, far more often than other rows do."""
    groups, values = renumbered(groups), renumbered(values)
    n_groups, n_pairs = groups.max() + 1, row_ids([groups, values], len(groups)).max() + 1
    n_agreeing = int(len(groups) - n_pairs)
    chance = int((np.bincount(values) ** 2).sum()) / max(len(values), 1) ** 2
    is_unlikely = chance <= USUAL_CHANCE and chance**n_agreeing <= BY_CHANCE
    return is_unlikely and bool(n_pairs - n_groups <= (1 - STEADY_SHARE) * n_groups)


def judged(
    profile: ColumnProfile, groups: NDArray[Any], others: Iterable[NDArray[Any]]
) -> ColumnProfile:
    """Of a column that `may_be_household`, given its values and the `others` on the same rows."""
    if not any(is_steady(groups, values) for values in others):
        return profile
    reason = "it repeats in small groups that agree on other columns, like the id of a household"
    return replace(profile, identifier=reason, person_grade=BY_HOUSEHOLD, evidence=Evidence.CONTENT)
