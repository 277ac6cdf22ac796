/* Fails each allocation in turn, and stops at each poll in turn. Every call must then return the
 * status, leave `owner` alone and free all that it took. Link with --wrap=calloc,--wrap=free. */
#include <assert.h>
#include <bmatch.h>
#include <stddef.h>

/* More tasks than are annealed, so that a call is quick. Events are sampled beyond the first. */
enum { SIDE = 46, N = SIDE * SIDE, RANKS = 4, EVERY_ONE_UP_TO = 100 };

void *__real_calloc(size_t count, size_t size);
void __real_free(void *memory);

static long allocations_left = -1, polls_left = -1, live;

void *__wrap_calloc(size_t count, size_t size) {
    if (allocations_left-- == 0) return NULL;
    live++;
    return __real_calloc(count, size);
}

void __wrap_free(void *memory) {
    live -= memory != NULL;
    __real_free(memory);
}

static int should_stop(void *context) {
    (void)context;
    return polls_left-- == 0;
}

static double costs[N], places[2 * N], bytes[N], sizes[N], block_sizes[N];
static int32_t owner[N], previous[N], sources[N], targets[N], block[N], block_owner[N];

static void fail_in_turn(bmatch_options options, long *left, int expected) {
    options.should_stop = should_stop;
    for (long at = 0;; at += 1 + at / EVERY_ONE_UP_TO) {
        owner[0] = -1;
        *left = at;
        int status = bmatch_assign(N, costs, RANKS, &options, owner, NULL, NULL);
        assert(live == 0);
        if (*left >= 0) {
            assert(status == BMATCH_OK && at > 0);
            break;
        }
        assert(status == expected && owner[0] == -1);
    }
    *left = -1;
}

int main(void) {
    for (int32_t t = 0; t < N; t++) {
        costs[t] = 1 + t % 7 * 0.37;
        places[2 * t] = t / SIDE, places[2 * t + 1] = t % SIDE;
        sources[t] = t, targets[t] = (t + SIDE) % N;
        bytes[t] = sizes[t] = block_sizes[t] = 1;
        previous[t] = t < N - SIDE ? t / 600 : BMATCH_NEW_TASK;
        block[t] = t / 4, block_owner[t] = t % 50 ? -1 : t % RANKS;
    }
    bmatch_options cases[3];
    cases[0] = bmatch_default_options();
    cases[0].coordinates = places, cases[0].n_dimensions = 2, cases[0].max_tasks = N / RANKS;
    cases[0].tolerance = 1e-4;
    cases[1] = bmatch_default_options();
    cases[1].n_messages = N, cases[1].sources = sources, cases[1].targets = targets;
    cases[1].bytes = bytes, cases[1].previous = previous;
    cases[2] = cases[1];
    cases[2].previous = NULL, cases[2].topology = (int32_t[]){2, 2}, cases[2].n_levels = 2;
    cases[2].block = block, cases[2].block_sizes = block_sizes, cases[2].n_blocks = N / 4;
    cases[2].block_owner = block_owner, cases[2].sizes = sizes;
    cases[2].capacity = (double[]){N / 3, N / 3, N / 3, N / 3};
    for (int i = 0; i < 3; i++) {
        fail_in_turn(cases[i], &allocations_left, BMATCH_NO_MEMORY);
        fail_in_turn(cases[i], &polls_left, BMATCH_INTERRUPTED);
    }
    return 0;
}
