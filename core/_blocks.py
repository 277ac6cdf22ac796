"""How a graph's vertices are divided among MPI ranks, and the exchanges that follow from it."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ._arrays import ArrayT, Ints
from ._runtime import mpi


@dataclass(frozen=True, eq=False)
class Blocks:
    """Rank r holds the rows from `starts[r]` to `starts[r + 1]`.

    Edges stay with their rows, while arrays with one entry a vertex are whole on every rank. With
    no communicator one process holds everything, and nothing here moves data.
    """

    comm: mpi.Comm | None
    starts: Ints

    @property
    def own(self) -> slice:
        rank = 0 if self.comm is None else self.comm.rank
        return slice(int(self.starts[rank]), int(self.starts[rank + 1]))

    def share(self, values: ArrayT) -> ArrayT:
        """Fill in, in place, the entries of the other ranks' vertices."""
        if self.comm is not None:
            mpi.share_in_place(self.comm, values, self.starts.tolist())
        return values

    def join(self, part: NDArray[Any]) -> NDArray[Any]:
        """The arrays of all ranks, end to end."""
        if self.comm is None:
            return part
        lengths, types = zip(*self.comm.allgather((len(part), part.dtype)), strict=True)
        parts = Blocks(self.comm, np.cumsum([0, *lengths]))
        whole = np.empty((parts.starts[-1], *part.shape[1:]), np.result_type(*types))
        whole[parts.own] = part
        return parts.share(whole)

    def each(self, value: Any) -> list[Any]:
        """A small object from every rank."""
        return [value] if self.comm is None else self.comm.allgather(value)

    def send_to_owners(self, vertices: NDArray[Any], records: NDArray[Any]) -> list[NDArray[Any]]:
        """Send each record to the rank that holds its vertex; return what came from each rank."""
        owners = np.searchsorted(self.starts[1:], vertices, side="right")
        size = len(self.starts) - 1
        # NumPy sorts small integers by radix.
        order = np.argsort(owners.astype(np.min_scalar_type(size)), kind="stable")
        cuts = np.cumsum(np.bincount(owners, minlength=size))[:-1]
        return self.exchange(np.split(records.take(order, axis=0), cuts))

    def exchange(self, outgoing: list[NDArray[Any]]) -> list[NDArray[Any]]:
        """Send `outgoing[r]` to rank r; return what came from each rank."""
        if self.comm is None:
            return outgoing
        return [part for part in mpi.exchange(self.comm, outgoing) if part is not None]
