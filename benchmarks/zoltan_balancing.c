/* examples/balancer/particles/balancing.c with Zoltan's Hilbert curve, for
 * benchmarks/rebalancer.py. It is written as briefly as that file. */
#include <string.h>
#include <zoltan.h>

#include "particles.h"

static struct Zoltan_Struct *zoltan;

static int count(void *cells, int *error) { return (int)((domain *)cells)->n; }

static int dimensions(void *cells, int *error) { return 2; }

static void list(void *data, int n_global, int n_local, ZOLTAN_ID_PTR ids, ZOLTAN_ID_PTR indices,
                 int n_weights, float *weights, int *error) {
    domain *cells = data;
    for (int i = 0; i < cells->n; i++)
        ids[i] = cells->ids[i], indices[i] = i, weights[i] = (float)cells->costs[i];
}

static void place(void *cells, int n_global, int n_local, ZOLTAN_ID_PTR id, ZOLTAN_ID_PTR i,
                  double *centre, int *error) {
    memcpy(centre, ((domain *)cells)->centres + 2 * *i, 2 * sizeof(double));
}

/* Zoltan pads a buffer, so the cell's own length goes first. */
static int size(void *cells, int n_global, int n_local, ZOLTAN_ID_PTR id, ZOLTAN_ID_PTR i,
                int *error) {
    return (int)(sizeof(int64_t) + ((domain *)cells)->bytes[*i]);
}

static void pack(void *data, int n_global, int n_local, ZOLTAN_ID_PTR id, ZOLTAN_ID_PTR i, int to,
                 int room, char *buffer, int *error) {
    domain *cells = data;
    memcpy(buffer, &cells->bytes[*i], sizeof(int64_t));
    memcpy(buffer + sizeof(int64_t), cells->particles[*i], (size_t)cells->bytes[*i]);
    cells->destination[*i] = -1;
}

static void unpack(void *cells, int n_global, ZOLTAN_ID_PTR id, int room, char *buffer,
                   int *error) {
    add_cell(cells, *id, buffer + sizeof(int64_t), *(int64_t *)buffer);
}

void start_balancing(void) {
    float version;
    if (Zoltan_Initialize(0, NULL, &version) || !(zoltan = Zoltan_Create(MPI_COMM_WORLD)))
        fail("Zoltan did not start");
    const char *options[] = {"DEBUG_LEVEL", "0", "LB_METHOD", "HSFC", "OBJ_WEIGHT_DIM", "1",
                             "IMBALANCE_TOL", "1.05", "AUTO_MIGRATE", "1", "KEEP_CUTS", "1"};
    for (int i = 0; i < 12; i += 2) Zoltan_Set_Param(zoltan, options[i], options[i + 1]);
}

void balance(domain *cells) {
    Zoltan_Set_Num_Obj_Fn(zoltan, count, cells);
    Zoltan_Set_Obj_List_Fn(zoltan, list, cells);
    Zoltan_Set_Num_Geom_Fn(zoltan, dimensions, cells);
    Zoltan_Set_Geom_Fn(zoltan, place, cells);
    Zoltan_Set_Obj_Size_Fn(zoltan, size, cells);
    Zoltan_Set_Pack_Obj_Fn(zoltan, pack, cells);
    Zoltan_Set_Unpack_Obj_Fn(zoltan, unpack, cells);
    int changes, n_global, n_local, n[2], *ranks[2], *parts[2], n_before = (int)cells->n;
    ZOLTAN_ID_PTR ids[2], indices[2];
    for (int i = 0; i < n_before; i++) cells->destination[i] = 0;
    if (Zoltan_LB_Partition(zoltan, &changes, &n_global, &n_local, n, ids, indices, ranks, parts,
                            n + 1, ids + 1, indices + 1, ranks + 1, parts + 1) < ZOLTAN_OK)
        fail("Zoltan failed");
    for (int i = 0; i < 2; i++) Zoltan_LB_Free_Part(ids + i, indices + i, ranks + i, parts + i);
    for (int i = n_before - 1; i >= 0; i--)
        if (cells->destination[i] < 0) drop_cell(cells, i);
}

void find_ranks(domain *cells, int64_t n, const int64_t *ids, int32_t *ranks) {
    for (int64_t k = 0; k < n; k++) {
        double centre[] = {(ids[k] / SIDE + 0.5) / SIDE, (ids[k] % SIDE + 0.5) / SIDE};
        if (Zoltan_LB_Point_Assign(zoltan, centre, &ranks[k])) fail("Zoltan failed");
    }
}

void stop_balancing(void) { Zoltan_Destroy(&zoltan); }
