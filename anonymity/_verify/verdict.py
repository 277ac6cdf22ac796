"""Decide whether a release gives every person their k."""

import warnings
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from ...core.arrays import Ids, Ints, frozen
from ...core.limits import require_memory
from ...core.progress import Progress
from ...core.threads import map_on_threads, resolve_threads
from .._forms.choice import Form, check_notation, read_forms
from .._models.choice import CANDIDATES, MODELS, PROBABILISTIC, STRICT, RiskWarning, demanded_model
from .._models.model import Model
from .._table.column import row_ids
from .._table.frames import Frame, NumpyFrame, frame_of
from .._table.roles import assign_roles, find_columns, read_demands
from .chances import chance_fault
from .matches import Seating
from .reading import Condition, Rejected, read_condition, read_kept

BYTES_PER_CELL = 32
ONLY_CANDIDATES = (
    "only the candidates model holds: everyone has k possible rows, but someone's row can be "
    "guessed with a chance above 1/k. Use model='probabilistic' to refuse such a release"
)


@dataclass(frozen=True, eq=False, repr=False)
class Verdict:
    """The outcome of `verify`. It is true if the release passes.

    Attributes
    ----------
    ok : bool
    reason : str
        What holds, or the first thing that does not. It counts rows from 1.
    candidates : int64 array
        For each person, the exact number of released rows that are theirs in some complete
        assignment of people to rows by quasi-identifiers. All 0 if there is no such assignment.
    model : str or None
        The strongest model that the two tables support: "strict", "probabilistic" or
        "candidates". None if they support none.
    """

    ok: bool
    reason: str
    candidates: Ints
    model: str | None = None

    def __bool__(self) -> bool:
        return self.ok

    def __repr__(self) -> str:
        return f"Verdict(ok={self.ok}, model={self.model!r}, reason={self.reason!r})"


def verify(
    table: Any,
    released: Any,
    k: Any,
    *,
    quasi: Any = None,
    keep: Any = (),
    strict: bool = False,
    generalize: Mapping[Any, Form] | None = None,
    marker: str = "*",
    decimal: str | None = None,
    n_threads: int | None = None,
    progress: Progress | None = None,
    model: str | None = None,
) -> Verdict:
    """Check a release against its original, with nothing from the solver.

    The people must fit one to one on released rows that admit their quasi-identifiers and repeat
    their kept cells. Then, from the weakest model to the strongest:

    - "candidates" holds if person i has k[i] rows that are theirs in some complete assignment by
      quasi-identifiers;
    - "probabilistic" holds if some random assignment puts person i on no row with a chance above
      1 / k[i], plus at most 1e-9. That shows that a safe draw exists, not that it was made;
    - "strict" holds if some assignment gives person i a row with k[i] identical copies.

    Time grows with the number of pairs of a distinct person and a distinct row that admits them.
    Memory is linear in the tables and in the pairs that get a chance, about k a person at most.

    Parameters
    ----------
    table, released : 2-D NumPy array, pandas DataFrame or Arrow table
        The original and the release.
    k : int, one int a row, or the name of a column
    quasi, keep : columns, by name (by position in an array)
        Released columns outside `quasi` are checked as kept; without `quasi`, every released
        column outside `keep` is a quasi-identifier.
    strict : bool
        The same as `model="strict"`.
    generalize : dict
        Needed only for hierarchies, since ranges and sets are recognised by their notation.
    marker, decimal : str
        As for `anonymize`.
    n_threads : int, optional
    progress : callable, optional
    model : {"probabilistic", "strict", "candidates"}, optional
        The weakest model that passes. Without it, any of them does.

    Returns
    -------
    Verdict

    Warns
    -----
    RiskWarning
        If no model was named and only "candidates" holds.

    Examples
    --------
    Each person matches two of these rows, but the first two people need the first two rows, which
    leaves one for the third:

    >>> people = [["a", "0"], ["a", "0"], ["a", "1"], ["b", "1"], ["b", "1"]]
    >>> rows = [["a", "0"], ["a", "*"], ["*", "1"], ["b", "1"], ["b", "1"]]
    >>> verdict = verify(people, rows, 2)
    >>> verdict.ok, verdict.candidates.tolist()
    (False, [2, 2, 1, 2, 2])
    """
    demanded = demanded_model(model, strict)
    original, public = frame_of(table), frame_of(released, "released")
    demands, k_column = read_demands(original, k)
    roles = assign_roles(original, quasi, keep, k_column)
    form_of = dict(zip(roles.quasi, read_forms(original, generalize, roles.quasi), strict=True))
    check_notation(marker, decimal, list(form_of.values()))
    n_threads = resolve_threads(n_threads)
    n = original.n_rows
    require_memory(BYTES_PER_CELL * n * len(public.names), "verifying", "check fewer columns")

    def read(places: tuple[int, int]) -> Condition | Ids:
        at, source = places
        column = original.column(source)
        if source not in form_of:
            return read_kept(column, public.column(at))
        return read_condition(column, public.column(at), form_of[source], marker, decimal)

    candidates = np.zeros(n, np.int64)
    try:
        sources = _sources(original, public, sorted(roles.quasi + roles.kept))
        named = roles.kept + ([] if quasi is None else find_columns(original, quasi))
        _check_shape(original, public, sources, named, k_column)
        columns = map_on_threads(read, enumerate(sources), n_threads)
        conditions = [column for column in columns if isinstance(column, Condition)]
        kept = [column for column in columns if not isinstance(column, Condition)]
        if not conditions:
            raise Rejected("The release has no quasi-identifier column.")
        candidates, classes = _count_candidates(conditions, n_threads, progress)
        _check_counts(candidates, demands)
        keys = row_ids(kept, 2 * n) if kept else None
        if keys is not None:
            seating = Seating(conditions, keys, n_threads, progress)
            _check_complete(seating, "quasi-identifiers and kept cells together")
    except Rejected as rejection:
        return Verdict(False, str(rejection), frozen(candidates))
    faults: dict[Model, str | None] = {}
    faults[STRICT] = _strict_fault(conditions, keys, classes, demands, n_threads, progress)
    faults[PROBABILISTIC] = faults[STRICT] and chance_fault(
        conditions, demands, n_threads, progress
    )
    strongest = next(each for each in MODELS.values() if not faults.get(each))
    if demanded is not None and (fault := faults.get(demanded)):
        return Verdict(False, fault, frozen(candidates), strongest.name)
    if demanded is None and strongest is CANDIDATES:
        warnings.warn(ONLY_CANDIDATES, RiskWarning, stacklevel=2)
    reason = {
        STRICT: "Every person's row is one of their k or more with identical quasi-identifiers.",
        PROBABILISTIC: "A random assignment exists that puts nobody on a row with a chance above "
        "1/k. The two tables cannot show that it was the one drawn.",
        CANDIDATES: "Every person has their k candidate rows or more; the fewest is "
        f"{candidates.min()}.",
    }[strongest]
    return Verdict(True, reason, frozen(candidates), strongest.name)


