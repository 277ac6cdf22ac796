"""Anonymise a table: solve for a cover, check it, and publish it."""

from collections.abc import Hashable, Iterator, Mapping
from dataclasses import dataclass
from importlib.metadata import version
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..core.arrays import Floats, Ids, Ints, frozen
from ..core.io.atomic import StrPath
from ..core.limits import require_memory
from ..core.mpi import Comm, guarded
from ..core.progress import Progress
from ..core.result import describe_quality, relative_gap
from ..core.threads import map_on_threads, resolve_threads
from ..core.validation import check_choice
from ._forms.cells import Attribute, Cells, attribute_of
from ._models._neighbours import Neighbours
from ._models.assignment import assign_people, count_linkable, linkage_risks
from ._models.cover import Cover
from ._models.guarantee import check_cover, check_mask, state_guarantee
from ._models.secret import Secret
from ._solve.fingerprint import column_contents, fingerprint
from ._solve.masks.solve import METHODS, suppress
from ._solve.run import ALONE, start_run
from ._table.column import row_ids, side_by_side
from ._table.frames import frame_of
from ._table.roles import (
    Form,
    assign_roles,
    check_feasible,
    check_marker_is_free,
    check_notation,
    read_demands,
    read_forms,
    read_weights,
)

BYTES_PER_CELL = 48


@dataclass(frozen=True, eq=False, repr=False)
class Release:
    """A table to publish, and what its steward should know. Publish `table` alone.

    Attributes
    ----------
    table
        The quasi-identifiers and kept columns, with shuffled rows, of the input's kind.
    mask : bool array of shape (rows, len(quasi))
        Which cells were masked or generalised, in the input's order. It is private.
    value : float
        The loss: over all cells, the column's weight times the cell's normalised certainty
        penalty. Without weights and generalisation, this is the number of masked cells.
    bound : float
        No cover of the same model loses less.
    utility : float
        1 minus the loss as a share of the loss of masking everything.
    guarantee : str
        What the release guarantees, in one sentence.
    linkable : int
        An estimate of how many people could be linked to their row with a probability above 1/k
        by someone who knows everyone's quasi-identifiers and the method. 0 in a strict release.
    quasi, kept, dropped : tuple
        The names of the columns in each role. The column that holds k is in none.
    column_loss : dict
        The mean penalty of each quasi-identifier, from 0 to 1, without its weight.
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
) -> Release:
    """Mask or generalise as little as possible so that person i hides among k[i] rows.

    Person i gets at least k[i] released rows that are theirs in some complete assignment of people
    to rows. Kept columns follow a secret random assignment of that kind, and rows are shuffled.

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
        Make each person's row identical to at least k[i] - 1 others, as in classic k-anonymity.
    method : {"auto", "variational"}
        "variational" is the iterated b-edge cover as published, for masking only.
    weights : dict
        How much a cell of each quasi-identifier counts in the loss; 1 for those left out.
    generalize : dict
        For each column, "range", "set" or a `Hierarchy`, to publish in place of the marker.
    marker : str
        The text of a masked cell. No quasi-identifier may contain it.
    decimal : {".", ","}, optional
        The decimal mark in text columns with ranges, where their values leave it open.
    cover_method, epsilon, budget, max_iter : optional
        Settings of the b-edge cover iterations, for masking only.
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
        settings: dict[str, Any] = dict(
            cover_method=cover_method, epsilon=epsilon, budget=budget, max_iter=max_iter
        )
        if any(forms):
            _refuse_masking_settings(method, settings)
        n_threads = resolve_threads(n_threads)
        secret = Secret(random_state)
        require_memory(
            BYTES_PER_CELL * frame.n_rows * len(roles.quasi),
            "anonymising this table",
            "name fewer columns in quasi",
        )

        def read(place: int) -> Attribute:
            column = frame.column(roles.quasi[place])
            check_marker_is_free(column, marker)
            return attribute_of(column, forms[place], marker, decimal)

        attributes = map_on_threads(read, range(len(forms)), n_threads)
        ranks = side_by_side([each.ranks[each.column.codes] for each in attributes])
        run = ALONE
        if comm is not None or checkpoint is not None:
            options = (
                version("bmatch"),
                bool(strict),
                method,
                settings,
                marker,
                decimal,
                frame.names,
            )
            problem: list[Any] = [options, tuple(roles), demands, importance, ranks]
            problem += _attribute_contents(attributes, any(forms))
            problem += column_contents(frame, roles.kept)
            run, secret.key = start_run(
                comm, checkpoint, fingerprint(problem), secret.key, random_state is not None
            )
        common: dict[str, Any] = dict(
            run=run,
            weights=importance,
            strict=bool(strict),
            seed=secret.seed(),
            n_threads=n_threads,
            progress=progress,
        )
        if any(forms):
            from ._solve.boxes.solve import generalise

            claimed = None
            cover, bound = generalise(attributes, demands, **common)
        else:
            claimed, cover, bound = suppress(ranks, demands, method=method, **settings, **common)

        neighbours = check_cover(cover, demands, bool(strict), n_threads)
        cells, mask = _publish(attributes, ranks, cover, neighbours)
        if claimed is not None:
            check_mask(claimed, mask)
        order = secret.permutation(frame.n_rows)
        shuffled_groups = cover.groups[order]
        parts = {
            at: frame.rewrite(at, attribute.column, column.labels, column.ids[shuffled_groups])
            for at, attribute, column in zip(roles.quasi, attributes, cells, strict=True)
        }
        if roles.kept:
            holders = assign_people(cover, neighbours, secret, progress)[order]
            parts |= {at: frame.take(at, holders) for at in roles.kept}

        sizes = cover.sizes()
        losses = np.array([(column.loss * sizes).sum() for column in cells])
        value = float((losses * importance).sum())
        classes = row_ids((column.ids for column in cells), len(sizes))
        quasi_names, kept, dropped = (tuple(frame.names[at] for at in role) for role in roles)
        return Release(
            table=frame.assemble(dict(sorted(parts.items()))),
            mask=frozen(mask),
            value=value,
            bound=_settle_bound(float(bound), value),
            utility=_utility(value, importance, demands),
            guarantee=state_guarantee(demands, bool(strict)),
            linkable=count_linkable(linkage_risks(cover, neighbours, classes), demands),
            quasi=quasi_names,
            kept=kept,
            dropped=dropped,
            column_loss=dict(zip(quasi_names, (losses / frame.n_rows).tolist(), strict=True)),
        )


