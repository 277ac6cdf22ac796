"""Recognise sampling weights, by a column's name, its label and its values."""

import re
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ...core._arrays import Floats, Ids
from ...io._values import read_numbers
from .._data.column import Column
from .._data.errors import CellError
from .._data.sample_weights import read_sample_weights
from .headers import LONGEST_HEADER, Topic, topic_of, words_of
from .households import is_steady
from .profile import MANY, ColumnProfile
from .sketch import SAMPLE

LIGHTEST_ADULT, HEAVIEST_BODY = 40, 250  # the median of a group of people, in kilograms or pounds
GRAMS = 1000, 5000  # the median of babies in grams, or of cars
BODY_SPREAD = 0.4  # the standard deviation of such weights is less, as a share of their mean
MEASURED_DECIMALS = 2  # no scale shows more, and no sum of money has more
NEAR_ONE = 0.02  # of the mean of normalised weights, from which some rows may have been dropped
STRATUM_ROWS = 10  # on average at least; smaller groups may be the visits of one patient
NEAR_WHOLE = 1e-6, 0.05  # what rounding may add to a total; any is within 0.5 of a whole number
WIDEST_RATIO = 100  # of weights that nothing names; incomes go further

_WEIGHT = "weights?|wgh?ts?|wts?|gewichte?|poids|pesos?|vikt|vekt|waga"
_SAMPLING = (
    "sampl(?:e|ing)|samp|survey|svy|design|final|fnl|fin|base|analysis|population|pop|probability"
    "|expansion|grossing|raked|raking|calibrat(?:ed|ion)|cal|post ?strat\\w*|cross ?sectional"
    "|longitudinal|replicate|rep|interview|exam|non ?response|household|hh|family|fam|person(?:al)?"
    "|per|pers|individual|respondent|haushalts|personen|stichproben|[pfaidh]|an|psp|asec|llcp"
)
# The names of EU-SILC, NHANES, the ACS, the CPS and the GSS are among these.
_SURE = re.compile(
    rf"\b(a?(?:{_SAMPLING}) ?(?:level )?(?:{_WEIGHT})p?|wgtp|wt ?(?:mec|int|saf|ss|fa|finl)\w*"
    rf"|(?:{_WEIGHT}) (?:de |di |of )?(?:sondage|muestral|amostral|campionario|final)"
    r"|hochrechnung\w*|gewichtung\w*|pondera\w+|(?:expansion|grossing(?: up)?|raising) factor"
    r"|factor (?:de )?(?:expansion|elevacion)|db 09[05]|rb 0(?:50|6[0-4])|pb 0[4-6]0)\b"
)
_MAYBE = re.compile(rf"(?:{_WEIGHT})\b|\b(?:wt|wgt)")
_OF_THINGS = re.compile(
    r"\b(kgs?|kilo\w*|g|grams?|lbs?|pounds?|oz|ounces?|stones?|tons?|net|gross|curb|dry|loss|gain)\b"
    r"|body|birth|\bbmx|korper|geburt|corporel|naissance|(over|under)weight|\bbwt|wtkg"
)
_FRACTION = re.compile(r"[.,]\d{3}")
_AMOUNT = re.compile(r"inc|eink|revenu|wage|earn|pay|salar|cost|price|spend|exp|rate|mean|av|score")
_OF_HOUSEHOLDS = re.compile(r"household|haushalt|\b(hh|h ?w|fam|wgtp|db)")
_REPLICATE = re.compile(r"\brep|(?:wt|wgt|wgtp|weight) \d+$")


class Weight(NamedTuple):
    """`fault` says why `anonymize` would refuse it, if it would."""

    name: str
    reason: str
    fault: str | None


class _Numbers(NamedTuple):
    """Of the rows that have a positive one."""

    values: Floats
    decimals: float  # the median over the distinct values
    is_complete: bool  # whether all rows do

    @property
    def are_normalised(self) -> bool:
        return len(self.values) >= MANY and abs(self.values.mean() - 1) <= NEAR_ONE

    @property
    def may_be_of_bodies(self) -> bool:
        median, is_narrow = np.median(self.values), self.spread < BODY_SPREAD
        if median <= HEAVIEST_BODY:
            return is_narrow or self.decimals <= MEASURED_DECIMALS
        return bool(is_narrow and not self.decimals and GRAMS[0] <= median <= GRAMS[1])

    @property
    def spread(self) -> float:
        return float(self.values.std() / self.values.mean())


