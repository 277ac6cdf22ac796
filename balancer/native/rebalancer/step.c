/* One step of rebalancing: whether anything must move, which method decides what, and whether its
 * plan is worth the moves. */
#include "rebalancer.h"

static double makespan_of_work(const bm_step *step) {
    double makespan = 0;
    for (int32_t r = 0; r < step->size; r++)
        makespan = bm_max(makespan, step->work[r] / step->balancer->members[r].speed);
    return makespan;
}

/* The most by which a rank's memory is above its capacity, apart from rounding. */
static double worst_overflow(const bm_step *step) {
    double worst = 0;
    for (int32_t r = 0; r < step->size; r++) {
        double capacity = step->balancer->members[r].capacity;
        if (step->memory[r] > capacity * (1 + BM_DRIFT))
            worst = bm_max(worst, step->memory[r] - capacity);
    }
    return worst;
}

static bool meets_goal(const bm_step *step) {
    return step->plan.makespan <= bm_goal(step) && !worst_overflow(step);
}

bool bm_tally(bm_step *step) {
    int32_t p = step->size;
    double *work = step->balancer->sums, *memory = work + p, *moves = memory + p,
           *moved = moves + 1;
    memset(work, 0, (2 * (size_t)p + 2) * sizeof(double));
    for (int64_t t = 0; t < step->tasks.n; t++) {
        int32_t r = step->destination[t];
        work[r] += step->tasks.costs[t];
        memory[r] += bm_size_of(step, t);
        if (r == step->rank) continue;
        *moves += 1;
        *moved += step->tasks.sizes ? step->tasks.sizes[t] : 1;
    }
    if (!bm_sum_up(step, 2 * p + 2)) return false;
    memcpy(step->work, work, (size_t)p * sizeof(double));
    memcpy(step->memory, memory, (size_t)p * sizeof(double));
    step->plan.moves = (int64_t)*moves;
    step->plan.moved = *moved;
    step->plan.makespan = makespan_of_work(step);
    return true;
}

static void move_nothing(bm_step *step) {
    for (int64_t t = 0; t < step->tasks.n; t++) step->destination[t] = step->rank;
    for (int32_t r = 0; r < step->size; r++) {
        step->work[r] = step->balancer->summaries[r].work;
        step->memory[r] = step->balancer->summaries[r].memory;
    }
    step->plan.moved = 0;
    step->plan.moves = 0;
    step->plan.makespan = makespan_of_work(step);
}

/* The mean load, or the longest task on the fastest rank. Also tests what the sums alone prove. */
static void find_bound(bm_step *step) {
    double speed = 0, fastest = 0, slowest = INFINITY, capacity = 0, roomiest = 0;
    bool has_capacity = false;
    for (int32_t r = 0; r < step->size; r++) {
        bm_member member = step->balancer->members[r];
        speed += member.speed;
        fastest = bm_max(fastest, member.speed);
        slowest = bm_min(slowest, member.speed);
        capacity += member.capacity;
        has_capacity |= member.capacity < INFINITY;
        roomiest = bm_max(roomiest, member.capacity);
    }
    const bm_summary *all = &step->all;
    step->plan.mean_load = all->work / speed;
    step->plan.bound = bm_max(step->plan.mean_load, all->largest_cost / fastest);
    if (!isfinite(4 * (all->work + all->work / slowest + all->memory + speed)))
        bm_fail(step, BMATCH_OVERFLOW, "the loads or sizes are too large for double precision");
    if (all->n && !all->has_sizes && has_capacity)
        bm_fail(step, BMATCH_BAD_ARGUMENT,
                "a capacity limits the tasks' sizes, but none are given");
    if (all->memory > capacity * (1 + BM_MARGIN))
        bm_fail(step, BMATCH_INFEASIBLE, "the tasks need %.15g of memory, but the ranks have %.15g",
                all->memory, capacity);
    if (all->largest_size > roomiest)
        bm_fail(step, BMATCH_INFEASIBLE, "a task needs %.15g of memory, but no rank has over %.15g",
                all->largest_size, roomiest);
    if (step->status == BMATCH_INFEASIBLE)
        step->plan.shortfall = bm_max(all->memory - capacity, all->largest_size - roomiest);
}

/* Cuts and transfers cannot place a few large tasks, or meet two limits at once. The solver on one
 * rank then goes on from their plan, or if it gets every task, from where the tasks are. */
