import pickle
import tracemalloc

import numpy as np
import pytest
import scipy.sparse as sp
from scipy.optimize import LinearConstraint, milp
from scipy.sparse.csgraph import connected_components, minimum_spanning_tree
from scipy.spatial.distance import cdist
from sklearn import config_context
from sklearn.datasets import load_digits, make_blobs
from sklearn.metrics import pairwise_distances
from sklearn.neighbors import kneighbors_graph

from bmatch.graphlearn import BEdgeCoverGraph, BMatchingGraph, b_edge_cover_graph, b_matching_graph
from bmatch.graphlearn._graphs import components
from tests.graphlearn.helpers import assert_same_graph, points, stored

both = pytest.mark.parametrize("Builder", [BMatchingGraph, BEdgeCoverGraph])


@pytest.mark.parametrize("seed", range(6))
def test_degrees_obey_one_b_per_sample(seed):
    X = points(150, [2, 5, 30][seed % 3], seed)
    b = np.random.default_rng(seed).integers(0, 9, len(X))
    b[seed] = 70
    for function, holds in (
        (b_matching_graph, np.less_equal),
        (b_edge_cover_graph, np.greater_equal),
    ):
        A = function(X, b).toarray()
        assert (A == A.T).all() and not A.diagonal().any()
        assert holds(A.sum(axis=1), b).all()
        assert np.abs(A.sum(axis=1) - b).sum() < 0.2 * b.sum()


def test_cover_is_within_its_gap_of_the_optimum_over_all_pairs():
    X = points(30, 4)
    u, v = np.triu_indices(30, 1)
    incidence = (np.arange(30)[:, None] == u) | (np.arange(30)[:, None] == v)
    best = milp(
        cdist(X, X)[u, v],
        constraints=LinearConstraint(incidence, lb=3),
        integrality=1,
        bounds=(0, 1),
    ).fun
    for method in ("auto", "mce"):
        builder = BEdgeCoverGraph(3, n_candidates=29, method=method)
        length = builder.fit_transform(X).sum() / 2
        assert length * (1 - builder.gap_) - 1e-9 <= best <= length + 1e-6
        assert builder.gap_ < 0.1


@pytest.mark.parametrize("method", ["auto", "suitor"])
@pytest.mark.parametrize("d", [2, 10, 200])
def test_matching_is_filled_to_a_regular_graph(d, method):
    assert (BMatchingGraph(6, method=method).fit(points(400, d)).degrees_ == 6).all()


def test_candidates_grow_when_everyone_lists_the_same_hubs():
    X = points(150, 300)
    X[:12] *= 0.01
    assert (kneighbors_graph(X, 12)[12:, 12:]).nnz == 0
    assert (BMatchingGraph(4).fit(X).degrees_ == 4).all()


def test_filling_makes_no_shortcut_along_a_line():
    X = np.sort(np.random.default_rng(0).random(1000))[:, None]
    u, v = b_matching_graph(X, 4).nonzero()
    assert np.abs(u - v).max() <= 24


@both
def test_modes_share_their_edges_and_follow_their_formulas(Builder):
    X = points()
    D = cdist(X, X)
    scale = np.sort(D)[:, 10]
    edges = Builder(5, mode="connectivity").fit_transform(X).toarray()
    assert set(np.unique(edges)) == {0, 1}
    np.testing.assert_allclose(Builder(5).fit_transform(X).toarray(), edges * D)
    np.testing.assert_allclose(
        Builder(5, mode="affinity").fit_transform(X).toarray(),
        edges * np.maximum(np.exp(-4 * D**2 / np.outer(scale, scale)), 1e-9),
    )


@pytest.mark.parametrize(
    "metric, options",
    [
        ("cosine", {}),
        ("manhattan", {}),
        ("chebyshev", {}),
        ("sqeuclidean", {}),
        ("correlation", {}),
        ("minkowski", {"p": 3}),
        ("seuclidean", {"metric_params": {"V": np.arange(1.0, 21)}}),
        (lambda a, b: np.abs(a - b).sum() ** 0.5, {}),
    ],
)
def test_metrics_give_the_graph_of_their_distance_matrix(metric, options):
    X = points(50, 20)
    D = pairwise_distances(X, metric=metric, **options.get("metric_params", options))
    assert_same_graph(
        BEdgeCoverGraph(4, metric=metric, method="mce", **options).fit_transform(X),
        BEdgeCoverGraph(4, metric="precomputed", method="mce").fit_transform(D),
    )


def test_metrics_for_missing_and_boolean_features():
    X = points(60, 6)
    X[::7, 2] = np.nan
    assert BEdgeCoverGraph(3, metric="nan_euclidean").fit(X).degrees_.min() == 3
    assert BEdgeCoverGraph(3, metric="jaccard").fit(points(60, 30) > 0).degrees_.min() == 3


