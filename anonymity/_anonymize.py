"""Anonymise a table: solve, check the answer, draw who goes where, and publish."""

import warnings
from collections.abc import Iterator, Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from ..core._arrays import Ints, frozen
from ..core._runtime.config import active_config
from ..core._runtime.mpi import Comm, allgather_objects, broadcast_object, guarded
from ..core._runtime.progress import Progress
from ..core._runtime.resources import require_memory
from ..core._runtime.threads import map_on_threads, resolve_threads
from ..io._atomic import StrPath
from ._data.alike import check_alike
from ._data.column import Column, first_rows, row_ids
from ._data.constraints import read_constraints
from ._data.frames import Frame, frame_of, stacked
from ._data.pseudonyms import checked_key, pseudonyms
from ._data.roles import check_feasible, read_demands
from ._hierarchies.attribute import Attribute
from ._hierarchies.choice import Form, attribute_of
from ._models.choice import CANDIDATES, RiskWarning
from ._models.diversity import check_reachable, fewest_people, sentence
from ._models.secret import Secret
from ._pipeline import in_memory
from ._pipeline.fingerprint import fingerprint
from ._pipeline.outcome import carry_out
from ._pipeline.ranks import ALONE, start_run
from ._pipeline.run import Means, is_large
from ._pipeline.spill import Storage
from ._pipeline.workers import Team
from ._profiling.column_warnings import column_warnings
from ._release import Release, release_of
from ._request import ReleaseRequest, read_request
from ._solvers.bound import lower_bound, rounded_up
from ._solvers.config import SolverConfig
from ._solvers.generalization.points import points_of
from ._solvers.problem import Problem
from ._solvers.solve import solve

BYTES_PER_CELL = 48  # a rough estimate of the peak, for each cell of a quasi-identifier

Noted = tuple[Release, list[str]]
"""A release, and the warnings about it."""


