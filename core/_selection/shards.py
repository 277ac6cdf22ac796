"""What each rank holds at the start of a distributed run, and the checks that need all ranks."""

from collections.abc import Hashable
from dataclasses import replace

import numpy as np

from .._arrays import Ints
from .._runtime.mpi import Comm, exchange, shared_errors
from .constraints import Quotas, SelectionLimits
from .elements import Elements
from .request import SelectionRequest
from .rows import checksum

_SHARED_ARGUMENTS = (
    "k", "method", "epsilon", "n_parts", "branching", "memory_limit", "batch_size", "local",
    "n_added", "stop_early",
)  # fmt: skip


def held_elements(request: SelectionRequest) -> tuple[Elements, int]:
    """This rank's elements in rising order of id, and how many there are on all ranks."""
    comm, rows = request.comm, request.objective.rows
    limits = SelectionLimits.of(request.quotas, request.budget)
    if comm is not None:
        _check_agreement(comm, request, limits)
    if comm is None or request.shard is None:
        return Elements(np.arange(len(rows)), rows, limits), len(rows)
    sizes = comm.allgather(len(rows))
    if request.quotas is not None:
        limits = _with_common_groups(comm, request.quotas, limits)
    if request.shard is True:
        return Elements(sum(sizes[: comm.rank]) + np.arange(len(rows)), rows, limits), sum(sizes)
    _check_disjoint(comm, request.shard)
    held = Elements(request.shard, rows, limits)
    with shared_errors(comm):
        if (np.diff(held.ids) < 0).any():
            held = held.take(np.argsort(held.ids))
    return held, sum(sizes)


def _check_agreement(comm: Comm, request: SelectionRequest, limits: SelectionLimits) -> None:
    settings: dict[str, Hashable] = {name: getattr(request, name) for name in _SHARED_ARGUMENTS}
    settings["initial"] = checksum(request.initial)
    settings["shard"] = (request.shard is None, request.shard is True)
    settings["constraint"] = (request.quotas is None, limits.budget)
    settings.update(request.objective._settings())
    if request.shard is None:
        hint = "data (pass shard if each rank holds its own rows)"
        settings[hint] = (request.objective.rows.fingerprint(), limits.fingerprint())
        settings["partition"] = checksum(request.partition)
    everyone = comm.allgather(settings)
    for rank, theirs in enumerate(everyone):
        for name, value in everyone[0].items():
            if theirs.get(name) != value:
                raise ValueError(f"ranks 0 and {rank} must agree, but differ in their {name}")


def _check_disjoint(comm: Comm, ids: Ints) -> None:
    homes = ids % comm.size
    arrived = exchange(comm, [ids[homes == rank] for rank in range(comm.size)])
    with shared_errors(comm):
        ordered = np.sort(np.concatenate([block for block in arrived if block is not None]))
        for twice in ordered[1:][ordered[1:] == ordered[:-1]][:1]:
            raise ValueError(
                f"element {twice} is in the shard of two ranks; give each row its id in the whole "
                "data, or pass shard=True to number the rows in order of rank"
            )


def _with_common_groups(comm: Comm, quotas: Quotas, limits: SelectionLimits) -> SelectionLimits:
    """Number the groups of all ranks together."""
    common: dict[Hashable, int] = {}
    for pairs in comm.allgather(list(zip(quotas.names.tolist(), quotas.quotas, strict=True))):
        for name, quota in pairs:
            if common.setdefault(name, quota) != quota:
                raise ValueError(f"the ranks give the group {name!r} different quotas")
    code = {name: i for i, name in enumerate(common)}
    codes = np.array([code[name] for name in quotas.names.tolist()], np.int32)
    all_quotas = np.array(list(common.values()), np.int64)
    return replace(limits, groups=codes[quotas.codes], quotas=all_quotas)
