/* A cloud of particles drifts over a thin, even background, and leaves the square on one side to
 * come back on the other. The cells are balanced after every step.
 *
 *     mpiexec -n 4 particles [STEPS [CLOUD_RADIUS [VX VY]]]
 *
 * It prints means over the steps after the first, and fails if a particle is lost. */
#include <math.h>
#include <mpi.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include "particles.h"

enum { PARTICLES = 200000, IN_CLOUD = 160000 };

static int rank, n_ranks;
static double bytes_received;

void fail(const char *why) {
    fprintf(stderr, "%s\n", why);
    MPI_Abort(MPI_COMM_WORLD, 1);
}

static void *resize(void *array, int64_t count, size_t size) {
    array = realloc(array, (size_t)count * size + 1);
    if (!array) fail("there is not enough memory");
    return array;
}

void add_cell(domain *cells, int64_t id, const void *particles, int64_t bytes) {
    if (cells->n == cells->room) {
        cells->room = 2 * cells->room + 1;
        cells->ids = resize(cells->ids, cells->room, sizeof(int64_t));
        cells->bytes = resize(cells->bytes, cells->room, sizeof(int64_t));
        cells->costs = resize(cells->costs, cells->room, sizeof(double));
        cells->centres = resize(cells->centres, cells->room, 2 * sizeof(double));
        cells->particles = resize(cells->particles, cells->room, sizeof(particle *));
        cells->destination = resize(cells->destination, cells->room, sizeof(int32_t));
    }
    int64_t i = cells->n++;
    cells->ids[i] = id;
    cells->bytes[i] = bytes;
    cells->costs[i] = 1 + (double)bytes / sizeof(particle);
    cells->centres[2 * i] = (id / SIDE + 0.5) / SIDE;
    cells->centres[2 * i + 1] = (id % SIDE + 0.5) / SIDE;
    cells->particles[i] = memcpy(resize(NULL, bytes, 1), particles, (size_t)bytes);
    bytes_received += (double)bytes;
}

void drop_cell(domain *cells, int64_t i) {
    int64_t last = --cells->n;
    free(cells->particles[i]);
    cells->ids[i] = cells->ids[last];
    cells->bytes[i] = cells->bytes[last];
    cells->costs[i] = cells->costs[last];
    memmove(cells->centres + 2 * i, cells->centres + 2 * last, 2 * sizeof(double));
    cells->particles[i] = cells->particles[last];
}

static double wrap(double x) { return fmod(x - floor(x), 1); }

static int64_t cell_of(particle p) { return (int64_t)(p.x * SIDE) * SIDE + (int64_t)(p.y * SIDE); }

/* By id: 1 + the index of an own cell, or 0. A larger code would have a hash table. */
static const int64_t *index_cells(const domain *cells) {
    static int64_t index[SIDE * SIDE];
    memset(index, 0, sizeof index);
    for (int64_t i = 0; i < cells->n; i++) index[cells->ids[i]] = i + 1;
    return index;
}

static void put_in_cells(domain *cells, const particle *particles, int n) {
    const int64_t *index = index_cells(cells);
    for (int k = 0; k < n; k++) {
        int64_t i = index[cell_of(particles[k])] - 1;
        if (i < 0) fail("a particle has come to a rank that does not hold its cell");
        int64_t count = cells->bytes[i] / (int64_t)sizeof(particle);
        cells->particles[i] = resize(cells->particles[i], count + 1, sizeof(particle));
        cells->particles[i][count] = particles[k];
        cells->bytes[i] += sizeof(particle);
        cells->costs[i]++;
    }
}

/* Sends each particle to the rank that holds its cell. */
static void deliver(domain *cells, const particle *particles, int n) {
    int64_t *ids = resize(NULL, n, sizeof *ids);
    int32_t *ranks = resize(NULL, n, sizeof *ranks);
    int sent[n_ranks], sent_at[n_ranks], got[n_ranks], got_at[n_ranks], n_got = 0;
    for (int k = 0; k < n; k++) ids[k] = cell_of(particles[k]);
    find_ranks(cells, n, ids, ranks);
    particle *out = resize(NULL, n, sizeof *out);
    for (int r = 0, end = 0; r < n_ranks; r++) {
        sent_at[r] = end * (int)sizeof *out;
        for (int k = 0; k < n; k++)
            if (ranks[k] == r) out[end++] = particles[k];
        sent[r] = end * (int)sizeof *out - sent_at[r];
    }
    MPI_Alltoall(sent, 1, MPI_INT, got, 1, MPI_INT, MPI_COMM_WORLD);
    for (int r = 0; r < n_ranks; n_got += got[r++]) got_at[r] = n_got;
    particle *in = resize(NULL, n_got, 1);
    MPI_Alltoallv(out, sent, sent_at, MPI_BYTE, in, got, got_at, MPI_BYTE, MPI_COMM_WORLD);
    put_in_cells(cells, in, n_got / (int)sizeof *in);
    free(ids), free(ranks), free(out), free(in);
}

