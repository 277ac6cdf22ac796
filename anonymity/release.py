"""Anonymise a table: solve, check the answer, draw who goes where, and publish."""

import warnings
from collections.abc import Hashable, Iterator, Mapping
from dataclasses import dataclass, field
from importlib.metadata import version
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..core.arrays import Floats, Ints, frozen
from ..core.limits import require_memory
from ..core.mpi import Comm, broadcast_object, guarded
from ..core.progress import Progress
from ..core.result import describe_quality, relative_gap
from ..core.threads import map_on_threads, resolve_threads
from ..core.validation import check_choice
from ..io.atomic import StrPath
from ..io.values import Notation
from ._forms.attribute import Attribute
from ._forms.cells import publish
from ._forms.choice import Form, attribute_of, check_marker, read_forms
from ._forms.pseudonyms import checked_key, pseudonyms
from ._identifiers.cautions import cautions
from ._models.choice import CANDIDATES, PROBABILISTIC, RiskWarning, demanded_model
from ._models.exposure import assess
from ._models.mixed import check_reachable, sentence, whole_table
from ._models.model import Draw, Model, require
from ._models.secret import Secret
from ._solve.boxes.points import points_of
from ._solve.driver import METHODS, solve
from ._solve.fingerprint import fingerprint
from ._solve.masks.variational import cover_options
from ._solve.problem import Problem
from ._solve.run import ALONE, start_run
from ._solve.workers import Team, Tick
from ._table.column import Column
from ._table.frames import frame_of
from ._table.mix import read_mix
from ._table.roles import assign_roles, check_feasible, read_demands, read_weights
from ._table.roster import Block, joined

BYTES_PER_CELL = 48


