"""What the cost model needs to know about a PySCF molecule."""

from typing import Any

import numpy as np

from ...core._arrays import Floats, Ids, Ints

Mole = Any
"""A `pyscf.gto.Mole`; PySCF is optional, so its own type cannot be named."""

_NEGLIGIBLE_EXPONENT = 60.0
"""libcint skips a pair of primitives whose overlap is about exp(-this) or less."""
_LEAST_THRESHOLD = 1e-30
"""PySCF takes the precision of the Schwarz bounds from its threshold, which must stay positive."""
_TERM_WEIGHTS = (1.0, 0.042, 0.094, 0.013)
"""A least-squares fit to task times of water and glycine in five basis sets, up to f functions."""


def is_molecule(source: Any) -> bool:
    return hasattr(source, "ao_loc_nr")


def check_molecule(mol: Mole) -> None:
    if hasattr(mol, "lattice_vectors"):
        raise TypeError("a periodic cell has other integrals than a molecule; pass a gto.Mole")
    if mol.nbas == 0:
        raise ValueError("the molecule has no basis functions; call its build() first")


def shell_offsets(mol: Mole) -> Ints:
    """Where each shell's functions start, and their number at the end."""
    return mol.ao_loc_nr().astype(np.int64)


def shell_atoms(mol: Mole) -> Ints:
    return np.array([mol.bas_atom(shell) for shell in range(mol.nbas)], dtype=np.int64)


def schwarz_bounds(mol: Mole, threshold: float) -> Floats:
    """sqrt(max |(ij|ij)|) for every two shells, accurate enough to screen at `threshold`.

    They are those of the full Coulomb operator, which also bound its short and long ranges.
    """
    from pyscf.scf.hf import SCF

    method = SCF(mol)
    method.direct_scf_tol = max(threshold, _LEAST_THRESHOLD)
    with mol.with_range_coulomb(0.0):
        return np.array(method.init_direct_scf(mol).q_cond)


def _primitive_pairs(mol: Mole, pairs: Ids) -> Floats:
    """How many of each shell pair's primitive pairs overlap at all."""
    exponents = [tuple(mol.bas_exp(shell)) for shell in range(mol.nbas)]
    kinds = {kind: number for number, kind in enumerate(dict.fromkeys(exponents))}
    kind_of = np.array([kinds[kind] for kind in exponents])
    centres = mol.atom_coords()[shell_atoms(mol)]
    squared = np.square(centres[pairs[:, 0]] - centres[pairs[:, 1]]).sum(axis=1)
    classes = kind_of[pairs[:, 0]] * len(kinds) + kind_of[pairs[:, 1]]
    order = np.argsort(classes, kind="stable")
    widths = [1 / np.array(kind) for kind in kinds]
    counts = np.empty(len(pairs))
    for members in np.split(order, np.flatnonzero(np.diff(classes[order])) + 1):
        first, second = divmod(classes[members[0]], len(kinds))
        reaches = np.sort(_NEGLIGIBLE_EXPONENT * np.add.outer(widths[first], widths[second]), None)
        counts[members] = len(reaches) - np.searchsorted(reaches, squared[members])
    return counts


def time_terms(mol: Mole, pairs: Ids) -> Floats:
    """For each pair, factors whose products over two pairs add up to their quartet's time.

    The terms are the call itself, the integrals that are stored and digested, the primitive
    quartets, and the Cartesian components of those. The unit is the time of an empty call.
    """
    momenta = np.array([mol.bas_angular(shell) for shell in range(mol.nbas)])
    components = ((momenta + 1) * (momenta + 2) // 2)[pairs].prod(axis=1)
    functions = np.diff(shell_offsets(mol))[pairs].prod(axis=1)
    primitives = _primitive_pairs(mol, pairs)
    terms = [np.ones(len(pairs)), functions, primitives, primitives * components]
    return np.column_stack(terms) * np.sqrt(_TERM_WEIGHTS)
