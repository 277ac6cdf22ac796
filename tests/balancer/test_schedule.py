import heapq

import numpy as np
import pytest

from bmatch.balancer import assign, plan_schedule


def replayed(schedule, times, speeds, starts):
    free = [
        (start + times[schedule.owner == rank].sum() / speed, rank)
        for rank, (speed, start) in enumerate(zip(speeds, starts, strict=True))
    ]
    heapq.heapify(free)
    for bundle in schedule.bundles:
        at, rank = free[0]
        heapq.heapreplace(free, (at + times[bundle].sum() / speeds[rank], rank))
    return [at for at, _ in sorted(free, key=lambda entry: entry[1])]


@pytest.mark.parametrize("seed", range(30))
def test_every_task_is_fixed_or_in_one_bundle(seed):
    rng = np.random.default_rng(seed)
    n, p, dynamic = rng.integers(0, 2000), rng.integers(1, 20), rng.choice([0, 0.3, 0.8, 1])
    costs = rng.lognormal(0, seed % 4, n) * (rng.random(n) < rng.choice([0, 0.5, 1, 1]))
    speeds, starts = rng.uniform(1, 3, p), rng.random(p)
    schedule = plan_schedule(costs, p, dynamic=dynamic, speeds=speeds, initial_loads=starts)
    drawn = np.concatenate([np.zeros(0, int), *schedule.bundles])
    assert sorted(drawn) == np.flatnonzero(schedule.owner < 0).tolist()
    for rank in range(p):
        assert sorted(schedule.tasks_of(rank)) == np.flatnonzero(schedule.owner == rank).tolist()
    assert len(schedule.bundles) <= 8 * p
    assert costs[drawn].sum() <= dynamic * costs.sum() * (1 + 1e-12)
    assert costs[drawn].max(initial=0) <= costs[schedule.owner >= 0].min(initial=np.inf)
    assert schedule.bound <= schedule.value
    assert schedule.value == pytest.approx(max(replayed(schedule, costs, speeds, starts)))
    times = rng.random(n)
    np.testing.assert_allclose(schedule.replay(times), replayed(schedule, times, speeds, starts))


def test_the_bound_is_that_of_the_best_assignment_and_not_of_the_draws():
    schedule = plan_schedule([3, 3, 2, 2, 2], 2, dynamic=1)
    assert (schedule.value, schedule.bound) == (7, 6)


def excess(loads):
    return np.max(loads, axis=-1).sum() / np.mean(loads, axis=-1).sum() - 1


def test_draws_absorb_wrong_costs_that_a_fixed_assignment_cannot():
    rng = np.random.default_rng(0)
    costs = rng.lognormal(0, 1, 20_000)
    times = costs * rng.lognormal(0, 0.23, len(costs))
    schedule = plan_schedule(costs, 100)
    sizes = [costs[bundle].sum() for bundle in schedule.bundles]
    assert sizes[0] > 3 * sizes[200] > 9 * sizes[500]
    assert excess(np.bincount(assign(costs, 100).owner, times)) > 0.05
    assert excess(schedule.replay(times)) < 0.005


def test_measured_fock_times(data):
    run = np.load(data / "tasks/water10-scf-times.npz")
    schedule, builds = plan_schedule(run["predicted"], 16), run["measured"]
    assert excess([schedule.replay(times) for times in builds]) <= 0.02
    learnt = [plan_schedule(costs, 16) for costs in [run["predicted"], *builds[:-1]]]
    assert excess([each.replay(times) for each, times in zip(learnt, builds, strict=True)]) < 0.01


def test_ubiquitin_with_noise(data):
    costs = np.loadtxt(data / "tasks/ubiquitin-6-31g.txt.gz")
    times = costs * np.random.default_rng(7).lognormal(0, 0.23, len(costs))
    assert excess(plan_schedule(costs, 1000).replay(times)) <= 0.005


def test_bad_arguments_are_named():
    with pytest.raises(ValueError, match="dynamic"):
        plan_schedule([1], 2, dynamic=1.5)
    with pytest.raises(ValueError, match="one number per task"):
        plan_schedule(np.ones((2, 2)), 2)
    with pytest.raises(ValueError, match="times has shape"):
        plan_schedule([1], 2).replay([1, 2])
