// LEMON's heaviest matching, for benchmarks/exact.py. Only the solve is timed.
#include <lemon/matching.h>
#include <lemon/smart_graph.h>

#include <chrono>
#include <cstdint>

template <typename Weight>
static double solve(int n, int m, const int32_t *u, const int32_t *v, const double *w,
                    double *seconds) {
    using Graph = lemon::SmartGraph;
    Graph graph;
    for (int i = 0; i < n; i++) graph.addNode();
    for (int i = 0; i < m; i++) graph.addEdge(graph.nodeFromId(u[i]), graph.nodeFromId(v[i]));
    Graph::EdgeMap<Weight> weights(graph);
    for (int i = 0; i < m; i++) weights[graph.edgeFromId(i)] = static_cast<Weight>(w[i]);
    auto start = std::chrono::steady_clock::now();
    lemon::MaxWeightedMatching<Graph, Graph::EdgeMap<Weight>> matching(graph, weights);
    matching.run();
    *seconds = std::chrono::duration<double>(std::chrono::steady_clock::now() - start).count();
    return static_cast<double>(matching.matchingWeight());
}

extern "C" double heaviest(int n, int m, const int32_t *u, const int32_t *v, const double *w,
                           int is_whole, double *seconds) {
    return (is_whole ? solve<int64_t> : solve<double>)(n, m, u, v, w, seconds);
}
