/* The three passes over the rows that make one step of the block conjugate gradient.
 *
 * A block is a row-major n x width array, with width 4, 8, 12 or 16. Vectors run along a row and
 * sums run down the rows in order, so every vector path gives the same bits. */
#ifndef BMATCH_BLOCK_CG_H
#define BMATCH_BLOCK_CG_H

#include "_platform.h"

/* Four doubles fill an AVX2 vector, and the sums of the widest row still fit in registers. A tile
 * of rows is still in the cache when its Gram matrix is taken. A neighbour's row is asked for
 * CG_AHEAD arcs before its use. */
enum { CG_LANES = 4, CG_MAX_WIDTH = 16, CG_TILE = 32, CG_AHEAD = 12 };
enum { CG_MULTIPLY, CG_ADVANCE, CG_TURN };

typedef double cg_vector __attribute__((vector_size(8 * CG_LANES), aligned(8), may_alias));

typedef struct {
    int64_t n;
    int width;
    const int64_t *indptr; /* of the coupling C; the system's matrix is I - C */
    const int32_t *indices;
    const double *coupling;
    double *solution, *residual, *direction, *image;
    const double *first, *second; /* the width x width factors of the current pass */
} cg_state;

/* Inlined under a constant width, the loops along a row unroll and their sums stay in registers. */
#define CG_INLINE static inline __attribute__((always_inline))
#define CG_EACH(v) for (int v = 0; v < width / CG_LANES; v++)
#define CG_ROW(block, row) ((cg_vector *)((block) + (int64_t)(row) * width))

/* sum += (one row of block) * factor */
CG_INLINE void cg_add_product(cg_vector *sum, const double *block, int64_t row,
                              const double *factor, int width) {
    for (int j = 0; j < width; j++)
        CG_EACH(v) sum[v] += block[row * width + j] * CG_ROW(factor, j)[v];
}

/* gram += left' * right, over some rows. The product is symmetric: only its lower part is made. */
CG_INLINE void cg_add_gram(double *gram, const double *left, const double *right, int64_t start,
                           int64_t end, int width) {
#pragma GCC unroll 8
    for (int j = 0; j < width; j += 2) {
        cg_vector sums[2][CG_MAX_WIDTH / CG_LANES] = {0};
        for (int64_t row = start; row < end; row++)
            for (int v = 0; v <= j / CG_LANES; v++) {
                sums[0][v] += left[row * width + j] * CG_ROW(right, row)[v];
                sums[1][v] += left[row * width + j + 1] * CG_ROW(right, row)[v];
            }
        for (int v = 0; v <= j / CG_LANES; v++) {
            CG_ROW(gram, j)[v] += sums[0][v];
            CG_ROW(gram, j + 1)[v] += sums[1][v];
        }
    }
}

/* image = (I - C) * direction */
CG_INLINE void cg_multiply(const cg_state *s, int64_t row, int width) {
    cg_vector sum[CG_MAX_WIDTH / CG_LANES];
    int64_t n_arcs = s->indptr[s->n];
    CG_EACH(v) sum[v] = CG_ROW(s->direction, row)[v];
    for (int64_t arc = s->indptr[row]; arc < s->indptr[row + 1]; arc++) {
        if (arc + CG_AHEAD < n_arcs) {
            const double *soon = s->direction + (int64_t)s->indices[arc + CG_AHEAD] * width;
            bm_prefetch(soon);
            bm_prefetch(soon + width - 1);
        }
        CG_EACH(v) sum[v] -= s->coupling[arc] * CG_ROW(s->direction, s->indices[arc])[v];
    }
    CG_EACH(v) CG_ROW(s->image, row)[v] = sum[v];
}

/* solution += direction * first; residual += image * second */
CG_INLINE void cg_advance(const cg_state *s, int64_t row, int width) {
    cg_vector move[CG_MAX_WIDTH / CG_LANES] = {0}, change[CG_MAX_WIDTH / CG_LANES] = {0};
    cg_add_product(move, s->direction, row, s->first, width);
    cg_add_product(change, s->image, row, s->second, width);
    CG_EACH(v) CG_ROW(s->solution, row)[v] += move[v];
    CG_EACH(v) CG_ROW(s->residual, row)[v] += change[v];
}

/* residual = residual * first; direction = residual + direction * second */
CG_INLINE void cg_turn(const cg_state *s, int64_t row, int width) {
    cg_vector basis[CG_MAX_WIDTH / CG_LANES] = {0}, kept[CG_MAX_WIDTH / CG_LANES] = {0};
    cg_add_product(basis, s->residual, row, s->first, width);
    cg_add_product(kept, s->direction, row, s->second, width);
    CG_EACH(v) CG_ROW(s->residual, row)[v] = basis[v];
    CG_EACH(v) CG_ROW(s->direction, row)[v] = basis[v] + kept[v];
}

CG_INLINE void cg_rows(cg_state s, int pass, int64_t start, int64_t end, double *gram, int width) {
    for (; start < end; start += CG_TILE) {
        int64_t stop = start + CG_TILE < end ? start + CG_TILE : end;
        if (pass == CG_MULTIPLY) {
            for (int64_t row = start; row < stop; row++) cg_multiply(&s, row, width);
            cg_add_gram(gram, s.direction, s.image, start, stop, width);
        } else if (pass == CG_ADVANCE) {
            for (int64_t row = start; row < stop; row++) cg_advance(&s, row, width);
            cg_add_gram(gram, s.residual, s.residual, start, stop, width);
        } else {
            for (int64_t row = start; row < stop; row++) cg_turn(&s, row, width);
        }
    }
}

CG_INLINE void cg_any_width(const cg_state *s, int pass, int64_t start, int64_t end, double *gram) {
    switch (s->width) {
    case 4: cg_rows(*s, pass, start, end, gram, 4); break;
    case 8: cg_rows(*s, pass, start, end, gram, 8); break;
    case 12: cg_rows(*s, pass, start, end, gram, 12); break;
    default: cg_rows(*s, pass, start, end, gram, 16);
    }
}

static void cg_baseline(const cg_state *s, int pass, int64_t start, int64_t end, double *gram) {
    cg_any_width(s, pass, start, end, gram);
}

BM_TARGET_AVX2
static void cg_avx2(const cg_state *s, int pass, int64_t start, int64_t end, double *gram) {
    cg_any_width(s, pass, start, end, gram);
}

#endif
