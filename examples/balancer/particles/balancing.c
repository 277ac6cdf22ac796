/* All that the particle code needs of bmatch. */
#include <bmatch_mpi.h>
#include <math.h>
#include <string.h>

#include "particles.h"

static bmatch_rebalancer *rebalancer;
static bmatch_plan plan;

void start_balancing(void) {
    int status = bmatch_create_rebalancer(MPI_COMM_WORLD, 0.05, 1, INFINITY, &rebalancer);
    if (status) fail(bmatch_status_message(status));
}

static void pack(void *cells, int64_t i, void *buffer) {
    memcpy(buffer, ((domain *)cells)->particles[i], (size_t)((domain *)cells)->bytes[i]);
}

static void unpack(void *cells, int64_t id, const void *buffer, int64_t bytes) {
    add_cell(cells, id, buffer, bytes);
}

void balance(domain *cells) {
    int rank;
    MPI_Comm_rank(MPI_COMM_WORLD, &rank);
    bmatch_tasks tasks = {.n = cells->n, .ids = cells->ids, .costs = cells->costs,
                          .coordinates = cells->centres, .n_dimensions = 2};
    if (bmatch_rebalance(rebalancer, &tasks, cells->destination, &plan)) fail(plan.explanation);
    if (bmatch_migrate(rebalancer, &tasks, cells->destination, cells->bytes, pack, unpack, cells,
                       &plan))
        fail(plan.explanation);
    for (int64_t i = tasks.n - 1; i >= 0; i--)
        if (cells->destination[i] != rank) drop_cell(cells, i);
}

void find_ranks(domain *cells, int64_t n, const int64_t *ids, int32_t *ranks) {
    bmatch_tasks tasks = {.n = cells->n, .ids = cells->ids};
    if (bmatch_locate(rebalancer, &tasks, NULL, n, ids, ranks, &plan)) fail(plan.explanation);
}

void stop_balancing(void) { bmatch_free_rebalancer(rebalancer); }
