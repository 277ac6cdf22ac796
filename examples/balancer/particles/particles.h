/* A small particle code. The unit square is a grid of cells, and each cell is a task. */
#include <stdint.h>

enum { SIDE = 128 }; /* the cell (i, j) has the id i * SIDE + j */

typedef struct {
    double x, y, vx, vy;
} particle;

/* This rank's cells. */
typedef struct {
    int64_t n, room;
    int64_t *ids, *bytes;
    double *costs, *centres; /* centres has x and y for each */
    particle **particles;
    int32_t *destination; /* scratch space for balancing.c */
} domain;

/* simulation.c. Dropping a cell puts the last one in its place. */
void add_cell(domain *cells, int64_t id, const void *particles, int64_t bytes);
void drop_cell(domain *cells, int64_t i);
void fail(const char *why);

/* balancing.c. Every rank calls each. */
void start_balancing(void);
void balance(domain *cells);
void find_ranks(domain *cells, int64_t n, const int64_t *ids, int32_t *ranks);
void stop_balancing(void);
