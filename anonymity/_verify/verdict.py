"""Decide whether a release gives every person their k."""

import warnings
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from ...core._arrays import Ints, frozen
from ...core._runtime.config import active_config
from ...core._runtime.executor import Executor
from ...core._runtime.mpi import Comm, guarded
from ...core._runtime.progress import Progress
from ...core._runtime.resources import require_memory
from ...core._runtime.threads import resolve_threads
from ...io._atomic import StrPath
from .._data.frames import frame_of
from .._data.protection import MAX_REMOVED
from .._data.roles import demands_under, read_demands
from .._hierarchies.choice import AnyForm
from .._models.choice import RiskWarning
from .._pipeline.config import PipelineConfig
from .._pipeline.source import TableSource
from .._pipeline.spill import Context
from .._series.check import check_series
from .._series.policy import demands_in_memory
from .case import Rejected
from .check import Answer, check_release
from .question import read_question

BYTES_PER_CELL = 32  # a rough estimate of the peak, for each released cell


@dataclass(frozen=True, eq=False, repr=False)
class Verdict:
    """The outcome of `verify`. It is true if the release passes.

    Attributes
    ----------
    ok : bool
        Whether the release passes.
    reason : str
        What holds, or the first thing that does not. It counts rows from 1.
    candidates : int64 array
        For each person, the exact number of released rows that are theirs in some complete
        assignment of people to rows by quasi-identifiers. All 0 if there is no such assignment.
        With means, which fit anybody, it is the size of the smallest class that has their k.
        With `protect="persons"`, each row counts the released persons that its person can be.
    model : str or None
        The strongest model that the two tables support: "strict", "probabilistic" or
        "candidates". None if they support none, and "none" for a table without quasi-identifiers
        that passes, about which nothing is claimed.
    disclosed : int
        The people whose candidate rows all share a value of some sensitive column, or who own too
        many of a group's rows to lack one. A missing value does not count. `Release.disclosed` also
        uses the solver's answer and the pseudonyms, and so can be higher. With `protect="persons"`,
        those whose candidates all have some value on one of their rows.
    guarantee : str or None
        What a release that passes supports, in plain words.
    warnings : tuple of str
        The text of each warning that the check gave.
    removed : int
        How many rows of the original a release that passes leaves out. Their `candidates` are 0,
        unless `protect="persons"` leaves their person some other row.

    See Also
    --------
    verify : Makes one.

    Examples
    --------
    >>> from bmatch.anonymity import verify
    >>> verdict = verify([["a"], ["b"]], [["*"], ["*"]], 2)
    >>> bool(verdict), verdict.model, verdict.candidates.tolist()
    (True, 'strict', [2, 2])
    """

    ok: bool
    reason: str
    candidates: Ints
    model: str | None = None
    disclosed: int = 0
    guarantee: str | None = None
    warnings: tuple[str, ...] = field(default=(), kw_only=True)
    removed: int = field(default=0, kw_only=True)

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
    generalize: Mapping[Any, AnyForm] | None = None,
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
    comm: Comm | None = None,
    shard: bool = False,
    allow_removed: bool = False,
    sample_weight: Any = None,
    protect: str = "rows",
    max_removed: float = MAX_REMOVED,
    series: StrPath | None = None,
) -> Verdict:
    """Check a release against its original, with nothing from the solver.

    The people must fit one to one on released rows that admit their quasi-identifiers and repeat
    their kept cells. Then, from the weakest model to the strongest:

    - "candidates" holds if person i has k[i] rows that are theirs in some complete assignment by
      quasi-identifiers;
    - "probabilistic" holds if some random assignment puts person i on no row with a chance above
      1 / k[i], plus at most 1e-9. That shows that a safe draw exists, not that it was made;
    - "strict" holds if some assignment gives person i a row with k[i] identical copies.

    Parameters
    ----------
    table, released : 2-D NumPy array, pandas DataFrame or Arrow table
        The original and the release.
    k : int, one int a row, or the name of a column
        What each person demands.
    quasi, keep : columns, by name (by position in an array)
        Released columns outside `quasi` are checked as kept; without `quasi`, every released
        column outside `keep` is a quasi-identifier.
    strict : bool
        The same as `model="strict"`.
    generalize : dict
        Needed only for a `Hierarchy`, since other forms are recognised by their notation, as are
        other tools' intervals, such as [30, 35[. A form that is given is enforced: nothing finer
        than its level passes. "mean" must be given too, as must a pool of prefixes and the form of
        a kept column.
    marker, decimal : str
        As for `anonymize`.
    n_threads : int, optional
        By default, as many as this process may use.
    progress : callable, optional
        Called as `progress(stage, done, total)`.
    model : {"probabilistic", "strict", "candidates"}, optional
        The weakest model that passes. Without it, any of them does.
    person : column, optional
        Every group of identical rows must have k different people in one assignment. A
        release that passes has one. If the search gives up, the reason says "was found".
    sensitive : columns
        The kept columns that l, t and `disclosed` are about; by default all.
    l_diversity : int, optional
        As for `anonymize`.
    t_closeness : float, optional
        As for `anonymize`. A distance may be above t by at most 1e-10.
    pseudonym : columns
        Without the key: no id may be published, and ids and codes must have the same numbers of
        rows with the same kept cells.
    missing : dict, optional
        As for `anonymize`.
    day_first : bool, optional
        As for `anonymize`.
    first_year : int, optional
        As for `anonymize`.
    comm : mpi4py communicator, optional
        Its ranks share the work, pass the same tables and settings, and get the same verdict. With
        `person`, rank 0 makes the checks alone.
    shard : bool
        With `comm`: each rank passes only its own rows of the table, with their k, and any slice of
        the release. It gets the `candidates` of those rows. Reasons count rows in rank order.
    allow_removed : bool
        Whether the release may have fewer rows. It is then checked as a release of people who fit
        its rows, on rank 0 alone, and without comparing the rows of an id and of its pseudonym.
    sample_weight : column, optional
        Identical rows must have one weight, and all together the original's total. The two tables
        cannot show that a weight is its row's expectation.
    protect : {"rows", "persons"}
        With "persons", the model must hold for whole persons, whose rows the pseudonyms of `person`
        put together, in the order of any kept dates. "candidates" is then not enough. Without those
        pseudonyms only each row alone is checked, with a warning.
    max_removed : float
        The share of the rows that a release of whole persons may leave out.
    series : path, optional
        The folder of a series, which is not changed. The settings must be its own, and the release
        must have exactly its rows, in any order; an earlier release of it passes with a warning.
        Each batch is checked against its people as they were then, and `table` only says whose
        `candidates` to give.

    Returns
    -------
    Verdict
        Whether the release passes and why, and the strongest model that it supports.

    Warns
    -----
    RiskWarning
        If no model was named and only "candidates" holds; the release is in the order of the
        table; l is met only through missing values or spellings; and about columns as `anonymize`
        does.

    Raises
    ------
    ValueError
        If the original or an argument is at fault. A faulty release gives a verdict instead.

    Notes
    -----
    **Guarantee.** A release that passes supports the model that the verdict names, within the
    tolerances above. Without `person` or removed rows, one that fails does not meet what was asked.
    With them, the search for an assignment may miss one, and so errs only by refusing. Kept cells
    and ids are compared by digests of 64 bits, under a fresh key.

    **Cost.** Time grows with the number of pairs of a distinct person and a distinct row that
    admits them. Memory is linear in the tables and in the pairs that get a chance, about k a
    person. With `person`, all pairs are held.

    References
    ----------
    - Sweeney, "k-Anonymity: A Model for Protecting Privacy", 2002.
    - Choromanski, Jebara and Tang, "Adaptive Anonymity via b-Matching", 2013.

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
    with guarded(comm) as comm:
        original, public = frame_of(table), frame_of(released, "released")
        executor = Executor(resolve_threads(n_threads), progress, comm)
        is_shard = bool(shard) and comm is not None
        demands, k_column = read_demands(original, k, may_be_empty=is_shard)
        try:
            question = read_question(
                original,
                public,
                k_column,
                quasi=quasi,
                keep=keep,
                strict=strict,
                sample_weight=sample_weight,
                protect=protect,
                max_removed=max_removed,
                model=model,
                person=person,
                sensitive=sensitive,
                l_diversity=l_diversity,
                t_closeness=t_closeness,
                pseudonym=pseudonym,
                generalize=generalize,
                marker=marker,
                missing=missing,
                decimal=decimal,
                day_first=day_first,
                first_year=first_year,
                allow_removed=bool(allow_removed),
                executor=executor,
            )
        except Rejected as rejection:
            return Verdict(False, str(rejection), frozen(np.zeros_like(demands)))
        demands = demands_under(question.roles, k, demands)
        require_memory(
            BYTES_PER_CELL
            * original.n_rows
            * len(public.names)
            / (1 if is_shard else executor.size),
            "verifying",
            "check fewer columns, or use MPI ranks",
        )
        context = Context(executor, active_config(PipelineConfig))
        source = TableSource(original, demands, is_shard, context)
        release = TableSource(public, np.ones(public.n_rows, np.int64), is_shard, context)
        if series is None:
            answer = check_release(question, source, release, context)
        else:
            terms = demands_in_memory(original, k, k_column)
            answer = check_series(series, question, terms, source, release, context)
    for note in answer.notes:
        warnings.warn(note, RiskWarning, stacklevel=2)
    return verdict_of(answer)


def verdict_of(answer: Answer) -> Verdict:
    finding = answer.finding
    return Verdict(
        finding.fault is None,
        finding.reason(answer.fewest_candidates),
        frozen(finding.candidates),
        None if finding.model is None else finding.model.name,
        finding.disclosed,
        answer.guarantee,
        warnings=tuple(answer.notes),
        removed=answer.removed,
    )
