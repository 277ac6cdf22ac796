"""The entry to the suppression solvers."""

from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from ....core.arrays import Floats, Ids, Ints
from ....core.cover.solve import METHODS as COVER_METHODS
from ....core.progress import Progress
from ....core.validation import check_choice, check_integer, check_real
from ..._models.cover import Cover
from ..run import ALONE, Run
from . import _packing
from .auto import BLOCK_SETTINGS, auto_plan
from .bound import lower_bound
from .packing import Flags, PackedTable, masking_appeal, pack
from .plan import Plan
from .strict import strict_plan
from .variational import Settings, variational_plan

METHODS = ("auto", "variational")


class Suppression(NamedTuple):
    """The cells to mask, the cover that needs just those, and a lower bound on their weight."""

    mask: Flags
    cover: Cover
    bound: float


def suppress(
    codes: Ids,
    k: Ints,
    *,
    weights: Floats,
    strict: bool = False,
    method: str = "auto",
    cover_method: str | None = None,
    epsilon: float | None = None,
    budget: float | None = None,
    max_iter: int | None = None,
    seed: int = 0,
    n_threads: int = 1,
    progress: Progress | None = None,
    run: Run = ALONE,
) -> Suppression:
    """Choose a cover in which row i has at least k[i] - 1 neighbours and few cells are masked.

    The caller has checked `codes`, `k` and `weights`. `cover_method`, `epsilon`, `budget` and
    `max_iter` set the cover iterations; giving one to "auto" makes it run them in every block.
    The result depends on `seed` but not on `n_threads` or `run`.

    >>> codes = np.array([[0, 0], [0, 1], [1, 2], [1, 2]], np.int32)
    >>> result = suppress(codes, np.full(4, 2), weights=np.ones(2))
    >>> result.mask.astype(int).tolist(), result.bound
    ([[0, 1], [0, 1], [0, 0], [0, 0]], 2.0)
    """
    check_choice("method", method, METHODS)
    options = _cover_options(cover_method, epsilon, budget, max_iter)
    if strict and (options or method != "auto"):
        name = next(iter(options), f"method={method!r}")
        raise ValueError(
            f"{name} belongs to the cover iterations, which cannot make a strict release; "
            "leave out one of the two"
        )
    n, d = codes.shape
    columns = np.flatnonzero(codes.min(axis=0, initial=2**31 - 1) < codes.max(axis=0, initial=0))
    mask = np.zeros((n, d), bool)
    if len(columns) == 0:
        return Suppression(mask, Cover.of_groups(np.zeros(n, np.int32)), 0.0)
    guiding = _guiding_weights(weights, columns)
    columns = columns[np.argsort(masking_appeal(codes, guiding)[columns], kind="stable")]
    table = pack(codes, columns, guiding)
    if strict:
        plan = strict_plan(table, k, seed, n_threads, progress, run)
    elif method == "variational":
        plan = _variational(table, k, Settings(**options), seed, n_threads, progress, run)
    else:
        settings = replace(BLOCK_SETTINGS, **options) if options else None
        plan = auto_plan(table, k, settings, seed, n_threads, progress, run)
    cover = plan.cover(k)
    sets = _packing.masked_sets(table, cover.groups, cover.links)
    mask[:, columns] = _packing.unpack_sets(table, sets)
    bound = lower_bound(
        codes, k, weights, symmetric=strict, n_threads=n_threads, progress=progress, run=run
    )
    return Suppression(mask, cover, bound)


def _cover_options(
    cover_method: str | None, epsilon: float | None, budget: float | None, max_iter: int | None
) -> dict[str, Any]:
    options: dict[str, Any] = {}
    if cover_method is not None:
        options["cover_method"] = check_choice("cover_method", cover_method, COVER_METHODS)
    if epsilon is not None:
        options["epsilon"] = check_real("epsilon", epsilon, 0, above=True)
    if budget is not None:
        options["budget"] = check_real("budget", budget, 1)
    if max_iter is not None:
        options["max_iter"] = check_integer("max_iter", max_iter, 1)
    return options


def _guiding_weights(weights: Floats, columns: Ints) -> Floats:
    """Weights in (0, 1] for the solvers, so that even a free cell is masked only for a reason."""
    heaviest = weights[columns].max()
    if heaviest == 0:
        return np.ones(len(weights))
    scaled = np.clip(np.minimum(weights, heaviest) / heaviest, 1e-9, 1)
    return np.where(weights > 0, scaled, 1e-3 * scaled[weights > 0].min())


def _variational(
    table: PackedTable,
    k: Ints,
    settings: Settings,
    seed: int,
    n_threads: int,
    progress: Progress | None,
    run: Run,
) -> Plan:
    copies = Plan.of_copies(table.words)
    surplus = copies.surplus_copies(k)
    rows = np.delete(np.arange(len(k)), surplus)
    plan = variational_plan(table.take(rows), k[rows], settings, seed, n_threads, progress, run)
    return Plan.joined(len(k), [(rows, plan), (surplus, Plan(copies.kinds[surplus]))])
