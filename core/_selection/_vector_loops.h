/* The body of _vector.h, which includes it once for each vector width. */

#define VEC BM_NAME(vec)
#define MASK BM_NAME(mask)
#define HALF BM_NAME(half)
#define PARTS (BM_LANES / BM_WIDTH)

typedef double VEC __attribute__((vector_size(8 * BM_WIDTH), aligned(8), may_alias));
typedef float HALF __attribute__((vector_size(4 * BM_WIDTH), aligned(4), may_alias));
typedef int64_t MASK __attribute__((vector_size(8 * BM_WIDTH)));

static inline BM_TARGET VEC BM_NAME(load)(const void *row, int single, int64_t j) {
    if (single) return __builtin_convertvector(*(const HALF *)((const float *)row + j), VEC);
    return *(const VEC *)((const double *)row + j);
}
#define LOAD BM_NAME(load)

static inline BM_TARGET VEC BM_NAME(root)(VEC x) {
    for (int i = 0; i < BM_WIDTH; i++) x[i] = __builtin_sqrt(x[i]);
    return x;
}

/* Whether every entry is from `low` to `high`; NaN is not. */
static BM_TARGET int BM_NAME(all_within)(const void *row, int single, int64_t size, double low,
                                         double high) {
    MASK good = ~(MASK){0};
    int64_t j = 0;
    int all = 1;
    for (; j + BM_WIDTH <= size; j += BM_WIDTH) {
        VEC x = LOAD(row, single, j);
        good &= (MASK)(x >= low) & (MASK)(x <= high);
    }
    for (int i = 0; i < BM_WIDTH; i++) all &= good[i] != 0;
    for (; j < size; j++) all &= bm_entry(row, single, j) >= low && bm_entry(row, single, j) <= high;
    return all;
}

/* The sum of row - best over the columns where it is positive, and how many those are. */
static BM_TARGET double BM_NAME(excess)(const void *row, int single, const double *best,
                                        int64_t size, int64_t *n_above) {
    VEC sums[PARTS] = {{0}};
    MASK counts = {0};
    double lanes[BM_LANES];
    int64_t j = 0, count = 0;
    for (; j + BM_LANES <= size; j += BM_LANES)
        for (int p = 0; p < PARTS; p++) {
            VEC rise = LOAD(row, single, j + p * BM_WIDTH) - LOAD(best, 0, j + p * BM_WIDTH);
            MASK above = (MASK)(rise > 0);
            sums[p] += (VEC)((MASK)rise & above);
            counts -= above;
        }
    memcpy(lanes, sums, sizeof lanes);
    for (int i = 0; i < BM_WIDTH; i++) count += counts[i];
    for (; j < size; j++)
        if (bm_entry(row, single, j) > best[j]) {
            lanes[j % BM_LANES] += bm_entry(row, single, j) - best[j];
            count++;
        }
    *n_above = count;
    return bm_join_lanes(lanes);
}

/* The columns that `excess` counts, and their entries. The lists need one place to spare. */
static BM_TARGET void BM_NAME(list_above)(const void *row, int single, const double *best,
                                          int64_t size, int32_t *columns, double *values) {
    int64_t count = 0;
    for (int64_t j = 0; j < size; j++) {
        columns[count] = (int32_t)j;
        count += bm_entry(row, single, j) > best[j];
    }
    for (int64_t i = 0; i < count; i++) values[i] = bm_entry(row, single, columns[i]);
}

/* The sum of sqrt(sums + row) - roots. */
static BM_TARGET double BM_NAME(root_gain)(const void *row, int single, const double *sums,
                                           const double *roots, int64_t size) {
    VEC rises[PARTS] = {{0}};
    double lanes[BM_LANES];
    int64_t j = 0;
    for (; j + BM_LANES <= size; j += BM_LANES)
        for (int p = 0; p < PARTS; p++) {
            int64_t at = j + p * BM_WIDTH;
            rises[p] += BM_NAME(root)(LOAD(sums, 0, at) + LOAD(row, single, at)) - LOAD(roots, 0, at);
        }
    memcpy(lanes, rises, sizeof lanes);
    for (; j < size; j++)
        lanes[j % BM_LANES] += __builtin_sqrt(sums[j] + bm_entry(row, single, j)) - roots[j];
    return bm_join_lanes(lanes);
}

/* Minus the distances (squared unless `root`) from BM_TILE rows to the BM_LANES points of a
 * panel, which is stored feature by feature. Those of row r go to out[r] + at. Differences are
 * squared as they are, since expanding the square would lose points that lie far from zero. */
static BM_TARGET void BM_NAME(tile)(const double **rows, const double *panel, int64_t n_features,
                                    int root, double **out, int64_t at) {
    VEC sums[BM_TILE][PARTS] = {{{0}}};
    for (int64_t f = 0; f < n_features; f++)
        for (int r = 0; r < BM_TILE; r++)
            for (int p = 0; p < PARTS; p++) {
                VEC step = LOAD(panel, 0, f * BM_LANES + p * BM_WIDTH) - rows[r][f];
                sums[r][p] += step * step;
            }
    for (int r = 0; r < BM_TILE; r++)
        for (int p = 0; p < PARTS; p++)
            *(VEC *)(out[r] + at + p * BM_WIDTH) = -(root ? BM_NAME(root)(sums[r][p]) : sums[r][p]);
}

static const bm_loops BM_NAME(loops) = {
    .all_within = BM_NAME(all_within),
    .excess = BM_NAME(excess),
    .list_above = BM_NAME(list_above),
    .root_gain = BM_NAME(root_gain),
    .tile = BM_NAME(tile),
};

#undef VEC
#undef MASK
#undef HALF
#undef PARTS
#undef LOAD
#undef BM_WIDTH
#undef BM_NAME
#undef BM_TARGET
