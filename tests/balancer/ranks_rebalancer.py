"""The Rebalancer on every rank. Each rank knows the whole problem, and so can check the plans."""

import sys

import numpy as np
import pytest
import scipy.sparse as sp
from mpi4py import MPI

from bmatch.balancer import LimitError, Rebalancer, assign, assign_collective

comm = MPI.COMM_WORLD
p, me = comm.size, comm.rank


def id_of(tasks):
    return np.asarray(tasks, np.int64) * 7_000_000_000_019 - 2**62


def step(balancer, held, costs, places=None, faces=None, sizes=None, speeds=1, **options):
    """The plan and all tasks' new ranks, after checking its figures."""
    mine = np.flatnonzero(held == me)
    if faces is not None:
        own = held[faces.row] == me
        options["traffic"] = id_of(faces.row[own]), id_of(faces.col[own]), faces.data[own]
    for name, values in {"coordinates": places, "sizes": sizes}.items():
        options[name] = None if values is None else values[mine]
    plan = balancer.step(id_of(mine), costs[mine], **options)
    owner = np.zeros(len(held), int)
    owner[mine] = plan.destination
    comm.Allreduce(MPI.IN_PLACE, owner)
    loads = np.bincount(owner, costs, p) / speeds
    assert np.isclose(plan.value, loads.max())
    assert np.isclose(plan.mean_load, costs.sum() / np.broadcast_to(speeds, p).sum())
    assert np.isclose(plan.value, plan.mean_load * (1 + plan.imbalance))
    assert plan.mean_load * (1 - 1e-12) <= plan.bound <= plan.value
    assert plan.moves == (owner != held).sum()
    assert np.isclose(plan.moved, plan.moves if sizes is None else sizes[owner != held].sum())
    assert plan.off_rank_traffic == (0 if faces is None else cut(faces, owner))
    return plan, owner


def grid(side):
    row = sp.eye_array(side, k=1)
    return np.argwhere(np.ones((side, side))) / side, sp.kronsum(row, row).tocsr().tocoo()


def cut(faces, owner):
    return faces.data[owner[faces.row] != owner[faces.col]].sum()


def hot_spot(places, time):
    centre = 0.5 + 0.3 * np.array([np.cos(time), np.sin(time)])
    return 1 + 8 * np.exp(-((places - centre) ** 2).sum(axis=1) / 0.03)


def drifting_load(given, side, n_steps):
    places, faces = grid(side)
    options = {name: {"places": places, "faces": faces}[name] for name in given}
    balancer, held, moved = Rebalancer(comm), np.zeros(side**2, int), []
    for time in 0.05 * np.arange(n_steps):
        costs = hot_spot(places, time)
        plan, held = step(balancer, held, costs, **options)
        assert plan.imbalance <= 0.05
        assert plan.advice is None
        assert (plan.moves == 0) == (plan.previous_imbalance <= 0.05)
        moved.append(plan.moves / side**2)
    assert step(balancer, held, costs, **options)[0].moves == 0
    assert np.mean(moved[1:]) < 0.06
    if given:
        assert cut(faces, held) <= 1.4 * cut(faces, assign(costs, p, coordinates=places).owner)


def regrouping():
    places, faces = grid(60)
    costs, held = np.ones(3600), np.arange(3600) % p
    for given in {"places": places}, {"faces": faces}:
        balancer = Rebalancer(comm)
        assert step(balancer, held, costs, **given)[0].moves == 0
        plan, owner = step(balancer, held, costs, regroup=True, **given)
        assert plan.imbalance <= 0.05
        assert cut(faces, owner) <= 60 * (p - 1) * 1.3
    _, boxes = step(balancer, held, costs, places, regroup=True)
    assert step(balancer, boxes, costs, places, regroup=True)[0].moves == 0
    # A new rebalancer keeps the boxes that it finds, whatever their numbers.
    if p == 4:
        renumbered = np.array([2, 0, 3, 1])[boxes]
        assert step(Rebalancer(comm), renumbered, costs, places, regroup=True)[0].moves == 0


