"""The block conjugate gradient, in the form that keeps the residuals orthonormal.

All right-hand sides search one Krylov space. The slow modes of a neighbour graph are about as many
as its classes, so the block finds them together and needs far fewer steps than a column alone.
Holding the residuals as an orthonormal basis times a small matrix (Dubrulle's variant) keeps the
recurrence stable when they become dependent, as those of Poisson learning are from the start.
"""

from dataclasses import dataclass, field

import numpy as np

from ...core._arrays import Floats
from ...core._graph import Graph
from ...core._runtime.progress import Progress
from ._block_cg import MAX_WIDTH, KrylovBlocks

# An eigenvalue of a Gram matrix below this share of the largest is mostly rounding error.
_DEPENDENT = 1e-11
# The same for the curvatures along the directions, which may rightly span many more digits.
_FLAT = 1e-15


@dataclass
class BlockCG:
    """Solves (I - coupling) x = b, and remembers the worst that any of its solves did."""

    tol: float
    max_iter: int
    n_threads: int
    progress: Progress | None = None
    n_iter: int = field(default=0, init=False)
    residual: float = field(default=0.0, init=False)
    n_unsettled: int = field(default=0, init=False)  # rows that a caller found to be mere noise

    def solve(self, coupling: Graph, rhs: Floats) -> Floats:
        """Each column to |b - Ax| <= tol |b|. The matrix must be positive definite."""
        solution = np.empty_like(rhs)
        n_panels = -(-rhs.shape[1] // MAX_WIDTH)
        for columns in np.array_split(np.arange(rhs.shape[1]), n_panels):
            panel = slice(columns[0], columns[-1] + 1)
            solution[:, panel] = self._solve_panel(coupling, rhs[:, panel])
        return solution

    def _solve_panel(self, coupling: Graph, rhs: Floats) -> Floats:
        width = rhs.shape[1]
        lengths = np.sqrt(np.einsum("ij,ij->j", rhs, rhs))
        lengths[lengths == 0] = 1
        blocks = KrylovBlocks(coupling, width, self.n_threads)
        n_iter, previous = 0, np.inf
        while True:
            # The recurrence drifts from the true residual, so only this one may end the solve.
            blocks.direction[:] = blocks.solution
            blocks.multiply()
            np.divide(rhs, lengths, out=blocks.residual[:, :width])
            blocks.residual[:, width:] = 0
            np.subtract(blocks.residual, blocks.image, out=blocks.residual)
            no_move = np.zeros((blocks.residual.shape[1],) * 2)
            gram = blocks.advance(no_move, no_move)
            worst = float(np.sqrt(gram.diagonal().max()))
            if worst <= self.tol or n_iter >= self.max_iter or not worst < previous:
                break
            previous = worst
            n_iter = self._iterate(blocks, gram, n_iter)
        self.n_iter, self.residual = max(self.n_iter, n_iter), max(self.residual, worst)
        return blocks.solution[:, :width] * lengths

    def _iterate(self, blocks: KrylovBlocks, gram: Floats, n_iter: int) -> int:
        """Start afresh from the residual, whose Gram matrix is `gram`; return the new count."""
        whiten, coordinates = _orthonormal_factors(gram)
        blocks.turn(whiten, np.zeros_like(whiten))
        while n_iter < self.max_iter:
            n_iter += 1
            inverse_root, _ = _orthonormal_factors(blocks.multiply(), _FLAT)
            step = inverse_root @ inverse_root.T
            whiten, shrink = _orthonormal_factors(blocks.advance(step @ coordinates, -step))
            coordinates = shrink @ coordinates
            worst = np.linalg.norm(coordinates, axis=0).max()
            if self.progress is not None:
                share = np.log(max(worst, self.tol)) / np.log(self.tol)
                self.progress("propagating", max(0, int(100 * share)), 100)
            if worst <= self.tol:
                break
            blocks.turn(whiten, np.ascontiguousarray(shrink.T))
        return n_iter


def _orthonormal_factors(gram: Floats, cutoff: float = _DEPENDENT) -> tuple[Floats, Floats]:
    """T and F such that a block V with this Gram matrix is (V T) F, and V T is orthonormal.

    V T has a zero column for each direction in which V is dependent.
    """
    values, vectors = np.linalg.eigh(gram)
    kept = values > cutoff * max(values[-1], 0.0)
    roots = np.sqrt(np.where(kept, values, 1.0))
    return np.ascontiguousarray(vectors * (kept / roots)), (vectors * (kept * roots)).T