def anonymize(
    table: Any,
    k: Any,
    *,
    quasi: Any = None,
    keep: Any = (),
    strict: bool = False,
    method: str = "auto",
    weights: Mapping[Any, float] | None = None,
    generalize: Mapping[Any, Form] | None = None,
    marker: str = "*",
    decimal: str | None = None,
    cover_method: str | None = None,
    epsilon: float | None = None,
    budget: float | None = None,
    max_iter: int | None = None,
    random_state: Any = None,
    n_threads: int | None = None,
    comm: Comm | None = None,
    checkpoint: StrPath | None = None,
    progress: Progress | None = None,
    model: str | None = None,
    person: Any = None,
    sensitive: Any = (),
    l_diversity: int | None = None,
    t_closeness: float | None = None,
    pseudonym: Any = (),
    pseudonym_key: bytes | None = None,
    missing: Mapping[Any, Any] | None = None,
    day_first: bool | None = None,
    first_year: int | None = None,
    shard: bool = False,
) -> Release:
    """Mask or generalise as little as possible so that person i hides among k[i] rows.

    By default, person i is on any one released row with a chance of at most 1 / k[i], even for
    someone who knows everyone's quasi-identifiers and this code, but nobody's row and nothing about
    the kept values. Kept columns follow a secret random assignment, and rows are shuffled.

    Parameters
    ----------
    table : 2-D NumPy array, pandas DataFrame or Arrow table
        One row a person, unless `person` is given.
        Cells are compared as text, and missing is a value like any other.
    k : int, one int a row, or the name of a column
        1 is no demand. A column that holds k is never published.
    quasi, keep : columns, by name (by position in an array)
        The quasi-identifiers, and the columns to publish unchanged. Without `quasi`, every column
        that is not kept is one. With it, columns in neither list are dropped.
    strict : bool
        The same as `model="strict"`.
    method : {"auto", "variational"}
        "variational" is the iterated b-edge cover as published, for masking only. It implies
        `model="candidates"`.
    weights : dict
        How much a cell of each quasi-identifier counts in the loss; 1 for those left out.
    generalize : dict
        For each column, what to publish in place of the marker: "range", "set", a `Hierarchy`, or
        `Bands`, `Prefix` or `Calendar`, which never show anything finer than they are given.
    marker : str
        The text of a masked cell. No quasi-identifier may contain it.
    decimal : {".", ","}, optional
        The decimal mark in text columns with ranges, where their values leave it open.
    cover_method : str, optional
        The `b_edge_cover` method of the cover iterations; "mce" by default. It and the next three
        are for masking only, and imply `model="candidates"`.
    epsilon : float, optional
        Above 0. The smaller it is, the sooner those iterations count a masked cell as free.
    budget : float, optional
        At least 1: their candidate edges for a row, as a multiple of its k.
    max_iter : int, optional
        The most iterations.
    random_state : int or numpy.random.Generator, optional
        Makes the release repeatable, on any number of threads. Whoever knows it can undo the
        shuffle, so leave it out of a real release: the operating system's entropy is then used.
    n_threads : int, optional
        By default, as many as this process may use.
    comm : mpi4py communicator, optional
        Its ranks share the work. Each passes the whole table and the same settings, and gets the
        release that one process would make from rank 0's `random_state`.
    checkpoint : path, optional
        A folder in which finished steps are saved, and from which the same call resumes, on any
        number of ranks. It can undo the shuffle, so it is as secret as the table.
    progress : callable, optional
        Called as `progress(stage, done, total)`.
    model : {"probabilistic", "strict", "candidates"}, optional
        "probabilistic" is the default above. "strict" makes each person's row identical to at
        least k[i] - 1 others, as in classic k-anonymity. "candidates" only gives each person k[i]
        possible rows, of which one may be nearly certain.
    person : column, optional
        It says whose row each is. k then counts different people, and a person's k is the largest
        on their rows. The column is dropped unless it is in `pseudonym`. It implies "strict".
    sensitive : columns
        They are kept, and their values must not be given away. If none is named, every kept column
        counts as one.
    l_diversity : int, optional
        Each group of identical rows has so many different values, from different people, of each
        sensitive column. It implies "strict".
    t_closeness : float, optional
        From 0 to 1: how far each group's distribution of a sensitive column may be from the whole
        table's. Numbers and dates have the ordered distance, and categories the equal one. It
        implies "strict".
    pseudonym : columns
        Identifiers that are published as keyed codes.
    pseudonym_key : bytes, optional
        At least 32 random bytes, which give the same codes in every table. Whoever has them can
        test any id. By default the key is fresh, whatever `random_state` is, and forgotten.
    missing : dict
        For each column, a code such as -99, or several, that stand for a missing value. They lie
        in no range or band.
    day_first : bool, optional
        Whether 01/02/2020 is in February, where the column's dates leave that open.
    first_year : int, optional
        The earliest year that one of two digits can mean, where its century matters.
    shard : bool
        With `comm`: each rank passes only its own rows, and their k, and the table is all of them
        in rank order. It gets a consecutive slice of the release, which has nothing to do with the
        rows that it passed, the `mask` and `risk` of its own rows, and the figures of the whole.

    Returns
    -------
    Release
        The table to publish, with its loss, a lower bound on that, and each person's risk.

    Warns
    -----
    RiskWarning
        If the model is "candidates"; a likely identifier is published; a column looks like a
        repeating id and `person` is not given; a kept column gives away a masked one; or
        pseudonyms repeat.

    Raises
    ------
    CellError
        If one cell is at fault. It is a ValueError, as for other bad input.

    See Also
    --------
    verify : Checks a release from the two tables alone.
    anonymize_file : The same from file to file, also beyond memory.

    Notes
    -----
    **Guarantee.** The search's answer is checked exactly against the model before any cell is
    written. The model holds for one release: two of the same people can be combined. The search is
    a heuristic with no proven ratio, but no release with the same model and forms loses less than
    `Release.bound`.

    **Cost.** For n rows, n log n time to cut them into blocks, and then about linear time while k
    is small beside a block of 16,384 rows. Memory is linear in the cells, plus about k numbers a
    person unless the model is "strict".

    References
    ----------
    - Sweeney, "k-Anonymity: A Model for Protecting Privacy", 2002.
    - Choromanski, Jebara and Tang, "Adaptive Anonymity via b-Matching", 2013.
    - Ferdous, "Algorithms for Degree-Constrained Subgraphs and Applications", 2021, chapter 7.
    - Doka, Xue, Tsoumakos and Karras, "k-Anonymization by Freeform Generalization", 2015.
    - Gandhi, Khuller, Parthasarathy and Srinivasan, "Dependent Rounding and Its Applications to
      Approximation Algorithms", 2006.
    - Machanavajjhala, Kifer, Gehrke and Venkitasubramaniam, "l-Diversity: Privacy Beyond
      k-Anonymity", 2007.
    - Li, Li and Venkatasubramanian, "t-Closeness: Privacy Beyond k-Anonymity and l-Diversity",
      2007.

    Examples
    --------
    The two people from Oslo differ in age, so both ages are masked, or become one range:

    >>> people = [["Oslo", 31], ["Oslo", 34], ["Lund", 58], ["Lund", 58]]
    >>> anonymize(people, 2).value
    2.0
    >>> sorted(anonymize(people, 2, generalize={1: "range"}).table.tolist())
    [['Lund', 58], ['Lund', 58], ['Oslo', '[31 to 34]'], ['Oslo', '[31 to 34]']]
    """
    with guarded(comm) as comm:
        frame, is_shard = frame_of(table), bool(shard) and comm is not None
        demands, k_column = read_demands(frame, k, may_be_empty=is_shard)
        request = read_request(
            frame,
            k_column,
            quasi=quasi,
            keep=keep,
            strict=strict,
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
            weights=weights,
            method=method,
            cover_method=cover_method,
            epsilon=epsilon,
            budget=budget,
            max_iter=max_iter,
        )
        secret, key = Secret(random_state), broadcast_object(comm, checked_key(pseudonym_key))
        threads, is_seeded = resolve_threads(n_threads), random_state is not None
        means = Means(secret, key, is_seeded, threads, comm, checkpoint, progress, Storage())
        require_memory(
            BYTES_PER_CELL * frame.n_rows * len(request.roles.quasi),
            "anonymising this table",
            "name fewer columns in quasi, or use anonymize_file, which can work from disk",
        )
        if comm is not None:
            check_alike(comm, (is_shard, request.described(frame), checkpoint is None))
        if is_shard:
            release, notes = _of_shards(frame, demands, request, means, k_column)
        else:
            release, notes = _of_whole_table(frame, demands, request, means, k_column)
    for note in notes:
        warnings.warn(note, RiskWarning, stacklevel=2)
    return release


