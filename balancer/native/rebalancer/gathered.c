/* One rank gathers the clusters of all, and rebalances them as bmatch_assign does from `previous`.
 * That is the rank with the most tasks, on which the memory matters least. */
#include "rebalancer.h"

/* Both are sent as words. The root writes the new rank over `rank`. */
typedef struct {
    double cost, size, count, centre[BM_MOST_AXES];
    int64_t rank;
} cluster_record;

enum { CLUSTER_WORDS = sizeof(cluster_record) / 8, LINK_WORDS = sizeof(bm_link) / 8 };

static int32_t fullest_rank(const bm_step *step) {
    int32_t fullest = 0;
    for (int32_t r = 1; r < step->size; r++)
        if (step->balancer->summaries[r].n > step->balancer->summaries[fullest].n) fullest = r;
    return fullest;
}

/* Returns the root's copy. The mail's counts are valid until the next. */
static bm_mail send_to_root(bm_step *step, const void *records, int64_t n_words) {
    int32_t root = fullest_rank(step);
    bm_mail mail = bm_new_mail(step);
    if (!step->status) mail.lengths[root] = n_words;
    bm_lay_out(step, &mail);
    if (!step->status) memcpy(bm_append(&mail, root, n_words), records, (size_t)n_words * 8);
    bm_deliver(step, &mail);
    return mail;
}

static int compare_links(const void *left, const void *right) {
    const bm_link *a = left, *b = right;
    if (a->first != b->first) return a->first < b->first ? -1 : 1;
    return (a->second > b->second) - (a->second < b->second);
}

static int64_t merge_links(bm_link *links, int64_t n) {
    int64_t kept = 0;
    qsort(links, (size_t)n, sizeof *links, compare_links);
    for (int64_t i = 0; i < n; i++)
        if (kept && !compare_links(&links[kept - 1], &links[i]))
            links[kept - 1].bytes += links[i].bytes;
        else links[kept++] = links[i];
    return kept;
}

/* Clusters are numbered in the order of the ranks. Returns the number of this rank's first. */
static int64_t first_cluster(bm_step *step, int32_t n_own) {
    double *counts = memset(step->balancer->sums, 0, (size_t)step->size * sizeof(double));
    int64_t first = 0;
    counts[step->rank] = n_own;
    if (!bm_sum_up(step, step->size)) return 0;
    for (int32_t r = 0; r < step->rank; r++) first += (int64_t)counts[r];
    return first;
}

static bm_mail gather_links(bm_step *step, const bm_ends *ends, const bm_clusters *own) {
    int64_t first = first_cluster(step, own->n), n = 0;
    int64_t *foreign = bm_take(step, ends->n_foreign, sizeof(int64_t));
    bm_link *links = bm_take(step, own->n_links + ends->n_foreign, sizeof *links);
    if (!bm_look_up(step, own->of_task, first, ends->n_foreign, ends->foreign, foreign))
        return (bm_mail){0};
    for (int64_t m = 0; m < step->tasks.n_messages; m++) {
        int64_t a = ends->ends[2 * m], b = ends->ends[2 * m + 1];
        if (a < 0 || b < 0)
            links[n++] = (bm_link){a < 0 ? foreign[-1 - a] : first + own->of_task[a],
                                   b < 0 ? foreign[-1 - b] : first + own->of_task[b],
                                   step->tasks.bytes[m]};
    }
    n = merge_links(links, n);
    for (const bm_link *link = own->links; link < own->links + own->n_links; link++)
        links[n++] = (bm_link){first + link->first, first + link->second, link->bytes};
    return send_to_root(step, links, n * LINK_WORDS);
}

static bm_mail gather_clusters(bm_step *step, const bm_clusters *own) {
    cluster_record *records = bm_take(step, own->n, sizeof *records);
    int32_t n_axes = step->all.n_dimensions;
    for (int64_t t = 0; records && t < step->tasks.n; t++) {
        cluster_record *record = &records[own->of_task[t]];
        record->cost += step->tasks.costs[t];
        record->size += bm_size_of(step, t);
        record->rank = step->destination[t];
        double share = 1 / ++record->count;
        for (int32_t axis = 0; axis < n_axes; axis++)
            record->centre[axis] = (1 - share) * record->centre[axis] +
                                   share * step->tasks.coordinates[t * n_axes + axis];
    }
    return send_to_root(step, records, (int64_t)own->n * CLUSTER_WORDS);
}

/* The root's problem, whose ranks are the positions in `by_node`. */
typedef struct {
    bmatch_options options;
    double *costs;
    int32_t *owner, topology[2];
} problem;

