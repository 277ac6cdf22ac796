import numpy as np
import scipy.sparse as sp
from mpi4py import MPI

from bmatch.balancer import Phases, assign, assign_collective

comm = MPI.COMM_WORLD
me, p = comm.rank, comm.size
rng = np.random.default_rng(0)
ends = np.cumsum([0, *(0, 40, 7, 13)[:p]])
n, mine = ends[-1], slice(ends[me], ends[me + 1])
costs, columns = rng.uniform(1, 9, n), rng.random((n, 3))
needs = sp.random_array((n, 9), density=0.2, random_state=0).tocsr()


def own(rows):
    """A rank without tasks need not know how wide the others' rows are."""
    return rows[mine] if mine.stop > mine.start else []


def refused(text, costs, **options):
    try:
        assign_collective(costs, comm, **options)
    except ValueError as error:
        return text in str(error)
    return False


for per_task, shared in [
    ({"coordinates": columns}, {"topology": (2, 2)}),
    ({"needs": needs}, {"block_owner": np.arange(9) % p, "block_sizes": np.arange(9)}),
    ({"sizes": columns}, {"capacity": 1.2 * columns.sum(axis=0) / p}),
    ({}, {"contiguous": True, "min_tasks": 12}),
]:
    expected = assign(costs, p, **per_task, **shared)
    for given in (per_task, {name: own(rows) for name, rows in per_task.items()}):
        found = assign_collective(costs[mine], comm, **given, **shared).assignment
        assert found.owner.tolist() == expected.owner.tolist()
        assert (repr(found), found.advice) == (repr(expected), expected.advice)

for concurrent in (False, True):
    phases = Phases(columns[mine], concurrent) if me else []
    plan = assign_collective(phases, comm)
    expected = assign(Phases(columns, concurrent), p)
    assert plan.assignment.loads.tolist() == expected.loads.tolist()
    assert plan.value == expected.value

assert refused("in turn", Phases([[1, 1]], concurrent=me == 1))
assert refused("2 phases", Phases([[1, 1]]) if me else [1])
assert refused("same columns", [1], coordinates=np.ones((1, 1 + (me == 1))))


def moves(costs=(1, 1, 1, 1), **options):
    return assign_collective(costs, comm, **options).assignment.moves


# The loads are even in all of these. Tasks stay where they are only if they are local there too.
places = np.arange(4.0)
assert moves(coordinates=places - 4 * me) == 0
assert moves(coordinates=4 * places + me) > 0
assert moves(coordinates=places + 4 * [0, 2, 1, 3][me]) == 0
assert moves(coordinates=places + 4 * [0, 2, 1, 3][me], topology=(2, 2)) > 0
assert moves(needs=np.eye(4)[[me] * 4]) == 0
assert moves(needs=np.eye(4)) > 0
assert moves(needs=np.eye(4)[[me] * 4], block_owner=[3, 2, 1, 0]) == 16
assert moves(contiguous=True) == 0
assert moves(Phases([[1, 0], [0, 1]])) == 0
assert moves(Phases([[me % 2, 1 - me % 2]] * 2)) > 0
pairs = np.kron(np.eye(4), 9 * np.ones((4, 4))) + np.eye(16, k=8)
assert moves(traffic=pairs) == 0
assert moves(traffic=pairs, topology=(2, 2)) > 0
print("finished")