def _attribute_contents(attributes: list[Attribute], generalised: bool) -> Iterator[Any]:
    """What the ranks of the cells leave unsaid: their texts, and what it costs to widen them."""
    yield [(type(each).__name__, each.column.texts) for each in attributes]
    if generalised:
        from ._solve.boxes.points import points_of

        yield from points_of(attributes, np.ones(len(attributes)))


def _refuse_masking_settings(method: str, settings: dict[str, Any]) -> None:
    given = [name for name, value in settings.items() if value is not None]
    if method != "auto" or given:
        what = given[0] if given else f"method={method!r}"
        raise ValueError(f"{what} applies to masking only; leave out either it or generalize")


def _publish(
    attributes: list[Attribute], ranks: Ids, cover: Cover, neighbours: Neighbours
) -> tuple[list[Cells], NDArray[np.bool_]]:
    """The cells of each column, and which cells of the input they widen."""
    low, high = neighbours.extremes(ranks, cover.groups)
    mask = (low < high)[cover.groups]
    return [
        attribute.cells(low[:, at].copy(), high[:, at].copy(), cover.groups, neighbours)
        for at, attribute in enumerate(attributes)
    ], mask


def _settle_bound(bound: float, value: float) -> float:
    """An optimal value and its bound are summed in different orders, and may differ by rounding."""
    return value if abs(bound - value) <= 1e-12 * value else bound


def _utility(value: float, importance: Floats, demands: Ints) -> float:
    everything = len(demands) * float(importance.sum())
    return max(0.0, 1 - value / everything) if everything else 1.0
