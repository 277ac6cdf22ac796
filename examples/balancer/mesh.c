/* Partitions a square grid of boxes over nodes of ranks. Each box has a place, and exchanges a face
 * with its neighbours. Prints the makespan, the bound, the faces between nodes, those between the
 * ranks of a node, and each box's rank.
 *
 *     cc -std=c99 mesh.c $(bmatch info --cflags --libs) -o mesh && ./mesh
 */
#include <stdio.h>

#include <bmatch.h>

enum { SIDE = 24, BOXES = SIDE * SIDE, FACES = 2 * SIDE * (SIDE - 1), NODES = 4, PER_NODE = 4 };

static double costs[BOXES], coordinates[2 * BOXES], bytes[FACES];
static int32_t sources[FACES], targets[FACES], owner[BOXES];

static void build_mesh(void) {
    for (int box = 0, face = 0; box < BOXES; box++) {
        int x = box / SIDE, y = box % SIDE;
        coordinates[2 * box] = x;
        coordinates[2 * box + 1] = y;
        costs[box] = x + y < SIDE / 2 ? 4 : 1; /* one corner is refined */
        if (y + 1 < SIDE) sources[face] = box, targets[face] = box + 1, bytes[face++] = 1;
        if (x + 1 < SIDE) sources[face] = box, targets[face] = box + SIDE, bytes[face++] = 1;
    }
}

int main(void) {
    build_mesh();
    int32_t topology[] = {NODES, PER_NODE};
    double faces_by_level[2];

    bmatch_options options = bmatch_default_options();
    options.coordinates = coordinates;
    options.n_dimensions = 2;
    options.sources = sources;
    options.targets = targets;
    options.bytes = bytes;
    options.n_messages = FACES;
    options.topology = topology;
    options.n_levels = 2;
    options.traffic_by_level = faces_by_level;

    bmatch_result result;
    int status = bmatch_assign(BOXES, costs, NODES * PER_NODE, &options, owner, NULL, &result);
    if (status != BMATCH_OK) {
        fprintf(stderr, "mesh: %s\n", bmatch_status_message(status));
        return 2;
    }
    printf("%.17g %.17g\n%g %g\n", result.makespan, result.bound, faces_by_level[0],
           faces_by_level[1]);
    for (int box = 0; box < BOXES; box++)
        printf("%2d%c", (int)owner[box], box % SIDE + 1 < SIDE ? ' ' : '\n');
    return 0;
}