def _sources(original: Frame, public: Frame, published: list[int]) -> list[int]:
    """The column of the original that each released column comes from."""
    width = len(public.names)
    if isinstance(original, NumpyFrame) or isinstance(public, NumpyFrame):
        if width not in (len(published), len(original.names)):
            raise Rejected(
                f"The release has {width} columns, but quasi and keep name {len(published)}; "
                "the columns of an array have no names, so give both as they were for anonymize."
            )
        return published if width == len(published) else list(range(width))
    sources: list[int] = []
    for name in public.names:
        try:
            source = original.find(name)
        except ValueError:
            source = None
        if source is None or source in sources:
            raise Rejected(f"The release has a column {name!r} that the original does not have.")
        sources.append(source)
    return sources


def _check_shape(
    original: Frame, public: Frame, sources: list[int], named: list[int], k_column: int | None
) -> None:
    if public.n_rows != original.n_rows:
        raise Rejected(
            f"The release has {public.n_rows} rows, but the original has {original.n_rows}."
        )
    if k_column is not None and k_column in sources:
        raise Rejected(f"The release contains {original.names[k_column]!r}, the column of k.")
    for at in named:
        if at not in sources:
            raise Rejected(f"The release lacks the column {original.names[at]!r}.")


def _check_complete(seating: Seating, by: str) -> None:
    if seating.unseated:
        raise Rejected(
            f"The people cannot be assigned to the released rows by their {by}: "
            f"{seating.obstacle()}."
        )


def _count_candidates(
    conditions: list[Condition], n_threads: int, progress: Progress | None
) -> tuple[Ints, Ids]:
    """The candidates of each person, and a number for each class of identical rows."""
    seating = Seating(conditions, None, n_threads, progress)
    _check_complete(seating, "quasi-identifiers")
    return seating.candidates(progress), seating.row_ids


def _check_counts(candidates: Ints, demands: Ints) -> None:
    short = np.flatnonzero(candidates < demands)
    if len(short):
        who = "1 person has" if len(short) == 1 else f"{len(short)} people have"
        raise Rejected(
            f"{who} fewer than k candidate rows: row {short[0] + 1} of the original has "
            f"{candidates[short[0]]} and needs {demands[short[0]]}."
        )


def _strict_fault(
    conditions: list[Condition],
    keys: Ids | None,
    classes: Ids,
    demands: Ints,
    n_threads: int,
    progress: Progress | None,
) -> str | None:
    copies = np.bincount(classes)[classes]
    if copies.min() < demands.min():
        return (
            f"The release is not strict: the quasi-identifiers of released row "
            f"{copies.argmin() + 1} occur in {copies.min()} of its rows, and everyone needs "
            f"{demands.min()} or more."
        )
    if copies.min() >= demands.max():
        return None
    # k becomes one more column, in which a row admits every k up to its number of copies.
    levels, people = np.unique(demands, return_inverse=True)
    rows = np.searchsorted(levels, copies, side="right") - 1
    spans = np.c_[np.zeros_like(levels), np.arange(len(levels)) + 1].astype(np.int32)
    enough = Condition(
        people.astype(np.int32), rows.astype(np.int32), np.arange(len(levels) + 1), spans
    )
    seating = Seating([*conditions, enough], keys, n_threads, progress)
    if seating.unseated:
        return (
            "The release is not strict: the people cannot all have a row with as many identical "
            f"copies as their k, since {seating.obstacle()}."
        )
    return None
