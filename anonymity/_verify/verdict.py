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
from ...io.values import Notation
from .._forms.choice import Form, check_marker, read_forms
from .._identifiers.cautions import cautions
from .._models.choice import CANDIDATES, MODELS, PROBABILISTIC, STRICT, RiskWarning, demanded_model
from .._models.exposure import Joined
from .._models.mixed import sentence
from .._models.model import Model
from .._table.column import Column, example_rows, row_ids
from .._table.frames import frame_of
from .._table.mix import group_argument, persons_of, read_mix
from .._table.roles import assign_roles, find_columns, read_demands
from .chances import chance_fault
from .columns import match_columns
from .crowds import people_fault
from .groups import distinct_counts, value_fault
from .matches import Seating
from .reading import Condition, Rejected, read_condition, read_kept, read_pseudonyms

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
    disclosed : int
        The people whose candidate rows all share a value of some sensitive column. Someone who
        reruns the search may rule out more rows, so `Release.disclosed` can be higher.
    guarantee : str or None
        What a release that passes supports, in plain words.
    """

    ok: bool
    reason: str
    candidates: Ints
    model: str | None = None
    disclosed: int = 0
    guarantee: str | None = None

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
    person: Any = None,
    sensitive: Any = (),
    l_diversity: int | None = None,
    t_closeness: float | None = None,
    pseudonym: Any = (),
    missing: Mapping[Any, Any] | None = None,
    day_first: bool | None = None,
    first_year: int | None = None,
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
        Needed only for a `Hierarchy`, since other forms are recognised by their notation. A form
        that is given is enforced: nothing finer than its level passes.
    marker, decimal : str
        As for `anonymize`.
    n_threads : int, optional
    progress : callable, optional
    model : {"probabilistic", "strict", "candidates"}, optional
        The weakest model that passes. Without it, any of them does.
    person : column, optional
        Every group of identical rows must have k different people in one assignment. A
        release that passes has one. If the search gives up, the reason says "was found".
    sensitive : columns
    l_diversity : int, optional
    t_closeness : float, optional
        As for `anonymize`. A distance may be above t by at most 1e-10.
    pseudonym : columns
        Without the key: no id may be published, and ids and codes must have the same numbers of
        rows with the same kept cells.
    missing, day_first, first_year : optional
        As for `anonymize`.

    Returns
    -------
    Verdict

    Warns
    -----
    RiskWarning
        If no model was named and only "candidates" holds, and about columns as `anonymize` does.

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
    original, public = frame_of(table), frame_of(released, "released")
    original.declare(Notation(decimal, day_first, first_year), missing)
    demands, k_column = read_demands(original, k)
    roles = assign_roles(original, quasi, keep, k_column, sensitive, pseudonym, person)
    form_of = dict(zip(roles.quasi, read_forms(original, generalize, roles.quasi), strict=True))
    check_marker(marker, list(form_of.values()))
    demanded = demanded_model(model, strict, group_argument(person, l_diversity, t_closeness))
    n_threads = resolve_threads(n_threads)
    n = original.n_rows
    require_memory(BYTES_PER_CELL * n * len(public.names), "verifying", "check fewer columns")

    def read(at: int) -> tuple[Column, Condition]:
        column = original.column(at)
        return column, read_condition(column, public.column(places[at]), form_of[at], marker)

    candidates = np.zeros(n, np.int64)
    try:
        named = [] if quasi is None else find_columns(original, quasi)
        roles, places = match_columns(original, public, roles, named, k_column)
        kept = map_on_threads(original.any_column, roles.kept, n_threads)
        mix = read_mix(original, roles, kept, l_diversity, t_closeness)
        demands = mix.personal(demands)
        pairs = map_on_threads(read, roles.quasi, n_threads)
        columns, conditions = [pair[0] for pair in pairs], [pair[1] for pair in pairs]
        shown = map_on_threads(public.any_column, [places[at] for at in roles.kept], n_threads)
        cells = {own.name: read_kept(own, other) for own, other in zip(kept, shown, strict=True)}
        keys = row_ids(cells.values(), 2 * n)
        codes = {at: public.any_column(places[at]) for at in roles.pseudonyms}
        links = [read_pseudonyms(original.any_column(at), codes[at], keys) for at in codes]
        keys = row_ids([keys, *links], 2 * n)
        examples = [example_rows(each.column.codes)[cells[each.name][n:]] for each in mix.sensitive]

        seating = _complete(Seating(conditions, None, n_threads, progress), "quasi-identifiers")
        values = [each.values[rows] for each, rows in zip(mix.sensitive, examples, strict=True)]
        classes, (candidates, are_disclosed) = seating.row_ids, seating.candidates(values, progress)
        _check_counts(candidates, demands)
        if keys.any():
            seating = Seating(conditions, keys, n_threads, progress)
            _complete(seating, "quasi-identifiers and kept cells together")

        crowds = np.bincount(classes)
        if roles.person in codes:
            crowds = distinct_counts(classes, persons_of(codes[roles.person]))
            if crowds.min() < demands.min():
                raise Rejected(
                    f"The group of released row {crowds[classes].argmin() + 1} has the pseudonyms "
                    f"of only {crowds.min()} of the {demands.min()} or more people that it needs."
                )
        strict_fault, seating = _seat_strictly(
            seating, conditions, keys, crowds[classes], demands, n_threads, progress
        )
        if mix.persons is not None:
            fault = strict_fault or value_fault(mix, classes, examples)
            if fault := fault or people_fault(mix, demands, seating, classes, values, progress):
                raise Rejected(fault)
    except Rejected as rejection:
        return Verdict(False, str(rejection), frozen(candidates))
    del seating
    faults: dict[Model, str | None] = {STRICT: strict_fault}
    faults[PROBABILISTIC] = strict_fault and chance_fault(conditions, demands, n_threads, progress)
    strongest = next(each for each in MODELS.values() if not faults.get(each))
    found = frozen(candidates), strongest.name, int(mix.highest(are_disclosed).sum())
    if fault := (demanded and faults.get(demanded)) or value_fault(mix, classes, examples):
        return Verdict(False, fault, *found)

    joined = list(Joined.among(list(codes.values()), classes))
    n_widened = [
        int(np.count_nonzero(each.widths() > 1)) if each.people.max() + 1 == len(own.texts) else n
        for each, own in zip(conditions, columns, strict=True)
    ]
    notes = [*cautions(original, roles, columns, kept, n_widened)]
    notes += [each.warning() for each in joined]
    for note in notes + [ONLY_CANDIDATES] * (demanded is None and strongest is CANDIDATES):
        warnings.warn(note, RiskWarning, stacklevel=2)
    reason = {
        STRICT: "Every person's row is one of their k or more with identical quasi-identifiers.",
        PROBABILISTIC: "A random assignment exists that puts nobody on a row with a chance above "
        "1/k. The two tables cannot show that it was the one drawn.",
        CANDIDATES: "Every person has their k candidate rows or more; the fewest is "
        f"{candidates.min()}.",
    }[strongest]
    return Verdict(True, reason, *found, sentence(strongest, mix, demands, bool(joined)))


def _complete(seating: Seating, by: str) -> Seating:
    if seating.unseated:
        raise Rejected(
            f"The people cannot be assigned to the released rows by their {by}: "
            f"{seating.obstacle()}."
        )
    return seating


def _check_counts(candidates: Ints, demands: Ints) -> None:
    short = np.flatnonzero(candidates < demands)
    if len(short):
        who = "1 person has" if len(short) == 1 else f"{len(short)} people have"
        raise Rejected(
            f"{who} fewer than k candidate rows: row {short[0] + 1} of the original has "
            f"{candidates[short[0]]} and needs {demands[short[0]]}."
        )


def _seat_strictly(
    seating: Seating,
    conditions: list[Condition],
    keys: Ids,
    copies: Ints,
    demands: Ints,
    n_threads: int,
    progress: Progress | None,
) -> tuple[str | None, Seating]:
    """Why nobody can seat everyone on a row with k `copies`, or else a seating that does."""
    if copies.min() < demands.min():
        return (
            f"The release is not strict: the quasi-identifiers of released row "
            f"{copies.argmin() + 1} occur in {copies.min()} of its rows, and everyone needs "
            f"{demands.min()} or more."
        ), seating
    if copies.min() >= demands.max():
        return None, seating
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
        ), seating
    return None, seating
