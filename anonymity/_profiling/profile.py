"""What a column holds, and whether it may name a person directly."""

import re
from calendar import monthrange
from collections.abc import Sequence
from dataclasses import dataclass
from enum import Enum, auto
from statistics import median
from typing import NamedTuple

from ...io._dates import is_date, read_date
from ...io._numbers import is_number
from .._data.column import Column
from .._data.frames import Frame
from .headers import Topic, is_subject, topic_of
from .names import are_names
from .sketch import LARGEST_GROUP, ColumnSketch

MANY = 20  # values, from which their variety is evidence
SENTENCE, PROSE = 5, 9  # words: of free text that mostly differs, and of any
LONGEST = 200  # characters; no identifier is longer, and the patterns need not be quick on more
# Shares of a sample that must fit a pattern. Lower ones miss fewer columns and raise more alarms.
MOSTLY = 0.8
IN_A_FORMAT = 0.6  # a known format is unlikely by chance, and real columns mix several
AS_NAMED = 0.5  # where the header already points the same way
# Shares of the cells that must differ. Measurements differ often too, so numbers need more.
VARIED_TEXT, VARIED_NUMBERS = 0.9, 0.99

# How well a column that repeats says whose row it is, the best first.
BY_ID, BY_HOUSEHOLD, BY_CONTACT, BY_CODE, BY_NAME = range(1, 6)

_PACKED_DATE = r"(19|20)\d\d(0[1-9]|1[0-2])[0-3]\d(\d{4}|\d{6})?"
_DEGREES = r"[-+]?\d{1,3}[.,]\d{3,}"  # a thousandth of a degree is a block of houses
_STREET = (
    "street|st|road|rd|avenue|ave?|lane|ln|drive|dr|boulevard|blvd|way|court|ct|place|pl|terrace"
    "|close|crescent|square|highway|hwy|parkway|apt|suite|flat|rue|chemin|calle|avenida|via|rua"
)
_VALUES = {
    "e-mail addresses": (r"[^@\s]+@[^@\s]+\.\w+", BY_CONTACT),
    "national numbers": (
        r"\d{3}-\d\d-\d{4}|\d{6}(\d\d)?[-+]\d{4}|\d{3}\.\d{3}\.\d{3}-\d\d|\d{8}-?[A-Z]"
        r"|[A-Z]{2} ?\d\d ?\d\d ?\d\d ?[A-D]|[A-Z]{6}\d\d[A-Z]\d\d[A-Z]\d{3}[A-Z]"
        r"|\d{3} \d{3} \d{3,4}",
        BY_ID,
    ),
    "IP addresses": (r"(\d{1,3}\.){3}\d{1,3}|([\da-fA-F]{0,4}:){3,7}[\da-fA-F]{1,4}", None),
    "UUIDs": (r"[\da-fA-F]{8}(-[\da-fA-F]{4}){3}-[\da-fA-F]{12}|[\da-fA-F]{32,64}", BY_CODE),
    "bank account numbers": (r"[A-Z]{2}\d\d( ?[A-Z\d]){11,30}", BY_CODE),
    "card numbers": (r"(\d{4}[ -]){2,3}\d{4}", BY_CODE),
    "exact coordinates": (
        rf"(POINT ?)?[(\[]?{_DEGREES}°? ?[NS]?[,; ]+{_DEGREES}°? ?[EW]?[)\]]?",
        None,
    ),
    "phone numbers": (
        r"(?=(\D*\d){7})(\+\d([ ()./-]*\d){7,14}|((00)?1[ .-])?\(?\d{3}\)?[ .-]?\d{3}[ .-]\d{4}"
        r"|\(?0\d{1,4}\)?([ /.-]\d\d+){1,4}|\(0\d{1,5}\) ?[\d ]+)( ?(x|ext\.?) ?\d+)?",
        BY_CONTACT,
    ),
    "web addresses": (r"https?://\S+", None),
    "street addresses": (
        rf"(?is)(?=.*\d)(?=.*[^\W\d]{{3}})(.*\b({_STREET})\b.*"
        r"|.*(stra(ss|ß)e|str\.|weg|gasse|platz|allee|straat|laan|gata|gatan"
        r"|vägen|veien|vej) ?\d.*)"
        r"|\d{1,5}[a-z]?,? [^\W\d]{2,} [^\W\d]{2,}.*[,\n].*\d{4}.*",
        None,
    ),
}
_ANSWERS = frozenset({"0", "1", "y", "n", "yes", "no", "true", "false", "t", "f", "ja", "nein"})


class Evidence(Enum):
    """What makes a column a likely identifier."""

    CONTENT = auto()  # its name or its values say what it holds
    PROSE = auto()  # it is free text, which may mention anyone
    VARIETY = auto()  # its values mostly differ


@dataclass(frozen=True)
class ColumnProfile:
    name: str
    kind: str
    """number, date, text or empty"""
    distinct: int
    """A missing value counts, as it does in a release."""
    missing: int
    identifier: str | None
    """Why the column may name a person directly, if it may."""
    repeats: int = 0
    """How many rows have a value that is not missing and that an earlier row has too."""
    person_grade: int | None = None
    """If it may say whose row it is, how well: 1 is best."""
    evidence: Evidence | None = None
    has_days: bool = False
    """Whether it holds dates that are finer than a month."""


