"""What test_distributed.py runs on three MPI ranks."""

import dataclasses
import sys

import numpy as np
import pytest
import scipy.sparse as sp
from mpi4py import MPI

from bmatch import core
from bmatch.core._runtime import mpi
from bmatch.core._selection import machines as cluster
from bmatch.core._selection.request import DISTRIBUTED

comm = MPI.COMM_WORLD
N, K = 150, 6
rng = np.random.default_rng(0)
X = rng.random((N, 40)) * (rng.random((N, 40)) < 0.15)
owners = core.random_partition(np.arange(N), comm.size, 1)
mine = rng.permutation(np.flatnonzero(owners == comm.rank))
mpi.CHUNK_BYTES = 1000


def assert_same(ours, in_turn):
    for field in dataclasses.fields(ours):
        np.testing.assert_array_equal(getattr(ours, field.name), getattr(in_turn, field.name))


def compare_shards(whole, shard, *, constraints=(None, None), **options):
    options = {"random_state": 1, "epsilon": 0.3, "initial": [4, 77], **options}
    assert_same(
        core.maximize(shard, K, comm=comm, shard=mine, constraint=constraints[1], **options),
        core.maximize(whole, K, partition=owners, constraint=constraints[0], **options),
    )


def check_answers():
    for method in DISTRIBUTED:
        compare_shards(core.Coverage(X), core.Coverage(X[mine]), method=method)
        options = {"method": method, "epsilon": 0.3, "n_parts": 5, "n_threads": 2}
        objective = core.FacilityLocation(X)
        ours = core.maximize(objective, K, comm=comm, random_state=comm.rank, **options)
        assert_same(ours, core.maximize(objective, K, random_state=0, **options))
    compare_shards(core.ConcaveSum(X), core.ConcaveSum(X[mine]), memory_limit=30_000)
    whole, shard = (core.Exemplars(rows, phantom="far") for rows in (X, X[mine]))
    compare_shards(whole, shard, local=True, n_added=20, branching=2)
    compare_shards(core.Exemplars(X, points=X[:30]), core.Exemplars(X[mine], points=X[:30]))
    graph = sp.csr_array(X @ X.T > 0.8)
    compare_shards(core.DominatingSet(graph), core.DominatingSet.from_shard(graph[mine], mine))
    # Each rank sees a group that no other has.
    groups = np.where(np.arange(N) % 2, "shared", np.char.add("only", owners.astype(str)))
    costs = X.sum(axis=1)
    constraints = [
        [core.Quotas(groups[rows], 2), core.Budget(costs[rows], 14)] for rows in (slice(N), mine)
    ]
    compare_shards(core.Coverage(X), core.Coverage(X[mine]), constraints=constraints)
    function = core.SetFunction(lambda s: np.sqrt(X[s].sum(axis=0)).sum(), N)
    ours = core.maximize(function, K, comm=comm, random_state=0)
    assert_same(ours, core.maximize(function, K, n_parts=comm.size, random_state=0))
    diverse = [core.LogDeterminant.from_features(rows, gamma=0.5) for rows in (X, X[mine])]
    compare_shards(*diverse)
    mixture = core.Coverage(X) + 2 * core.LogDeterminant(X @ X.T)
    ours = core.maximize(mixture, K, comm=comm, random_state=0)
    assert_same(ours, core.maximize(mixture, K, n_parts=comm.size, random_state=0))
    block = [X[:100], X[100:], X[:0]][comm.rank]
    ours = core.maximize(core.Coverage(block), K, comm=comm, shard=True)
    assert_same(ours, core.maximize(core.Coverage(X), K, partition=np.arange(N) // 100, n_parts=3))


def check_only_chosen_rows_travel():
    sent, exchange = [], cluster.exchange

    def measured(comm, outgoing):
        sent.extend(body.nbytes for body in outgoing if body is not None)
        return exchange(comm, outgoing)

    rows = np.random.default_rng(comm.rank).random((500, 200))
    cluster.exchange = measured
    core.maximize(core.FacilityLocation(rows), K, comm=comm, shard=True)
    cluster.exchange = exchange
    assert K * rows[0].nbytes <= sum(sent) < 3 * K * rows[0].nbytes


def check_errors_reach_every_rank():
    last = comm.rank == comm.size - 1
    whole, part = core.Coverage(X), core.Coverage(X[mine])
    failing = core.SetFunction(lambda s: np.nan if last and len(s) > 1 else len(s), N)
    for message, objective, k, options in [
        ("k must be at least 0", whole, -1 if last else K, {}),
        ("differ in their k", whole, K + last, {}),
        ("only 150 elements", part, N + 1, {"shard": mine}),
        ("pass shard", core.Coverage(X[50 * comm.rank :][:50]), K, {}),
        ("number of columns", core.Coverage(X[mine, last:]), K, {"shard": mine}),
        ("shard of two ranks", part, K, {"shard": np.arange(len(mine))}),
        ("in no rank's shard", part, K, {"shard": mine, "initial": [N]}),
        ("pass local=True", core.Exemplars(X[mine]), K, {"shard": mine}),
        ("takes no comm", whole, K, {"method": "lazy_greedy"}),
        ("takes no shard", 2 * part, K, {"shard": mine}),
        ("differ in their terms", (1 + last) * whole, K, {}),
        ("gave nan", failing, K, {}),
    ]:
        with pytest.raises(ValueError, match=message):
            core.maximize(objective, k, comm=comm, **options)


def abort(*error):
    sys.__excepthook__(*error)
    comm.Abort(1)


sys.excepthook = abort
check_answers()
check_only_chosen_rows_travel()
check_errors_reach_every_rank()
sys.stdout.write("all checks passed\n")