static bool find_plan(bm_step *step, const bm_ends *ends) {
    double tolerance = step->balancer->tolerance;
    if (!step->all.n_dimensions && ends) return bm_solve_gathered(step, ends, tolerance / 2);
    if (!(step->all.n_dimensions ? bm_shift_cuts(step) : bm_transfer_load(step))) return false;
    if (meets_goal(step)) return true;
    if (bm_is_small(step) && !step->all.regroup) move_nothing(step);
    return bm_solve_gathered(step, bm_is_small(step) ? ends : NULL, tolerance);
}

/* A plan that misses the goal must gain what lies between goal and aim. Otherwise tasks would move
 * in every step of a problem that cannot be balanced. */
static void plan_moves(bm_step *step, const bm_ends *ends) {
    bool regroups = step->all.regroup && (step->all.n_dimensions || ends);
    bool was_good = meets_goal(step), could_stay = !worst_overflow(step);
    double before = step->plan.makespan;
    if (step->size == 1 || !step->all.n || (was_good && !regroups) || !find_plan(step, ends))
        return;
    double overflow = worst_overflow(step);
    double gain = regroups && !was_good ? 1 : bm_goal(step) / bm_aim(step);
    if (could_stay && !meets_goal(step) && (overflow || !(step->plan.makespan * gain <= before)))
        move_nothing(step);
    else if (overflow) {
        step->plan.shortfall = overflow;
        bm_fail(step, BMATCH_NOT_FOUND, "the closest plan exceeds capacity by %.15g on a rank",
                overflow);
    }
}

static void sum_traffic(bm_step *step, const bm_ends *ends, const int64_t *foreign_ranks) {
    double *crossing = step->balancer->sums;
    *crossing = 0;
    for (int64_t m = 0; m < step->tasks.n_messages; m++) {
        int64_t ranks[2];
        for (int side = 0; side < 2; side++) {
            int64_t end = ends->ends[2 * m + side];
            ranks[side] = end >= 0 ? step->destination[end] : foreign_ranks[-1 - end];
        }
        if (ranks[0] != ranks[1]) *crossing += step->tasks.bytes[m];
    }
    if (bm_sum_up(step, 1)) step->plan.off_rank_traffic = *crossing;
}

/* Ids with the checksum of ones that were distinct are the same ids, but for a chance of 2^-64. */
static void check_ids(bm_step *step, const bm_ends *ends) {
    bool has_messages = step->all.n_messages > 0;
    if (!has_messages && step->all.checksum == step->balancer->distinct_ids) return;
    int64_t *ranks = bm_take(step, ends->n_foreign, sizeof(int64_t));
    if (!bm_look_up(step, step->destination, 0, ends->n_foreign, ends->foreign, ranks)) return;
    step->balancer->distinct_ids = step->all.checksum;
    if (has_messages) sum_traffic(step, ends, ranks);
}

int bmatch_rebalance(bmatch_rebalancer *balancer, const bmatch_tasks *tasks, int32_t *destination,
                     bmatch_plan *plan) {
    if (!balancer) return BMATCH_BAD_ARGUMENT;
    bm_step step = bm_begin_step(balancer, tasks);
    int64_t n = step.tasks.n > 0 && step.tasks.n < INT32_MAX ? step.tasks.n : 0;
    if (n && !destination)
        bm_fail(&step, BMATCH_BAD_ARGUMENT, "destination is null on rank %d", step.rank);
    step.destination = bm_take(&step, n, sizeof(int32_t));
    step.work = bm_take(&step, step.size, sizeof(double));
    step.memory = bm_take(&step, step.size, sizeof(double));
    if (bm_survey_tasks(&step)) find_bound(&step);
    /* Up to here, all ranks have failed or none has. */
    if (step.status) return bm_end_step(&step, plan);
    move_nothing(&step);
    bmatch_plan *found = &step.plan;
    double before = found->makespan;
    bm_ends ends = step.all.n_messages ? bm_find_ends(&step) : (bm_ends){0};
    plan_moves(&step, step.all.n_messages ? &ends : NULL);
    check_ids(&step, &ends);
    if (found->mean_load > 0) {
        found->previous_imbalance = bm_max(before / found->mean_load - 1, 0);
        found->imbalance = bm_max(found->makespan / found->mean_load - 1, 0);
    }
    /* The two are summed in different orders, and so may cross in the last digits. */
    if (found->bound <= found->makespan * (1 + BM_MARGIN))
        found->bound = bm_min(found->bound, found->makespan);
    if (!step.status && n) memcpy(destination, step.destination, (size_t)n * sizeof(int32_t));
    return bm_end_step(&step, plan);
}