@both
@pytest.mark.parametrize(
    "container", [sp.csr_matrix, sp.csc_array, sp.coo_array, np.ndarray.tolist]
)
def test_every_container_gives_the_same_graph(Builder, container):
    X = points(80, 20) * (points(80, 20, 1) > -0.5)
    assert_same_graph(Builder(4).fit_transform(container(X)), Builder(4).fit_transform(X), 1e-6)


@both
def test_sparse_precomputed_distances_are_the_candidates(Builder):
    X = points()
    known = kneighbors_graph(X, 40, mode="distance")
    before = known.copy()
    graph = Builder(4, metric="precomputed").fit_transform(known)
    assert_same_graph(graph, Builder(4).fit_transform(X))
    assert (known.indices == before.indices).all() and (known.data == before.data).all()


def test_cover_names_the_sample_with_too_few_stored_distances():
    known = kneighbors_graph(points(), 2, mode="distance")
    with pytest.raises(ValueError, match=r"b is 5 for sample \d+, but only \d"):
        BEdgeCoverGraph(5, metric="precomputed").fit(known)
    assert BMatchingGraph(5, metric="precomputed").fit(known).degrees_.max() == 5


@both
@pytest.mark.parametrize("d", [2, 40])
def test_duplicates_keep_their_zero_length_edges_and_get_no_loop(Builder, d):
    X = np.repeat(points(20, d), 3, axis=0)
    builder = Builder(2, include_self=False)
    entries = stored(builder.fit_transform(X))
    assert entries == {
        (u, v): 0 for u in range(60) for v in range(60) if u != v and u // 3 == v // 3
    }
    assert builder.n_components_ == 20
    assert set(builder.set_params(mode="affinity").fit_transform(X).data) == {1}
    again = Builder(2, metric="precomputed", include_self=False).fit_transform(
        Builder(2).fit_transform(X)
    )
    assert stored(again) == entries


@both
@pytest.mark.parametrize("container", [np.asarray, sp.csr_array])
def test_a_crowd_of_identical_samples_has_no_hub(Builder, container):
    X = np.vstack([np.full((300, 3), 0.1), 9 + points(50)])
    builder = Builder(4, mode="affinity")
    assert np.isfinite(builder.fit_transform(container(X)).data).all()
    assert builder.degrees_.min() == 4 and builder.degrees_.max() <= 2 * 12  # its candidates


@both
def test_attributes_describe_the_graph(Builder):
    X = make_blobs(150, centers=[[0, 0], [50, 0], [0, 50]], random_state=0)[0]
    builder = Builder(6, mode="connectivity")
    A = builder.fit_transform(X).toarray()
    assert (builder.degrees_ == A.sum(axis=1)).all()
    assert builder.hubness_ == A.sum(axis=1).max() / A.sum(axis=1).mean()
    assert builder.n_components_ == connected_components(A)[0] == 3
    assert 0 <= builder.gap_ < 0.05
    assert len(builder.get_feature_names_out()) == 150


@pytest.mark.parametrize("metric", ["euclidean", "precomputed"])
def test_connect_adds_the_shortest_tree_between_components(metric):
    X = make_blobs(240, centers=6, center_box=(-300, 300), random_state=1)[0]
    D = cdist(X, X)
    data = D if metric == "precomputed" else X
    apart = BEdgeCoverGraph(4, metric=metric).fit_transform(data)
    joined = BEdgeCoverGraph(4, metric=metric, connect=True).fit_transform(data)
    count, labels = connected_components(apart)
    between = [[D[labels == a][:, labels == b].min() for a in range(count)] for b in range(count)]
    assert count >= 6 and connected_components(joined)[0] == 1
    assert joined.nnz - apart.nnz == 2 * (count - 1)
    assert (joined - apart).sum() / 2 == pytest.approx(minimum_spanning_tree(between).sum())


@both
def test_connect_on_a_subsample_and_from_many_small_components(Builder, monkeypatch):
    monkeypatch.setattr(components, "EXACT_SAMPLES", 30)
    X = make_blobs(300, centers=5, center_box=(-300, 300), random_state=1)[0]
    builder = Builder(1, connect=True)
    edges = builder.fit_transform(X).tocoo()
    assert builder.n_components_ == 1 and builder.graph_.n_edges == 299
    np.testing.assert_allclose(edges.data, cdist(X, X)[edges.row, edges.col], atol=1e-6)


def test_connect_takes_the_shortest_candidates():
    X = [[0], [1], [10], [11], [30], [31]]
    builder = BMatchingGraph(1, mode="connectivity", connect=True)
    np.testing.assert_array_equal(
        builder.fit_transform(X).toarray(), np.eye(6, k=1) + np.eye(6, k=-1)
    )


