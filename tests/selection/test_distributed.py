"""The distributed methods, with parts in turn and on MPI ranks."""

from pathlib import Path

import numpy as np
import pytest

from bmatch.core import Coverage, Exemplars, maximize, random_partition, read_transactions
from tests.selection.reference import (
    check_selection,
    instance,
    k_medoid_gain,
    random_sets,
    slow_greedy,
)


def slow_tree(f, parts, k, branching):
    solutions = [slow_greedy(f, part, k) for part in parts]
    while len(solutions) > 1:
        families = [solutions[at : at + branching] for at in range(0, len(solutions), branching)]
        solutions = [
            max([slow_greedy(f, sorted(set().union(*family)), k), *family], key=f)
            for family in families
        ]
    return solutions[0]


@pytest.mark.parametrize(
    ("method", "n_parts", "branching"),
    [("greedi", 4, None), ("randgreedi", 5, None), ("greedyml", 8, 2), ("greedyml", 7, 3)],
)
def test_the_tree_follows_its_recurrence(method, n_parts, branching):
    for seed in range(3):
        objective, f = instance("coverage", 120, seed)
        owners = random_partition(np.arange(120), n_parts, seed)
        owners = np.arange(120) // 30 if method == "greedi" else owners
        parts = [np.flatnonzero(owners == part).tolist() for part in range(n_parts)]
        result = maximize(
            objective, 5, method=method, n_parts=n_parts, branching=branching, random_state=seed
        )
        assert result.indices.tolist() == slow_tree(f, parts, 5, branching or n_parts)
        given = maximize(objective, 5, method=method, partition=owners, branching=branching)
        assert given.indices.tolist() == result.indices.tolist()


def test_auto_follows_the_arguments():
    objective = Coverage(np.eye(9))
    assert maximize(objective, 2).method == "lazy_greedy"
    assert maximize(objective, 2, n_parts=3).method == "randgreedi"
    assert maximize(objective, 2, memory_limit=1e6).method == "greedyml"
    assert maximize(objective, 2, batch_size=1).method == "med"
    assert maximize(objective, 2, method="r_dash").n_parts == 4


def test_a_deeper_tree_and_med_lower_the_load():
    objective, k = Coverage(random_sets(8000, 0)), 200
    options = {"n_parts": 32, "random_state": 0}
    flat = maximize(objective, k, method="randgreedi", **options)
    deep = maximize(objective, k, method="greedyml", **options)
    batched = maximize(objective, k, method="med", batch_size=50, **options)
    assert flat.max_load > 30 * k and (deep.max_load, batched.max_load) == (2 * k, 32 * 50)
    assert deep.value >= 0.99 * flat.value


def test_the_memory_limit_picks_the_shallowest_tree_that_fits():
    objective, k = Coverage(np.eye(1600)), 100
    each = k * 20
    options = {"n_parts": 16, "partition": np.arange(1600) % 16}
    for solutions, branching in ((99, 16), (16, 16), (15, 4), (4, 4), (3, 3), (2, 2)):
        result = maximize(objective, k, method="greedyml", memory_limit=solutions * each, **options)
        assert result.branching == branching and result.max_load_bytes == branching * each
    with pytest.raises(MemoryError, match="use method='med'"):
        maximize(objective, k, method="greedyml", memory_limit=1.5 * each, **options)
    with pytest.raises(MemoryError, match="the largest part takes 2 kB"):
        maximize(objective, k, method="greedyml", memory_limit=each - 1, **options)
    result = maximize(objective, k, method="med", memory_limit=1.5 * each, **options)
    assert len(result) == k and result.max_load_bytes <= 1.5 * each


@pytest.mark.parametrize("method", ["greedyml", "r_dash", "med"])
def test_the_local_objective_reports_the_true_value(method):
    rng = np.random.default_rng(0)
    X = rng.normal(size=(12, 2))[rng.integers(0, 12, 600)] * 10 + rng.normal(size=(600, 2))
    objective, f = Exemplars(X), k_medoid_gain(X, X, np.linalg.norm(X, axis=1))
    greedy = maximize(objective, 10, initial=[5]).value
    for n_added in (0, 200):
        result = maximize(
            objective, 10, method=method, local=True, n_added=n_added, initial=[5], random_state=0
        )
        check_selection(result, f, [5])
        assert result.bound >= greedy and result.value >= 0.97 * greedy
        assert (result.max_load >= 200) == (n_added == 200)


def test_empty_parts():
    objective, f = instance("exemplars", 5, 0)
    for options in ({"method": "greedyml", "local": True}, {"method": "t_dash"}):
        result = maximize(objective, 4, n_parts=9, random_state=0, **options)
        check_selection(result, f)
        assert len(result) == 4


def test_ranks_agree_with_parts_in_turn(mpiexec):
    done = mpiexec(3, Path(__file__).with_name("on_ranks.py"))
    assert done.returncode == 0, done.stdout + done.stderr
    assert done.stdout.count("all checks passed") == 3


def test_retail(data):
    objective = Coverage(read_transactions(data / "sets" / "retail.dat.gz")[0])
    greedy = maximize(objective, 200).value
    for method in ("ls_pgb", "lag", "greedi", "greedyml", "r_dash", "t_dash", "g_dash", "med"):
        result = maximize(objective, 200, method=method, random_state=0)
        assert result.value >= (0.8 if method == "t_dash" else 0.95) * greedy