static void push(domain *cells) {
    int64_t n = 0;
    for (int64_t i = 0; i < cells->n; i++) n += cells->bytes[i] / (int64_t)sizeof(particle);
    particle *pushed = resize(NULL, n, sizeof *pushed), *next = pushed;
    for (int64_t i = 0; i < cells->n; i++) {
        for (int64_t k = 0; k < cells->bytes[i] / (int64_t)sizeof(particle); k++) {
            particle p = cells->particles[i][k];
            *next++ = (particle){wrap(p.x + p.vx), wrap(p.y + p.vy), p.vx, p.vy};
        }
        cells->bytes[i] = 0;
        cells->costs[i] = 1;
    }
    deliver(cells, pushed, (int)n);
    free(pushed);
}

/* Rank 0 starts with everything. The places are a Kronecker sequence, the same on every machine. */
static void fill(domain *cells, double radius, double vx, double vy) {
    for (int64_t id = 0; id < SIDE * SIDE; id++) add_cell(cells, id, "", 0);
    particle *particles = resize(NULL, PARTICLES, sizeof *particles);
    for (int k = 0; k < PARTICLES; k++) {
        double u = wrap(0.5 + k * 0.7548776662466927), v = wrap(k * 0.5698402909980532);
        double r = radius * sqrt(-2 * log(1 - u)), angle = 2 * acos(-1) * v;
        particles[k] = k < IN_CLOUD ? (particle){wrap(0.3 + r * cos(angle)),
                                                 wrap(0.4 + r * sin(angle)), vx, vy}
                                    : (particle){u, v, 0, 0};
    }
    put_in_cells(cells, particles, PARTICLES);
    free(particles);
}

enum { MOVED, CUT, IMBALANCE, SECONDS, FIGURES };

/* Adds the figures of this step, which took `seconds` here. */
static void measure(const domain *cells, double seconds, double *sums) {
    const int64_t *index = index_cells(cells);
    double work = 0, cut = 0, bytes = 0;
    for (int64_t i = 0; i < cells->n; i++) {
        int64_t id = cells->ids[i];
        cut +=
            (id % SIDE < SIDE - 1 && !index[id + 1]) + (id / SIDE < SIDE - 1 && !index[id + SIDE]);
        work += cells->costs[i];
        bytes += (double)cells->bytes[i];
    }
    double totals[] = {work, cut, bytes, bytes_received}, most[] = {work, seconds};
    MPI_Allreduce(MPI_IN_PLACE, totals, 4, MPI_DOUBLE, MPI_SUM, MPI_COMM_WORLD);
    MPI_Allreduce(MPI_IN_PLACE, most, 2, MPI_DOUBLE, MPI_MAX, MPI_COMM_WORLD);
    if (totals[2] != (double)PARTICLES * sizeof(particle)) fail("particles were lost");
    sums[MOVED] += totals[3] / totals[2];
    sums[CUT] += totals[1];
    sums[IMBALANCE] += most[0] * n_ranks / totals[0] - 1;
    sums[SECONDS] += most[1];
}

int main(int argc, char **argv) {
    MPI_Init(&argc, &argv);
    MPI_Comm_rank(MPI_COMM_WORLD, &rank);
    MPI_Comm_size(MPI_COMM_WORLD, &n_ranks);
    int steps = argc > 1 ? atoi(argv[1]) : 100;
    double radius = argc > 2 ? atof(argv[2]) : 0.1;
    double vx = argc > 4 ? atof(argv[3]) : 0.008, vy = argc > 4 ? atof(argv[4]) : 0.003;
    if (steps < 1 || !isfinite(radius + vx + vy)) fail("give: STEPS [CLOUD_RADIUS [VX VY]]");
    domain cells = {0};
    double sums[FIGURES] = {0};
    if (rank == 0) fill(&cells, radius, vx, vy);
    start_balancing();
    balance(&cells);
    for (int step = 0; step < steps; step++) {
        push(&cells);
        bytes_received = 0;
        MPI_Barrier(MPI_COMM_WORLD);
        double start = MPI_Wtime();
        balance(&cells);
        measure(&cells, MPI_Wtime() - start, sums);
    }
    stop_balancing();
    if (rank == 0)
        printf("moved      %.2f%%\ncut        %.0f\nimbalance  %.2f%%\nseconds    %.5f\n",
               100 * sums[MOVED] / steps, sums[CUT] / steps, 100 * sums[IMBALANCE] / steps,
               sums[SECONDS] / steps);
    while (cells.n) drop_cell(&cells, cells.n - 1);
    free(cells.ids), free(cells.bytes), free(cells.costs);
    free(cells.centres), free(cells.particles), free(cells.destination);
    return MPI_Finalize();
}
