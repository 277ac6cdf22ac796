"""A steward's file under a policy, read in pieces on any number of ranks."""

import warnings

import numpy as np

from ...core._arrays import Ints
from ...core._runtime import mpi
from ...io._atomic import StrPath
from ...io._dialect import TableFile
from ...io._split import SplitFile, UnreadablePiece, Unsplittable, split_file
from .._policy.applied import FilePlan, make_plan, mentioned_in
from .._policy.k_rules import Absence, personal_k
from .._policy.policy import Policy
from .._policy.reading import notes_about, options_for

NOTABLE_BYTES = 2**24  # of a file, from which it is worth saying that it is held whole


def warn_once(notes: list[str], comm: mpi.Comm | None, kind: type[Warning] = UserWarning) -> None:
    for note in notes if comm is None or comm.rank == 0 else ():
        warnings.warn(note, kind, stacklevel=5)


def split_source(source: StrPath, policy: Policy, comm: mpi.Comm | None) -> SplitFile:
    try:
        return split_file(source, options_for(policy.input, mentioned_in(policy)), comm)
    except Unsplittable:
        raise
    except ValueError as error:
        raise UnreadablePiece(str(error)) from error


class PlannedFile:
    """Every rank makes one, and calls its methods but `read` together with the others."""

    def __init__(self, split: SplitFile, policy: Policy, comm: mpi.Comm | None) -> None:
        self.split, self.comm = split, comm
        self._counts: dict[int, int] = {}
        # Of each piece that was read: what it shows, and what the rules look for in it in vain.
        self._notes: dict[int, tuple[list[str], list[Absence]]] = {}
        # Rank 0 alone need see the files of hierarchies.
        plan: FilePlan | UnreadablePiece | None = None
        if comm is None or comm.rank == 0:
            try:
                plan = make_plan(split.head, policy)
            except ValueError as error:
                plan = UnreadablePiece(str(error))
        if isinstance(plan := mpi.broadcast_object(comm, plan), UnreadablePiece):
            raise plan
        self.plan: FilePlan = plan

    def read(self, number: int) -> tuple[TableFile, Ints]:
        """A piece, and the k of its rows."""
        plan, file = self.plan, self.split.read(number)
        if not len(file.table):
            raise ValueError(f"{file.name} has a long stretch without rows")
        for name, fault in file.faults.items():
            if name in plan.kept and fault.can_be_kept:
                continue
            if name in (*plan.quasi, *plan.kept, *plan.pseudonyms, plan.person):
                raise ValueError(fault.message)
        seen, absent = self._notes[number] = [f"{file.name}: {note}" for note in file.notes], []
        self._counts[number] = len(file.table)
        return file, personal_k(file, plan.policy, plan.missing, seen.append, absent.append)

    def count_rows(self) -> int:
        n_ranks, rank = (1, 0) if self.comm is None else (self.comm.size, self.comm.rank)
        mine = range(rank, self.split.n_pieces, n_ranks)
        counts = (self._counts.get(at) or len(self.split.read(at).table) for at in mine)
        return sum(mpi.allgather_objects(self.comm, sum(counts)))

    def place(self, row: int) -> str:
        """Where a row of the whole table stands, once all pieces have been read."""
        offsets = np.cumsum([0, *mpi.merged_results(self.comm, self._counts).values()])
        number = int(np.searchsorted(offsets, row, "right")) - 1
        return self.split.read(number).place(row - offsets[number])

    def notes(self) -> list[str]:
        seen, absent = zip(*mpi.merged_results(self.comm, self._notes).values(), strict=True)
        everywhere = set.intersection(*({each.fact for each in own} for own in absent))
        notes = [note for own in seen for note in own]
        notes += [str(each) for each in absent[0] if each.fact in everywhere]
        return notes_about(self.plan.file, self.plan.policy.input) + list(dict.fromkeys(notes))
