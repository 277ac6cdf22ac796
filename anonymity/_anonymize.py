"""Anonymise a table in memory."""

import warnings
from collections.abc import Mapping
from contextlib import ExitStack
from typing import Any

from ..core._runtime.config import active_config
from ..core._runtime.executor import Executor
from ..core._runtime.mpi import Comm, guarded
from ..core._runtime.progress import Progress
from ..core._runtime.resources import require_memory
from ..core._runtime.threads import resolve_threads
from ..io._atomic import StrPath
from ._data.alike import check_alike
from ._data.frames import frame_of
from ._data.protection import MAX_REMOVED
from ._data.pseudonyms import checked_key
from ._data.roles import check_feasible, demands_under, read_demands
from ._hierarchies.choice import AnyForm
from ._models.choice import RiskWarning
from ._models.secret import Secret
from ._pipeline.config import PipelineConfig
from ._pipeline.run import anonymize_scanned
from ._pipeline.scan import scan_table
from ._pipeline.source import TableSource
from ._pipeline.spill import Context
from ._pipeline.table_sink import released_tables
from ._release import Release, release_of
from ._request import read_request
from ._series.folder import check_outside
from ._series.in_memory import next_release
from ._series.policy import demands_in_memory
from ._series.update import Update

BYTES_PER_CELL = 48  # a rough estimate of the peak, for each cell of a quasi-identifier


