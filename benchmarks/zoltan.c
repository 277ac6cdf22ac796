/* Zoltan's recursive coordinate bisection on one process, for benchmarks/partitioners.py.
 *
 *     zoltan TASKS DIMENSIONS [PARAMETER VALUE]...
 *
 * Reads the coordinates as doubles and then the costs as floats. Writes the processor seconds of
 * Zoltan_LB_Partition as a double and then each task's part as an int. It is a program of its own
 * because Zoltan may be linked to another MPI than Python is. */
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <time.h>
#include <zoltan.h>

static int n_tasks, n_dimensions;
static double *coordinates;
static float *costs;

static int count(void *number, int *error) {
    *error = ZOLTAN_OK;
    return *(int *)number;
}

static void list_tasks(void *data, int n_global, int n_local, ZOLTAN_ID_PTR global,
                       ZOLTAN_ID_PTR local, int n_weights, float *weights, int *error) {
    for (int task = 0; task < n_tasks; task++) global[task] = task;
    memcpy(weights, costs, n_tasks * sizeof *costs);
    *error = ZOLTAN_OK;
}

static void locate_tasks(void *data, int n_global, int n_local, int n, ZOLTAN_ID_PTR global,
                         ZOLTAN_ID_PTR local, int width, double *points, int *error) {
    for (size_t i = 0; i < (size_t)n; i++)
        memcpy(points + i * width, coordinates + (size_t)global[i] * width, width * sizeof *points);
    *error = ZOLTAN_OK;
}

int main(int argc, char **argv) {
    n_tasks = atoi(argv[1]);
    n_dimensions = atoi(argv[2]);
    size_t n = n_tasks;
    coordinates = malloc(n * n_dimensions * sizeof *coordinates);
    costs = malloc(n * sizeof *costs);
    int *owner = malloc(n * sizeof *owner);
    if (!coordinates || !costs || !owner) return 1;
    if (fread(coordinates, n_dimensions * sizeof *coordinates, n, stdin) != n) return 1;
    if (fread(costs, sizeof *costs, n, stdin) != n) return 1;

    float version;
    MPI_Init(NULL, NULL);
    Zoltan_Initialize(0, NULL, &version);
    struct Zoltan_Struct *zoltan = Zoltan_Create(MPI_COMM_WORLD);
    for (int i = 3; i + 1 < argc; i += 2)
        if (Zoltan_Set_Param(zoltan, argv[i], argv[i + 1]) != ZOLTAN_OK) return 1;
    Zoltan_Set_Num_Obj_Fn(zoltan, count, &n_tasks);
    Zoltan_Set_Obj_List_Fn(zoltan, list_tasks, NULL);
    Zoltan_Set_Num_Geom_Fn(zoltan, count, &n_dimensions);
    Zoltan_Set_Geom_Multi_Fn(zoltan, locate_tasks, NULL);

    int changes, n_global, n_local, n_in, n_out, *in_ranks, *in_parts, *out_ranks, *out_parts;
    ZOLTAN_ID_PTR in_global, in_local, out_global, out_local;
    clock_t start = clock();
    int status = Zoltan_LB_Partition(zoltan, &changes, &n_global, &n_local, &n_in, &in_global,
                                     &in_local, &in_ranks, &in_parts, &n_out, &out_global,
                                     &out_local, &out_ranks, &out_parts);
    double seconds = (double)(clock() - start) / CLOCKS_PER_SEC;
    if (status < ZOLTAN_OK || n_out != n_tasks) return 1;
    for (int i = 0; i < n_out; i++) owner[out_global[i]] = out_parts[i];
    fwrite(&seconds, sizeof seconds, 1, stdout);
    fwrite(owner, sizeof *owner, n, stdout);
    Zoltan_Destroy(&zoltan);
    return MPI_Finalize();
}
