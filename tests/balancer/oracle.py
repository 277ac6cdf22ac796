"""Small random problems, their optimum by enumeration, and the checks that every answer passes."""

import numpy as np
import scipy.sparse as sp

from bmatch.balancer import Phases

LIMITS = {"sizes", "block", "pinned", "apart", "traffic", "move_costs"}
LIFTS_CAP = LIMITS | {"needs", "coordinates", "contiguous", "topology"}


def random_problem(seed, matrix):
    """Costs, a number of ranks, and a random mix of options; some problems have no solution."""
    rng = np.random.default_rng(seed)
    n, p = int(rng.integers(1, 8)), int(rng.integers(1, 5))
    shape = (n, p) if matrix else n
    costs = rng.integers(0, 12, shape).astype(float) if seed % 2 else rng.lognormal(size=shape)
    if matrix:
        costs[rng.random(shape) < rng.choice([0, 0.3])] = np.inf
    options = {"max_tasks": ["even", None, rng.integers(0, n + 1, p)][rng.integers(3)]}
    if rng.random() < 0.4:
        options["speeds"] = rng.choice([0.5, 1, 2, 3], p)
    if rng.random() < 0.4:
        options["initial_loads"] = rng.integers(0, 8, p)
    if rng.random() < 0.4:
        options["previous"] = rng.integers(-1, p, n)
        options["max_moves"] = [None, 0, 1, 2, 3][rng.integers(5)]
    return costs, p, options


def limited_problem(seed):
    """A random problem with one cost per task, and a random mix of at least one limit."""
    costs, p, options = random_problem(seed, matrix=False)
    rng, n = np.random.default_rng([seed, 1]), len(costs)
    if rng.random() < 0.6:
        del options["max_tasks"]
    while not LIMITS & set(options):
        if rng.random() < 0.5:
            options["sizes"] = rng.integers(0, 9, n) / 4
        if rng.random() < 0.4:
            options |= {"block": rng.integers(-1, 3, n), "block_sizes": rng.integers(0, 4, 3)}
        if rng.random() < 0.3:
            options["apart"] = rng.integers(-1, 4, n)
        if rng.random() < 0.2:
            options["traffic"] = rng.integers(0, 9, (n, n)) * (rng.random((n, n)) < 0.4)
        if "previous" in options and rng.random() < 0.4:
            options["pinned"] = (rng.random(n) < 0.3) & (options["previous"] >= 0)
        if "previous" in options and rng.random() < 0.5:
            options["move_costs"] = rng.integers(0, 6, n) / 2
            options["max_moves"] = rng.choice([None, 0, 1.5, 4])
    if {"sizes", "block"} & set(options) and rng.random() < 0.9:
        least = memory_of(np.zeros((1, n), int), 1, options).item() / p
        capacity = np.ceil(4 * least * rng.uniform(1, 2, rng.choice([1, p]))) / 4
        options["capacity"] = np.where(rng.random(p) < 0.05, np.inf, capacity)
    return costs, p, options


