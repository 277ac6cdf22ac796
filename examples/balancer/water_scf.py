"""Hartree-Fock for two water molecules over MPI: mpiexec -n 3 python water_scf.py"""

from mpi4py import MPI
from pyscf import gto, scf

from bmatch.balancer import fock

WATER_DIMER = """
O 0.00 0.00 0.00;  H 0.96 0.00 0.00;  H -0.24 0.93 0.00
O 2.90 0.00 0.00;  H 3.25 -0.45 0.76;  H 3.25 -0.45 -0.76
"""

comm = MPI.COMM_WORLD
mol = gto.M(atom=WATER_DIMER, basis="6-31g", verbose=0)
mf = fock.parallel_scf(scf.RHF(mol), comm)
energy = mf.kernel()
if comm.rank == 0:
    print(mf.plan.assignment)
    print(f"energy {energy:.10f} Hartree")
