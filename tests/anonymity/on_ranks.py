"""Run under mpiexec on four ranks: groups of one to four of them must act as one process."""

import sys
from pathlib import Path

import numpy as np
import pytest
from mpi4py import MPI

from bmatch.anonymity import anonymize, verify
from bmatch.anonymity._solvers.suppression import variational
from bmatch.core._runtime import mpi
from bmatch.core._runtime.config import config_context
from tests.anonymity.routes import (
    METHODS,
    StopError,
    same,
    small_sizes,
    stop_after_saves,
    table_and_k,
)

world = MPI.COMM_WORLD
mpi.CHUNK_BYTES = 1000
(sizes := config_context(*small_sizes(64))).__enter__()
tiny = np.array([[0, 0, 0], [0, 1, 1], [1, 1, 2]])  # fewer rows than ranks
cases = [(*table_and_k(), options) for options in METHODS.values()]
cases += [(tiny, 2, METHODS[name]) for name in ("variational", "auto", "generalised")]
cases += [
    (*table_and_k(), {"method": "variational", "cover_method": cover, "max_iter": 1})
    for cover in ("auto", "nearest", "lazy_greedy")
]
cases += [(table_and_k()[0], np.r_[120, np.full(149, 3)], {})]

# Whole persons with one to three rows, and one who loses four of seven.
ids = np.arange(91).repeat([1, 2, 3] * 30 + [7])
histories = np.c_[ids, np.random.default_rng(4).integers(4, size=(len(ids), 4))]
for options in {}, {"strict": True, "generalize": {1: "range"}, "fill": True}:
    cases += [(histories, 3, {"person": 0, "protect": "persons", "max_removed": 0.1, **options})]
cases += [(histories[:8], 2, {"person": 0, "protect": "persons", "max_removed": 1})]


def release(case, **options):
    table, k, method = case
    return anonymize(table, k, keep=[-1], **method, **{"random_state": 1, **options})


mine = {i: release(cases[i], n_threads=1) for i in range(world.rank, len(cases), world.size)}
expected = {i: one for part in world.allgather(mine) for i, one in part.items()}
pairs, three_and_one = world.Split(world.rank // 2), world.Split(world.rank // 3)
for i, case in enumerate(cases):
    layouts = [(world, i), (three_and_one, i + 1), (pairs, world.rank // 2)]
    for comm, n_threads in layouts if i < len(METHODS) else layouts[:1]:
        assert same(release(case, comm=comm, n_threads=1 + n_threads % 2), expected[i]), i

unseeded = release(cases[1], comm=world, random_state=None)
assert same(unseeded, world.bcast(unseeded))
assert verify(cases[1][0], unseeded.table, cases[1][1], keep=[-1]).ok

coded = anonymize(np.c_[tiny, [7, 8, 9]], 2, pseudonym=[-1], comm=world).table
assert (coded == world.bcast(coded)).all()

# What four ranks began, three finish.
for i, name in enumerate(METHODS):
    folder = Path(sys.argv[1], name)
    with pytest.MonkeyPatch.context() as patch, pytest.raises(StopError):
        stop_after_saves(patch, 1)
        release(cases[i], comm=world, checkpoint=folder)
    assert len(list(folder.iterdir())) >= 2
    if world.rank < 3:
        assert same(release(cases[i], comm=three_and_one, checkpoint=folder), expected[i])

with pytest.raises(ValueError, match="ranks 0 and 2 pass different tables"):
    anonymize(tiny + (world.rank == 2), 2, comm=world)
with pytest.raises(ValueError, match="-9"):
    anonymize(tiny, -9 if world.rank == 3 else 2, comm=world)
with pytest.MonkeyPatch.context() as patch, pytest.raises(ZeroDivisionError):
    if world.rank == 1:
        patch.setattr(variational, "b_edge_cover", lambda *_, **__: 1 / 0)
    anonymize(tiny, 2, method="variational", comm=world)

if world.allreduce(1) == 4 and world.rank == 0:
    print("same")
