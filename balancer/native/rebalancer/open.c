/* Makes and frees a rebalancer. */
#include "rebalancer.h"

void bmatch_free_rebalancer(bmatch_rebalancer *balancer) {
    if (!balancer) return;
    if (balancer->transport.close) balancer->transport.close(balancer->transport.context);
    void *arrays[] = {balancer->members,   balancer->by_node, balancer->tree.order,
                      balancer->tree.axes, balancer->sums,    balancer->summaries,
                      balancer->counts,    balancer};
    for (size_t i = 0; i < sizeof arrays / sizeof *arrays; i++) free(arrays[i]);
}

static bmatch_rebalancer *allocate_rebalancer(int64_t p) {
    bmatch_rebalancer *made = bm_allocate(1, sizeof *made);
    if (!made) return NULL;
    if ((made->members = bm_allocate(p, sizeof(bm_member))) &&
        (made->by_node = bm_allocate(p, sizeof(int32_t))) &&
        (made->tree.order = bm_allocate(p, sizeof(int32_t))) &&
        (made->tree.axes = bm_allocate(p, sizeof(int8_t))) &&
        (made->summaries = bm_allocate(p, sizeof(bm_summary))) &&
        (made->sums = bm_allocate(bm_sums_room(p) + 1, sizeof(double))) &&
        (made->counts = bm_allocate(4 * p, sizeof(int))))
        return made;
    bmatch_free_rebalancer(made);
    return NULL;
}

static void check_members(bm_step *step) {
    const bm_member *members = step->balancer->members;
    for (int32_t r = 0; r < step->size; r++) {
        bm_member member = members[r];
        if (!bm_is_amount(member.tolerance))
            bm_fail(step, BMATCH_BAD_ARGUMENT,
                    "tolerance is %g on rank %d, but must be finite and at least 0",
                    member.tolerance, r);
        if (member.tolerance != members[0].tolerance)
            bm_fail(step, BMATCH_BAD_ARGUMENT,
                    "tolerance is %g on rank 0 and %g on rank %d; every rank must pass the same",
                    members[0].tolerance, member.tolerance, r);
        if (!bm_is_amount(member.speed) || member.speed == 0)
            bm_fail(step, BMATCH_BAD_SPEED,
                    "speed is %g on rank %d, but must be finite and above 0", member.speed, r);
        if (!(member.capacity >= 0))
            bm_fail(step, BMATCH_BAD_CAPACITY, "capacity is %g on rank %d, but must be at least 0",
                    member.capacity, r);
    }
}

static void sort_by_node(bm_step *step) {
    bm_keyed_rank *ranks = bm_take(step, step->size, sizeof *ranks);
    if (!ranks) return;
    for (int32_t r = 0; r < step->size; r++)
        ranks[r] = (bm_keyed_rank){(double)step->balancer->members[r].node, 0, r};
    qsort(ranks, (size_t)step->size, sizeof *ranks, bm_compare_ranks);
    for (int32_t i = 0; i < step->size; i++) step->balancer->by_node[i] = ranks[i].rank;
}

int bm_open_rebalancer(bm_transport transport, double tolerance, double speed, double capacity,
                       bmatch_rebalancer **rebalancer, bmatch_plan *report) {
    bmatch_rebalancer *made = allocate_rebalancer(transport.size);
    double failures = !made;
    int status = transport.sum(transport.context, &failures, 1) ? BMATCH_MPI_ERROR : BMATCH_OK;
    if (!status && failures) status = BMATCH_NO_MEMORY;
    if (!status) {
        made->members[transport.rank] = (bm_member){tolerance, speed, capacity, transport.node};
        if (transport.gather(transport.context, made->members, sizeof(bm_member)))
            status = BMATCH_MPI_ERROR;
    }
    if (!status) {
        made->transport = transport;
        made->transport.close = NULL; /* the context stays the caller's until this succeeds */
        made->tolerance = tolerance;
        bm_step step = bm_begin_step(made, &(bmatch_tasks){0});
        if (!rebalancer) bm_fail(&step, BMATCH_BAD_ARGUMENT, "rebalancer is null");
        check_members(&step);
        sort_by_node(&step);
        bm_sum_up(&step, 0);
        status = bm_end_step(&step, report);
    }
    if (status) bmatch_free_rebalancer(made);
    else made->transport.close = transport.close;
    if (rebalancer) *rebalancer = status ? NULL : made;
    return status;
}
