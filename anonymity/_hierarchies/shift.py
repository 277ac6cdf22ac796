"""Date shifting, the one form that depends on whose row a cell is in."""

from typing import NamedTuple

from ...core._runtime.validation import check_integer

MOST_DAYS = 7300  # twenty years each way, which years of two digits can still tell apart


class Shift:
    """Kept dates and times, all moved by their person's secret offset, so that intervals survive.

    It needs `person`, and all shifted columns have the same `days`.

    Parameters
    ----------
    days : int
        The largest offset, forwards or backwards.

    Notes
    -----
    **Guarantee.** A person's offset is uniform on the whole numbers from -`days` to `days` but 0.
    It follows from their id, `days` and the key of the pseudonyms alone, so tables under one key
    agree. A cell keeps its type, its notation and its time of day. Intervals are published
    exactly, and no model covers them; whoever knows one true date of a person learns all of them.

    **Cost.** Time is linear in the rows, and memory is bounded as for any other kept column.

    Examples
    --------
    >>> import datetime, warnings
    >>> from bmatch.anonymity import anonymize
    >>> visits = [["Ann", datetime.date(2024, 2, 11)], ["Ann", datetime.date(2024, 2, 18)]]
    >>> roles = {"person": 0, "pseudonym": 0, "keep": 1}
    >>> with warnings.catch_warnings(action="ignore"):
    ...     days = anonymize(visits, None, **roles, generalize={1: Shift(180)}).table[:, 1]
    >>> abs(days[0] - days[1]).days
    7
    """

    name = "shift"
    shows_values = False

    def __init__(self, days: int = 180):
        self.days = check_integer("days", days, 1)
        if self.days > MOST_DAYS:
            raise ValueError(f"days must be at most {MOST_DAYS}, not {days}")

    def __repr__(self) -> str:
        return f"Shift(days={self.days})"


class Shifts(NamedTuple):
    """The positions of the shifted columns of a table, if it has any, and their largest offset."""

    columns: tuple[int, ...] = ()
    days: int = 0
    notes: tuple[str, ...] = ()  # the warnings that their true dates call for, after a scan

    def check_resumable(self, has_checkpoint: bool, has_key: bool) -> None:
        if self.columns and has_checkpoint and not has_key:
            raise ValueError(
                "a run that resumes must shift the dates as before, and a checkpoint never holds "
                "the key for that; keep one with pseudonym_key= (--key-file)"
            )


NO_SHIFTS = Shifts()
