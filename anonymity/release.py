"""Anonymise a table: solve, check the answer, draw who goes where, and publish."""

import warnings
from collections.abc import Hashable, Iterator, Mapping
from dataclasses import dataclass, field
from importlib.metadata import version
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..core.arrays import Floats, Ints, frozen
from ..core.io.atomic import StrPath
from ..core.limits import require_memory
from ..core.mpi import Comm, guarded
from ..core.progress import Progress
from ..core.result import describe_quality, relative_gap
from ..core.threads import map_on_threads, resolve_threads
from ..core.validation import check_choice
from ._forms.attribute import Attribute
from ._forms.cells import Published, publish
from ._forms.choice import Form, attribute_of, check_notation, read_forms
from ._models.choice import CANDIDATES, PROBABILISTIC, RiskWarning, demanded_model
from ._models.model import Draw, Model, require
from ._models.secret import Secret
from ._solve.boxes.points import points_of
from ._solve.driver import METHODS, solve
from ._solve.fingerprint import column_contents, fingerprint
from ._solve.masks.variational import cover_options
from ._solve.problem import Problem
from ._solve.run import ALONE, start_run
from ._solve.workers import Team, Tick
from ._table.column import row_ids
from ._table.frames import frame_of
from ._table.roles import assign_roles, check_feasible, read_demands, read_weights
from ._table.roster import Block, joined