def random_problems(seeds):
    """With speeds, capacities and a few large tasks, the plan is about as good as `assign`'s."""
    for seed in seeds:
        rng = np.random.default_rng(seed)
        n = int(rng.choice([1, 5, 30, 3000, 20_000]))
        costs = rng.lognormal(0, rng.choice([0, 1, 3]), n) * (rng.random(n) < rng.choice([0.3, 1]))
        costs[: rng.choice([0, p + 1])] = costs.sum() / (2 * p) + 1
        speeds = rng.choice([1.0, 1.0, 3.0], p)
        sizes = rng.integers(0, 9, n).astype(float)
        capacity = rng.choice([1.3, 2, np.inf], p) * (sizes.sum() / p + 8)
        held = np.sort(rng.integers(0, rng.integers(1, p + 1), n))
        given = {"sizes": sizes, "speeds": speeds}
        if seed % 3 == 1:
            given["places"] = rng.integers(0, rng.choice([1, 30]), (n, rng.integers(1, 4))) * 1e200
        if seed % 3 == 2:
            given["faces"] = sp.eye_array(n, k=min(n - 1, 1)).tocoo()
        balancer = Rebalancer(comm, speed=speeds[me], capacity=capacity[me])
        plan, owner = step(balancer, held, costs, **given)
        assert (np.bincount(owner, sizes, p) <= capacity).all(), seed
        if me == seed % p:
            peer = assign(costs, p, speeds=speeds, sizes=sizes, capacity=capacity, tolerance=0.01)
            assert plan.bound <= peer.value * (1 + 1e-12), seed
            assert plan.value <= 1.08 * peer.value, seed
        assert (plan.advice is None) == (plan.imbalance <= 0.05 + 1e-9), seed


def few_pairs_and_few_bytes():
    rng = np.random.default_rng(0)
    held = np.arange(4000 * p) // 4000
    costs, sizes = rng.random(len(held)) * (1 + 0.5 * (held % 2)), rng.random(len(held))
    plan, owner = step(Rebalancer(comm), held, costs, sizes=sizes)
    assert plan.imbalance <= 0.03
    assert len({*zip(held[owner != held], owner[owner != held], strict=True)}) < p
    assert plan.moved / sizes.sum() <= 0.3 * costs[owner != held].sum() / costs.sum()


def migrating():
    n = 300
    held = np.arange(n) * max(p - 1, 1) // n
    mine = np.flatnonzero(held == me)
    plan, owner = step(Rebalancer(comm), held, np.ones(n))
    tasks = np.flatnonzero(owner == me)
    ids, items = plan.migrate([np.full((t % 4, 2), t) for t in mine])
    assert ids.tolist() == id_of(tasks).tolist()
    assert [item.tolist() for item in items] == [[[t, t]] * (t % 4) for t in tasks]
    rows = np.c_[mine, -mine].astype(np.float32) if len(mine) else []
    assert plan.migrate(rows)[1].tolist() == np.c_[tasks, -tasks].tolist()
    flat = plan.migrate(np.repeat(mine, mine % 3), counts=mine % 3)[1]
    assert flat.tolist() == np.repeat(tasks, tasks % 3).tolist()
    wanted = np.random.default_rng(me).integers(n, size=(10 * me, 2))
    assert plan.locate(id_of(wanted)).tolist() == owner[wanted].tolist()
    with pytest.raises(ValueError, match="rank 0 names id 5, which no rank holds"):
        plan.locate([5] if me == 0 else [])
    with pytest.raises(ValueError, match="a row for each"):
        plan.migrate(np.zeros(len(mine) + (me == p - 1)))
    if p > 1:
        with pytest.raises(Exception, match="pickle"):
            plan.migrate([lambda: 0] * len(mine))

    large = np.uint64(2**64 - 1) - np.arange(20 * (me == 0), dtype=np.uint64)
    ids, same = Rebalancer(comm).step(large, np.ones(len(large))).migrate(large)
    assert ids.tolist() == same.tolist()
    assert comm.allreduce(len(ids)) == 20

    local = assign_collective(np.ones(len(mine)), comm)
    ragged = local.migrate([np.zeros((1 + t % 2, 3)) for t in mine], comm)
    assert [len(item) for item in ragged] == (1 + local.tasks % 2).tolist()


