/* One step of a lazy random walk, for one row of a row-major panel.
 *
 * Compilers do not vectorise a loop that prefetches, so the vectors are written out. They run along
 * the row while the sums run over its arcs in order, which gives the bits of a scalar loop. */
#ifndef BMATCH_WALK_H
#define BMATCH_WALK_H

#include "_platform.h"

/* A narrow row of floats fills a vector, and a wide one a cache line. A row is asked for WALK_AHEAD
 * arcs before its use, about the time that it takes to come from memory. */
enum { WALK_NARROW = 4, WALK_WIDE = 16, WALK_VECTOR = 16, WALK_AHEAD = 24 };

typedef struct {
    const int64_t *indptr;
    const int32_t *indices;
    const double *chances;
    int64_t n_arcs;
    double stay;
} walk_graph;

/* Inlined under a constant width, the loops along a row unroll and their sums stay in registers. */
#define WALK_DEFINE(real)                                                                          \
    static inline __attribute__((always_inline)) void walk_fixed_##real(                           \
        const walk_graph *g, const real *from, real *to, int64_t row, int width) {                 \
        typedef real vector __attribute__((vector_size(WALK_VECTOR), aligned(4), may_alias));      \
        const int count = width * sizeof(real) / WALK_VECTOR;                                      \
        const real stay = g->stay;                                                                 \
        vector sums[WALK_WIDE * sizeof(real) / WALK_VECTOR] = {0};                                 \
        for (int64_t arc = g->indptr[row]; arc < g->indptr[row + 1]; arc++) {                      \
            if (arc + WALK_AHEAD < g->n_arcs)                                                      \
                bm_prefetch(from + (int64_t)g->indices[arc + WALK_AHEAD] * width);                 \
            const vector *other = (const vector *)(from + (int64_t)g->indices[arc] * width);       \
            for (int v = 0; v < count; v++) sums[v] += (real)g->chances[arc] * other[v];           \
        }                                                                                          \
        const vector *own = (const vector *)(from + row * width);                                  \
        for (int v = 0; v < count; v++)                                                            \
            ((vector *)(to + row * width))[v] = stay * own[v] + (1 - stay) * sums[v];              \
    }                                                                                              \
    static inline void walk_##real(const walk_graph *g, const real *from, real *to, int64_t row,   \
                                   int width) {                                                    \
        if (width == WALK_NARROW) walk_fixed_##real(g, from, to, row, WALK_NARROW);                \
        else walk_fixed_##real(g, from, to, row, WALK_WIDE);                                       \
    }

WALK_DEFINE(float)
WALK_DEFINE(double)

#endif