class Values(NamedTuple):
    """The cells of a column that are not missing."""

    kind: str
    sample: list[str]  # of the distinct ones
    distinct: int
    cells: int
    counts: list[int]  # of the cells with each value of the sample

    def mostly(self, pattern: re.Pattern[str] | str, share: float = MOSTLY) -> bool:
        hits = sum(
            len(value) < LONGEST and bool(re.fullmatch(pattern, value)) for value in self.sample
        )
        return 0 < share * len(self.sample) <= hits

    @property
    def mostly_differ(self) -> bool:
        return self.distinct > self.cells / 2

    @property
    def are_answers(self) -> bool:
        """As in `has_phone`."""
        return all(value.lower() in _ANSWERS for value in self.sample)

    @property
    def are_codes(self) -> bool:
        """They have digits, and are more than a count such as that of a person's visits."""
        return self.mostly(r"(?=.*\d)(\d{3,}(\.0)?|.*[^\d.,].*)")

    @property
    def are_households(self) -> bool:
        """Long codes, or else each is on a few rows. A size is on a multiple of so many rows."""
        if self.mostly(r"[^\s.,]*\d{3}[^\s.,]*"):
            return True
        pairs = zip(self.sample, self.counts, strict=True)
        are_sizes = all(x.isdecimal() and len(x) < 3 and n % max(int(x), 1) == 0 for x, n in pairs)
        is_small = self.cells <= LARGEST_GROUP / 2 * self.distinct
        return is_small and not are_sizes and self.mostly(r"[^\s.,]*\d[^\s.,]*")


class Clue(NamedTuple):
    reason: str
    grade: int | None = None  # as the column of persons
    evidence: Evidence = Evidence.CONTENT


def _by_header(name: str, values: Values) -> Clue | None:
    topic, is_text = topic_of(name), values.kind == "text"
    if (
        topic is None
        or values.are_answers
        or (values.kind == "date" and topic is not Topic.PERSON_ID)
    ):
        return None
    has_digits = values.mostly(r"(?s).*\d.*")
    fits, grade = {
        Topic.PERSON_ID: (has_digits or values.distinct > 2, BY_ID),
        Topic.HOUSEHOLD_ID: (True, BY_HOUSEHOLD),
        Topic.HOUSEHOLD: (values.are_households, BY_HOUSEHOLD),
        Topic.OTHER_PERSON_ID: (True, None),
        Topic.RECORD_ID: (values.are_codes or values.mostly_differ, BY_CODE),
        Topic.PERSON: (
            has_digits if values.distinct > 2 else values.are_codes,
            BY_ID if is_subject(name) else None,
        ),
        Topic.FULL_NAME: (is_text, BY_NAME),
        Topic.NAME_PART: (is_text, None),
        Topic.CONTACT: (values.mostly(r"(?s).*@.*|(\D*\d){6}.*", AS_NAMED), BY_CONTACT),
        Topic.ADDRESS: (is_text and (has_digits or values.mostly(r"(?s).{4,}[ .].*|.{9,}")), None),
        Topic.COORDINATE: (values.mostly(rf"(?s).*{_DEGREES}.*|\d{{6,7}}", AS_NAMED), None),
        Topic.FREE_TEXT: (is_text, None),
        Topic.POSTCODE: (False, None),
        # These also name codes that many people share, such as admission_type_id.
        Topic.SOME_KEY: (False, None),
    }[topic]
    if topic is Topic.PERSON and not fits and values.mostly(r"(?s)[A-Z]\S+,? [A-Z]\S+.*"):
        return Clue("its name, and values like names", grade and BY_NAME)
    if topic is Topic.SOME_KEY and name.strip(" _").lower() == "id":
        return Clue("its name suggests an id", BY_CODE)
    if topic is Topic.SOME_KEY and values.mostly_differ:
        return Clue("its name, and most values differ", None, Evidence.VARIETY)
    evidence = Evidence.PROSE if topic is Topic.FREE_TEXT else Evidence.CONTENT
    return Clue(f"its name suggests {topic.value}", grade, evidence) if fits else None


def _by_values(name: str, values: Values) -> Clue | None:
    if values.kind == "date" or not values.sample:
        return None
    for what, (pattern, grade) in _VALUES.items():
        if values.mostly(pattern, IN_A_FORMAT):
            return Clue(f"holds {what}", grade)
    if values.kind == "text" and are_names(values.sample):
        is_full = values.mostly(r"(?s).* .*") and topic_of(name) is not Topic.PERSON
        return Clue("holds names of people", BY_NAME if is_full else None)
    words = median(len(value.split(maxsplit=PROSE)) for value in values.sample)
    if words >= PROSE or (words >= SENTENCE and values.distinct > max(values.cells / 5, 5)):
        return Clue("holds free text", None, Evidence.PROSE)
    if topic_of(name) is Topic.POSTCODE or values.mostly(_PACKED_DATE):
        return None
    lengths = {len(value) for value in values.sample}
    is_code = values.mostly(r"[A-Za-z]{1,4}[-_/]?\d{4,}[A-Za-z]?") and values.distinct >= MANY
    if is_code or (len(lengths) == 1 and values.mostly(r"\d{8,}") and values.distinct > 2):
        return Clue("holds codes like record numbers", BY_CODE)
    return None


