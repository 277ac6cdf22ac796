"""What a starter policy proposes for a column: its form, and codes that may mean "missing"."""

import re
from collections import Counter
from contextlib import suppress
from dataclasses import replace
from typing import cast

from ...io._values import read_numbers
from .._data.column import Column
from .._data.errors import CellError
from .._hierarchies.choice import Form, attribute_of
from .._policy.forms import parse_form
from .headers import Topic, topic_of, words_of
from .profile import ColumnProfile

OLDEST, TOP_AGE = 125, 90  # ages from 90 on are rare enough to identify
FEWEST_VALUES = 4  # fewer are as good as a category
MOST_GROUPS = 15  # a column that goes no higher holds the numbers of age groups
APART = 0.75  # of the other values' span, by which a code lies beyond them

_AGE = re.compile(
    r"\b(age|alter|edad|eta|idade|leeftijd|alder|wiek|возраст|年龄|年齢)\b|^age(yrs|years)"
)
_BIRTH = re.compile(r"birth|\bborn\b|\bdob\b|geburt|naissance|nacimiento|nascita|nascimento")
_CODE = re.compile(r"-?(9*[6-9]|8+|7+)(\.0*|\.9+)?|-[1-5](\.0*)?")


def suspected_codes(column: Column, profile: ColumnProfile) -> list[str]:
    """Numbers such as -99 and 999 that lie far from all others, and dates in the year 9999."""
    if profile.kind == "date":
        return [text for text in column.texts if text and re.search(r"(?<!\d)9999(?!\d)", text)]
    try:
        codes, numbers = column.read(read_numbers) if profile.kind == "number" else ([], [])
    except CellError:
        return []
    values = {
        str(column.texts[code]): float(n.value) for code, n in zip(codes, numbers, strict=True)
    }
    odd = {text: value for text, value in values.items() if _CODE.fullmatch(text)}
    if len(rest := [value for text, value in values.items() if text not in odd]) < 2:
        return []
    # Codes such as 7, 8 and 9 are ordinary values where they continue the others.
    low, high = min(rest), max(rest)
    for value in sorted(odd.values()):
        high = value if 0 < value - high < APART * (high - low) + 1 else high
    for value in sorted(odd.values(), reverse=True):
        is_new_sign = value < 0 <= low
        low = value if 0 < low - value < APART * (high - low) and not is_new_sign else low
    if _AGE.search(words_of(profile.name)):
        high = min(high, OLDEST)
    return sorted(
        (text for text, value in odd.items() if not low <= value <= high), key=odd.__getitem__
    )


def proposed_form(column: Column, profile: ColumnProfile, missing: list[str]) -> str | None:
    """Bands for an age, a prefix for a postcode and a period for a date, if they can be read."""
    notation = replace(column.notation, missing=[*column.notation.missing, *missing])
    column, words = replace(column, notation=notation), words_of(profile.name)
    texts = column.read(lambda texts, _: texts)[1]
    forms: list[str] = []
    if topic_of(profile.name) is Topic.POSTCODE and texts:
        length = Counter(map(len, texts)).most_common(1)[0][0]
        forms = [f"prefix:{min(3, length - 2)}"] * (length > 3)
    elif profile.kind == "date":
        forms = ["calendar:month"] * (not _BIRTH.search(words)) + ["calendar:year"]
    elif profile.kind == "number" and _AGE.search(words) and len(texts) >= FEWEST_VALUES:
        with suppress(CellError):
            ages = [number.value for number in column.read(read_numbers)[1]]
            if min(ages) >= 0 and MOST_GROUPS < max(ages) <= OLDEST:
                forms = ["bands:5" + f":{TOP_AGE}+" * (max(ages) >= TOP_AGE)]
    for form in forms:
        with suppress(CellError):
            attribute_of(column, cast(Form, parse_form(form).build()), "\0")
            return form
    return None