def extended_problem(seed):
    """A random problem with a mix of phases, resources, needs, owners, a minimum and a topology."""
    rng = np.random.default_rng([seed, 2])
    costs, p, options = limited_problem(seed) if seed % 5 else random_problem(seed, matrix=False)
    n = len(costs)
    if rng.random() < 0.5:
        shape = (n, rng.integers(1, 4))
        matrix = rng.integers(0, 12, shape) if seed % 2 else rng.lognormal(size=shape)
        costs = Phases(matrix * (rng.random(shape) < 0.8), concurrent=rng.random() < 0.4)
    if rng.random() < 0.5:
        options["min_tasks"] = [1, n // p, rng.integers(0, n // p + 2, p)][rng.integers(3)]
    if rng.random() < 0.3:
        options["topology"] = (2, 2) if p == 4 else (1, p)
    if "block" in options and rng.random() < 0.6:
        del options["block"]
        options["needs"] = rng.random((n, 3)) < 0.4
    if "block_sizes" in options and rng.random() < 0.3:
        options["block_owner"] = rng.integers(-1, p, 3)
    if "sizes" in options and rng.random() < 0.6:
        options["sizes"] = np.c_[options["sizes"], rng.integers(0, 9, (n, rng.integers(3))) * 64]
    if "capacity" in options:
        whole = memory_of(np.zeros((1, n), int), 1, options)[0, 0]
        shares = rng.uniform(1 / p, 2.5 / p, (p, *np.shape(whole)))
        options["capacity"] = np.where(shares < 2.4 / p, np.ceil(4 * whole * shares) / 4, np.inf)
    return costs, p, options


def _held(owners, p):
    """Rows x ranks x tasks."""
    return owners[:, None, :] == np.arange(p)[:, None]


def _blocks_needed(owners, p, options):
    """Rows x ranks x blocks: the size of each block that the rank needs, or 0."""
    if "needs" in options:
        needs = sp.csr_array(options["needs"]).toarray() != 0
    else:
        block = np.asarray(options["block"])
        n_blocks = max(block.max(initial=-1) + 1, np.size(options["block_sizes"]))
        needs = block[:, None] == np.arange(n_blocks)
    return (_held(owners, p) @ needs.astype(float) > 0) * options.get("block_sizes", 1)


def memory_of(owners, p, options):
    """Each rank's, for each row of `owners`; with a last axis if `sizes` has columns."""
    sizes = np.asarray(options.get("sizes", 0), float)
    memory = _held(owners, p) @ (sizes if sizes.ndim else np.full(owners.shape[1], sizes))
    if {"block", "needs"} & set(options):
        first = memory[..., 0] if sizes.ndim == 2 else memory
        first += _blocks_needed(owners, p, options).sum(axis=2)
    return memory


def fetched_by(owners, p, options):
    """Each rank's, for each row of `owners`."""
    is_foreign = np.asarray(options.get("block_owner", -1)) != np.arange(p)[:, None]
    return (_blocks_needed(owners, p, options) * is_foreign).sum(axis=2)


def traffic_by_level(owner, traffic, topology):
    """The bytes between the units of each level, less those between the units of the last."""
    ranks_in_unit = np.prod(topology) // np.cumprod(topology)
    return np.diff(traffic_of(owner // ranks_in_unit[:, None], traffic), prepend=0)


def traffic_of(owners, traffic):
    sources, targets = traffic.nonzero()
    amounts = np.asarray(traffic[sources, targets]).ravel() if len(sources) else np.zeros(0)
    return (owners[:, sources] != owners[:, targets]) @ amounts


def moved_by(owners, options):
    moved = (owners != options["previous"]) & (options["previous"] >= 0)
    return (moved * options.get("move_costs", 1)).sum(axis=-1)


def _loads_in_phases(owners, phases, p, options):
    speeds = np.asarray(options.get("speeds", np.ones(p)))
    loads = _held(owners, p) @ phases.matrix / speeds[:, None]
    delayed = loads if phases.concurrent else loads[..., :1]
    delayed += np.asarray(options.get("initial_loads", np.zeros(p)))[:, None]
    return loads


def makespan_of(loads, costs):
    """For each row of the loads that `evaluate` gives."""
    peaks = loads.max(axis=1)
    if not isinstance(costs, Phases):
        return peaks
    return peaks.max(axis=1) if costs.concurrent else peaks.sum(axis=1)


def evaluate(owners, costs, p, options):
    """The loads of each row of `owners`, with an axis for phases, and whether it is feasible."""
    n = len(costs)
    speeds = np.asarray(options.get("speeds", np.ones(p)))
    is_plain = not isinstance(costs, Phases) and not LIFTS_CAP & set(options)
    caps = options.get("max_tasks", "even" if is_plain else None)
    if isinstance(caps, str):
        caps = np.ceil(n * speeds / speeds.sum() - 1e-9)
    counts = np.stack([(owners == r).sum(axis=1) for r in range(p)], axis=1)
    feasible = (counts <= (n if caps is None else caps)).all(axis=1)
    feasible &= (counts >= options.get("min_tasks", 0)).all(axis=1)
    if isinstance(costs, Phases):
        loads = _loads_in_phases(owners, costs, p, options)
    else:
        paid = costs[np.arange(n), owners] if costs.ndim == 2 else costs
        work = np.stack([np.where(owners == r, paid, 0).sum(axis=1) for r in range(p)], axis=1)
        feasible &= np.isfinite(work).all(axis=1)
        loads = options.get("initial_loads", 0) + work / speeds
    if options.get("max_moves") is not None:
        feasible &= moved_by(owners, options) <= options["max_moves"]
    if "capacity" in options:
        fits = memory_of(owners, p, options) <= options["capacity"]
        feasible &= fits.reshape(len(owners), -1).all(axis=1)
    if "pinned" in options:
        feasible &= (owners == options["previous"])[:, options["pinned"]].all(axis=1)
    for group in set(options.get("apart", ())) - {-1}:
        feasible &= np.diff(np.sort(owners[:, options["apart"] == group])).all(axis=1)
    return loads, feasible


def count_moves(owners, previous):
    return ((owners != previous) & (previous >= 0)).sum(axis=-1)


def all_owners(n, p):
    return np.indices([p] * n).reshape(n, -1).T


def optimum(costs, p, options):
    """Infinite if there is no feasible assignment."""
    owners = all_owners(len(costs), p)
    loads, feasible = evaluate(owners, costs, p, options)
    return makespan_of(loads[feasible], costs).min(initial=np.inf)


def check(result, costs, p, options):
    assert result.owner.min() >= 0
    assert result.owner.max() < p
    loads, feasible = evaluate(result.owner[None], costs, p, options)
    assert feasible[0]
    np.testing.assert_allclose(result.loads, loads[0], rtol=1e-12)
    np.testing.assert_array_equal(result.counts, np.bincount(result.owner, minlength=p))
    assert result.bound <= result.value == makespan_of(result.loads[None], costs)[0]
    if "previous" in options:
        assert result.moves == count_moves(result.owner, options["previous"])
        assert np.isclose(result.moved, moved_by(result.owner, options))
    if {"block", "needs"} & set(options):
        np.testing.assert_allclose(result.fetched, fetched_by(result.owner[None], p, options)[0])
    if {"sizes", "block", "needs"} & set(options):
        np.testing.assert_allclose(result.memory, memory_of(result.owner[None], p, options)[0])
    if "traffic" in options:
        assert np.isclose(
            result.off_rank_traffic, traffic_of(result.owner[None], options["traffic"])
        )
        by_level = traffic_by_level(result.owner, options["traffic"], options.get("topology", [p]))
        np.testing.assert_allclose(result.traffic_by_level, by_level, atol=1e-9 * by_level.sum())
