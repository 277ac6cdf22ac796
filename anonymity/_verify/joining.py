"""What puts a person's rows together in a release, and in order. All passes are collective."""

from dataclasses import replace

from .._data.column import row_digests
from .._data.errors import CellError
from .._pipeline.group_by import count_keys
from .._pipeline.records import Records, packed
from .._pipeline.risks import join_alike
from .._pipeline.scan import Scan
from .._pipeline.times import interval_warning, kept_dates, with_times
from .case import unreadable_cell
from .tables import STAGE, Tables


def _are_alike(scan: Scan, one: int, other: int) -> bool:
    return join_alike(scan.rows, *map(scan.roles.ids.index, (one, other)))


def joining_columns(tables: Tables) -> list[int]:
    """The release's columns of pseudonyms that say whose row it is.

    The first is that of `person`, or else of a column that puts the same rows together in the
    original. The others do so in the release.
    """
    people, rows = tables[:2]
    assert people.roles.person is not None
    person = people.roles.person
    shown = dict(zip(people.roles.pseudonyms, rows.roles.pseudonyms, strict=True))
    found = (at for at in shown if _are_alike(people, person, at))
    if (first := shown.get(person if person in shown else next(found, -1))) is None:
        return []
    return [first, *(at for at in shown.values() if at != first and _are_alike(rows, first, at))]


def with_kept_times(tables: Tables) -> Tables:
    """Both scans with the field `times`, from the columns that are dates in the original."""
    people, rows = tables[:2]
    dates = kept_dates(people)
    shown = dict(zip(people.roles.kept, rows.roles.kept, strict=True))
    people = replace(people, rows=with_times(people, dates))
    # The rows that remain may leave open what the whole column has settled.
    for at in dates.keys() & people.template.settled.keys():
        rows.template.settled.setdefault(shown[at], people.template.settled[at])
    try:
        rows = replace(rows, rows=with_times(rows, {shown[at]: x for at, x in dates.items()}))
    except CellError as error:
        raise unreadable_cell(error) from None
    return tables._replace(people=people, rows=rows)


def interval_notes(tables: Tables, joining: int) -> list[str]:
    """The warning, if the `times` differ within some person of the release's column `joining`."""
    people, rows = tables[:2]
    if not (dates := kept_dates(people)):
        return []

    def persons(own: Records) -> Records:
        return packed(key=own["ids"][:, rows.roles.ids.index(joining)])

    def visits(own: Records) -> Records:
        return packed(key=row_digests([persons(own)["key"], *own["times"].T], len(own)))

    is_timed = count_keys(rows.rows, visits, STAGE) > count_keys(rows.rows, persons, STAGE)
    return [interval_warning(people.template.named(list(dates)))] * is_timed
