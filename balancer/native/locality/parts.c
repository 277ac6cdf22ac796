/* The limits on the parts: those of the ranks, of groups of ranks, and relaxed ones for coarse
 * hypergraphs. */
#include "hypergraph.h"

static bm_parts allocate_parts(bm_model *model, bm_parts parts, int32_t n_weights) {
    parts.limits = bm_model_allocate(model, (int64_t)parts.k * n_weights, sizeof(double));
    parts.min_counts = bm_model_allocate(model, parts.k, sizeof(double));
    return parts;
}

void bm_parts_free(bm_parts *parts) {
    free(parts->limits);
    free(parts->min_counts);
}

static double total_weight(const bm_hypergraph *graph, int32_t w) {
    double total = 0;
    for (int32_t v = 0; v < graph->n; v++) total += bm_weights_of(graph, v)[w];
    return total;
}

/* Of the first resource, a part may also need the memory of every net. */
static double resident_weight(const bm_model *model, const bm_hypergraph *graph, int32_t w) {
    double total = 0;
    if (w != BM_FIRST_COST + bm_n_phases(model->options)) return 0;
    for (int32_t e = 0; e < graph->n_nets; e++)
        if (graph->nets[e].kind == BM_RESIDENT) total += graph->nets[e].weight;
    return total;
}

/* No limit counts for more than `most`, since some are infinite. */
static double total_limit(const bm_parts *parts, int32_t n_weights, int32_t w, double most) {
    double total = 0;
    for (int32_t p = 0; p < parts->k; p++)
        total += bm_min(parts->limits[(int64_t)p * n_weights + w], most);
    return total;
}

bm_parts bm_parts_of_ranks(bm_model *model, const bm_hypergraph *graph) {
    const bmatch_options *options = model->options;
    bm_parts ranks = {.k = model->n_ranks, .width = 1, .n_ranks = model->n_ranks};
    ranks = allocate_parts(model, ranks, graph->n_weights);
    int32_t first = BM_FIRST_COST + bm_n_phases(options), n_resources = graph->n_weights - first;
    for (int64_t r = 0; r < ranks.k && !model->status; r++)
        for (int32_t i = 0; i < n_resources; i++)
            ranks.limits[r * graph->n_weights + first + i] =
                options->capacity[r * n_resources + i] * (1 + BM_ROUNDING);
    return ranks;
}

/* Also lowers each cap to the number of the lightest tasks that fit, since room for a fraction of a
 * task would add up, in a group of ranks, to room that is not there; and to what the minima of the
 * other ranks leave, since diffusion mends an excess and not a lack. */
void bm_limit_loads(bm_model *model, const bm_hypergraph *graph, const double *max_loads,
                    bm_parts *ranks) {
    const bmatch_options *options = model->options;
    if (model->status) return;
    for (int32_t r = 0; r < ranks->k; r++) {
        double *limits = ranks->limits + (int64_t)r * graph->n_weights;
        limits[BM_COUNT] = model->pins.ranks[r].cap;
        for (int32_t phase = 0; phase < bm_n_phases(options); phase++)
            limits[BM_FIRST_COST + phase] =
                bm_max(max_loads[phase] - bm_initial_load(options, r, phase), 0) *
                (options->speeds ? options->speeds[r] : 1);
    }
    for (int32_t w = BM_FIRST_COST; w < graph->n_weights; w++) {
        double lightest = INFINITY;
        for (int32_t t = 0; t < model->n_tasks; t++)
            lightest = bm_min(lightest, bm_weights_of(graph, t)[w]);
        for (int32_t r = 0; r < ranks->k && lightest > 0; r++) {
            double *limits = ranks->limits + (int64_t)r * graph->n_weights;
            limits[BM_COUNT] = bm_min(limits[BM_COUNT], floor(limits[w] / lightest + BM_MARGIN));
        }
    }
    double spare = model->n_tasks;
    for (int32_t r = 0; r < ranks->k; r++) spare -= (double)bm_min_tasks(options, r);
    for (int32_t r = 0; r < ranks->k; r++) {
        double *cap = &ranks->limits[(int64_t)r * graph->n_weights + BM_COUNT];
        *cap = bm_min(*cap, (double)bm_min_tasks(options, r) + spare);
        ranks->min_counts[r] = bm_max((double)bm_min_tasks(options, r), *cap >= 1);
    }
}

bm_parts bm_parts_in_group(const bm_parts *parts, const bm_parts *groups, int32_t group,
                           int32_t n_weights) {
    int32_t each = parts->k / groups->k, first = group * each;
    return (bm_parts){.k = group < groups->k - 1 ? each : parts->k - first,
                      .first_rank = groups->first_rank + group * groups->width,
                      .width = parts->width,
                      .n_ranks = bm_ranks_in(groups, group),
                      .limits = parts->limits + (int64_t)first * n_weights,
                      .min_counts = parts->min_counts + first};
}

/* A group's share of a weight is in proportion to its limits. If it took all the room above that
 * share, none would be left for dividing it further. */
bm_parts bm_group_parts(bm_model *model, const bm_hypergraph *graph, const bm_parts *parts,
                        int32_t k, double slack) {
    int32_t width = graph->n_weights;
    bm_parts groups = *parts;
    groups.k = k;
    groups.width = parts->k / k * parts->width;
    groups = allocate_parts(model, groups, width);
    for (int32_t w = 0; w < width && !model->status; w++) {
        double total = total_weight(graph, w) + resident_weight(model, graph, w);
        double all = total_limit(parts, width, w, total);
        for (int32_t g = 0; g < k; g++) {
            bm_parts members = bm_parts_in_group(parts, &groups, g, width);
            double limit = total_limit(&members, width, w, total);
            double share = all > 0 ? total * (limit / all) : total / k;
            groups.limits[(int64_t)g * width + w] =
                (share + slack * bm_max(limit - share, 0)) * (1 + BM_DRIFT);
            for (int32_t p = 0; p < members.k && w == BM_COUNT; p++)
                groups.min_counts[g] += members.min_counts[p];
        }
    }
    return groups;
}

bm_parts bm_relax_parts(bm_model *model, const bm_hypergraph *graph, const bm_parts *parts,
                        double room) {
    int32_t width = graph->n_weights;
    bm_parts relaxed = allocate_parts(model, *parts, width);
    for (int32_t w = 0; w < width && !model->status; w++) {
        double total = total_weight(graph, w), typical = room * total / graph->n;
        double spare = (total_limit(parts, width, w, total) - total) / parts->k;
        for (int64_t p = 0; p < parts->k; p++) {
            double limit = parts->limits[p * width + w];
            relaxed.limits[p * width + w] = limit + (limit > 0) * bm_max(typical - spare, 0);
            if (w == BM_COUNT)
                relaxed.min_counts[p] =
                    bm_max(parts->min_counts[p] - typical, bm_min(parts->min_counts[p], 1));
        }
    }
    return relaxed;
}
