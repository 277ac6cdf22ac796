/* Built against an earlier header. Its structures end where an unreadable page begins, so that it
 * exits with 0 only if the library keeps within them. With -DON_RANKS it needs MPI. */
#define _DEFAULT_SOURCE
#include <assert.h>
#include <stddef.h>
#include <sys/mman.h>
#include <unistd.h>

#ifdef ON_RANKS
#include <bmatch_mpi.h>
#else
#include <bmatch.h>
#endif

static void *before_a_guard(size_t size) {
    size_t page = (size_t)sysconf(_SC_PAGESIZE);
    char *pages = mmap(NULL, 2 * page, PROT_READ | PROT_WRITE, MAP_PRIVATE | MAP_ANONYMOUS, -1, 0);
    assert(pages != MAP_FAILED && !mprotect(pages + page, page, PROT_NONE));
    return pages + page - size;
}

int main(void) {
    double costs[] = {3, 3, 2, 2, 2};
    int32_t owner[5];
    bmatch_options *options = before_a_guard(sizeof *options);
    bmatch_result *result = before_a_guard(sizeof *result);
    *options = bmatch_default_options();
    options->speeds = (double[]){2, 2};
    assert(!bmatch_assign(5, costs, 2, options, owner, NULL, result) && result->makespan == 3);
    assert(!bmatch_lower_bound(5, costs, 2, options, NULL, result) && result->bound == 3);
#ifdef BMATCH_DYNAMIC
    bmatch_schedule schedule;
    assert(!bmatch_plan_schedule(5, costs, 2, 0, options, &schedule, result));
    assert(schedule.makespan == 3);
    bmatch_free_schedule(&schedule);
#endif
#ifdef ON_RANKS
    double memory[2] = {0};
    options->sizes = costs, options->memory = memory;
    MPI_Init(NULL, NULL);
    assert(!bmatch_assign_collective(5, costs, options, 0, MPI_COMM_WORLD, owner, NULL, NULL,
                                     result));
    assert(result->makespan == 6 && memory[0] == 12 && memory[1] == 12);
    MPI_Finalize();
#endif
    return 0;
}
