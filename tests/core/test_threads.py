import os
import subprocess
import sys
from threading import Event

import pytest
from threadpoolctl import threadpool_limits

from bmatch.core._runtime import _features, threads
from bmatch.core._runtime import resources as limits
from bmatch.core._runtime.threads import map_on_threads, resolve_threads

pytestmark = pytest.mark.skipif(
    not _features.has_openmp() or sys.platform != "linux", reason="needs OpenMP on Linux"
)


@pytest.fixture
def eight_cores(monkeypatch):
    monkeypatch.setattr(os, "cpu_count", lambda: 8)
    monkeypatch.setattr(os, "sched_getaffinity", lambda pid: range(8))
    monkeypatch.setattr(threads, "_node_cpus", threads._node_cpus.__wrapped__)
    monkeypatch.setattr(threads, "cpu_quota", lambda: None)
    with threadpool_limits(8, "openmp"):
        yield


def test_affinity_and_threadpoolctl(eight_cores, monkeypatch):
    assert resolve_threads() == 8
    with threadpool_limits(3, "openmp"):
        assert (resolve_threads(), resolve_threads(5)) == (3, 5)
    monkeypatch.setattr(os, "sched_getaffinity", lambda pid: {0, 1})
    assert resolve_threads() == 2


@pytest.mark.parametrize(
    ("name", "value", "expected"),
    [
        ("OMPI_COMM_WORLD_LOCAL_SIZE", "4", 2),
        ("MPI_LOCALNRANKS", "16", 1),
        ("SLURM_STEP_TASKS_PER_NODE", "2(x3),1", 4),
    ],
)
def test_ranks_share_the_node(eight_cores, monkeypatch, name, value, expected):
    monkeypatch.setenv(name, value)
    assert resolve_threads() == expected


@pytest.mark.parametrize(
    ("membership", "files", "expected"),
    [
        ("0::/a/b", {"a/b/cpu.max": "max 100000", "a/cpu.max": "100000 100000"}, 1),
        ("0::/", {"cpu.max": "250000 100000"}, 3),
        (
            "3:cpu,cpuacct:/x",
            {"cpu/cpu.cfs_quota_us": "50000", "cpu/cpu.cfs_period_us": "100000"},
            1,
        ),
        ("3:cpu:/", {"cpu/cpu.cfs_quota_us": "-1", "cpu/cpu.cfs_period_us": "100000"}, 8),
    ],
)
def test_a_container_quota(eight_cores, monkeypatch, tmp_path, membership, files, expected):
    for name, content in {**files, "membership": membership}.items():
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_text(content)
    monkeypatch.setattr(limits, "CGROUP_ROOT", tmp_path)
    monkeypatch.setattr(limits, "CGROUP_MEMBERSHIP", tmp_path / "membership")
    monkeypatch.setattr(threads, "cpu_quota", limits.cpu_quota)
    assert resolve_threads() == expected


def test_solve_fork_solve_again():
    script = """
import os, sys
import numpy as np
from bmatch.core import b_matching
from bmatch.core._runtime.threads import resolve_threads

assert resolve_threads() == 1 and "mpi4py" not in sys.modules
graph = np.arange(4999), np.arange(1, 5000), np.random.default_rng(0).random(4999)
first = b_matching(graph, 1, n_threads=2)
lazy = b_matching(graph, 1, method="suitor", n_threads=2)
if os.fork() == 0:
    again = b_matching(graph, 1, n_threads=2)
    os._exit(int(again.value != first.value or lazy.bound < first.value))
sys.exit(os.waitstatus_to_exitcode(os.wait()[1]))
"""
    environment = {**os.environ, "OMP_NUM_THREADS": "1"}
    assert (
        subprocess.run([sys.executable, "-c", script], env=environment, timeout=120).returncode == 0
    )


def test_the_first_error_in_order_wins_over_the_first_in_time():
    second_failed = Event()

    def job(number):
        if number:
            second_failed.set()
        assert second_failed.wait(60)
        raise ValueError(f"job {number}")

    with pytest.raises(ValueError, match="job 0"):
        map_on_threads(job, range(2), 2)


@pytest.mark.skipif(len(getattr(os, "sched_getaffinity", lambda _: ())(0)) < 2, reason="one CPU")
def test_bound_openmp_threads_leave_the_workers_every_cpu():
    script = """
import os
everything = os.sched_getaffinity(0)
import numpy as np
from bmatch.core import b_matching
from bmatch.core._runtime.threads import map_on_threads, resolve_threads

def work(_):
    b_matching((np.arange(9), np.arange(1, 10), np.ones(9)), 1, method="suitor", n_threads=1)
    return os.sched_getaffinity(0)

assert resolve_threads() == 2 and len(os.sched_getaffinity(0)) == 1
assert map_on_threads(work, range(4), 2) == [everything] * 4
"""
    binding = {"OMP_PROC_BIND": "spread", "OMP_PLACES": "threads", "OMP_NUM_THREADS": "2"}
    subprocess.run(
        [sys.executable, "-c", script], env=os.environ | binding, timeout=120, check=True
    )


def test_predict_fork_predict_again():
    script = """
import os, signal, sys
import numpy as np
from bmatch.graphlearn import GraphLabelPropagation

X = np.random.default_rng(0).random((1500, 30))
model = GraphLabelPropagation().fit(X, np.where(np.arange(1500) < 20, np.arange(1500) % 2, -1))
first = model.predict(X[:600] + 0.01)
if os.fork() == 0:
    signal.alarm(60)
    os._exit(int((model.predict(X[:600] + 0.01) != first).any()))
sys.exit(os.waitstatus_to_exitcode(os.wait()[1]))
"""
    environment = os.environ | {"OMP_NUM_THREADS": "2"}
    subprocess.run([sys.executable, "-c", script], env=environment, timeout=120, check=True)


@pytest.mark.parametrize(
    ("membership", "folder", "limit", "usage", "stat", "room"),
    [
        ("0::/job", "job", "memory.max", "memory.current", "anon 950\nfile 0", 50),
        ("0::/job/step", "job", "memory.max", "memory.current", "file 700\nshmem 100", 650),
        (
            "4:memory:/job",
            "memory/job",
            "memory.limit_in_bytes",
            "memory.usage_in_bytes",
            "active_file 1\ninactive_file 1\ntotal_active_file 100\ntotal_inactive_file 200",
            350,
        ),
    ],
)
def test_a_groups_memory_counts_other_processes_but_not_cached_files(
    monkeypatch, tmp_path, membership, folder, limit, usage, stat, room
):
    (tmp_path / folder).mkdir(parents=True)
    for name, content in {limit: "1000", usage: "950", "memory.stat": stat}.items():
        (tmp_path / folder / name).write_text(content)
    (tmp_path / "membership").write_text(membership)
    monkeypatch.setattr(limits, "CGROUP_ROOT", tmp_path)
    monkeypatch.setattr(limits, "CGROUP_MEMBERSHIP", tmp_path / "membership")
    assert limits.available_memory() == room