/* The solver knows only nodes of equal size. */
static void describe_ranks(bm_step *step, problem *made) {
    const bmatch_rebalancer *balancer = step->balancer;
    double *speeds = bm_take(step, step->size, sizeof(double));
    double *capacity = bm_take(step, step->size, sizeof(double));
    int32_t width = 0;
    for (int32_t r = 0; r < step->size; r++) width += balancer->members[r].node == 0;
    bool is_regular = width > 1 && width < step->size && step->size % width == 0;
    for (int32_t i = 0; i < step->size && !step->status; i++) {
        bm_member member = balancer->members[balancer->by_node[i]];
        speeds[i] = member.speed;
        capacity[i] = member.capacity;
        is_regular = is_regular && member.node == balancer->by_node[i - i % width];
    }
    made->options.speeds = speeds;
    made->options.capacity = bm_capacity_binds(step) ? capacity : NULL;
    made->topology[0] = step->size / width, made->topology[1] = width;
    if (is_regular) made->options.topology = made->topology, made->options.n_levels = 2;
}

static void describe_clusters(bm_step *step, const cluster_record *records, int64_t n,
                              problem *made) {
    int32_t n_axes = step->all.n_dimensions, *position = bm_take(step, step->size, sizeof(int32_t));
    double *sizes = bm_take(step, n, sizeof(double)),
           *move_costs = bm_take(step, n, sizeof(double));
    double *coordinates = bm_take(step, n * n_axes, sizeof(double));
    made->costs = bm_take(step, n, sizeof(double));
    made->owner = bm_take(step, n, sizeof(int32_t));
    if (step->status) return;
    for (int32_t i = 0; i < step->size; i++) position[step->balancer->by_node[i]] = i;
    for (int64_t c = 0; c < n; c++) {
        made->costs[c] = records[c].cost;
        made->owner[c] = position[records[c].rank];
        sizes[c] = records[c].size;
        move_costs[c] = step->all.memory > 0 ? records[c].size : records[c].count;
        memcpy(coordinates + c * n_axes, records[c].centre, (size_t)n_axes * sizeof(double));
    }
    made->options.previous = made->owner;
    made->options.sizes = sizes, made->options.move_costs = move_costs;
    if (n_axes) made->options.coordinates = coordinates, made->options.n_dimensions = n_axes;
}

static void describe_links(bm_step *step, const bm_mail *mail, problem *made) {
    const bm_link *links = (const bm_link *)mail->received.words;
    int64_t n = made->options.n_messages = mail->n_received / LINK_WORDS;
    int32_t *sources = bm_take(step, n, sizeof(int32_t)),
            *targets = bm_take(step, n, sizeof(int32_t));
    double *bytes = bm_take(step, n, sizeof(double));
    for (int64_t i = 0; i < n && !step->status; i++) {
        sources[i] = (int32_t)links[i].first;
        targets[i] = (int32_t)links[i].second;
        bytes[i] = links[i].bytes;
    }
    made->options.sources = sources, made->options.targets = targets, made->options.bytes = bytes;
}

/* Where the capacities cannot be met, the ranks stay as they are, and the step reports it. Returns
 * the solver's bound, or 0. */
static double solve_on_root(bm_step *step, bm_mail *clusters, const bm_mail *links,
                            double tolerance) {
    cluster_record *records = (cluster_record *)clusters->received.words;
    int64_t n = clusters->n_received / CLUSTER_WORDS;
    problem made = {.options = bmatch_default_options()};
    made.options.tolerance = tolerance;
    made.options.max_tasks = BMATCH_UNLIMITED;
    describe_ranks(step, &made);
    describe_clusters(step, records, n, &made);
    if (links) describe_links(step, links, &made);
    if (step->status) return 0;
    /* A budget, even one that allows everything, lets tasks move to save bytes. */
    if (step->all.regroup) made.options.max_moved = 2 * (step->all.memory + (double)step->all.n);
    bmatch_result result;
    int status = bmatch_assign(n, made.costs, step->size, &made.options, made.owner, NULL, &result);
    if (status && status != BMATCH_INFEASIBLE && status != BMATCH_NOT_FOUND)
        bm_fail(step, status, "on rank %d, %s", step->rank, bmatch_status_message(status));
    for (int64_t c = 0; c < n; c++) records[c].rank = step->balancer->by_node[made.owner[c]];
    return status ? 0 : result.bound;
}

bool bm_solve_gathered(bm_step *step, const bm_ends *ends, double tolerance) {
    const bm_allocation *mark = step->allocations;
    bm_clusters own = bm_cluster_tasks(step, ends);
    bm_mail links = ends ? gather_links(step, ends, &own) : (bm_mail){0};
    bm_mail clusters = gather_clusters(step, &own);
    bool solves = !step->status && step->rank == fullest_rank(step);
    double bound = solves ? solve_on_root(step, &clusters, ends ? &links : NULL, tolerance) : 0;
    if (bm_send_back(step, &clusters)) {
        const cluster_record *records = (const cluster_record *)clusters.sent.words;
        for (int64_t t = 0; t < step->tasks.n; t++)
            step->destination[t] = (int32_t)records[own.of_task[t]].rank;
    }
    bm_free_since(step, mark);
    /* A bound for clusters holds for the tasks only if each cluster is one task. */
    step->balancer->sums[0] = bm_is_small(step) ? bound : 0;
    if (!bm_sum_up(step, 1)) return false;
    step->plan.bound = bm_max(step->plan.bound, step->balancer->sums[0]);
    return bm_tally(step);
}
