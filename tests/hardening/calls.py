"""One small call of each public function that takes arrays.

A call gets `form`, which it applies to every array that it passes, and returns plain arrays. All
numbers are exact in single precision.
"""

import numpy as np
import scipy.sparse as sp

from bmatch import anonymity, balancer, core, graphlearn

N = 40
rng = np.random.default_rng(0)
POINTS = rng.integers(1, 200, (N, 4)) / 8
UPPER = np.triu(rng.integers(1, 64, (N, N)) * (rng.random((N, N)) < 0.3), 1) / 4
DENSE = UPPER + UPPER.T
SPARSE = sp.csr_array(DENSE)
U, V = np.array(np.nonzero(UPPER), np.int32)
COSTS = rng.integers(1, 99, N) / 4
COUNTS = rng.integers(1, 4, N, np.int32)
TABLE = rng.integers(0, 4, (N, 3), np.int32)
LABELS = np.where(np.arange(N) < 9, np.arange(N) % 3, -1).astype(np.int32)
SPEEDS = np.array([1, 2, 1, 0.5])


def edges(result):
    return result.edges, result.value, result.bound


def chosen(objective, **options):
    result = core.maximize(objective, 4, random_state=0, **options)
    return result.indices, result.value, result.bound


def assigned(costs, form):
    result = balancer.assign(form(costs), 4, speeds=form(SPEEDS), initial_loads=form(SPEEDS))
    again = balancer.assign(form(costs), 4, previous=form(COUNTS), max_moves=25)
    return result.owner, result.bound, again.owner


def placed(form):
    points, needs = form(POINTS[:, :3]), form(SPARSE)
    result = balancer.assign(
        form(COSTS),
        4,
        coordinates=points,
        needs=needs,
        traffic=needs,
        topology=form(np.array([2, 2], np.int32)),
    )
    return result.owner, result.fetched, result.traffic_by_level


def in_phases(form):
    result = balancer.assign(
        balancer.Phases(form(POINTS)),
        4,
        sizes=form(TABLE),
        capacity=form(np.full((4, 3), 30.0)),
        min_tasks=form(COUNTS[:4]),
        block=form(COUNTS),
        block_sizes=form(SPEEDS),
        block_owner=form(LABELS[:4]),
    )
    return result.owner, result.loads, result.memory


def released(form, **options):
    table, k = form(TABLE), form(COUNTS)
    release = anonymity.anonymize(table, k, random_state=0, **options)
    return release.mask, anonymity.verify(table, form(release.table), k, **options).ok


def propagated(form, data, **options):
    model = graphlearn.GraphLabelPropagation(**options).fit(form(data), form(LABELS))
    return model.transduction_, model.predict(form(data))


def solver(solve, method, **options):
    return lambda form: edges(solve(form(SPARSE), form(COUNTS), method=method, **options))


CALLS = {
    "from_edges": lambda form: edges(
        core.b_matching(core.Graph.from_edges(form(U), form(V), form(UPPER[U, V])), 2)
    ),
    "from_scipy": lambda form: edges(core.b_matching(core.Graph.from_scipy(form(DENSE)), 2)),
    "from_bipartite": lambda form: edges(
        core.b_matching(core.Graph.from_bipartite(form(SPARSE)), 2)
    ),
    **{
        f"b_matching-{method}": solver(core.b_matching, method)
        for method in ("auto", "suitor", "greedy", "exact")
    },
    **{
        f"b_edge_cover-{method}": solver(core.b_edge_cover, method)
        for method in core._cover.solve.METHODS
        if method != "matching"
    },
    **{
        f"submodular_b_matching-{method}": solver(core.submodular_b_matching, method)
        for method in ("local_lazy", "lazy_greedy", "greedy")
    },
    "matching_tradeoff": lambda form: [len(core.matching_tradeoff(form(SPARSE), form(COUNTS)))],
    "Coverage": lambda form: chosen(core.Coverage(form(SPARSE), form(COSTS))),
    "DominatingSet": lambda form: chosen(core.DominatingSet(form(SPARSE), form(COSTS))),
    "Influence": lambda form: chosen(core.Influence(form(SPARSE), 0.25)),
    "FacilityLocation-dense": lambda form: chosen(core.FacilityLocation(form(DENSE))),
    "FacilityLocation-sparse": lambda form: chosen(core.FacilityLocation(form(SPARSE))),
    "ConcaveSum-dense": lambda form: chosen(core.ConcaveSum(form(POINTS))),
    "ConcaveSum-sparse": lambda form: chosen(core.ConcaveSum(form(SPARSE))),
    "Exemplars": lambda form: chosen(core.Exemplars(form(POINTS), points=form(POINTS))),
    "Budget": lambda form: chosen(
        core.Coverage(form(SPARSE)), constraint=core.Budget(form(COSTS), 30)
    ),
    "Quotas": lambda form: chosen(
        core.Coverage(form(SPARSE)), constraint=core.Quotas(form(COUNTS), 2)
    ),
    "maximize-initial": lambda form: chosen(core.Coverage(form(SPARSE)), initial=form(LABELS[:3])),
    "maximize-partition": lambda form: chosen(
        core.Coverage(form(SPARSE)), n_parts=3, partition=form(COUNTS - 1)
    ),
    "assign-list": lambda form: assigned(COSTS, form),
    "assign-dense": lambda form: assigned(POINTS, form),
    "assign-sparse": lambda form: assigned(sp.csr_array(POINTS), form),
    "assign-locality": placed,
    "assign-phases": in_phases,
    "assign-contiguous": lambda form: [balancer.assign(form(COSTS), 4, contiguous=True).owner],
    "baseline_loads": lambda form: list(balancer.baseline_loads(form(COSTS), 4).values()),
    "split_tasks": lambda form: [balancer.split_tasks(form(COSTS), 30).task],
    "task_costs": lambda form: [
        balancer.fock.task_costs(form(DENSE), form(DENSE), shell_sizes=form(COUNTS)).costs
    ],
    "anonymize": released,
    "anonymize-strict": lambda form: released(form, strict=True),
    "anonymize-ranges": lambda form: released(form, generalize={0: "range", 1: "set"}),
    "b_matching_graph": lambda form: [graphlearn.b_matching_graph(form(POINTS), 3).toarray()],
    "b_edge_cover_graph": lambda form: [
        graphlearn.b_edge_cover_graph(form(POINTS), form(COUNTS)).toarray()
    ],
    "BMatchingGraph": lambda form: [
        graphlearn.BMatchingGraph(3).fit(form(SPARSE)).transform(form(SPARSE)).toarray()
    ],
    "BEdgeCoverGraph": lambda form: [
        graphlearn.BEdgeCoverGraph(2, metric="precomputed").fit_transform(form(SPARSE)).toarray()
    ],
    "GraphLabelPropagation": lambda form: propagated(form, POINTS),
    "GraphLabelPropagation-graph": lambda form: propagated(form, SPARSE, graph="precomputed"),
    "SubsetSelector": lambda form: [graphlearn.SubsetSelector(4).fit(form(POINTS)).indices_],
}