def _by_variety(values: Values) -> Clue | None:
    is_number = values.kind == "number"
    if values.kind == "date" or (is_number and not all(map(str.isdigit, values.sample))):
        return None
    share = VARIED_NUMBERS if is_number else VARIED_TEXT
    if values.cells >= MANY and values.distinct >= share * values.cells:
        return Clue("nearly every value differs", None, Evidence.VARIETY)
    return None


def are_dates(sample: Sequence[str]) -> bool:
    """Whether most of these values are dates, also as 20240211, or all are years."""
    texts = [text.strip().removesuffix(".0") for text in sample if len(text) < LONGEST]
    n_dates = sum(is_date(text) or bool(re.fullmatch(_PACKED_DATE, text)) for text in texts)
    n_years = sum(bool(re.fullmatch(r"(19|20)\d\d", text)) for text in texts)
    return bool(sample) and (n_dates >= MOSTLY * len(sample) or n_years == len(sample))


def _kind_of(sample: Sequence[str]) -> str:
    if not sample:
        return "empty"
    if all(map(is_date, sample)):
        return "date"
    return "number" if all(is_number(v) and not re.match(r"0\d", v) for v in sample) else "text"


def _has_days(sample: Sequence[str]) -> bool:
    """Months and years are often stored as their first or their last day."""

    def is_exact(text: str) -> bool:
        dates = filter(None, (read_date(text, day_first) for day_first in (True, False)))
        return all(1 < x.day < monthrange(x.year, x.month)[1] for x, _ in dates)

    packed = [text for text in sample if len(text) < LONGEST and re.fullmatch(_PACKED_DATE, text)]
    dates = [text[:8] for text in packed] + list(filter(is_date, sample))
    return len(dates) >= MOSTLY * len(sample) and any(map(is_exact, dates))


def _by_label(label: str, values: Values) -> Clue | None:
    """A label is often a whole question, so it counts only where it names a household's id."""
    topic = topic_of(label)
    is_household = topic in (Topic.HOUSEHOLD_ID, Topic.HOUSEHOLD) and values.are_households
    return Clue("its label suggests an id of a household", BY_HOUSEHOLD) if is_household else None


def variable_labels(frame: Frame) -> list[str]:
    """What an SPSS, Stata or SAS file says that each column is, if anything."""
    variables = map(frame.dialect.variables.get, map(str, frame.names))
    return [(each and each.label) or "" for each in variables]


def sampled_values(sketch: ColumnSketch) -> list[str]:
    # A column of whole numbers becomes one of floats as soon as a value is missing.
    return [text.strip().removesuffix(".0" * sketch.typed) for text in sketch.sample.values()]


def profile_column(column: Column) -> ColumnProfile:
    return profile_sketch(str(column.name), ColumnSketch.of_column(column))


def profile_sketch(name: str, sketch: ColumnSketch, label: str = "") -> ColumnProfile:
    sample, counts = sampled_values(sketch), list(sketch.counts.values())
    values = Values(_kind_of(sample), sample, sketch.distinct, sketch.cells, counts)
    reason = grade = evidence = None
    if sample:
        named = _by_header(name, values) or _by_label(label, values)
        held = _by_values(name, values)
        varied = None if topic_of(name) is Topic.POSTCODE else _by_variety(values)
        reason, grade, evidence = held or named or varied or (None, None, None)
        # A name that says whose id it is counts for more than what the values look like.
        is_vague = named and topic_of(name) is Topic.SOME_KEY and named.grade != BY_HOUSEHOLD
        grade = named.grade if named and not is_vague else grade
    distinct, repeats = values.distinct + len(sketch.spellings), values.cells - values.distinct
    return ColumnProfile(
        name,
        values.kind,
        distinct,
        sketch.missing,
        reason,
        repeats,
        grade,
        evidence,
        _has_days(sample[:MANY]),
    )


def likely_person(profiles: Sequence[ColumnProfile], n_rows: int) -> ColumnProfile | None:
    """The column that repeats for the rows of one person, if one seems to."""
    graded = sorted(
        (one for one in profiles if one.person_grade), key=lambda one: one.person_grade or 0
    )
    is_single = False
    for one in graded:
        # Namesakes and shared phones repeat a little, and an id that mostly lacks is of no use.
        least = 1 if one.person_grade == BY_ID else max(1, n_rows // MANY)
        is_known = 2 * one.missing <= n_rows
        if (
            is_known
            and one.repeats >= least
            and (not is_single or one.person_grade in (BY_ID, BY_HOUSEHOLD))
        ):
            return one
        is_single |= is_known and one.person_grade == BY_ID
    return None
