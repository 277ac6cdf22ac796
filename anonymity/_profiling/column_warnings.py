"""The warnings that `anonymize` and `verify` give about the columns of a release."""

from collections.abc import Iterator, Sequence

from ...core._runtime.mpi import Comm, allgather_objects
from .._data.column import Column
from .._data.frames import Frame
from .._data.roles import Roles
from .profile import Evidence, likely_person, profile_column
from .proxies import proxy_columns

GLANCE = 300  # rows that show whether a column that is not published could be an id


def column_warnings(
    frame: Frame,
    roles: Roles,
    quasi: Sequence[Column],
    kept: Sequence[Column],
    n_widened: Sequence[int],
) -> Iterator[str]:
    """`n_widened` counts the masked or generalised cells of each of the `quasi` columns."""
    profiles = dict(
        zip(roles.quasi + roles.kept, map(profile_column, [*quasi, *kept]), strict=True)
    )
    unnamed, head = roles.person is None, frame.rows(slice(GLANCE))
    for at in roles.dropped + roles.pseudonyms if unnamed else ():
        if profile_column(head.any_column(at)).person_grade:
            profiles[at] = profile_column(frame.any_column(at))
    shown = [at for at, count in zip(roles.quasi, n_widened, strict=True) if count < frame.n_rows]
    for at in sorted(roles.kept + shown):
        reason = profiles[at].identifier
        # A quasi-identifier may well differ from row to row: such values are the ones masked.
        if reason and (at in roles.kept or profiles[at].evidence is not Evidence.VARIETY):
            yield (
                f"column {frame.names[at]!r} is published, but is likely to identify people "
                f"({reason}); drop it, or replace it with a pseudonym"
            )
    if unnamed and (person := likely_person(list(profiles.values()), frame.n_rows)):
        yield (
            f"column {person.name!r} looks like an id that repeats, so one person's rows may count "
            f"as a crowd; to count people, pass person={person.name!r}"
        )
    for column, secret in proxy_columns(quasi, [count > 0 for count in n_widened], kept):
        yield (
            f"the kept column {column.name!r} gives away {secret.name!r}, also where that is "
            "masked or generalised; make it a quasi-identifier too, or drop it"
        )


def cautions_from_part(
    frame: Frame, roles: Roles, n_widened: Sequence[int], n_rows: int, comm: Comm | None
) -> list[str]:
    """Alike on all ranks, as far as the largest `frame`, a part of the table, shows cause."""
    counts, notes = allgather_objects(comm, frame.n_rows), []
    if comm is None or comm.rank == counts.index(max(counts)):
        quasi, kept = [*map(frame.column, roles.quasi)], [*map(frame.any_column, roles.kept)]
        widened = [frame.n_rows if n == n_rows else min(n, 1) for n in n_widened]
        notes = [*column_warnings(frame, roles, quasi, kept, widened)]
    return [note for theirs in allgather_objects(comm, notes) for note in theirs]
