"""Harmonic propagation, label spreading and Poisson learning, each as one linear system.

With affinities W, their row sums D and the one-hot labels Y:

- harmonic: (D - W) U = 0 at the unlabelled samples, and U = Y at the others;
- spreading: (I - alpha D^-1/2 W D^-1/2) U = Y;
- Poisson: (D - W + damping D) U = Y minus its mean over the labelled samples of the component.

All are solved for D^1/2 U (spreading for U), which makes their diagonal 1. `codes` holds each
sample's class number, or -1. Every method returns probabilities, and zeros in a component that has
no label.
"""

from typing import Any

import numpy as np
import scipy.sparse as sp
from numpy.typing import DTypeLike, NDArray
from scipy.sparse.csgraph import breadth_first_order

from ...core._arrays import Flags, Floats, Ids, Ints
from ...core._graph import Graph, trusted_graph
from .._graphs.components import label_components
from .._neighbours import _rows
from . import _renumber, _walk
from .block_cg import BlockCG

# A score must be this many times the solver's tolerance to count as more than noise.
_CLEAR_OF_NOISE = 30
_MOST_NOISE = 0.01  # of the sources, however loose the tolerance, or no row would count as clear
# A harmonic row whose sum misses 1 by this many tolerances, or by the second, is solved again.
_UNSETTLED, _MOST_UNSETTLED = 1000, 0.1
_MAX_ROUNDS = 60  # of solving again; each reaches rows that are fainter by about the tolerance
_FAINTEST = 1e-140  # the squares of a smaller right-hand side are close to underflow
# In the softmax of Poisson learning, a typical largest potential is this many temperatures.
_POISSON_CONTRAST = 4
_STAY = 0.2  # a walk that must always move would swap the classes of two close neighbours
_CACHE_LINE = 64
_REGION = 32_768  # so many rows of scores fit in a processor's last cache


def normalize_rows(scores: Floats) -> Floats:
    """Scale each row in place to sum to 1, unless it is all zero."""
    totals = scores.sum(axis=1, keepdims=True)
    scores /= np.where(totals > 0, totals, 1)
    return scores


def likeliest(probabilities: NDArray[Any]) -> Ids:
    """The first class with the largest probability in each row, or -1 if the row is all zero."""
    best = probabilities.argmax(axis=1)
    largest = np.take_along_axis(probabilities, best[:, None], axis=1)[:, 0]
    return np.where(largest > 0, best, -1).astype(np.int32)


def _aligned_zeros(shape: tuple[int, ...], dtype: DTypeLike) -> NDArray[Any]:
    """A row that starts a cache line is fetched from memory in one piece."""
    size = int(np.prod(shape)) * np.dtype(dtype).itemsize
    memory = np.zeros(size + _CACHE_LINE, np.uint8)
    start = -memory.ctypes.data % _CACHE_LINE
    return memory[start : start + size].view(dtype).reshape(shape)


