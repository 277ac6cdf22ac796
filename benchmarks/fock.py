"""Real Fock builds over MPI."""

import time
from collections.abc import Iterable, Iterator
from functools import partial
from typing import Any

import numpy as np

from bmatch.balancer import assign, baseline_loads, fock, plan_schedule
from bmatch.balancer._shared_counter import shared_counter

from .balancer import percent
from .harness import Row, case, data_path, timed
from .ranks import on_ranks
from .schedules import counter_loads


def read_molecule(name: str, n_atoms: int, basis: str) -> Any:
    from pyscf import gto

    lines = data_path(f"molecules/{name}.xyz").read_text().splitlines()[2 : 2 + n_atoms]
    return gto.M(atom="\n".join(lines), basis=basis, verbose=0)


def _density(mol: Any) -> np.ndarray:
    from pyscf import scf

    return scf.hf.init_guess_by_minao(mol)


def _scf_job(comm: Any, *molecule: Any) -> Any:
    from pyscf import scf

    mol = read_molecule(*molecule)
    start = time.perf_counter()
    energy = fock.parallel_scf(scf.RHF(mol), comm).kernel()
    return energy, time.perf_counter() - start


@case
def scf_energy(quick: bool) -> Iterator[Row]:
    """Hartree-Fock over MPI.

    Eight water molecules in the 6-31G basis, one thread a rank. The reference is PySCF's own
    direct SCF on one thread. Ranks beyond the number of cores share them.
    """
    from pyscf import lib, scf

    molecule = ("water20", 6, "sto-3g") if quick else ("water20", 24, "6-31g")
    reference = scf.RHF(read_molecule(*molecule))
    # With no memory to store the integrals in, PySCF recomputes them in each iteration, as we do.
    reference.max_memory = 0
    with lib.with_omp_threads(1):
        seconds, expected = timed(reference.kernel, 1)
    yield {"run": "PySCF", "energy, Hartree": f"{expected:.10f}", "s": seconds}
    for n_ranks in (2,) if quick else (1, 2, 3):
        energy, seconds = on_ranks(n_ranks, _scf_job, *molecule)[0]
        yield {
            "run": f"bmatch, {n_ranks} rank(s)",
            "energy, Hartree": f"{energy:.10f}",
            "s": seconds,
            "difference": abs(energy - expected),
            "target": "1e-08",
        }


def _b3lyp_job(comm: Any, is_shared: bool, *molecule: Any) -> Any:
    from pyscf import dft

    def run(mol: Any) -> Any:
        mf = dft.RKS(mol, xc="b3lyp")
        if is_shared:
            return fock.parallel_scf(mf, comm).kernel()
        # Less max_memory would also shrink the blocks of the grid.
        mf._is_mem_enough = lambda: False
        return mf.kernel()

    run(read_molecule("water20", 3, "sto-3g"))  # PySCF imports much of itself on first use
    mol = read_molecule(*molecule)
    comm.Barrier()
    return timed(partial(run, mol), 1)


@case
def b3lyp(quick: bool) -> Iterator[Row]:
    """B3LYP on two ranks, over one.

    Water clusters in 6-31G on PySCF's default grid, one thread a rank. The time is the wall time
    from `parallel_scf` to convergence, with the planning and the building of the grid, for the
    smaller as the median of three runs that take turns.
    The reference is PySCF's direct SCF. Target: 1.8.
    """
    basis = "sto-3g" if quick else "6-31g"
    for n_atoms in (3,) if quick else (12, 24):
        molecule = "water20", n_atoms, basis
        plain, expected = on_ranks(1, _b3lyp_job, False, *molecule)[0]
        runs = [
            [on_ranks(n_ranks, _b3lyp_job, True, *molecule)[0] for n_ranks in (1, 2)]
            for _ in range(1 if quick or n_atoms > 12 else 3)
        ]
        seconds, energies = np.moveaxis(runs, 2, 0)
        one, two = np.median(seconds, axis=0).tolist()
        yield {
            "molecules": n_atoms // 3,
            "PySCF, s": plain,
            "one rank, s": one,
            "two ranks, s": two,
            "gain": one / two,
            "target": "1.8",
            "difference, Hartree": float(np.abs(energies - expected).max()),
        }


def _stored_job(comm: Any, *molecule: Any) -> Any:
    from pyscf import scf

    fock.parallel_scf(scf.RHF(read_molecule("water20", 3, "sto-3g")), comm).kernel()
    mol = read_molecule(*molecule)
    plain = scf.RHF(mol)
    stored = timed(plain.kernel, 1, time.process_time)
    assert plain._eri is not None
    ours = timed(lambda: fock.parallel_scf(scf.RHF(mol), comm).kernel(), 1, time.process_time)
    return mol.nao, plain._eri.nbytes, stored, ours


@case
def stored_integrals(quick: bool) -> Iterator[Row]:
    """Where plain PySCF is the better choice.

    Hartree-Fock for water clusters whose integrals fit in PySCF's default `max_memory`, so that it
    computes them once, and `parallel_scf` in every iteration. Both have one core, and times are the
    processor's. PySCF can use a node's other cores as threads, and `parallel_scf` as ranks.
    """
    inputs = [(12, "6-31g"), (24, "6-31g"), (12, "cc-pvdz")]
    for n_atoms, basis in [(6, "sto-3g")] if quick else inputs:
        functions, n_bytes, stored, ours = on_ranks(1, _stored_job, "water20", n_atoms, basis)[0]
        yield {
            "molecules": n_atoms // 3,
            "basis": basis,
            "functions": functions,
            "integrals, MB": n_bytes / 1e6,
            "PySCF, s": stored[0],
            "parallel_scf, s": ours[0],
            "times as long": ours[0] / stored[0],
            "difference, Hartree": abs(ours[1] - stored[1]),
        }


