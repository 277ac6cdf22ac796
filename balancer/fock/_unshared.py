"""Warnings of work that a user of `parallel_scf` may expect the ranks to share."""

import inspect
import warnings

from ._distributed import DistributedFock

DENSITY_FITTING = (
    "density fitting is not shared among the ranks, so its J and K take as long as on one; "
    "leave it out, or use plain PySCF with threads"
)
OWN_JK = (
    "J and K are not shared among the ranks, since the get_jk of parallel_scf has been replaced; "
    "leave out what replaces it, or use plain PySCF with threads"
)
OWN_NUMINT = (
    "the exchange-correlation grid is not shared among the ranks, since mf._numint is not PySCF's "
    "plain NumInt; give a functional of your own through mf.define_xc_"
)
GRADIENTS = (
    "gradients are not shared among the ranks: each rank that asks for them computes all of them"
)
HESSIAN = (
    "the derivative integrals of a Hessian are not shared among the ranks: rank 0 computes them, "
    "and only the response equations are shared"
)
RESPONSE = (
    "this response is not shared among the ranks, so each computes all of it; it is shared only in "
    "solvers that mf makes, such as mf.TDA()"
)

_LIBRARIES = ("bmatch", "pyscf")


def warn_once(distributed: DistributedFock, message: str) -> None:
    """Warn on rank 0, at the user's own line, once for a calculation. No other rank takes part."""
    if distributed.comm.rank > 0 or message in distributed.warned:
        return
    distributed.warned.add(message)
    frame, level = inspect.currentframe(), 1
    while frame and frame.f_globals.get("__name__", "").partition(".")[0] in _LIBRARIES:
        frame, level = frame.f_back, level + 1
    warnings.warn(message, stacklevel=level)
