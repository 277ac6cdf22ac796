"""Run under mpiexec on three ranks: a table that no rank holds gives the release of one process."""

import os
import sys
import warnings
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from mpi4py import MPI

from bmatch.anonymity import Clip, anonymize, anonymize_file
from bmatch.anonymity._pipeline import solve
from bmatch.anonymity._policy.key_file import load_key
from bmatch.core._runtime.config import config_context
from bmatch.io._chunks import ChunkedTable
from tests.anonymity.routes import (
    METHODS,
    StopError,
    outcome_of,
    same,
    small_sizes,
    stop_after_saves,
)

world = MPI.COMM_WORLD
pair = world.Split(world.rank // 2)
os.chdir(sys.argv[1])
warnings.simplefilter("ignore")
(sizes := config_context(*small_sizes())).__enter__()
rng = np.random.default_rng(0)
table, k = rng.integers(6, size=(400, 5)), rng.integers(2, 6, 400)


def check_shards(table, k, edges, **options):
    options |= {"keep": [4], "random_state": 1}
    expected, own = anonymize(table, k, **options), slice(*edges[world.rank : world.rank + 2])
    assert same(anonymize(table, k, comm=world, **options), expected)
    mine = anonymize(table[own], k[own], comm=world, shard=True, **options)
    assert (np.concatenate(world.allgather(mine.table)) == expected.table).all()
    if options.get("fill"):
        assert (np.concatenate(world.allgather(mine.filled)) == expected.filled).all()
    assert abs(len(mine.table) - len(k) / 3) < len(k) / 6
    assert (mine.mask == expected.mask[own]).all()
    assert (mine.risk == expected.risk[own]).all()
    for name in ("value", "bound", "people", "linkable", "singled_out", "warnings"):
        assert getattr(mine, name) == getattr(expected, name)


for options in METHODS.values():
    check_shards(table, k, [0, 310, 310, 400], **options)
check_shards(table, k, [0, 9, 200, 400], person=3, pseudonym=[3], pseudonym_key=bytes(32))
check_shards(table, k, [0, 0, 90, 400], fill=True, sample_weight=3, generalize={4: Clip(1, 3)})
with config_context(*small_sizes(1000)):
    # One partition for three ranks, which divide its cover.
    check_shards(table, k, [0, 100, 200, 400], **METHODS["variational"])
check_shards(table[:60], k[:60], [0, 0, 1, 60])
for bound in ({"max_cells": 200}, {"bucket_records": 20}):
    with config_context(*small_sizes(**bound)):
        check_shards(table, k, [0, 100, 200, 400])
frequent = np.r_[np.zeros((1600, 5), int), table[:50]]
check_shards(frequent, np.full(1650, 3), [0, 100, 900, 1650])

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

# One rank has whole numbers where the others have floats.
floats = frame.assign(b=frame["b"].mask(frame.index == 399))
own = [frame[:100], floats[:0], floats[100:]][world.rank]
mine = anonymize(own, 3, comm=world, shard=True, **options)
expected = anonymize(floats, 3, **options)
assert mine.value == expected.value
assert pd.concat(world.allgather(mine.table)).to_csv(index=False) == expected.table.to_csv(
    index=False
)

# From file to file, the release, the warnings and the report are those of one process.
columns = {"d": {"role": "keep"}, "e": {"role": "keep"}}
policy = {
    "version": 1,
    "k": 3,
    "columns": columns,
    "k_rules": [{"when": {"b": {"min": 5}}, "k": 4}],
}
persons = policy | {"person": "id", "l_diversity": 2, "columns": columns | {"id": "pseudonym"}}
if world.rank == 0:
    frame["id"] = [f"P{at % 300:06}" for at in range(400)]
    for name in ("in.csv", "in.csv.gz"):
        frame.to_csv(name, index=False)
    frame.to_parquet("in.parquet")
    frame.to_excel("in.xlsx", index=False)
    load_key("key")
    os.mkdir("alone")
world.Barrier()
for source, target, rules, options in [
    ("in.csv", "out.csv", policy | {"columns": columns | {"id": "drop"}}, {}),
    ("in.csv.gz", "out.csv.gz", policy, {"memory_limit": 2000}),
    ("in.parquet", "out.parquet", persons, {"key_file": "key"}),
    ("in.xlsx", "out.csv", policy, {}),
]:
    release, outcome = outcome_of(source, target, rules, comm=world, **options)
    assert release.table is None
    if world.rank == 0:
        assert outcome == outcome_of(source, f"alone/{target}", rules, **options)[1]
        assert outcome["warnings"]

# Each rank reads only its own chunks.
with pytest.MonkeyPatch.context() as watching:
    read, counts = ChunkedTable.read, []
    watching.setattr(
        ChunkedTable, "read", lambda *a: counts.append(len(read(*a).table)) or read(*a)
    )
    anonymize_file("in.csv", "out.csv", policy, comm=world)
assert world.allreduce(sum(counts)) == 400 > 2 * sum(counts)

# What three ranks began from the file, two finish, and so does one process that holds it whole.
with pytest.MonkeyPatch.context() as failing, pytest.raises(StopError):
    stop_after_saves(failing, 1)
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
        failing.setattr(solve, "solve", lambda *_: 1 / 0)
    anonymize_file("in.csv", "failed.csv", policy, comm=world)
assert not Path("failed.csv").exists()

if world.allreduce(1) == 3 and world.rank == 0:
    print("same")