def _measured_molecule(quick: bool) -> tuple[str, int, str]:
    return ("water20", 12, "sto-3g") if quick else ("dgrtl", 80, "sto-3g")


def _task_seconds(mol: Any, tasks: fock.FockTasks, density: np.ndarray) -> np.ndarray:
    builder = fock.JKBuilder(mol, tasks, density)
    seconds = np.empty(len(tasks))
    for task in range(len(tasks)):
        start = time.thread_time()
        builder.add(task)
        seconds[task] = time.thread_time() - start
    return seconds


@case
def task_times(quick: bool) -> Iterator[Row]:
    """Predicted and measured times of Fock tasks.

    Every atom-pair task of one build is timed, on the starting density. The error is the sum of
    the absolute errors over the total time, after one scale factor. The imbalances replay the
    measured times on that many ranks; the counter is simulated here and real in the next table.
    The molecule, the pentapeptide DGRTL in STO-3G, was not used to fit the time model.
    """
    mol = read_molecule(*_measured_molecule(quick))
    density = _density(mol)
    seconds = _task_seconds(mol, fock.task_costs(mol), density)
    sizes = (2, 4) if quick else (16, 128)

    def imbalances(loads_on: Any) -> Row:
        loads = {p: loads_on(p) for p in sizes}
        return {f"{p} ranks": percent(x.max() / x.mean() - 1) for p, x in loads.items()}

    for model, given in [("integrals", None), ("time", None), ("time", density)]:
        planning, tasks = timed(partial(fock.task_costs, mol, given, model=model), 1)
        predicted = tasks.costs * seconds.sum() / tasks.costs.sum()
        yield {
            "schedule": f"bmatch, {model}" + ("" if given is None else " and density"),
            "correlation": float(np.corrcoef(predicted, seconds)[0, 1]),
            "error": percent(np.abs(predicted - seconds).sum() / seconds.sum()),
            "costs, s": planning,
            "build, s": float(seconds.sum()),
            **imbalances(partial(_replay, tasks.costs, seconds)),
        }
    draws = " and ".join(f"{len(seconds) / p + 1:.0f}" for p in sizes)
    yield {
        "schedule": "plan_schedule, time and density: at most 9 draws a rank",
        **imbalances(lambda p: plan_schedule(tasks.costs, p).replay(seconds)),
    }
    yield {
        "schedule": f"counter, largest predicted first: {draws} draws",
        **imbalances(partial(counter_loads, tasks.costs, seconds)),
    }
    yield {
        "schedule": "round robin",
        **imbalances(lambda p: baseline_loads(seconds, p)["round robin"]),
    }


def _replay(costs: np.ndarray, seconds: np.ndarray, n_ranks: int) -> np.ndarray:
    return np.bincount(assign(costs, n_ranks, max_tasks=None).owner, seconds, n_ranks)


def _from_counter(comm: Any, costs: np.ndarray) -> Iterator[int]:
    """The largest task that is left, one for each draw."""
    largest_first = np.argsort(-costs, kind="stable")
    with shared_counter(comm) as counter:
        while (drawn := counter.draw()) < len(costs):
            yield largest_first[drawn]


def _schedules_job(comm: Any, *molecule: Any) -> Any:
    mol = read_molecule(*molecule)
    density = _density(mol)
    tasks = fock.task_costs(mol, density, model="time")
    plan = assign(tasks.costs, comm.size, max_tasks=None)
    schedule = plan_schedule(tasks.costs, comm.size)

    def build(mine: Iterable[int]) -> Any:
        builder = fock.JKBuilder(mol, tasks, density)
        comm.Barrier()
        start = end = time.perf_counter()
        for task in mine:
            builder.add(task)
            end = time.perf_counter()
        return comm.allgather((end - start, builder.n_quartets))

    turns = [(comm.rank + turn) % comm.size for turn in range(comm.size)]
    return [
        ("plan_schedule", len(schedule.bundles) / comm.size + 1, [build(schedule.tasks(comm))]),
        ("assign", 0, [build(plan.tasks_of(share)) for share in turns]),
        ("round robin", 0, [build(range(share, len(tasks), comm.size)) for share in turns]),
        ("counter", len(tasks) / comm.size + 1, [build(_from_counter(comm, tasks.costs))]),
    ]


@case
def real_imbalance(quick: bool) -> Iterator[Row]:
    """Measured imbalance of a Fock build over MPI.

    Builds of the pentapeptide DGRTL in STO-3G, with a rank on each core. The imbalance is the
    slowest rank's wall time over the mean. Cores differ in speed, so a fixed schedule runs until
    each core has had each share; the figures are means of those builds, and the last column
    compares the shares' mean times. The schedules that draw run once. The counter has its best
    form: `MPI_Fetch_and_op` in shared memory, and the largest predicted task first.
    """
    from bmatch.core._runtime.threads import resolve_threads

    molecule = _measured_molecule(quick)
    data_path(f"molecules/{molecule[0]}.xyz")
    n_ranks = max(2, resolve_threads())
    for name, draws, builds in on_ranks(n_ranks, _schedules_job, *molecule)[0]:
        seconds, quartets = np.moveaxis(builds, 2, 0)
        shares = np.mean([np.roll(times, turn) for turn, times in enumerate(seconds)], axis=0)
        yield {
            "schedule": name,
            "ranks": n_ranks,
            "draws a rank": round(draws),
            "quartets": int(quartets[0].sum()),
            "slowest rank, s": float(seconds.max(axis=1).mean()),
            "imbalance": percent((seconds.max(axis=1) / seconds.mean(axis=1)).mean() - 1),
            "of the shares": percent(shares.max() / shares.mean() - 1) if len(builds) > 1 else "",
        }
