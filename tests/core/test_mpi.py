import pytest

COLLECTIVES = """
import numpy as np
from bmatch.core._runtime import mpi
from mpi4py.MPI import COMM_WORLD as comm

mpi.CHUNK_BYTES = 24
part = lambda rank: np.arange(20.0 * rank).reshape(-1, 2)[:, ::-1]
for rank, array in enumerate(mpi.allgather(comm, part(comm.rank))):
    assert np.array_equal(array, part(rank))
assert np.array_equal(mpi.broadcast(comm, part(2) if comm.rank == 1 else None, 1), part(2))
received = mpi.exchange(comm, [part(comm.rank) + to if to else None for to in range(3)])
for rank, array in enumerate(received):
    assert array is None if comm.rank == 0 else np.array_equal(array, part(rank) + comm.rank)
try:
    with mpi.shared_errors(comm):
        if comm.rank == 1:
            raise ValueError("bad")
except ValueError as error:
    seen = comm.gather((str(error), error.__notes__))
    if comm.rank == 0:
        print(seen == [("bad", ["raised on rank 1 of 3"])] * 3)
"""


def test_chunked_collectives_and_shared_errors(mpiexec):
    finished = mpiexec(3, "-c", COLLECTIVES)
    assert (finished.returncode, finished.stdout) == (0, "True\n"), finished.stderr


@pytest.mark.parametrize("n_ranks", [1, 2, 3, 4])
def test_ranks_choose_the_edges_of_one_process(mpiexec, n_ranks):
    finished = mpiexec(n_ranks, "-m", "mpi4py", "-m", "tests.core.on_ranks", timeout=280)
    assert (finished.returncode, finished.stdout) == (0, "same\n"), finished.stderr