BYTES_PER_CELL = 48
RISK_TOLERANCE = 1.01  # estimated risks are only about this exact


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
        How many people have a `risk` more than 1% above their 1/k. It is 0 unless the model is
        "candidates".
    quasi, kept, dropped : tuple
        The names of the columns in each role. The column that holds k is in none.
    column_loss : dict
        The mean penalty of each quasi-identifier, from 0 to 1, without its weight.
    model : str
        "probabilistic", "strict" or "candidates".
    risk : float array of shape (rows,)
        For each person, the chance that the best guess at their row is right, for someone who
        knows everyone's quasi-identifiers and the solver's answer. It is exact, but an estimate
        for "candidates". It is in the input's order, and private.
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
) -> Release:
    """Mask or generalise as little as possible so that person i hides among k[i] rows.

    By default, person i is on any one released row with a chance of at most 1 / k[i], even for
    someone who knows everyone's quasi-identifiers and this code, but nobody's row and nothing about
    the kept values. Kept columns follow a secret random assignment, and rows are shuffled.

    Parameters
    ----------
    table : 2-D NumPy array, pandas DataFrame or Arrow table
        One row a person. Cells are compared as text, and missing is a value like any other.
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
        For each column, "range", "set" or a `Hierarchy`, to publish in place of the marker.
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

    Returns
    -------
    Release
        The table to publish, with its loss, a lower bound on that, and each person's risk.

    Warns
    -----
    RiskWarning
        With the estimated risk, whenever the model is "candidates".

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
        demands, k_column = read_demands(frame, k)
        roles = assign_roles(frame, quasi, keep, k_column)
        check_feasible(frame, demands, k_column)
        importance = read_weights(frame, weights, roles.quasi)
        forms = read_forms(frame, generalize, roles.quasi)
        check_notation(marker, decimal, forms)
        check_choice("method", method, METHODS)
        options = cover_options(cover_method, epsilon, budget, max_iter)
        setting = next(iter(options), None if method == "auto" else f"method={method!r}")
        if setting is not None and any(forms):
            raise ValueError(
                f"{setting} applies to masking only; leave out either it or generalize"
            )
        guarantee = demanded_model(model, strict, setting) or PROBABILISTIC
        n_threads = resolve_threads(n_threads)
        secret = Secret(random_state)
        require_memory(
            BYTES_PER_CELL * frame.n_rows * len(roles.quasi),
            "anonymising this table",
            "name fewer columns in quasi",
        )

        def read(place: int) -> Attribute:
            return attribute_of(frame.column(roles.quasi[place]), forms[place], marker, decimal)

        problem = Problem(map_on_threads(read, range(len(forms)), n_threads), demands, importance)
        run = ALONE
        if comm is not None or checkpoint is not None:
            asked = version("bmatch"), guarantee.name, method, options, marker, decimal, frame.names
            contents = [
                asked,
                tuple(roles),
                *_contents(problem),
                *column_contents(frame, roles.kept),
            ]
            run, secret.key = start_run(
                comm, checkpoint, fingerprint(contents), secret.key, random_state is not None
            )
        team = Team(n_threads, progress, run)
        blocks, bound = solve(problem, guarantee, method, options, secret.seed(), team)

        _check(blocks, demands, guarantee)
        whole = joined(blocks)
        published = publish(problem.attributes, whole, n_threads)
        patterns, holders = _draw(blocks, guarantee, secret, team)
        order = secret.permutation(frame.n_rows)
        parts = {at: frame.take(at, holders[order]) for at in roles.kept}
        for at, each, cells in zip(roles.quasi, problem.attributes, published.columns, strict=True):
            parts[at] = frame.rewrite(at, each.column, cells.labels, cells.ids[patterns[order]])

        value, risk = published.value(importance), _risks(blocks, whole, published, guarantee)
        quasi_names, kept, dropped = (tuple(frame.names[at] for at in role) for role in roles)
        shares = (published.losses / frame.n_rows).tolist()
        release = Release(
            table=frame.assemble(dict(sorted(parts.items()))),
            mask=frozen(published.wide[patterns]),
            value=value,
            bound=_settle_bound(bound, value),
            utility=_utility(value, importance, demands),
            guarantee=guarantee.sentence(demands),
            linkable=int(np.count_nonzero(risk * demands > RISK_TOLERANCE)),
            quasi=quasi_names,
            kept=kept,
            dropped=dropped,
            column_loss=dict(zip(quasi_names, shares, strict=True)),
            model=guarantee.name,
            risk=frozen(risk),
        )
    if guarantee is CANDIDATES:
        warnings.warn(CANDIDATES.warning(risk, release.linkable), RiskWarning, stacklevel=2)
    return release


def _contents(problem: Problem) -> Iterator[Any]:
    """Parts for `fingerprint`: the cells, their texts, and what it costs to widen them."""
    yield from (problem.k, problem.weights, problem.codes)
    yield [(type(each).__name__, each.column.texts) for each in problem.attributes]
    if problem.is_generalised:
        yield from points_of(problem.attributes, np.ones(len(problem.attributes)))


def _check(blocks: list[Block], k: Ints, model: Model) -> None:
    places = np.bincount(np.concatenate([block.rows for block in blocks]), minlength=len(k))
    require((places == 1).all(), "someone is not in exactly one block")
    for block in blocks:
        model.check(block.roster, k[block.rows])


def _first_patterns(blocks: list[Block]) -> Ints:
    return np.cumsum([0, *(len(block.roster.counts) for block in blocks)])


def _draw(blocks: list[Block], model: Model, secret: Secret, team: Team) -> Draw:
    """The draws of all blocks, each from a stream of its own, in the input's order."""

    def draw(number: int, tick: Tick) -> Draw:
        return model.draw(blocks[number].roster, secret.branch(number), tick)

    sizes, firsts = [len(block.rows) for block in blocks], _first_patterns(blocks)
    whole = Draw(*np.empty((2, sum(sizes)), np.int64))
    for number, part in enumerate(team.run_jobs(draw, sizes, "Assigning rows")):
        rows = blocks[number].rows
        whole.patterns[rows], whole.holders[rows] = (
            firsts[number] + part.patterns,
            rows[part.holders],
        )
    return whole


def _risks(blocks: list[Block], whole: Block, published: Published, model: Model) -> Floats:
    counts, firsts = whole.roster.counts, _first_patterns(blocks)
    classes = row_ids((column.ids for column in published.columns), len(counts))
    copies = np.bincount(classes, counts).astype(np.int64)[classes]
    risks = np.empty(len(whole.rows))
    for block, first, end in zip(blocks, firsts[:-1], firsts[1:], strict=True):
        risks[block.rows] = model.risks(block.roster, classes[first:end], copies[first:end])
    return risks


def _settle_bound(bound: float, value: float) -> float:
    """An optimal value and its bound are summed in different orders, and may differ by rounding."""
    return value if abs(bound - value) <= 1e-12 * value else bound


def _utility(value: float, importance: Floats, demands: Ints) -> float:
    everything = len(demands) * float(importance.sum())
    return max(0.0, 1 - value / everything) if everything else 1.0
