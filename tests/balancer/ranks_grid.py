"""The ranks share the exchange-correlation grid, and are told of work that they do not share."""

import warnings

import numpy as np
from mpi4py import MPI
from pyscf import dft, gto, scf, tdscf

from bmatch.balancer import fock

comm = MPI.COMM_WORLD
COARSE = (12, 26)
evaluated = []
eval_ao = dft.numint.NumInt.eval_ao


def counting(mol, coords, *args, **kwargs):
    evaluated.append(len(coords))
    return eval_ao(mol, coords, *args, **kwargs)


dft.numint.NumInt.eval_ao = staticmethod(counting)


def points_of_each_rank(work):
    evaluated.clear()
    work()
    return np.array(comm.allgather(sum(evaluated)))


def water(stretch=0.0, spin=0):
    atoms = f"O 0 0 0; H {0.96 + stretch} 0 0; H -0.24 0.93 0"
    return gto.M(atom=atoms, basis="sto-3g", charge=spin, spin=spin, verbose=0)


def pair(method=dft.RKS, xc="b3lyp", spin=0, **options):
    """A shared calculation, and its plain twin."""
    both = [method(water(spin=spin), xc=xc) for _ in range(2)]
    for mf in both:
        mf.grids.atom_grid = mf.nlcgrids.atom_grid = COARSE
        mf.grids.prune = mf.nlcgrids.prune = None
        mf.small_rho_cutoff = 0  # older versions of PySCF prune by default
    return fock.parallel_scf(both[0], comm, **{"dynamic": 0, **options}), both[1]


def same(work, ours, plain, tolerance=1e-9):
    """Every rank has what PySCF alone gives on rank 0."""
    found = work(ours)
    expected = comm.bcast(work(plain) if comm.rank == 0 else None)
    np.testing.assert_allclose(found, expected, atol=tolerance, rtol=0)


def energy(mf):
    return mf.kernel()


def potential(mf):
    found = mf.get_veff(dm=mf.get_init_guess())
    return np.append(found, found.exc)


def warned(work, *texts):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        work()
        work()
    ours = [each for each in caught if "not shared" in str(each.message)]
    assert len(ours) == (0 if comm.rank else len(texts)), [str(each.message) for each in ours]
    for each, text in zip(ours, texts, strict=False):
        assert text in str(each.message)
        assert each.filename == __file__


for method, xc, spin in [
    (dft.RKS, "lda", 0),
    (dft.RKS, "wb97m_v", 0),
    (dft.UKS, "wb97x_v", 1),
    (dft.UKS, "tpss", 1),
    (dft.ROKS, "camb3lyp", 1),
]:
    same(potential, *pair(method, xc, spin))
same(energy, *pair(dft.ROKS, "pbe", 1), 1e-7)

# The grid is PySCF's, point for point, and each point is evaluated once.
ours, plain = pair()
same(energy, ours, plain)
assert type(ours.grids) is dft.Grids
assert type(ours._numint) is dft.numint.NumInt
for name in ("coords", "weights", "non0tab"):
    same(lambda mf, name=name: getattr(mf.grids, name), ours, plain, 1e-12)
same(lambda mf: mf.Gradients().set(grid_response=True).kernel(), ours, plain, 1e-7)
for singlet in (True, False):
    same(lambda mf, s=singlet: mf.TDDFT().set(singlet=s).kernel()[0], ours, plain, 1e-6)
assert points_of_each_rank(ours.TDA().kernel).all()
same(lambda mf: tdscf.rks.TDA(mf).kernel()[0], ours, plain, 1e-6)
same(lambda mf: mf.stability(external=True, return_status=True)[2:], ours, plain)
same(lambda mf: mf.to_uks().Gradients().kernel(), ours, plain, 1e-7)
same(lambda mf: mf.to_uks().TDA().kernel()[0], ours, plain, 1e-5)
same(lambda mf: mf.as_scanner()(water(0.1)), ours, plain, 1e-8)
same(lambda mf: mf.Hessian().kernel(), *(mf.run() for mf in pair(xc="lda")), 1e-5)

ours, plain = pair(speeds=np.arange(1, comm.size + 1))
potential(ours)
ours.grids.atom_grid = plain.grids.atom_grid = (40, 110)
counts = points_of_each_rank(lambda: potential(ours))
assert counts.sum() == ours.grids.weights.size
np.testing.assert_allclose(counts / counts.sum(), ours.speeds / ours.speeds.sum(), atol=0.01)
same(potential, ours, plain)

# Rank 0's grid counts, however it came about: changed in place, pruned, or unlike the others'.
if comm.rank == 0:
    ours.grids.weights *= 0.9
    plain.grids.weights *= 0.9
same(potential, ours, plain)
ours.small_rho_cutoff = plain.small_rho_cutoff = 1e-3
same(potential, ours.reset(), plain.reset())
ours.grids.atom_grid = plain.grids.atom_grid = (12 + comm.rank, 26)
same(potential, ours, plain)

# After Newton's method only rank 0 has a grid.
ours, plain = pair(dft.UKS, "pbe", 1)
same(lambda mf: mf.newton().kernel(), ours, plain, 1e-7)
same(potential, ours, plain)

# One block of points, so that the other ranks have none.
for method, spin in [(dft.RKS, 0), (dft.UKS, 1)]:
    ours, plain = pair(method, "wb97m_v", spin)
    for grids in (ours.grids, ours.nlcgrids, plain.grids, plain.nlcgrids):
        grids.atom_grid = (3, 6)
    same(potential, ours, plain)
    assert not points_of_each_rank(lambda mf=ours: potential(mf))[1:].any()
same(potential, *pair(xc="wb97m_v", speeds=1e6 ** np.arange(comm.size)))


def slater(xc_code, rho, *args, **kwargs):
    return dft.libxc.eval_xc("0.9*lda,", rho, *args, **kwargs)


ours, plain = (mf.define_xc_(slater, "LDA") for mf in pair(xc="lda"))
same(lambda mf: mf.newton().kernel(), ours, plain, 1e-7)


def failing(*args, **kwargs):
    raise ArithmeticError("no functional here")


if comm.rank == comm.size - 1:
    ours.define_xc_(failing, "LDA")
for work in (ours.kernel, ours.newton().kernel):
    try:
        work()
    except ArithmeticError:
        assert type(ours._numint) is dft.numint.NumInt
    else:
        raise AssertionError("an error on one rank must reach all")

mf = fock.parallel_scf(scf.RHF(water()), comm, dynamic=0)
warned(mf.kernel)
warned(lambda: mf.TDA().kernel())
warned(lambda: mf.density_fit().kernel(), "density fitting")
warned(lambda: mf.Hessian().kernel(), "Hessian")
warned(lambda: (mf.Gradients().kernel(), mf.nuc_grad_method()), "gradients")
warned(lambda: tdscf.rhf.TDA(mf).kernel(), "response")
mf.get_jk = scf.RHF(water()).get_jk
warned(mf.kernel, "get_jk")
same(lambda mf: mf.density_fit().kernel(), *pair(), 1e-8)

ours, plain = pair()
ours._numint = type("Own", (dft.numint.NumInt,), {})()
warned(lambda: same(potential, ours, plain), "_numint")
print("finished")
