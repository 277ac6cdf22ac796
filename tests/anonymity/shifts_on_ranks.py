"""Shifted dates on ranks, in shards and in files. Run under mpiexec, with a folder."""

import sys
import warnings
from pathlib import Path

import pandas as pd
from mpi4py import MPI

from bmatch.anonymity import CellError, anonymize, verify
from bmatch.core._runtime.config import config_context
from tests.anonymity.routes import outcome_of, small_sizes
from tests.anonymity.test_shift import KEY, ROLES, visits

warnings.simplefilter("ignore")
comm, folder = MPI.COMM_WORLD, Path(sys.argv[1])
table, true, _ = visits(240)
# Only the last rank sees that days come first, and are not padded. The first has no rows.
table["day"] = [f"{10 + x.day % 3}/10/{x.year}" for x in true[:200]] + [
    "3/1/2020",
    "25/1/2020",
] * 20
edges = [0, 0, 150, 240]
own = table[edges[comm.rank] : edges[comm.rank + 1]]

with config_context(*small_sizes()):
    for roles in (ROLES, ROLES | {"quasi": [], "pseudonym": "id"}):
        options = roles | {"pseudonym_key": KEY, "random_state": 1}
        alone = anonymize(table, 3, **options)
        assert anonymize(table, 3, **options, comm=comm).table.equals(alone.table)
        shard = anonymize(own, 3, **options, comm=comm, shard=True)
        assert pd.concat(comm.allgather(shard.table)).values.tolist() == alone.table.values.tolist()
        assert shard.warnings == alone.warnings
        assert verify(own, shard.table, 3, **roles, comm=comm, shard=True)
        wrong = shard.table.assign(day="13/1/1990")
        assert "one offset" in verify(own, wrong, 3, **roles, comm=comm, shard=True).reason
    row = None
    try:
        anonymize(table.replace("25/1/2020", "soon"), 3, **ROLES, comm=comm)
    except CellError as error:
        row = error.row
    assert row == 201

    source, key = folder / "visits.csv", folder / "key"
    if comm.rank == 0:
        table.to_csv(source, index=False)
        key.touch(0o600)
        key.write_text(KEY.hex())
    comm.Barrier()
    for role in ("quasi", "drop"):
        columns = {"id": "pseudonym", "n": "keep", "day": {"role": "keep", "generalize": "shift"}}
        given = source, folder / "out.csv", {"k": 3, "person": "id"}
        given[2]["columns"] = columns | {"sex": role}
        shared = outcome_of(*given, key_file=key, comm=comm, memory_limit=20_000)[1]
        assert comm.rank or shared == outcome_of(*given, key_file=key)[1]
        comm.Barrier()
if comm.rank == 0:
    print("same")
