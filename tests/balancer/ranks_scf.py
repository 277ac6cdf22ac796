import numpy as np
from mpi4py import MPI
from pyscf import gto, scf

from bmatch.balancer import fock

comm = MPI.COMM_WORLD
WATER = np.array([[0, 0, 0], [0.96, 0, 0], [-0.24, 0.93, 0]])


def waters(distance):
    places = np.vstack([WATER, WATER[:, ::-1] + [distance, 0, 0]])
    return gto.M(atom=list(zip("OHHOHH", places, strict=True)), basis="sto-3g", verbose=0)


def reference(mol):
    return comm.bcast(scf.RHF(mol).kernel() if comm.rank == 0 else None)


def refused(text, mf):
    try:
        fock.parallel_scf(mf, comm)
    except (ValueError, TypeError) as error:
        return text in str(error)
    return False


mol = waters(2.9)
mf = fock.parallel_scf(scf.RHF(mol), comm)
plan = mf.plan
assert abs(mf.kernel() - reference(mol)) < 1e-8
assert mf.converged
assert mf.plan is plan
assert mf._eri is None
assert comm.size == 1 or mf.schedule.bundles
shares = comm.allgather(plan.mine.tolist())
assert all(shares)
assert sorted(task for share in shares for task in share) == list(range(len(plan.tasks)))

density = comm.bcast(mf.make_rdm1())
for omega in (0.4, -0.4):
    expected = scf.hf.get_jk(mol, density, omega=omega)[1]
    np.testing.assert_allclose(mf.get_k(mol, density, omega=omega), expected, atol=1e-9)

if comm.size == 2:
    moved = waters(3.3)
    assert abs(mf.reset(moved).kernel() - reference(moved)) < 1e-8
    assert mf.plan is not plan
    assert refused("different molecules", scf.RHF(waters(3 + comm.rank)))
    assert refused("density fitting", scf.RHF(mol).density_fit() if comm.rank else scf.RHF(mol))
    assert refused("RHF", mol)
print("finished")
