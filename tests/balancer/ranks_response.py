"""Rank 0 leads the solvers, whatever the others would have decided."""

import numpy as np
from mpi4py import MPI
from pyscf import ao2mo, dft, gto, scf, tdscf

from bmatch.balancer import fock

comm = MPI.COMM_WORLD
mol = gto.M(atom="N 0 0 0; N 0 0 1.1", basis="sto-3g", verbose=0)


def kohn_sham():
    mf = dft.RKS(mol, xc="camb3lyp")
    mf.grids.level = 0
    return mf


def same(ours, reference, tolerance=1e-5):
    """Every rank has rank 0's answer, which is PySCF's own."""
    assert all(np.array_equal(theirs, ours) for theirs in comm.allgather(ours))
    if comm.rank == 0:
        np.testing.assert_allclose(ours, reference(), atol=tolerance)


def disagreeing(solver):
    """Left to itself, each rank would stop after another number of builds."""
    return solver.set(max_cycle=1) if comm.rank else solver


def refusal(work):
    try:
        work()
    except ValueError as error:
        return str(error)
    return ""


plain, steps = scf.RHF(mol).run(), []
mf = fock.parallel_scf(scf.RHF(mol), comm).run(callback=lambda state: steps.append(comm.Barrier()))
assert steps
same(abs(mf.mo_coeff[:, 0]), lambda: abs(plain.mo_coeff[:, 0]), 1e-4)
same(mf.stability(external=True, return_status=True)[2:], lambda: (True, True))
excited = disagreeing(tdscf.TDDFT(mf)).run(nstates=3)
same(excited.e, lambda: tdscf.TDDFT(plain).kernel(nstates=3)[0])
same(excited.oscillator_strength(), lambda: tdscf.TDDFT(plain).run().oscillator_strength())
same(disagreeing(mf.Hessian()).kernel(), lambda: plain.Hessian().kernel(), 1e-4)
newton = disagreeing(scf.newton(fock.parallel_scf(scf.UHF(mol), comm)))
same([newton.kernel(), newton.converged], lambda: [plain.e_tot, True])

# A solver that was not made by mf cannot be led, and must not wait for other ranks.
unled = disagreeing(tdscf.rhf.TDA(mf)).run()
same(comm.bcast(unled.e), lambda: plain.TDA().kernel()[0])

ks = fock.parallel_scf(kohn_sham(), comm).run()
same(disagreeing(ks.TDA()).kernel(nstates=3)[0], lambda: kohn_sham().run().TDA().kernel()[0], 1e-4)

# An error on rank 0 reaches all, and the ranks can go on.
broken = mf.TDA()
broken.gen_vind = lambda *_: mf.get_jk(mol, np.ones((2, 2)))
assert "density has shape" in refusal(broken.kernel)
same(mf.get_jk()[0], lambda: plain.get_jk()[0], 1e-4)

own = scf.RHF(mol)
own._eri = ao2mo.restore(8, np.ones((mol.nao,) * 4), mol.nao) if comm.rank else None
assert "not those of mf.mol" in refusal(lambda: fock.parallel_scf(own, comm))
mf._eri = np.ones(3)
assert "not those of mf.mol" in refusal(mf.kernel)
own = scf.RHF(mol)
own.get_jk = lambda *_: None
assert "get_jk of its own" in refusal(lambda: fock.parallel_scf(own, comm))
assert plain._eri is not None
same(fock.parallel_scf(plain, comm, dynamic=0).kernel(), lambda: mf.e_tot)
print("finished")