def _of_shards(
    frame: Frame, k: Ints, request: ReleaseRequest, means: Means, k_column: int | None
) -> Noted:
    """A table that is small is put together on every rank."""
    comm = means.comm
    assert comm is not None
    counts = comm.allgather(frame.n_rows)
    if is_large(sum(counts)):
        return in_memory.of_own_rows(frame, k, counts, request, means)
    parts = [part for part in allgather_objects(comm, (frame.table, k)) if len(part[1])]
    if not parts:
        raise ValueError("the table has no rows")
    tables, ks = zip(*parts, strict=True)
    whole = frame.like(stacked(tables))
    release, notes = _of_whole_table(whole, np.concatenate(ks), request, means, k_column)
    own = slice(sum(counts[: comm.rank]), sum(counts[: comm.rank + 1]))
    public = frame_of(release.table)
    table = public.rows(slice(*np.arange(comm.rank, comm.rank + 2) * public.n_rows // comm.size))
    return replace(
        release, table=table.table, mask=release.mask[own], risk=release.risk[own]
    ), notes


def _of_whole_table(
    frame: Frame, demands: Ints, request: ReleaseRequest, means: Means, k_column: int | None
) -> Noted:
    roles, model, secret = request.roles, request.model, means.secret
    if roles.person is None:
        check_feasible(frame, demands, k_column)
    if is_large(frame.n_rows):
        return in_memory.of_whole_table(frame, demands, request, means)
    kept, coded = ([*map(frame.any_column, role)] for role in (roles.kept, roles.pseudonyms))
    constraints = read_constraints(frame, roles, kept, request.constraints)
    demands = constraints.personal(demands)
    check_reachable(constraints, demands)

    def read(place: int) -> Attribute:
        return attribute_of(frame.column(roles.quasi[place]), request.forms[place], request.marker)

    attributes = map_on_threads(read, range(len(roles.quasi)), means.n_threads)
    problem, run = Problem(attributes, demands, request.weights, constraints), ALONE
    if means.comm is not None or means.checkpoint is not None:
        digest = fingerprint([request.described(frame), *_contents(problem, kept + coded)])
        run, secret.key = start_run(
            means.comm, means.checkpoint, digest, secret.key, means.is_seeded
        )
    team = Team(means.n_threads, means.progress, run)
    config = active_config(SolverConfig)
    result = solve(problem, model, request.variational, config, team.executor)
    published, draw, exposure = carry_out(result, problem, secret, team, coded)
    bound = problem.least_loss
    if result.loss > bound:
        needs = np.maximum(demands, fewest_people(constraints))
        numbers = row_ids([problem.alike, needs], len(needs))
        firsts, counts = first_rows(numbers), np.bincount(numbers)
        units = first_rows(row_ids([numbers, constraints.owners(len(needs))], len(needs)))
        distinct = [each.with_codes(each.column.codes[firsts]) for each in attributes]
        prices = None if result.prices is None else np.bincount(numbers, result.prices) / counts
        records = replace(problem, attributes=distinct, k=needs[firsts])
        people = np.bincount(numbers[units])
        more = lower_bound(records, counts, people, model, prices, np.inf, config, team.executor)
        bound += rounded_up(more, attributes, request.weights)

    order = secret.permutation(frame.n_rows)
    holders, patterns = draw.holders[order], draw.patterns[order]
    parts = {at: frame.take(at, holders) for at in roles.kept}
    for at, column in zip(roles.pseudonyms, coded, strict=True):
        labels, ids = pseudonyms(column, means.key)
        parts[at] = frame.rewrite(at, column, labels, ids[holders])
    for at, each, cells in zip(roles.quasi, attributes, published.columns, strict=True):
        parts[at] = frame.rewrite(at, each.source, cells.labels, cells.ids[patterns])
    release = release_of(
        request,
        frame,
        frame.n_rows,
        published.losses,
        bound,
        table=frame.assemble(dict(sorted(parts.items()))),
        mask=frozen(published.wide[draw.patterns]),
        risk=frozen(exposure.risks),
        guarantee=sentence(model, constraints, demands, bool(exposure.joined)),
        linkable=exposure.linkable,
        disclosed=exposure.disclosed,
        disclosed_by_column=exposure.disclosed_by_column,
        people=len(constraints.highest(demands)),
        singled_out={each.name: each.n_unique for each in exposure.joined},
    )
    columns = [each.source for each in attributes]
    notes = [*column_warnings(frame, roles, columns, kept, release.mask.sum(axis=0).tolist())]
    notes += [each.warning() for each in exposure.joined]
    if model is CANDIDATES:
        notes.append(CANDIDATES.warning(release.risk.max(), release.risk.mean(), release.linkable))
    return release, notes


def _contents(problem: Problem, others: list[Column]) -> Iterator[Any]:
    """Parts for `fingerprint`: the demands, the cells, and what it costs to widen them."""
    constraints = problem.constraints
    yield from (
        problem.k,
        problem.weights,
        constraints.persons,
        constraints.l_diversity,
        constraints.t_closeness,
    )
    yield [type(each).__name__ for each in problem.attributes]
    for column in (*(each.column for each in problem.attributes), *others):
        yield from (column.codes, column.texts, column.notation)
    if problem.is_generalised:
        yield from points_of(problem.attributes, np.ones(len(problem.attributes)))