def test_connect_says_when_the_stored_distances_do_not_suffice():
    known = kneighbors_graph(np.vstack([points(30), 99 + points(30)]), 8, mode="distance")
    with pytest.raises(ValueError, match="2 components that cannot be joined"):
        BEdgeCoverGraph(3, metric="precomputed", connect=True).fit(known)


@both
@pytest.mark.parametrize("mode", ["distance", "connectivity", "affinity"])
def test_transform_joins_new_points_to_their_nearest_and_copies_get_their_row(Builder, mode):
    X, new = points(), points(15, seed=1)
    builder = Builder(4, mode=mode)
    fitted = builder.fit_transform(X)
    mixed = pickle.loads(pickle.dumps(builder)).transform(np.vstack([new, X[[7, 3]]]))
    assert_same_graph(mixed[15:], fitted[[7, 3]])
    assert_same_graph(builder.transform(X.copy()), fitted)
    D = cdist(new, X)
    k = 5 if mode == "distance" else 4
    scales = np.outer(np.sort(D)[:, 9], np.sort(cdist(X, X))[:, 10])
    values = {"distance": D, "connectivity": 1, "affinity": np.exp(-4 * D**2 / scales)}[mode]
    nearest = np.sort(D)[:, [k - 1]] >= D
    np.testing.assert_allclose(mixed[:15].toarray(), nearest * values, atol=1e-8)


def test_transform_of_precomputed_distances():
    X, new = points(), points(15, seed=1)
    builder = BEdgeCoverGraph(4, metric="precomputed").fit(cdist(X, X))
    assert_same_graph(builder.transform(cdist(new, X)), BEdgeCoverGraph(4).fit(X).transform(new))


@both
def test_threads_do_not_change_the_graph(Builder):
    X = load_digits().data
    one, many = (Builder(n_threads=n).fit_transform(X) for n in (1, 3))
    assert stored(one) == stored(many)


@pytest.mark.parametrize("container", [np.asarray, sp.csr_array])
def test_memory_stays_far_below_a_square_matrix(container):
    n = 8000
    X = container(points(n, 16) * (points(n, 16, 1) > 0.8))
    tracemalloc.start()
    BEdgeCoverGraph(3, method="mce", n_threads=1).fit(X)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 0.5 * 8 * n * n


def test_output_follows_the_sparse_interface():
    assert isinstance(b_matching_graph(points(), 2), type(kneighbors_graph(points(), 2)))
    with config_context(transform_output="pandas"):
        assert sp.issparse(BMatchingGraph(2).fit_transform(points()))


def test_progress_is_reported_and_can_stop_the_work():
    stages = set()
    BMatchingGraph(progress=lambda stage, done, total: stages.add(stage)).fit(points(100, 20))
    assert {"searching", "filling"} <= stages

    def interrupt(*_):
        raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        BMatchingGraph(progress=interrupt, n_threads=2).fit(points(1200, 20))


@both
def test_b_beyond_the_samples_warns_and_gives_the_complete_graph(Builder):
    with pytest.warns(UserWarning, match="b is lowered to 5"):
        assert (Builder(6).fit(points(6)).degrees_ == 5).all()


@both
@pytest.mark.parametrize(
    "options, message",
    [
        ({"b": 0}, "at least 1"),
        ({"b": -2}, "at least 1"),
        ({"b": 2.5}, "whole number"),
        ({"b": [1, 2]}, "one per sample"),
        ({"mode": "afinity"}, "did you mean 'affinity'"),
        ({"method": "best"}, "method must be one of"),
        ({"metric": "nearby"}, "metric"),
        ({"p": 1}, "minkowski"),
        ({"sharpness": 0}, "sharpness"),
        ({"n_candidates": 0}, "n_candidates"),
        ({"include_self": "yes"}, "include_self"),
        ({"metric": "precomputed"}, "must be square"),
    ],
)
def test_bad_parameters(Builder, options, message):
    with pytest.raises(ValueError, match=message):
        Builder(**options).fit(points())


@both
def test_bad_data(Builder):
    X = points(20)
    D = cdist(X, X)
    D[3, 5] = -1
    for matrix in (D, sp.csr_array(D)):
        with pytest.raises(ValueError, match=r"entry \(3, 5\) is -1"):
            Builder(metric="precomputed").fit(matrix)
    X[4] = 1
    with pytest.raises(ValueError, match="finite distances"):
        Builder(metric="correlation").fit(X[:12])
    X[4, 1] = np.nan
    with pytest.raises(ValueError, match="NaN"):
        Builder().fit(X)