def anonymize(
    table: Any,
    k: Any,
    *,
    quasi: Any = None,
    keep: Any = (),
    strict: bool = False,
    method: str = "auto",
    weights: Mapping[Any, float] | None = None,
    generalize: Mapping[Any, AnyForm] | None = None,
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
    fill: bool = False,
    sample_weight: Any = None,
    protect: str = "rows",
    max_removed: float = MAX_REMOVED,
    series: StrPath | None = None,
) -> Release:
    """Mask or generalise as little as possible so that person i hides among k[i] rows.

    By default, person i is on any one released row with a chance of at most 1 / k[i], even for
    someone who knows everyone's quasi-identifiers and this code, but nobody's row. That needs kept
    values that say nothing about the quasi-identifiers, and the result measures how far it fails.
    Kept columns follow a secret random assignment, and rows are shuffled.

    Parameters
    ----------
    table : 2-D NumPy array, pandas DataFrame or Arrow table
        One row a person, unless `person` is given.
        Cells are compared as text, and missing is a value like any other.
    k : int, one int a row, or the name of a column
        1 is no demand. A column that holds k is never published. It may be None for a table
        with pseudonyms and no quasi-identifier, which has no guarantee of its own.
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
        For each column, what to publish in place of the marker: "range", "set", "mean" (which
        implies "strict"), a `Hierarchy`, or `Bands`, `Prefix`, `Calendar` or `Clip`, which never
        show anything finer than they are given. A kept column may have any of the last five, and
        is then published at its finest level for everyone. Kept dates may have a `Shift`.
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
        A folder in which solved partitions are saved, and from which the same call resumes, on any
        number of ranks. It can undo the shuffle, so it is as secret as the table.
    progress : callable, optional
        Called as `progress(stage, done, total)`.
    model : {"probabilistic", "strict", "candidates"}, optional
        "probabilistic" is the default above. "strict" makes each person's row identical to at
        least k[i] - 1 others, as in classic k-anonymity. "candidates" only gives each person k[i]
        possible rows, of which one may be nearly certain.
    person : column, optional
        It says whose row each is. k then counts different people, and a person's k is the largest
        on their rows. The column is dropped unless it is in `pseudonym`. It implies "strict",
        unless whole persons are protected.
    sensitive : columns
        They are kept, and their values must not be given away. If none is named, every kept column
        counts as one.
    l_diversity : int, optional
        Each group of identical rows has so many different values, from different people, of each
        sensitive column. Missing values do not count. It implies "strict".
    t_closeness : float, optional
        From 0 to 1: how far each group's distribution of a sensitive column may be from the whole
        table's. Numbers and dates have the ordered distance, and categories the equal one. It
        implies "strict".
    pseudonym : columns
        Identifiers that are published as keyed codes.
    pseudonym_key : bytes, optional
        At least 32 random bytes, which give the same codes and offsets of dates in every table.
        Whoever has them can test any id, and undo its shift. By default the key is fresh, whatever
        `random_state` is, and forgotten.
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
    fill : bool
        Whether to make `Release.filled` too: the release with a random donor's value in each
        widened cell. That table is not k-anonymous, shows every rare value, has rows that may be
        true of nobody, and hints at who is in it. It cannot be had with l, t or "candidates".
    sample_weight : column, optional
        A survey's sampling weight. Each row is published with its expected weight, to two
        significant digits and rescaled to the true total. That does not depend on the secret draw,
        but can still hint at what the weights were built from.
    protect : {"rows", "persons"}
        With "persons", each `person` is hidden as a whole, with the number of their rows and all
        their quasi-identifiers, as rows that a pseudonym puts together need. The model is then
        about whole persons, and "probabilistic" by default. Someone with a rare number of rows
        loses some. It cannot be had with l, t or "candidates".
    max_removed : float
        The share of the rows that may be left out for that. A table that needs more is refused.
    series : path, optional
        A folder that remembers what was published, and is as secret as the table. It is made if it
        does not exist, and needs `person`. The release then has all earlier rows unchanged, also of
        people who have left or changed, and after them the newcomers, who are anonymised among
        themselves or wait if they are too few. New rows of earlier people are not published. The
        other settings and the key must stay the same.

    Returns
    -------
    Release
        The table to publish, with its loss, a lower bound on that, and each person's risk.

    Warns
    -----
    RiskWarning
        If a guesser who uses the kept values beats 1/k; a kept column gives away masked ones, or
        has exact dates; a likely identifier is published; a column looks like a repeating id and
        `person` is not given; an id has several spellings; pseudonyms repeat; codes under a
        `Prefix` may have lost zeros; the model is "candidates"; or there is a filled table or a
        sampling weight. `Release.warnings` has them all.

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
    written. The model holds for one release, or for all those of one `series` together: any other
    two of the same people can be combined. The search is a heuristic with no proven ratio, but no
    release with the same model and forms loses less than `Release.bound`.

    **Cost.** For n rows, n log n time to cut them into partitions, and then about linear time while
    k is small beside a partition of 16,384 rows. Memory is linear in the cells, plus about k
    numbers a person unless the model is "strict".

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
    with guarded(comm) as comm, ExitStack() as files:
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
            sample_weight=sample_weight,
            protect=protect,
            max_removed=max_removed,
            fill=fill,
            method=method,
            cover_method=cover_method,
            epsilon=epsilon,
            budget=budget,
            max_iter=max_iter,
        )
        executor, roles = Executor(resolve_threads(n_threads), progress, comm), request.roles
        secret, key = Secret(random_state), executor.broadcast(checked_key(pseudonym_key))
        request.shifts.check_resumable(checkpoint is not None, pseudonym_key is not None)
        demands = demands_under(roles, k, demands)
        require_memory(
            BYTES_PER_CELL * frame.n_rows * len(roles.quasi),
            "anonymising this table",
            "name fewer columns in quasi, or use anonymize_file, which can work from disk",
        )
        check_alike(executor, (is_shard, request.described(frame), checkpoint is None, not series))
        context = Context(executor, active_config(PipelineConfig))
        payload = request.unchanged + roles.pseudonyms
        source = TableSource(frame, demands, is_shard, context, payload)
        source.check_same(roles.published + roles.ids)
        if roles.person is None:
            check_feasible(frame, demands, k_column, source.n_rows)
        if series is not None:
            check_outside(series, [checkpoint])
            terms = demands_in_memory(frame, k, k_column)
            update = Update(series, source, request, terms, context, files)
            update.check_key(key if executor.broadcast(pseudonym_key is not None) else None)
            release = next_release(update, key, secret, checkpoint, is_shard)
        else:
            scan = scan_table(source, roles, context, **request.for_scan(lambda: key))
            if scan is None:
                raise ValueError("the table has no rows")
            anonymized = anonymize_scanned(scan, request, secret, checkpoint)
            mask, risk = anonymized.private(source)
            tables = released_tables(anonymized, source, key, is_shard)
            release = release_of(anonymized, mask, risk, *tables)
    for note in release.warnings:
        warnings.warn(note, RiskWarning, stacklevel=2)
    return release
