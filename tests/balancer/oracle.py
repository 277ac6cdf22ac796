"""Small random problems, their optimum by enumeration, and the checks that every answer passes."""

import numpy as np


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


def evaluate(owners, costs, p, options):
    """The loads of each row of `owners`, and whether it is legal."""
    n = len(costs)
    speeds = np.asarray(options.get("speeds", np.ones(p)))
    caps = options.get("max_tasks", "even")
    if isinstance(caps, str):
        caps = np.ceil(n * speeds / speeds.sum() - 1e-9)
    paid = costs[np.arange(n), owners] if costs.ndim == 2 else costs
    work = np.stack([np.where(owners == r, paid, 0).sum(axis=1) for r in range(p)], axis=1)
    counts = np.stack([(owners == r).sum(axis=1) for r in range(p)], axis=1)
    legal = np.isfinite(work).all(axis=1) & (counts <= (n if caps is None else caps)).all(axis=1)
    if options.get("max_moves") is not None:
        legal &= count_moves(owners, options["previous"]) <= options["max_moves"]
    return options.get("initial_loads", 0) + work / speeds, legal


def count_moves(owners, previous):
    return ((owners != previous) & (previous >= 0)).sum(axis=-1)


def optimum(costs, p, options):
    """Infinite if there is no legal assignment."""
    owners = np.indices([p] * len(costs)).reshape(len(costs), -1).T
    loads, legal = evaluate(owners, costs, p, options)
    return loads[legal].max(axis=1).min(initial=np.inf)


def check(result, costs, p, options):
    assert result.owner.min() >= 0
    assert result.owner.max() < p
    loads, legal = evaluate(result.owner[None], costs, p, options)
    assert legal[0]
    np.testing.assert_allclose(result.loads, loads[0], rtol=1e-12)
    np.testing.assert_array_equal(result.counts, np.bincount(result.owner, minlength=p))
    assert result.bound <= result.value == result.loads.max()
    if "previous" in options:
        assert result.moves == count_moves(result.owner, options["previous"])