def _numbers(column: Column) -> _Numbers | None:
    try:
        codes, numbers = column.read(read_numbers)
    except CellError:
        return None
    values = np.array(column.by_code(codes, [float(each.value) for each in numbers], 0.0))
    if any(each.unit for each in numbers) or not 0 <= values.min() <= values.max() < 1e100:
        return None
    decimals = [max(-int(each.value.normalize().as_tuple().exponent), 0) for each in numbers]
    rows = np.sort(values[column.codes])
    found = _Numbers(rows[rows > 0], float(np.median(decimals)), bool(rows[0] > 0))
    return found if len(found.values) else None


def _reason(
    column: Column, names: dict[str, str], households: Ids | None, strata: Sequence[Column]
) -> str | None:
    """`names` has the words of its name and of its label."""
    said = " ; ".join(names.values())
    is_named = bool(_MAYBE.search(said) or _SURE.search(said))
    # Reading all numbers is slow, and without a name only long fractions can be told.
    is_worth_reading = is_named or any(_FRACTION.search(x or "") for x in column.texts[:SAMPLE])
    if _OF_THINGS.search(said) or not is_worth_reading or (numbers := _numbers(column)) is None:
        return None
    for source, words in names.items():
        # A final weight may also be that at the end of a diet.
        is_doubtful = " " in words and not re.search(r"sampl|survey|design|\d", words)
        if _SURE.search(words) and not (is_doubtful and _is_adult(numbers)):
            return f"its {source} suggests a sampling weight"
    is_computed = numbers.decimals > MEASURED_DECIMALS and numbers.is_complete
    if not is_named and (not is_computed or _AMOUNT.search(said)):
        return None
    in_households = households is not None and is_steady(households, column.codes)
    in_strata = any(is_steady(each.codes, column.codes) for each in strata if each is not column)
    prefix = "its name, and values" if is_named else "positive, fractional values"
    if numbers.are_normalised and len(column.texts) > 2:
        return f"{prefix} with a mean of 1"
    if not is_named:
        # Households of one stratum share a weight, as they do not share an income.
        is_shared = households is not None and 2 * len(column.texts) <= households.max() + 1
        is_even = 1 <= numbers.values[0] >= numbers.values[-1] / WIDEST_RATIO
        in_households &= is_shared and is_even
        in_strata &= is_even and _has_whole_totals(numbers)
    if in_strata or (in_households and not _is_adult(numbers)):
        return f"{prefix} that are constant within {'strata' if in_strata else 'households'}"
    if is_named and not numbers.may_be_of_bodies:
        return f"{prefix} unlike those of a body weight"
    return None


def _is_adult(numbers: _Numbers) -> bool:
    """Whether these are just what people weigh."""
    is_in_range = LIGHTEST_ADULT <= float(np.median(numbers.values)) <= HEAVIEST_BODY
    return is_in_range and numbers.decimals <= 1 and numbers.spread < BODY_SPREAD


def _has_whole_totals(numbers: _Numbers) -> bool:
    """The design weights of a stratum add up to its population."""
    values, counts = np.unique(numbers.values, return_counts=True)
    totals = values * counts
    rounding = np.clip(counts * 10**-numbers.decimals, *NEAR_WHOLE)
    return bool((np.abs(totals - np.rint(totals)) <= rounding).all())


def likely_weights(
    columns: Sequence[Column],
    profiles: Sequence[ColumnProfile],
    labels: Sequence[str],
    households: Ids | None,
) -> list[Weight]:
    """The sampling weights among `columns`. The first is the best for estimates about people."""
    strata = [
        column
        for column, profile in zip(columns, profiles, strict=True)
        if not profile.identifier and STRATUM_ROWS * len(column.texts) <= len(column.codes)
    ]
    found = []
    for column, profile, label in zip(columns, profiles, labels, strict=True):
        if profile.kind != "number" or topic_of(profile.name) not in (None, Topic.SOME_KEY):
            continue
        names = {"name": profile.name, "label": label}
        names = {key: words_of(text[:LONGEST_HEADER]) for key, text in names.items() if text}
        if reason := _reason(column, names, households, strata):
            fault = None
            try:
                read_sample_weights(column)
            except CellError:
                fault = "some rows have none" if profile.missing else "not all are plain numbers"
            kinds = (any(map(x.search, names.values())) for x in (_REPLICATE, _OF_HOUSEHOLDS))
            rank = bool(fault), *kinds, "suggests" not in reason
            found.append((rank, Weight(profile.name, reason, fault)))
    return [weight for _, weight in sorted(found, key=lambda each: each[0])]
