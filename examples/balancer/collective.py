"""Even out the work that MPI ranks hold, and move its data: mpiexec -n 4 python collective.py"""

import numpy as np
from mpi4py import MPI

from bmatch.balancer import assign_collective

comm = MPI.COMM_WORLD
rng = np.random.default_rng(comm.rank)
costs = rng.uniform(1, 2 + comm.rank, 100 * (comm.rank + 1))
particles = rng.random((len(costs), 3))

plan = assign_collective(costs, comm, rebalance=True)
particles = plan.migrate(particles, comm)
load = plan.migrate(costs, comm).sum()

lines = comm.gather(f"rank {comm.rank}: load {costs.sum():.1f} -> {load:.1f}; {plan}")
if comm.rank == 0:
    print("\n".join(lines))