def errors():
    balancer, last = Rebalancer(comm), me == p - 1
    ids, ones = [2 * me, 2 * me + 1], [1.0, 1.0]
    cases = [
        (f"id 0 is held twice: on rank 0 and on rank {p - 1}", {"ids": [ids[0], 0]}),
        ("names id -4, which no rank holds", {"traffic": ([ids[0]], [-4], 8)}),
        ("has nan bytes", {"traffic": ([0], [1], np.nan)}),
        ("traffic must be", {"traffic": np.ones((2, 2))}),
        (r"costs\[1\] is -1", {"costs": [1, -1]}),
        ("ids must be integers", {"ids": [0.5, 1.5]}),
        ("ids has shape", {"ids": [1000]}),
        ("too large for double", {"costs": [1e308, 1e308]}),
    ]
    if p > 1:
        cases += [
            ("whether they give sizes", {"sizes": 1}),
            ("dimensions of coordinates", {"coordinates": [0, 1]}),
            ("regroup", {"regroup": True}),
        ]
    for text, fault in cases:
        with pytest.raises((ValueError, TypeError), match=text):
            balancer.step(**{"ids": ids, "costs": ones} | (fault if last else {}))
        assert balancer.step(ids, ones).moves == 0
    assert balancer.step([], []).value == 0
    with pytest.raises(ValueError, match="speed"):
        Rebalancer(comm, speed=0 if last else 1)
    if p > 1:
        with pytest.raises(ValueError, match="every rank must pass the same"):
            Rebalancer(comm, 0.1 if last else 0.05)
    tight = Rebalancer(comm, capacity=3)
    with pytest.raises(ValueError, match="sizes"):
        tight.step(ids, ones)
    with pytest.raises(LimitError) as caught:
        tight.step(ids, ones, sizes=2)
    assert (caught.value.shortfall, caught.value.proven) == (p, True)
    if p > 1:
        with pytest.raises(LimitError, match="exceeds capacity"):
            tight.step(ids[: 1 + last], ones[: 1 + last], sizes=2)


def nodes():
    """Each of two nodes has one half of the square, and keeps its surplus if it has room."""
    node = comm.Split_type(MPI.COMM_TYPE_SHARED)
    node_of = np.array(comm.allgather(node.allreduce(me, MPI.MIN)))
    assert node_of.tolist() in ([0, 1, 0, 1], [0, 0, 2, 2])
    places, faces = grid(60)
    for given in {"places": places}, {"faces": faces}:
        _, owner = step(Rebalancer(comm), np.zeros(3600, int), np.ones(3600), **given)
        assert cut(faces, node_of[owner]) <= 66
    held = np.arange(3600) // 900
    _, owner = step(
        Rebalancer(comm),
        held,
        np.array([1.3, 1.2, 0.7, 0.8] if node_of[1] else [1.3, 0.7, 1.2, 0.8])[held],
    )
    assert (owner != held).any()
    assert (node_of[owner] == node_of[held]).all()


if sys.argv[1] == "nodes":
    nodes()
elif sys.argv[1] == "drift":
    drifting_load(["places"], 90, 120)
    drifting_load([], 60, 40)
    drifting_load(["places", "faces"], 60, 10)
    drifting_load(["faces"], 150, 10)
else:
    errors()
    migrating()
    regrouping()
    few_pairs_and_few_bytes()
    random_problems(range(*map(int, sys.argv[2:])))
print(f"rank {me} finished")