class Propagator:
    """A graph of positive affinities, ready for any labels.

    A large graph is renumbered. Every method takes and returns samples in the new order:
    `x[order]` brings an array into it, and `x[places]` back.
    """

    def __init__(self, graph: Graph, n_classes: int, n_threads: int):
        self.n_classes, self.n_threads = n_classes, n_threads
        self.order = self.places = np.arange(graph.n_vertices, dtype=np.int32)
        if graph.n_vertices > _REGION:
            self.order = _renumber.by_regions(graph.indptr, graph.indices, _REGION)
            self.places = np.argsort(self.order).astype(np.int32)
            arrays = graph.indptr, graph.indices, graph.weights
            graph = trusted_graph(*_renumber.permuted(*arrays, self.order, self.places, n_threads))
        self.n_components, self.components = label_components(graph)
        if graph.n_edges:
            graph = trusted_graph(graph.indptr, graph.indices, graph.weights / graph.weights.max())
        strengths = self._product(graph, np.ones((graph.n_vertices, 1)))[:, 0]
        self.strengths = np.where(strengths > 0, strengths, 1.0)
        self.roots = np.sqrt(self.strengths)
        self.coupling = self._scaled(graph, 1.0, self.roots)
        self.chances = graph.weights / np.repeat(self.strengths, np.diff(graph.indptr))

    def reached(self, codes: Ints) -> Flags:
        """Which samples have a label in their component."""
        return self.label_counts(codes).sum(axis=1)[self.components] > 0

    def harmonic(self, codes: Ints, solver: BlockCG) -> Floats:
        """The chance that a random walk meets a label of each class first."""
        scores = self._one_hot(codes) * self.roots[:, None]
        free = (codes < 0) & self.reached(codes)
        # Exact rows sum to 1, which shows where a weakly attached part has not converged.
        allowed = min(_MOST_UNSETTLED, _UNSETTLED * solver.tol)
        for _ in range(_MAX_ROUNDS):
            if not free.any():
                break
            self._solve_rest(scores, free, 1.0, solver)
            unsettled = free & (np.abs(scores.sum(axis=1) / self.roots - 1) > allowed)
            if unsettled.sum() == free.sum():
                break
            free = unsettled
        solver.n_unsettled = max(solver.n_unsettled, int(free.sum()))
        return normalize_rows(np.maximum(scores, 0, out=scores))

    def spreading(self, codes: Ints, solver: BlockCG, alpha: float) -> Floats:
        return self._diffuse(self._one_hot(codes), self.reached(codes), alpha, solver)

    def poisson(self, codes: Ints, solver: BlockCG, damping: float) -> Floats:
        """A softmax of the potentials, over the classes that are labelled in the component."""
        counts = self.label_counts(codes)
        present = (counts > 0)[self.components]
        means = normalize_rows(counts)[self.components]
        reached = self.reached(codes)
        sources = self._one_hot(codes)
        if damping > 0:
            # By linearity the mean can be taken out afterwards, which keeps the solve positive.
            # The potentials are then known up to a factor for each sample.
            sources /= self.roots[:, None]
            potentials = self._diffuse(sources, reached, 1 / (1 + damping), solver)
            potentials -= means
        else:
            sources[codes >= 0] -= means[codes >= 0]
            potentials = self._potentials(sources, solver)
        spread = potentials.max(axis=1)
        temperature = (
            np.median(spread[spread > 0]) / _POISSON_CONTRAST if (spread > 0).any() else 1.0
        )
        potentials[~present] = -np.inf
        potentials -= np.where(reached, potentials.max(axis=1), 0)[:, None]
        potentials /= temperature
        return normalize_rows(np.exp(potentials, out=potentials))

    def refine(
        self, guesses: Ids, codes: Ints, n_steps: int, dtype: DTypeLike = np.float64
    ) -> NDArray[Any]:
        """The guesses that a random walk finds after `n_steps`, if it stops at any label."""
        held = codes >= 0
        guesses = np.where(held, codes, guesses)
        arcs = self.coupling.indptr, self.coupling.indices, self.chances
        found = np.empty((len(codes), self.n_classes), dtype)
        for first in range(0, self.n_classes, _walk.WIDE_PANEL):
            count = min(self.n_classes - first, _walk.WIDE_PANEL)
            width = _walk.NARROW_PANEL if count <= _walk.NARROW_PANEL else _walk.WIDE_PANEL
            panels = _aligned_zeros((2, len(codes), width), dtype)
            rows = np.flatnonzero((guesses >= first) & (guesses < first + count))
            panels[:, rows, guesses[rows] - first] = 1
            _walk.walk(*arcs, held.view(np.uint8), panels, _STAY, n_steps, self.n_threads)
            found[:, first : first + count] = panels[n_steps % 2, :, :count]
        return found

    def conductances(self, guesses: Ids) -> Floats:
        """For each class, the share of its members' affinities that goes to other classes."""
        arcs = self.coupling.indptr, self.coupling.indices, self.chances
        leaving = self.strengths * _walk.leaving(*arcs, guesses, self.n_threads)
        cuts, volumes = (
            np.bincount(guesses + 1, weights, self.n_classes + 1)[1:]
            for weights in (leaving, self.strengths)
        )
        return cuts / volumes

    def label_counts(self, codes: Ints) -> Floats:
        """The number of labels of each class in each component."""
        counts = np.zeros((self.n_components, self.n_classes))
        np.add.at(counts, (self.components[codes >= 0], codes[codes >= 0]), 1)
        return counts

    def farthest_hops(self, codes: Ints) -> int:
        """The most edges that lie between a sample and the label nearest to it."""
        n, labelled = len(codes), np.flatnonzero(codes >= 0).astype(np.int32)
        indices = np.concatenate([self.coupling.indices, labelled])
        indptr = np.append(self.coupling.indptr, len(indices))
        rooted = sp.csr_matrix((np.ones(len(indices)), indices, indptr), shape=(n + 1, n + 1))
        order, parents = breadth_first_order(rooted, n)
        hops, v = 0, order[-1]
        while (v := parents[v]) != n:
            hops += 1
        return hops

    def _one_hot(self, codes: Ints) -> Floats:
        return (codes[:, None] == np.arange(self.n_classes)).astype(np.float64)

    def _restricted(self, free: Flags, factor: float) -> Graph:
        """The coupling times `factor` among the free samples, and zero elsewhere."""
        return self._scaled(self.coupling, factor, np.where(free, 1.0, np.inf))

    def _scaled(self, graph: Graph, factor: float, divisors: Floats) -> Graph:
        arrays = graph.indptr, graph.indices, graph.weights
        return trusted_graph(*arrays[:2], _rows.scaled(*arrays, factor, divisors, self.n_threads))

    def _product(self, graph: Graph, dense: Floats) -> Floats:
        dense = np.ascontiguousarray(dense)
        return _rows.product(graph.indptr, graph.indices, graph.weights, dense, self.n_threads)

    def _solve_rest(self, scores: Floats, free: Flags, factor: float, solver: BlockCG) -> float:
        """Solve for the free rows with the others held; return the size of the right-hand side."""
        scores[free] = 0
        rhs = self._product(self.coupling, scores)
        rhs *= factor * free[:, None]
        scores += solver.solve(self._restricted(free, factor), rhs)
        # BLAS would wake its own threads, which then spin on the cores that the next solve needs.
        return float(np.sqrt(np.einsum("ij,ij", rhs, rhs)))

    def _diffuse(self, sources: Floats, reached: Flags, alpha: float, solver: BlockCG) -> Floats:
        """The solution of (I - alpha coupling) U = sources >= 0, with rows scaled to sum to 1.

        U falls off exponentially with the distance from the sources, and a relative tolerance says
        nothing about rows below it. So those are solved again, with the clear ones held.
        """
        scores = solver.solve(self._restricted(np.ones_like(reached), alpha), sources)
        noise = min(_MOST_NOISE, _CLEAR_OF_NOISE * solver.tol)
        faint = reached & ~sources.any(axis=1)
        size = float(sources.max())
        for _ in range(_MAX_ROUNDS):
            still_faint = faint & (scores.sum(axis=1) <= noise * size)
            if not still_faint.any() or size < _FAINTEST:
                break
            faint = still_faint
            size = self._solve_rest(scores, faint, alpha, solver)
        solver.n_unsettled = max(solver.n_unsettled, int(still_faint.sum()))
        return normalize_rows(np.maximum(scores, 0, out=scores))

    def _potentials(self, sources: Floats, solver: BlockCG) -> Floats:
        """The solution of (D - W) U = sources whose D-weighted mean is 0 in each component."""
        # Holding the strongest sample of each component at 0 makes the matrix definite.
        order = np.argsort(-self.strengths, kind="stable")
        free = np.ones(len(order), bool)
        free[order[np.unique(self.components[order], return_index=True)[1]]] = False
        scale = (free / self.roots)[:, None]
        potentials = solver.solve(self._restricted(free, 1.0), sources * scale) * scale
        weights = sp.csr_array((self.strengths, (self.components, np.arange(len(free)))))
        means = weights @ potentials / weights.sum(axis=1)[:, None]
        return potentials - means[self.components]
