"""Small random problems, their optimum by enumeration, and the checks that every answer passes."""

import numpy as np

LIMITS = {"sizes", "block", "pinned", "apart", "traffic", "move_costs"}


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


def memory_of(owners, p, options):
    """Each rank's, for each row of `owners`."""
    held = owners[:, None, :] == np.arange(p)[:, None]
    memory = (held * options.get("sizes", 0.0)).sum(axis=2)
    for block, size in enumerate(options.get("block_sizes", ())):
        memory += size * held[:, :, options["block"] == block].any(axis=2)
    return memory


def traffic_of(owners, traffic):
    sources, targets = traffic.nonzero()
    amounts = np.asarray(traffic[sources, targets]).ravel() if len(sources) else np.zeros(0)
    return (owners[:, sources] != owners[:, targets]) @ amounts


def moved_by(owners, options):
    moved = (owners != options["previous"]) & (options["previous"] >= 0)
    return (moved * options.get("move_costs", 1)).sum(axis=-1)


def evaluate(owners, costs, p, options):
    """The loads of each row of `owners`, and whether it is feasible."""
    n = len(costs)
    speeds = np.asarray(options.get("speeds", np.ones(p)))
    caps = options.get("max_tasks", None if LIMITS & set(options) else "even")
    if isinstance(caps, str):
        caps = np.ceil(n * speeds / speeds.sum() - 1e-9)
    paid = costs[np.arange(n), owners] if costs.ndim == 2 else costs
    work = np.stack([np.where(owners == r, paid, 0).sum(axis=1) for r in range(p)], axis=1)
    counts = np.stack([(owners == r).sum(axis=1) for r in range(p)], axis=1)
    feasible = np.isfinite(work).all(axis=1) & (counts <= (n if caps is None else caps)).all(axis=1)
    if options.get("max_moves") is not None:
        feasible &= moved_by(owners, options) <= options["max_moves"]
    if "capacity" in options:
        feasible &= (memory_of(owners, p, options) <= options["capacity"]).all(axis=1)
    if "pinned" in options:
        feasible &= (owners == options["previous"])[:, options["pinned"]].all(axis=1)
    for group in set(options.get("apart", ())) - {-1}:
        feasible &= np.diff(np.sort(owners[:, options["apart"] == group])).all(axis=1)
    return options.get("initial_loads", 0) + work / speeds, feasible


def count_moves(owners, previous):
    return ((owners != previous) & (previous >= 0)).sum(axis=-1)


def all_owners(n, p):
    return np.indices([p] * n).reshape(n, -1).T


def optimum(costs, p, options):
    """Infinite if there is no feasible assignment."""
    owners = all_owners(len(costs), p)
    loads, feasible = evaluate(owners, costs, p, options)
    return loads[feasible].max(axis=1).min(initial=np.inf)


def check(result, costs, p, options):
    assert result.owner.min() >= 0
    assert result.owner.max() < p
    loads, feasible = evaluate(result.owner[None], costs, p, options)
    assert feasible[0]
    np.testing.assert_allclose(result.loads, loads[0], rtol=1e-12)
    np.testing.assert_array_equal(result.counts, np.bincount(result.owner, minlength=p))
    assert result.bound <= result.value == result.loads.max()
    if "previous" in options:
        assert result.moves == count_moves(result.owner, options["previous"])
        assert np.isclose(result.moved, moved_by(result.owner, options))
    if {"sizes", "block"} & set(options):
        np.testing.assert_allclose(result.memory, memory_of(result.owner[None], p, options)[0])
    if "traffic" in options:
        assert np.isclose(
            result.off_rank_traffic, traffic_of(result.owner[None], options["traffic"])
        )
