"""A first look at a table: what its columns hold, and how exposed its people are."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from os import PathLike
from typing import Any

import numpy as np

from ...core._arrays import Ids
from ...core._runtime.progress import Progress
from ...core._runtime.validation import check_integer
from ...io._columns import name_key
from ...io._dialect import TableFile
from ...io._values import Notation
from .._data.column import Column, column_of, first_rows, row_ids
from .._data.constraints import Constraints, persons_of
from .._data.frames import frame_of
from .._data.roles import find_columns
from .._models.diversity import classes_of
from .._policy.reading import declared_codes, notation_of, read_source
from .headers import Topic, topic_of
from .households import judged, may_be_household
from .profile import (
    BY_HOUSEHOLD,
    ColumnProfile,
    Evidence,
    likely_person,
    profile_column,
    profile_sketch,
    variable_labels,
)
from .proposals import proposed_form, suspected_codes
from .sketch import ColumnSketch
from .starter import starter_policy
from .weights import likely_weights

INSPECTION_VERSION = 1
DEFAULT_K = 5
FEWEST_OWNERS = 8  # people, from which a value of their own is evidence
STEADY_SHARE = 0.95  # of the rows, that have their person's first value; the rest may be typos
OWN_SHARE = 0.9  # of the people, that differ in it; the rest may be namesakes
_MEASURE = re.compile(r"[-+]?(\d{1,5}|\d*[.,]\d+)")


@dataclass(frozen=True)
class Inspection:
    """What `inspect_table` found.

    Attributes
    ----------
    rows, people : int
        They differ if there is a `person` column.
    columns : tuple
        For each column its `name`, its `kind` (number, date, text or empty), how many values are
        `distinct` and how many cells `missing`, and as `identifier` why it may name a person.
    quasi : tuple of str
        The columns on which rows were compared.
    unique_rows, rows_below_k : int
        The rows whose values on these no other person has, and fewer than `k` people have.
    k : int
        As it was given.
    person : str or None
        The column that seems to say whose row it is.
    policy : str
        A starter policy as YAML, which runs as it is and drops the likely identifiers.
    read_as : str or None
        The format of the file.
    suspected_missing : dict
        For some columns, codes such as -99 that seem to stand for a missing value.
    forms : dict
        For ages, postcodes and dates, the finest form that the policy proposes. From there on, it
        lets the solver choose one level.
    household : str or None
        The `person` column, if it seems to be the id of a household.
    weights : dict
        The columns that seem to be sampling weights, each with the reason.
    sample_weight : str or None
        The one of those that the policy proposes to publish.

    See Also
    --------
    inspect_table : Makes one.

    Examples
    --------
    >>> import pyarrow as pa
    >>> table = pa.table({"name": ["Ann", "Bo", "Cy"], "town": ["Oslo", "Oslo", "Lund"]})
    >>> [(column.name, column.identifier) for column in inspect_table(table).columns]
    [('name', 'its name suggests a name'), ('town', None)]
    """

    rows: int
    columns: tuple[ColumnProfile, ...]
    quasi: tuple[str, ...]
    unique_rows: int
    k: int
    rows_below_k: int
    people: int
    person: str | None
    policy: str = field(default="", repr=False)
    read_as: str | None = None
    suspected_missing: dict[str, list[str]] = field(default_factory=dict)
    forms: dict[str, str] = field(default_factory=dict)
    household: str | None = field(default=None, kw_only=True)
    weights: dict[str, str] = field(default_factory=dict, kw_only=True)
    sample_weight: str | None = field(default=None, kw_only=True)


def inspect_table(
    table_or_path: Any,
    quasi: Sequence[str] | None = None,
    k: int = DEFAULT_K,
    *,
    person: str | None = None,
    reading: Mapping[str, Any] | None = None,
    progress: Progress | None = None,
) -> Inspection:
    """Do what `bmatch inspect` does: profile the columns, and write a policy to start from.

    Parameters
    ----------
    table_or_path : path, pandas DataFrame, Arrow table or 2-D NumPy array
        The table, or its file.
    quasi : sequence of columns, optional
        Rows are compared on these; by default on all but the likely identifiers and weights.
    k : int
        Rows that fewer people share are counted, and the policy starts with it.
    person : column, optional
        It says whose row each is. By default, an id that repeats is taken for that.
    reading : dict, optional
        How to read a file, as under `input` in a policy.
    progress : callable, optional
        Called as `progress(stage, done, total)`.

    Returns
    -------
    Inspection
        The columns, the counts and the policy.

    Notes
    -----
    **Guarantee.** The counts are exact. Likely identifiers, persons, weights, missing codes and
    forms are guesses from names and values, which can miss a column: check each one.

    **Cost.** For n rows, at most n log n time a column. The table is held whole.

    Examples
    --------
    >>> import pyarrow as pa
    >>> table = pa.table({"name": ["Ann", "Bo", "Cy"], "town": ["Oslo", "Oslo", "Lund"]})
    >>> found = inspect_table(table, k=2)
    >>> found.quasi, found.unique_rows
    (('town',), 1)
    """
    k, reading, file = check_integer("k", k, 1), dict(reading or {}), None
    if isinstance(table_or_path, str | PathLike):
        named = [*(quasi or ()), *filter(None, [person])]
        file = read_source(table_or_path, reading, named, progress)
        reading = reading if file.dialect.header else {"header": False, **reading}
    frame = frame_of(table_or_path if file is None else file.table)
    if file is not None:
        frame.dialect = file.dialect
        frame.declare(Notation(**notation_of(file, reading)), declared_codes(file))
    columns = [frame.any_column(at) for at in range(len(frame.names))]
    labels = variable_labels(frame)
    profiles = [_profile(*each, columns, file) for each in zip(columns, labels, strict=True)]
    if person is not None:
        whose: int | None = frame.find(person)
    else:
        likely = likely_person(profiles, frame.n_rows)
        whose = None if likely is None else profiles.index(likely)
    constraints = Constraints(None if whose is None else persons_of(columns[whose]))
    if constraints.persons is not None:
        for at, profile in enumerate(profiles):
            if not profile.identifier and (
                at == whose or _is_own(columns[at], profile, constraints.persons)
            ):
                profiles[at] = replace(profile, identifier="each person has a value of their own")
    is_household = whose is not None and profiles[whose].person_grade == BY_HOUSEHOLD
    weights = likely_weights(
        columns, profiles, labels, constraints.persons if is_household else None
    )
    # A role that the caller gives counts for more than a guess.
    taken = {profiles[at].name for at in find_columns(frame, quasi or [])}
    taken |= set() if whose is None else {profiles[whose].name}
    weights = [one for one in weights if one.name not in taken]
    for at, profile in enumerate(profiles):
        if any(one.name == profile.name for one in weights):
            profiles[at] = replace(profile, identifier=None, evidence=None)
    if quasi is None:
        unfit = {
            *(one.name for one in weights),
            *(file.faults if file else ()),
            *(one.name for one in profiles if one.identifier or _holds_k(one)),
        }
        chosen = [at for at, one in enumerate(profiles) if one.name not in unfit]
    else:
        chosen = [at for at in find_columns(frame, quasi) if at != whose or person is not None]
    alike = row_ids((columns[at].codes for at in chosen), frame.n_rows)
    crowds = classes_of(constraints, alike).people()[alike]
    codes = {
        one.name: suspected_codes(column, one)
        for column, one in zip(columns, profiles, strict=True)
        if not one.identifier and all(each.name != one.name for each in weights)
    }
    forms = {
        profiles[at].name: proposed_form(
            columns[at], profiles[at], codes.get(profiles[at].name, [])
        )
        for at in chosen
    }
    inspection = Inspection(
        rows=frame.n_rows,
        columns=tuple(profiles),
        quasi=tuple(profiles[at].name for at in chosen),
        unique_rows=int((crowds == 1).sum()),
        k=k,
        rows_below_k=int((crowds < k).sum()),
        people=len(constraints.highest(crowds)),
        person=None if whose is None else profiles[whose].name,
        read_as=None if file is None else file.dialect.describe(),
        suspected_missing={name: own for name, own in codes.items() if own},
        forms={name: form for name, form in forms.items() if form},
        household=profiles[whose].name if whose is not None and is_household else None,
        weights={one.name: one.reason for one in weights},
        sample_weight=next((one.name for one in weights if not one.fault), None),
    )
    k_column = next(
        (one.name for at, one in enumerate(profiles) if _holds_k(one) and at not in chosen), None
    )
    faults = {one.name: one.fault for one in weights if one.fault}
    policy = starter_policy(inspection, [columns[at] for at in chosen], k_column, faults, reading)
    return replace(inspection, policy=policy)


def _profile(
    column: Column, label: str, table: Sequence[Column], file: TableFile | None
) -> ColumnProfile:
    """A column of codes is an identifier if its labels are."""
    sketch = ColumnSketch.of_column(column)
    profile = profile_sketch(str(column.name), sketch, label)
    if may_be_household(profile, sketch):
        known = ~np.array(column.are_missing)[column.codes]
        others = (each.codes[known] for each in table if each is not column)
        profile = judged(profile, column.codes[known], others)
    variable = file and file.dialect.variables.get(profile.name)
    if profile.identifier or not variable or not variable.value_labels:
        return profile
    labels = [variable.value_labels.get(text or "", text) for text in column.texts]
    labelled = profile_column(column_of(column.name, column.codes, labels))
    if labelled.evidence in (None, Evidence.PROSE):
        return profile
    return replace(
        profile,
        identifier=labelled.identifier,
        person_grade=labelled.person_grade,
        evidence=labelled.evidence,
    )


def _holds_k(column: ColumnProfile) -> bool:
    return name_key(column.name) == "k" and column.kind == "number"


def _is_own(column: Column, profile: ColumnProfile, persons: Ids) -> bool:
    """Whether a column is another name for the person, in whatever language."""
    firsts = first_rows(persons)
    if profile.kind == "date" or topic_of(profile.name) is Topic.POSTCODE:
        return False
    is_constant = np.mean(column.codes == column.codes[firsts][persons]) >= STEADY_SHARE
    is_measure = any(_MEASURE.fullmatch(text or "") for text in column.texts)
    differs = len(np.unique(column.codes[firsts])) >= max(OWN_SHARE * len(firsts), FEWEST_OWNERS)
    return bool(is_constant and differs and not is_measure)