@dataclass(frozen=True, eq=False, repr=False)
class Release:
    """A table to publish, and what its steward should know. Publish `table` alone.

    Attributes
    ----------
    table
        The quasi-identifiers and kept columns, with shuffled rows, of the input's kind.
    mask : bool array of shape (rows, len(quasi))
        Which cells were masked or generalised, in the input's order. It is private, since it
        tells which row is whose.
    value : float
        The loss: over all cells, the column's weight times the cell's normalised certainty
        penalty. Without weights and generalisation, this is the number of masked cells.
    bound : float
        No release of the table that meets the same model, with the same forms, loses less.
    utility : float
        1 minus the loss as a share of the loss of masking everything.
    guarantee : str
        What the release guarantees, in one sentence.
    linkable : int
        How many people have a `risk` above their 1/k; for "candidates", by more than 1%. It is 0
        under the other models, unless a person has several rows.
    quasi, kept, dropped : tuple
        The names of the columns in each role. The column that holds k is in none.
    column_loss : dict
        The mean penalty of each quasi-identifier, from 0 to 1, without its weight.
    model : str
        "probabilistic", "strict" or "candidates".
    risk : float array of shape (rows,)
        For each person, the chance that the best guess at their row is right, for someone who
        knows everyone's quasi-identifiers and the solver's answer. It is exact, but an estimate
        for "candidates". With `person`, it is that person's share of the rows of this row's group.
        With pseudonyms that repeat, it is at least 1 over the people with the same combination of
        rows. It is in the input's order, and private.
    disclosed : int
        The people whose value in some sensitive column is shared by all the rows that the draw
        could give them, or one of their rows.
    disclosed_by_column : dict
        The same for each sensitive column.
    people : int
        How many the table has.
    pseudonyms : tuple
        The names of the columns that hold pseudonyms.
    singled_out : dict
        For each of those that repeats, how many codes have a combination of rows that no other has.
    """

    table: Any
    mask: NDArray[np.bool_]
    value: float
    bound: float
    utility: float
    guarantee: str
    linkable: int
    quasi: tuple[Hashable, ...]
    kept: tuple[Hashable, ...]
    dropped: tuple[Hashable, ...]
    column_loss: dict[Hashable, float]
    model: str = CANDIDATES.name
    risk: Floats = field(default_factory=lambda: np.empty(0))
    disclosed: int = 0
    disclosed_by_column: dict[Hashable, int] = field(default_factory=dict)
    people: int = 0
    pseudonyms: tuple[Hashable, ...] = ()
    singled_out: dict[Hashable, int] = field(default_factory=dict)

    @property
    def gap(self) -> float:
        """How far `value` can be above the optimum, as a share of `value`."""
        return relative_gap(self.value, self.bound)

    def __repr__(self) -> str:
        quality = describe_quality(self.value, self.bound)
        return f"Release({len(self.mask)} rows, utility={self.utility:.1%}, {quality})"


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
    cover_method, epsilon, budget, max_iter : optional
        Settings of the b-edge cover iterations, for masking only. They imply `model="candidates"`.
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

    Examples
    --------
    >>> people = [["Oslo", 31], ["Oslo", 34], ["Lund", 58], ["Lund", 58]]
    >>> anonymize(people, 2).value
    2.0
    >>> sorted(anonymize(people, 2, generalize={1: "range"}).table.tolist())
    [['Lund', 58], ['Lund', 58], ['Oslo', '[31 to 34]'], ['Oslo', '[31 to 34]']]
    """
    with guarded(comm) as comm:
        frame = frame_of(table)
        frame.declare(Notation(decimal, day_first, first_year), missing)
        demands, k_column = read_demands(frame, k)
        roles = assign_roles(frame, quasi, keep, k_column, sensitive, pseudonym, person)
        importance = read_weights(frame, weights, roles.quasi)
        forms = read_forms(frame, generalize, roles.quasi)
        check_marker(marker, forms)
        check_choice("method", method, METHODS)
        options = cover_options(cover_method, epsilon, budget, max_iter)
        setting = next(iter(options), None if method == "auto" else f"method={method!r}")
        if setting is not None and any(forms):
            raise ValueError(
                f"{setting} applies to masking only; leave out either it or generalize"
            )
        n_threads = resolve_threads(n_threads)
        secret, key = Secret(random_state), checked_key(pseudonym_key)
        require_memory(
            BYTES_PER_CELL * frame.n_rows * len(roles.quasi),
            "anonymising this table",
            "name fewer columns in quasi",
        )
        kept, coded = ([*map(frame.any_column, role)] for role in (roles.kept, roles.pseudonyms))
        mix = read_mix(frame, roles, kept, l_diversity, t_closeness)
        guarantee = demanded_model(model, strict, mix.argument, setting) or PROBABILISTIC
        if mix.persons is None:
            check_feasible(frame, demands, k_column)
        demands = mix.personal(demands)
        check_reachable(mix, demands)

        def read(place: int) -> Attribute:
            return attribute_of(frame.column(roles.quasi[place]), forms[place], marker)

        attributes = map_on_threads(read, range(len(forms)), n_threads)
        problem, run = Problem(attributes, demands, importance, mix), ALONE
        if comm is not None or checkpoint is not None:
            asked = version("bmatch"), guarantee.name, method, options, marker, frame.names
            digest = fingerprint([asked, tuple(roles), *_contents(problem, kept + coded)])
            run, secret.key = start_run(
                comm, checkpoint, digest, secret.key, random_state is not None
            )
            key = broadcast_object(comm, key)
        team = Team(n_threads, progress, run)
        blocks, bound = solve(problem, guarantee, method, options, secret.seed(), team)

        whole = _checked(blocks, problem, guarantee)
        published = publish(attributes, whole, n_threads)
        draw = _draw(blocks, guarantee, secret, team)
        order = secret.permutation(frame.n_rows)
        holders, patterns = draw.holders[order], draw.patterns[order]
        parts = {at: frame.take(at, holders) for at in roles.kept}
        for at, column in zip(roles.pseudonyms, coded, strict=True):
            labels, ids = pseudonyms(column, key)
            parts[at] = frame.rewrite(at, column, labels, ids[holders])
        for at, each, cells in zip(roles.quasi, attributes, published.columns, strict=True):
            parts[at] = frame.rewrite(at, each.source, cells.labels, cells.ids[patterns])

        cell_ids = [cells.ids for cells in published.columns]
        exposure = assess(blocks, whole, cell_ids, draw, guarantee, mix, demands, coded)
        value, mask = published.value(importance), published.wide[draw.patterns]
        quasi_names, shares = frame.named(roles.quasi), published.losses / frame.n_rows
        release = Release(
            table=frame.assemble(dict(sorted(parts.items()))),
            mask=frozen(mask),
            value=value,
            bound=_settle_bound(bound, value),
            utility=_utility(value, importance, demands),
            guarantee=sentence(guarantee, mix, demands, bool(exposure.joined)),
            linkable=exposure.linkable,
            quasi=quasi_names,
            kept=frame.named(roles.kept),
            dropped=frame.named(roles.dropped),
            column_loss=dict(zip(quasi_names, shares.tolist(), strict=True)),
            model=guarantee.name,
            risk=frozen(exposure.risks),
            disclosed=exposure.disclosed,
            disclosed_by_column=exposure.disclosed_by_column,
            people=len(mix.highest(demands)),
            pseudonyms=frame.named(roles.pseudonyms),
            singled_out={each.name: each.n_unique for each in exposure.joined},
        )
        columns = [each.source for each in attributes]
        notes = [*cautions(frame, roles, columns, kept, mask.sum(axis=0).tolist())]
    notes += [each.warning() for each in exposure.joined]
    if guarantee is CANDIDATES:
        notes.append(CANDIDATES.warning(release.risk, release.linkable))
    for note in notes:
        warnings.warn(note, RiskWarning, stacklevel=2)
    return release


def _contents(problem: Problem, others: list[Column]) -> Iterator[Any]:
    """Parts for `fingerprint`: the demands, the cells, and what it costs to widen them."""
    mix = problem.mix
    yield from (problem.k, problem.weights, mix.persons, mix.l_diversity, mix.t_closeness)
    yield [type(each).__name__ for each in problem.attributes]
    for column in (*(each.column for each in problem.attributes), *others):
        yield from (column.codes, column.texts, column.notation)
    if problem.is_generalised:
        yield from points_of(problem.attributes, np.ones(len(problem.attributes)))


def _checked(blocks: list[Block], problem: Problem, model: Model) -> Block:
    """The blocks as one, if they give the guarantee."""
    k, whole = problem.k, joined(blocks)
    places = np.bincount(whole.rows, minlength=len(k))
    require((places == 1).all(), "someone is not in exactly one block")
    for block in blocks:
        model.check(block.roster, k[block.rows])
    if problem.mix.argument:
        fault = whole_table(problem.mix, whole.roster.groups[np.argsort(whole.rows)]).fault(k)
        require(fault is None, str(fault))
    return whole


def _draw(blocks: list[Block], model: Model, secret: Secret, team: Team) -> Draw:
    """The draws of all blocks, each from a stream of its own, in the input's order."""

    def draw(number: int, tick: Tick) -> Draw:
        return model.draw(blocks[number].roster, secret.branch(number), tick)

    sizes, first = [len(block.rows) for block in blocks], 0
    whole = Draw(*np.empty((2, sum(sizes)), np.int64))
    for block, part in zip(blocks, team.run_jobs(draw, sizes, "Assigning rows"), strict=True):
        whole.patterns[block.rows] = first + part.patterns
        whole.holders[block.rows] = block.rows[part.holders]
        first += len(block.roster.counts)
    return whole


def _settle_bound(bound: float, value: float) -> float:
    """An optimal value and its bound are summed in different orders, and may differ by rounding."""
    return value if abs(bound - value) <= 1e-12 * value else bound


def _utility(value: float, importance: Floats, demands: Ints) -> float:
    everything = len(demands) * float(importance.sum())
    return max(0.0, 1 - value / everything) if everything else 1.0
