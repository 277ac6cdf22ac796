"""The check that all MPI ranks were given one job."""

from typing import Any

from ...core._runtime.executor import Executor


def check_alike(executor: Executor, mine: Any) -> None:
    asked = executor.allgather(mine)
    for rank, other in enumerate(asked):
        if other != asked[0]:
            raise ValueError(
                f"ranks 0 and {rank} pass different tables or settings; with comm, every rank "
                "passes the whole table, or with shard=True the same columns of its own rows"
            )
