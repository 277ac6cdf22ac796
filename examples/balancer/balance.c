/* Reads "TASKS RANKS" and then the costs; prints the makespan, the bound and each task's rank.
 *
 *     cc -std=c99 balance.c $(bmatch info --cflags --libs) -o balance
 *     echo 5 2  3 3 2 2 2 | ./balance
 */
#include <stdio.h>
#include <stdlib.h>

#include <bmatch.h>

static int fail(const char *message) {
    fprintf(stderr, "balance: %s\n", message);
    return 2;
}

int main(void) {
    int n_tasks, n_ranks;
    if (scanf("%d %d", &n_tasks, &n_ranks) != 2 || n_tasks < 1) return fail("expected TASKS RANKS");
    double *costs = malloc(n_tasks * sizeof *costs);
    int32_t *owner = malloc(n_tasks * sizeof *owner);
    if (!costs || !owner) return fail("out of memory");
    for (int t = 0; t < n_tasks; t++)
        if (scanf("%lf", &costs[t]) != 1) return fail("expected a cost for each task");

    bmatch_result result;
    int status = bmatch_assign(n_tasks, costs, n_ranks, NULL, owner, NULL, &result);
    if (status != BMATCH_OK) return fail(bmatch_status_message(status));

    printf("%.17g %.17g\n", result.makespan, result.bound);
    for (int t = 0; t < n_tasks; t++) printf("%d\n", (int)owner[t]);
    free(costs);
    free(owner);
    return 0;
}
