"""How much of the machine this process may use: its control group's quotas, and memory."""

import ctypes
import os
import resource
import sys
from collections.abc import Iterator
from pathlib import Path

CGROUP_ROOT = Path("/sys/fs/cgroup")
CGROUP_MEMBERSHIP = Path("/proc/self/cgroup")

# Smaller jobs are not worth the look at the machine, unless the address space is capped.
_ALWAYS_FITS = 2**26


def _words(path: Path) -> list[str]:
    try:
        return path.read_text().split()
    except OSError:
        return []


def _cgroup_folders(controller: str) -> Iterator[Path]:
    """The folders whose limits bind this process: its own group and every ancestor, v1 or v2."""
    for line in _words(CGROUP_MEMBERSHIP):
        controllers, _, group = line.partition(":")[2].partition(":")
        if not controllers or controller in controllers.split(","):
            relative = Path(group.lstrip("/"))
            for folder in (relative, *relative.parents):
                yield CGROUP_ROOT / (controller if controllers else "") / folder


def cpu_quota() -> float | None:
    """How many CPUs' worth of time the control group allows, if it sets a limit."""
    quotas = []
    for folder in _cgroup_folders("cpu"):
        pair = _words(folder / "cpu.max") or (
            _words(folder / "cpu.cfs_quota_us") + _words(folder / "cpu.cfs_period_us")
        )
        if len(pair) == 2 and pair[0].isdigit():
            quotas.append(int(pair[0]) / int(pair[1]))
    return min(quotas, default=None)


def _held_by_group(folder: Path) -> int | None:
    """What all processes of a group use, less the cached files that the kernel can reclaim."""
    usage = _words(folder / "memory.current") + _words(folder / "memory.usage_in_bytes")
    if not usage or not usage[0].isdigit():
        return None
    words = _words(folder / "memory.stat")
    counts = {name: int(count) for name, count in zip(words[::2], words[1::2], strict=False)}
    # Version 1 has the subgroups' share only in its totals.
    prefix = "total_" * ("total_inactive_file" in counts)
    lists = [counts.get(f"{prefix}{state}_file") for state in ("active", "inactive")]
    cached = counts.get("file", 0) - counts.get("shmem", 0)
    return max(0, int(usage[0]) - (cached if None in lists else sum(filter(None, lists))))


def available_memory() -> int:
    """The bytes that this process can still take, under every limit that applies to it."""
    page = os.sysconf("SC_PAGE_SIZE")
    meminfo = _words(Path("/proc/meminfo"))
    if "MemAvailable:" in meminfo:
        room = [1024 * int(meminfo[meminfo.index("MemAvailable:") + 1])]
    else:
        room = [page * os.sysconf("SC_PHYS_PAGES")]
    statm = _words(Path("/proc/self/statm")) or ["0"] * 3
    mapped, resident, of_files = (page * int(count) for count in statm[:3])
    for folder in _cgroup_folders("memory"):
        for limit in _words(folder / "memory.max") + _words(folder / "memory.limit_in_bytes"):
            if limit.isdigit():
                held = _held_by_group(folder)
                room.append(int(limit) - (resident - of_files if held is None else held))
    address_space = resource.getrlimit(resource.RLIMIT_AS)[0]
    if address_space != resource.RLIM_INFINITY:
        room.append(address_space - mapped)
    return max(0, min(room))


def release_free_memory() -> None:
    """Hand back what the allocators keep for reuse, which another thread or library cannot use."""
    if arrow := sys.modules.get("pyarrow"):
        arrow.default_memory_pool().release_unused()
    # Only the GNU C library has this.
    if trim := getattr(ctypes.CDLL(None), "malloc_trim", None):
        trim(0)


def format_bytes(count: float) -> str:
    for unit in ("bytes", "kB", "MB", "GB"):
        if count < 999.5:
            return f"{count:.3g} {unit}"
        count /= 1000
    return f"{count:.3g} TB"


def require_memory(needed: float, job: str, advice: str) -> None:
    """Raise MemoryError, before `job` starts, if it needs more bytes than there are."""
    # At a cap even small allocations fail, and NumPy crashes if that of an iterator's buffer does.
    is_capped = resource.getrlimit(resource.RLIMIT_AS)[0] != resource.RLIM_INFINITY
    if (is_capped or needed > _ALWAYS_FITS) and needed > (available := available_memory()):
        raise MemoryError(
            f"{job} needs about {format_bytes(needed)} of memory, "
            f"but {format_bytes(available)} is available; {advice}"
        )
