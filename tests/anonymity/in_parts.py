"""Run under mpiexec on three ranks: a table in parts gives the release of one process."""

import os
import sys
import warnings
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from mpi4py import MPI

from bmatch.anonymity import anonymize, anonymize_file
from bmatch.anonymity._pipeline import bound, prices, run, tree
from bmatch.io import _split as split
from bmatch.io import read_table
from tests.anonymity.long_runs import METHODS, StopError, same, stop_after_saves, use_small_parts

world = MPI.COMM_WORLD
pair = world.Split(world.rank // 2)
os.chdir(sys.argv[1])
warnings.simplefilter("ignore")
use_small_parts(patch := pytest.MonkeyPatch())
rng = np.random.default_rng(0)
table, k = rng.integers(6, size=(400, 5)), rng.integers(2, 6, 400)


def check_shards(table, k, edges, **options):
    options |= {"keep": [4], "random_state": 1}
    expected, own = anonymize(table, k, **options), slice(*edges[world.rank : world.rank + 2])
    assert same(anonymize(table, k, comm=world, **options), expected)
    mine = anonymize(table[own], k[own], comm=world, shard=True, **options)
    assert (np.concatenate(world.allgather(mine.table)) == expected.table).all()
    assert abs(len(mine.table) - len(k) / 3) < len(k) / 6
    assert (mine.mask == expected.mask[own]).all()
    assert (mine.risk == expected.risk[own]).all()
    for name in ("value", "bound", "people", "linkable", "singled_out"):
        assert getattr(mine, name) == getattr(expected, name)


for options in METHODS.values():
    check_shards(table, k, [0, 310, 310, 400], **options)
check_shards(table, k, [0, 9, 200, 400], person=3, pseudonym=[3], pseudonym_key=bytes(32))
with pytest.MonkeyPatch.context() as few:
    # One part for three ranks, which divide its cover.
    few.setattr(tree, "PART_ROWS", 1000)
    check_shards(table, k, [0, 100, 200, 400], **METHODS["variational"])
check_shards(table[:60], k[:60], [0, 0, 1, 60])
with pytest.MonkeyPatch.context() as thin:
    thin.setattr(bound, "MOST_CELLS", 200)
    check_shards(table, k, [0, 100, 200, 400])
    thin.setattr(prices, "BUCKET_KINDS", 20)
    check_shards(table, k, [0, 100, 200, 400])

frame = pd.DataFrame(table, columns=list("abcde")).astype({"a": "category", "e": "category"})
options = {"keep": "e", "weights": {"a": 50}, "random_state": 1}
pd.testing.assert_frame_equal(
    anonymize(frame, 3, comm=world, **options).table, anonymize(frame, 3, **options).table
)
with pytest.raises(ValueError, match="ranks 0 and 2 pass different tables"):
    anonymize(table + (world.rank == 2), 2, comm=world)
with pytest.raises(ValueError, match="ranks 0 and 1 pass different tables"):
    anonymize(table[:, world.rank :], 2, comm=world, shard=True)
with pytest.raises(ValueError, match="only 1200 rows"):
    anonymize(table, 1201, comm=world, shard=True)

# From file to file, each rank reads only its own pieces.
policy = {"version": 1, "k": 3, "columns": {"e": {"role": "keep"}}}
if world.rank == 0:
    frame.to_csv("in.csv", index=False)
    frame.to_parquet("in.parquet")
    for name in ("csv", "parquet"):
        anonymize_file(f"in.{name}", f"alone.{name}", policy, random_state=1)
world.Barrier()
read, counts = split.SplitText.read, []
patch.setattr(split.SplitText, "read", lambda *a: counts.append(len(read(*a).table)) or read(*a))
for name in ("csv", "parquet"):
    release = anonymize_file(f"in.{name}", f"out.{name}", policy, random_state=1, comm=world)
    assert release.table is None
    assert read_table(f"out.{name}").table == read_table(f"alone.{name}").table
assert world.allreduce(sum(counts)) == 400 > 2 * sum(counts)

# What three ranks began from the file, two finish, and so does one process that holds it whole.
with pytest.MonkeyPatch.context() as failing, pytest.raises(StopError):
    stop_after_saves(failing, 2)
    anonymize_file("in.csv", "resumed.csv", policy, comm=world, checkpoint="steps")
assert not Path("resumed.csv").exists()
if world.rank < 2:
    anonymize_file("in.csv", "resumed.csv", policy, comm=pair, checkpoint="steps")
world.Barrier()
if world.rank == 2:
    anonymize_file("in.csv", "again.csv", policy, checkpoint="steps")
    assert Path("again.csv").read_bytes() == Path("resumed.csv").read_bytes()

with pytest.MonkeyPatch.context() as failing, pytest.raises(ZeroDivisionError):
    if world.rank == 1:
        failing.setattr(run, "solve_part", lambda *_: 1 / 0)
    anonymize_file("in.csv", "failed.csv", policy, comm=world)
assert not Path("failed.csv").exists()

if world.allreduce(1) == 3 and world.rank == 0:
    print("same")
