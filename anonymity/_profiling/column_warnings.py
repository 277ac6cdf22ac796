"""The warnings that `anonymize` and `verify` give about the columns of a release."""

from collections.abc import Iterable, Iterator, Mapping, Sequence

from .._data.column import Column
from .._data.roles import Roles
from .._hierarchies.shift import Shifts
from .profile import ColumnProfile, Evidence, likely_person


def column_warnings(
    roles: Roles,
    profiles: Mapping[int, ColumnProfile],
    n_widened: Sequence[int],
    n_rows: int,
    proxies: Iterable[tuple[Column, list[Column]]],
    shifts: Shifts,
) -> Iterator[str]:
    """`n_widened` counts the suppressed or generalised cells of each quasi-identifier."""
    shown = [at for at, count in zip(roles.quasi, n_widened, strict=True) if count < n_rows]
    for at in sorted(roles.kept + shown):
        reason = profiles[at].identifier
        # A quasi-identifier may well differ from row to row: such values are the ones masked.
        if reason and (at in roles.kept or profiles[at].evidence is not Evidence.VARIETY):
            yield (
                f"column {profiles[at].name!r} is published, but is likely to identify people "
                f"({reason}); drop it, or replace it with a pseudonym"
            )
    for at in roles.kept:
        if profiles[at].has_days and at not in shifts.columns:
            yield (
                f"the kept column {profiles[at].name!r} has exact dates, by which anyone who knows "
                "such a day finds the row; publish it in months or years, as with the form "
                "calendar:month, move it by a secret offset for each person, as with shift:180, "
                "or drop it"
            )
    is_crowd = roles.quasi and roles.person is None
    if is_crowd and (person := likely_person(list(profiles.values()), n_rows)):
        yield (
            f"column {person.name!r} looks like an id that repeats, so one person's rows may count "
            "as a crowd; to count people, give it as person (--person)"
        )
    for column, given in proxies:
        names = ", ".join(repr(each.name) for each in given)
        yield (
            f"the kept column {column.name!r} gives away {names}, also where "
            f"{'that is' if len(given) == 1 else 'those are'} masked or generalised; make it a "
            "quasi-identifier too, or drop it"
        )


def shift_warnings(
    shifts: Shifts, profiles: Mapping[int, ColumnProfile], dates: Sequence[int]
) -> Iterator[str]:
    """`dates` are the positions of the published columns that have some."""
    if not shifts.columns:
        return
    shifted = ", ".join(repr(profiles[at].name) for at in shifts.columns)
    others = ", ".join(repr(profiles[at].name) for at in dates if at not in shifts.columns)
    yield (
        f"a person's offset in {shifted} is narrowed down by dates within {shifts.days:,} days of "
        "the extract's ends, by weekdays, and by ages and dates that are not shifted"
        f"{f', here those in {others}' * bool(others)}; one true date gives away all of that "
        "person's, and known intervals can find their rows"
    )
    yield from shifts.notes
