"""The parts of their docstrings that the builders and their functions share."""

PARAMETERS = """
    Parameters
    ----------
    b : int or array of n_samples ints, default=10
        The degree. Above n_samples - 1 it is lowered, with a warning.
    metric : str or callable, default="euclidean"
        Any metric of `NearestNeighbors`. With "precomputed", X holds distances; if it is sparse,
        only its stored entries, zeros too, can become edges.
    mode : {"distance", "connectivity", "affinity"}, default="distance"
        An edge's value: its length d, 1, or exp(-sharpness d^2 / (s(u) s(v))) but at least 1e-9.
        The scale s is the distance to the max(b, 10)-th neighbour that is not at distance zero.
    p : float, default=2
        The power of metric="minkowski".
    metric_params : dict, optional
        Further arguments of the metric.
    neighbors : "approximate", faiss index or estimator, optional
        The search to use in place of the exact one. "approximate" is faiss's HNSW, from the `ann`
        extra. An empty faiss index is copied, trained and filled; a filled one must hold the rows
        of X. An estimator has `kneighbors`, or is a transformer such as
        `pynndescent.PyNNDescentTransformer`; it is cloned, and its `n_neighbors` is set.
    n_candidates : int, optional
        How many nearest neighbours of each sample the solver chooses from; 3 b by default, and
        never fewer than max(b, 10). Samples that are left short get more.
    method : str, default="auto"
        The method of the solver in `bmatch.core`.
    tol : float, optional
        The gap at which method="auto" may stop.
    sharpness : float, default=4
        How fast the affinity falls with distance.
    include_self : bool or "auto", default="auto"
        Whether the diagonal is stored. "auto" stores its zeros in distance mode, as
        `KNeighborsTransformer` does and estimators with metric="precomputed" expect.
    connect : bool, default=False
        Whether to join the components by a tree of short edges, which come on top of b.
    n_threads : int, optional
        By default, as many as the process may use.
    progress : callable, optional
        Called as `progress(stage, done, total)`.
    equal_rows : bool, default=False
        Whether the output has exactly b entries a row, beside the diagonal: those of `kneighbors`.
        It is then no longer symmetric. scanpy reads such a matrix much faster.

    Attributes
    ----------
    graph_ : bmatch.core.Graph
        The edges, with their lengths.
    degrees_ : array of n_samples ints
        Each sample's number of edges.
    hubness_ : float
        The largest degree over the mean degree: 1 for a regular graph.
    n_components_ : int
        The number of connected components.
    gap_ : float
        How far, at most, the solver's choice was from the best one among the first candidates, as
        a share. Edges that filling or `connect` changed afterwards are not counted.
    n_samples_fit_, n_features_in_ : int
        The shape of X.
    feature_names_in_ : array of str
        The names of its columns, if those were strings.
"""

COST_AND_REFERENCES = """
    **Cost.** The neighbour search, and then the solver on n k candidate edges, for n samples with
    k candidates each. The exact search uses a tree for up to 15 dense features, and otherwise
    takes time quadratic in n. Memory is O(n k) beside X.

    References
    ----------
    Ferdous, "Algorithms for Degree-Constrained Subgraphs and Applications", 2021, chapter 9.
"""
